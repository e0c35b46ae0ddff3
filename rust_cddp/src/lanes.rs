//! One number for each job of a group, held in SIMD registers.
//!
//! Only correctly rounded operations are offered, and none mixes lanes. That is why a job's result
//! does not depend on its neighbours or on the width of the processor's registers.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

use pulp::bytemuck;

use crate::simd::{Simd, vectorized};

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    values: S::Numbers,
    _alignment: [S::Register; 0],
}

/// One truth value for each lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd> {
    simd: S,
    bits: S::Truths,
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, values: simd.splat(value), _alignment: [] }
    }

    #[inline(always)]
    pub fn from_fn(simd: S, mut value: impl FnMut(usize) -> f64) -> Self {
        let mut lanes = Self::splat(simd, 0.0);
        let slots: &mut [f64] = bytemuck::cast_slice_mut(std::slice::from_mut(&mut lanes.values));
        for (lane, slot) in slots.iter_mut().enumerate() {
            *slot = value(lane);
        }
        lanes
    }

    #[inline(always)]
    pub fn lane(&self, lane: usize) -> f64 {
        bytemuck::cast_slice(std::slice::from_ref(&self.values))[lane]
    }

    /// Puts each of `columns` in a lane. Any further lanes repeat the last.
    pub fn interleave(simd: S, columns: &[&[f64]]) -> Vec<Self> {
        let lanes: Vec<_> = (0..S::LANES).map(|k| columns[k.min(columns.len() - 1)]).collect();
        vectorized(
            simd,
            #[inline(always)]
            || {
                let mut values = vec![Self::splat(simd, 0.0); lanes[0].len()];
                for (i, value) in values.iter_mut().enumerate() {
                    *value = Self::from_fn(simd, |lane| lanes[lane][i]);
                }
                values
            },
        )
    }

    /// One lane of each of `values`.
    pub fn column(values: &[Self], lane: usize) -> Vec<f64> {
        values.iter().map(|value| value.lane(lane)).collect()
    }

    /// `value` in every lane.
    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn with(self, values: S::Numbers) -> Self {
        Self { values, ..self }
    }

    /// `self + a * b`, rounded once.
    #[inline(always)]
    pub fn add_product(self, a: Self, b: impl Operand<S>) -> Self {
        self.with(self.simd.mul_add(a.values, b.broadcast(self).values, self.values))
    }

    /// `self - a * b`, rounded once.
    #[inline(always)]
    pub fn sub_product(self, a: Self, b: impl Operand<S>) -> Self {
        self.with(self.simd.neg_mul_add(a.values, b.broadcast(self).values, self.values))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // pulp's own `abs` is not inlined.
        let magnitude = self.constant(f64::from_bits(u64::MAX >> 1));
        self.with(self.simd.common_bits(self.values, magnitude.values))
    }

    #[inline(always)]
    pub fn less_than(self, other: impl Operand<S>) -> Mask<S> {
        let bits = self.simd.less(self.values, other.broadcast(self).values);
        Mask { simd: self.simd, bits }
    }

    #[inline(always)]
    pub fn greater_than(self, other: impl Operand<S>) -> Mask<S> {
        other.broadcast(self).less_than(self)
    }

    /// Gives `other` where either is NaN, on every instruction set.
    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        let other = other.broadcast(self);
        if S::MAX_IS_A_COMPARISON {
            return self.with(self.simd.max(self.values, other.values));
        }
        self.greater_than(other).select(self, other)
    }

    /// Gives `other` where either is NaN, on every instruction set.
    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        let other = other.broadcast(self);
        if S::MAX_IS_A_COMPARISON {
            return self.with(self.simd.min(self.values, other.values));
        }
        self.less_than(other).select(self, other)
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn from_fn(simd: S, mut value: impl FnMut(usize) -> bool) -> Self {
        Lanes::from_fn(simd, |lane| f64::from(u8::from(value(lane)))).greater_than(0.0)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: bool) -> Self {
        Lanes::splat(simd, f64::from(u8::from(value))).greater_than(0.0)
    }

    /// In each lane, one operand or the other.
    #[inline(always)]
    pub fn select(self, if_true: impl Operand<S>, if_false: impl Operand<S>) -> Lanes<S> {
        let like = Lanes::splat(self.simd, 0.0);
        let (if_true, if_false) = (if_true.broadcast(like).values, if_false.broadcast(like).values);
        like.with(self.simd.select(self.bits, if_true, if_false))
    }

    /// `select`, for a result that is stored where `old` came from. The compiler would make that a
    /// masked store, which is several times slower on AMD processors; adding 0 prevents it.
    #[inline(always)]
    pub fn update(self, new: impl Operand<S>, old: Lanes<S>) -> Lanes<S> {
        self.select(new, old) + 0.0
    }

    /// Overwrites `values` with `new` in the lanes that are true.
    #[inline(always)]
    pub fn copy(self, new: &[Lanes<S>], values: &mut [Lanes<S>]) {
        for (value, &new) in values.iter_mut().zip(new) {
            *value = self.update(new, *value);
        }
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.simd.any(self.bits)
    }
}

/// Lanes, or one number for all of them.
pub trait Operand<S: Simd>: Copy {
    fn broadcast(self, like: Lanes<S>) -> Lanes<S>;
}

impl<S: Simd> Operand<S> for Lanes<S> {
    #[inline(always)]
    fn broadcast(self, _: Lanes<S>) -> Lanes<S> {
        self
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn broadcast(self, like: Lanes<S>) -> Lanes<S> {
        like.constant(self)
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $operator<T> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(self.simd.$method(self.values, other.broadcast(self).values))
            }
        }
    )*};
}
arithmetic!(Add add, Sub sub, Mul mul, Div div);

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> SubAssign for Lanes<S> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.simd.neg(self.values))
    }
}

impl<S: Simd> BitAnd for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.and(self.bits, other.bits) }
    }
}

impl<S: Simd> BitOr for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.or(self.bits, other.bits) }
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self { simd: self.simd, bits: self.simd.not(self.bits) }
    }
}
