//! The instruction sets, behind the few operations that the solver needs.

use pulp::bytemuck::Pod;

/// Hands `$each` every operation that works lane by lane, with pulp's name for it.
macro_rules! operations {
    ($each:ident) => {
        $each!(add_f64s: add(a: Numbers, b: Numbers) -> Numbers);
        $each!(sub_f64s: sub(a: Numbers, b: Numbers) -> Numbers);
        $each!(mul_f64s: mul(a: Numbers, b: Numbers) -> Numbers);
        $each!(div_f64s: div(a: Numbers, b: Numbers) -> Numbers);
        $each!(neg_f64s: neg(a: Numbers) -> Numbers);
        $each!(max_f64s: max(a: Numbers, b: Numbers) -> Numbers);
        $each!(min_f64s: min(a: Numbers, b: Numbers) -> Numbers);
        $each!(and_f64s: common_bits(a: Numbers, b: Numbers) -> Numbers);
        $each!(mul_add_f64s: mul_add(a: Numbers, b: Numbers, c: Numbers) -> Numbers);
        $each!(negate_mul_add_f64s: neg_mul_add(a: Numbers, b: Numbers, c: Numbers) -> Numbers);
        $each!(less_than_f64s: less(a: Numbers, b: Numbers) -> Truths);
        $each!(select_f64s: select(mask: Truths, a: Numbers, b: Numbers) -> Numbers);
        $each!(and_m64s: and(a: Truths, b: Truths) -> Truths);
        $each!(or_m64s: or(a: Truths, b: Truths) -> Truths);
        $each!(not_m64s: not(a: Truths) -> Truths);
    };
}

macro_rules! declared {
    ($theirs:ident: $name:ident($($operand:ident: $kind:ident),*) -> $result:ident) => {
        fn $name(self, $($operand: Self::$kind),*) -> Self::$result;
    };
}

pub trait Simd: Copy + Send + Sync {
    const LANES: usize;
    /// Whether `max` and `min` treat NaN and signed zeros as a comparison does.
    const MAX_IS_A_COMPARISON: bool;
    type Numbers: Pod + Send;
    type Truths: Copy;
    /// pulp's vectors are aligned as single floats, so in an array each would straddle two cache
    /// lines. This type has the alignment of a whole register.
    type Register: Copy + Send;

    fn vectorize<T>(self, kernel: impl FnOnce() -> T) -> T;
    fn splat(self, value: f64) -> Self::Numbers;
    fn any(self, mask: Self::Truths) -> bool;
    operations!(declared);
}

macro_rules! by_pulp {
    ($theirs:ident: $name:ident($($operand:ident: $kind:ident),*) -> $result:ident) => {
        #[inline(always)]
        fn $name(self, $($operand: Self::$kind),*) -> Self::$result {
            pulp::Simd::$theirs(self, $($operand),*)
        }
    };
}

macro_rules! instruction_set {
    ($set:ty, $register:ty) => {
        impl Simd for $set {
            const LANES: usize = <Self as pulp::Simd>::F64_LANES;
            const MAX_IS_A_COMPARISON: bool = cfg!(target_arch = "x86_64") && Self::LANES > 1;
            type Numbers = <Self as pulp::Simd>::f64s;
            type Truths = <Self as pulp::Simd>::m64s;
            type Register = $register;

            #[inline(always)]
            fn vectorize<T>(self, kernel: impl FnOnce() -> T) -> T {
                pulp::Simd::vectorize(self, kernel)
            }

            #[inline(always)]
            fn splat(self, value: f64) -> Self::Numbers {
                pulp::Simd::splat_f64s(self, value)
            }

            #[inline(always)]
            fn any(self, mask: Self::Truths) -> bool {
                pulp::Simd::first_true_m64s(self, mask) < Self::LANES
            }

            operations!(by_pulp);
        }
    };
}

instruction_set!(pulp::Scalar, f64);
#[cfg(target_arch = "x86_64")]
instruction_set!(pulp::x86::V3, std::arch::x86_64::__m256d);
#[cfg(target_arch = "x86_64")]
instruction_set!(pulp::x86::V4, std::arch::x86_64::__m512d);
#[cfg(target_arch = "aarch64")]
instruction_set!(pulp::aarch64::Neon, std::arch::aarch64::float64x2_t);

/// Two registers used as one of twice the width. Most of a sweep's time goes on waiting for the
/// previous result and on looking up where arcs lead, so the second register costs little more.
#[derive(Clone, Copy)]
pub struct Paired<S>(pub S);

macro_rules! on_both {
    ($theirs:ident: $name:ident($($operand:ident: $kind:ident),*) -> $result:ident) => {
        #[inline(always)]
        fn $name(self, $($operand: Self::$kind),*) -> Self::$result {
            [self.0.$name($($operand[0]),*), self.0.$name($($operand[1]),*)]
        }
    };
}

impl<S: Simd> Simd for Paired<S> {
    const LANES: usize = 2 * S::LANES;
    const MAX_IS_A_COMPARISON: bool = S::MAX_IS_A_COMPARISON;
    type Numbers = [S::Numbers; 2];
    type Truths = [S::Truths; 2];
    type Register = S::Register;

    #[inline(always)]
    fn vectorize<T>(self, kernel: impl FnOnce() -> T) -> T {
        self.0.vectorize(kernel)
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self::Numbers {
        [self.0.splat(value), self.0.splat(value)]
    }

    #[inline(always)]
    fn any(self, mask: Self::Truths) -> bool {
        self.0.any(self.0.or(mask[0], mask[1]))
    }

    operations!(on_both);
}

/// Runs `kernel` compiled for the instruction set of `simd`. Whatever it calls must be
/// `#[inline(always)]`, or it is compiled for the oldest processors instead.
#[inline(always)]
pub fn vectorized<S: Simd, T>(simd: S, kernel: impl FnOnce() -> T) -> T {
    // A single lane still wants the processor's fused multiply-add.
    #[cfg(target_arch = "x86_64")]
    if const { S::LANES == 1 }
        && let Some(fused) = pulp::x86::V3::try_new()
    {
        return Simd::vectorize(fused, kernel);
    }
    simd.vectorize(kernel)
}

#[cfg(test)]
mod tests {
    use super::Paired;
    use crate::lanes::Lanes;

    /// A batch uses pairs only on some processors, so they are also tried on plain floats.
    #[test]
    fn each_register_of_a_pair_keeps_its_own_lanes() {
        let simd = Paired(Paired(pulp::Scalar::new()));
        let values = Lanes::from_fn(simd, |lane| [1.0, -2.0, 3.0, 8.0][lane]);
        let result =
            values.greater_than(2.0).select(values.add_product(values, 0.5), -values).min(10.0);
        assert_eq!([0, 1, 2, 3].map(|lane| result.lane(lane)), [-1.0, 2.0, 4.5, 10.0]);
        assert!(values.greater_than(7.0).any() && values.less_than(0.0).any());
        assert!(!values.greater_than(8.0).any());
    }
}
