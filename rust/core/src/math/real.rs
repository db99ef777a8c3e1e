//! Single and double precision, for code that is written once for both.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

use pulp::Simd;
use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};

pub(crate) trait Real:
    Pod
    + PartialOrd
    + Into<f64>
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    type Register<S: Simd>: Pod;

    /// A difference is rounding if it is below this share of its terms.
    const ROUNDING: f64;
    /// Stands in for a denominator of zero, with no overflow.
    const TINY: f64;

    fn of(value: f64) -> Self;

    /// The whole e that brings `self` / (`other` × 2ᵉ) nearest to 1, and `other` × 2ᵉ.
    fn octaves_above(self, other: Self) -> (Self, Self);

    fn splat<S: Simd>(self, simd: S) -> Self::Register<S>;

    /// c + a b.
    fn add_product<S: Simd>(simd: S, abc: [Self::Register<S>; 3]) -> Self::Register<S>;

    /// c − a b.
    fn subtract_product<S: Simd>(simd: S, abc: [Self::Register<S>; 3]) -> Self::Register<S>;
}

macro_rules! real {
    ($real:ty, $rounding:expr, $tiny:expr, $register:ident, $splat:ident, $add:ident, $subtract:ident) => {
        impl Real for $real {
            type Register<S: Simd> = S::$register;

            const ROUNDING: f64 = $rounding;
            const TINY: f64 = $tiny;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as Self
            }

            /// The difference of the bits gives e without a division.
            #[inline(always)]
            fn octaves_above(self, other: Self) -> (Self, Self) {
                const SHIFT: u32 = <$real>::MANTISSA_DIGITS - 1;
                let (one, whole) = (Self::of(1.0).to_bits(), Self::of((1u64 << SHIFT) as f64));
                let difference = self.to_bits().wrapping_sub(other.to_bits());
                let biased = difference.wrapping_add(Self::of(1.5).to_bits()) >> SHIFT;
                let scaled = other.to_bits().wrapping_add((biased << SHIFT).wrapping_sub(one));
                let bias = whole + (one >> SHIFT) as Self;
                (Self::from_bits(biased | whole.to_bits()) - bias, Self::from_bits(scaled))
            }

            #[inline(always)]
            fn splat<S: Simd>(self, simd: S) -> S::$register {
                simd.$splat(self)
            }

            #[inline(always)]
            fn add_product<S: Simd>(simd: S, [a, b, c]: [S::$register; 3]) -> S::$register {
                simd.$add(a, b, c)
            }

            #[inline(always)]
            fn subtract_product<S: Simd>(simd: S, [a, b, c]: [S::$register; 3]) -> S::$register {
                simd.$subtract(a, b, c)
            }
        }
    };
}
real!(f32, 1e-7, 1e-20, f32s, splat_f32s, mul_add_e_f32s, negate_mul_add_e_f32s);
real!(f64, 1e-15, 1e-200, f64s, splat_f64s, mul_add_e_f64s, negate_mul_add_e_f64s);

/// Room for 32 numbers in double precision, or 64 in single. Loops over it have a known length, and
/// no load straddles two cache lines.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(crate) struct Strip([f64; 32]);

impl Strip {
    pub const fn length<T>() -> usize {
        size_of::<Self>() / size_of::<T>()
    }

    /// As numbers, or as registers of them.
    #[inline(always)]
    pub fn entries<T: Pod>(&self) -> &[T] {
        cast_slice(&self.0)
    }

    #[inline(always)]
    pub fn entries_mut<T: Pod>(&mut self) -> &mut [T] {
        cast_slice_mut(&mut self.0)
    }
}

/// ln(a / b) to a relative 1e-5, in a form that vectorises. With a / b = 2ᵉ·m and m near 1, it is
/// e ln 2 + 2 artanh((m − 1) / (m + 1)).
#[inline(always)]
pub(crate) fn quick_ln<T: Real>(a: T, b: T) -> T {
    let (exponent, b) = a.octaves_above(b);
    let z = (a - b) / (a + b);
    let (square, term) = (z * z, |order: f64| T::of(2.0 / order));
    exponent * T::of(std::f64::consts::LN_2)
        + z * (term(1.0) + square * (term(3.0) + square * (term(5.0) + square * term(7.0))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_logarithm_is_relatively_exact_even_near_one() {
        for power in (-3000..3000).flat_map(|i| [0.0123 * f64::from(i), 1e-9 * f64::from(i)]) {
            for below in [1.0, 1.37, 1.99, 3e-40, 7e55] {
                let error = quick_ln(power.exp() * below, below) - power;
                assert!(error.abs() <= 1e-5 * power.abs() + 1e-15, "{power} {below}");
            }
            for below in [1.0f32, 1.37, 1.99, 3e-10, 7e12] {
                let error = f64::from(quick_ln(power.exp() as f32 * below, below)) - power;
                assert!(error.abs() <= 1e-5 * power.abs() + 2e-7, "{power} {below}");
            }
        }
    }
}
