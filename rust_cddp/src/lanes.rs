//! One number for each job of a group, held in a SIMD register.
//!
//! Only correctly rounded operations are offered, and none mixes lanes. That is why a job's result
//! does not depend on its neighbours or on the width of the processor's registers.

use std::ops::{Add, AddAssign, BitAnd, BitOr, Div, Mul, Neg, Not, Sub, SubAssign};

use pulp::bytemuck;

/// An instruction set.
pub trait Simd: pulp::Simd {
    /// pulp's vectors are aligned as single floats, so in an array each would straddle two cache
    /// lines. This type has the alignment of a whole register.
    type Register: Copy + Send;
}

impl Simd for pulp::Scalar {
    type Register = f64;
}

#[cfg(target_arch = "x86_64")]
impl Simd for pulp::x86::V3 {
    type Register = std::arch::x86_64::__m256d;
}

#[cfg(target_arch = "x86_64")]
impl Simd for pulp::x86::V4 {
    type Register = std::arch::x86_64::__m512d;
}

#[cfg(target_arch = "aarch64")]
impl Simd for pulp::aarch64::Neon {
    type Register = std::arch::aarch64::float64x2_t;
}

#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    values: S::f64s,
    _alignment: [S::Register; 0],
}

/// One truth value for each lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd> {
    simd: S,
    bits: S::m64s,
}

/// Runs `kernel` compiled for the instruction set of `simd`. Whatever it calls must be
/// `#[inline(always)]`, or it is compiled for the oldest processors instead.
#[inline(always)]
pub fn vectorized<S: Simd, T>(simd: S, kernel: impl FnOnce() -> T) -> T {
    // A single lane still wants the processor's fused multiply-add.
    #[cfg(target_arch = "x86_64")]
    if const { S::F64_LANES == 1 }
        && let Some(fused) = pulp::x86::V3::try_new()
    {
        return pulp::Simd::vectorize(fused, kernel);
    }
    simd.vectorize(kernel)
}

/// Whether the instructions for max and min treat NaN and signed zeros as a comparison does.
const fn native_extremes<S: Simd>() -> bool {
    cfg!(target_arch = "x86_64") && S::F64_LANES > 1
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, values: simd.splat_f64s(value), _alignment: [] }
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

    /// `value` in every lane.
    #[inline(always)]
    pub fn all(self, value: f64) -> Self {
        Self::splat(self.simd, value)
    }

    #[inline(always)]
    fn with(self, values: S::f64s) -> Self {
        Self { values, ..self }
    }

    /// `self + a * b`, rounded once.
    #[inline(always)]
    pub fn plus(self, a: Self, b: impl Operand<S>) -> Self {
        self.with(self.simd.mul_add_f64s(a.values, b.spread(self).values, self.values))
    }

    /// `self - a * b`, rounded once.
    #[inline(always)]
    pub fn minus(self, a: Self, b: impl Operand<S>) -> Self {
        self.with(self.simd.negate_mul_add_f64s(a.values, b.spread(self).values, self.values))
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        self.all(1.0) / self
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // pulp's own `abs` is not inlined.
        let magnitude = self.all(f64::from_bits(u64::MAX >> 1));
        self.with(self.simd.and_f64s(self.values, magnitude.values))
    }

    #[inline(always)]
    pub fn below(self, other: impl Operand<S>) -> Mask<S> {
        let bits = self.simd.less_than_f64s(self.values, other.spread(self).values);
        Mask { simd: self.simd, bits }
    }

    #[inline(always)]
    pub fn above(self, other: impl Operand<S>) -> Mask<S> {
        other.spread(self).below(self)
    }

    /// Gives `other` where either is NaN, on every instruction set.
    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        let other = other.spread(self);
        if const { native_extremes::<S>() } {
            return self.with(self.simd.max_f64s(self.values, other.values));
        }
        self.above(other).pick(self, other)
    }

    /// Gives `other` where either is NaN, on every instruction set.
    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        let other = other.spread(self);
        if const { native_extremes::<S>() } {
            return self.with(self.simd.min_f64s(self.values, other.values));
        }
        self.below(other).pick(self, other)
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn from_fn(simd: S, mut value: impl FnMut(usize) -> bool) -> Self {
        Lanes::from_fn(simd, |lane| f64::from(u8::from(value(lane)))).above(0.0)
    }

    #[inline(always)]
    pub fn splat(simd: S, value: bool) -> Self {
        Lanes::splat(simd, f64::from(u8::from(value))).above(0.0)
    }

    #[inline(always)]
    pub fn pick(self, if_true: impl Operand<S>, if_false: impl Operand<S>) -> Lanes<S> {
        let like = Lanes::splat(self.simd, 0.0);
        let (if_true, if_false) = (if_true.spread(like).values, if_false.spread(like).values);
        like.with(self.simd.select_f64s(self.bits, if_true, if_false))
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.simd.first_true_m64s(self.bits) < S::F64_LANES
    }
}

/// Lanes, or one number for all of them.
pub trait Operand<S: Simd>: Copy {
    fn spread(self, like: Lanes<S>) -> Lanes<S>;
}

impl<S: Simd> Operand<S> for Lanes<S> {
    #[inline(always)]
    fn spread(self, _: Lanes<S>) -> Lanes<S> {
        self
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn spread(self, like: Lanes<S>) -> Lanes<S> {
        like.all(self)
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident $instruction:ident),*) => {$(
        impl<S: Simd, T: Operand<S>> $operator<T> for Lanes<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                self.with(self.simd.$instruction(self.values, other.spread(self).values))
            }
        }
    )*};
}
arithmetic!(Add add add_f64s, Sub sub sub_f64s, Mul mul mul_f64s, Div div div_f64s);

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
        self.with(self.simd.neg_f64s(self.values))
    }
}

impl<S: Simd> BitAnd for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.and_m64s(self.bits, other.bits) }
    }
}

impl<S: Simd> BitOr for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self { simd: self.simd, bits: self.simd.or_m64s(self.bits, other.bits) }
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self { simd: self.simd, bits: self.simd.not_m64s(self.bits) }
    }
}
