//! One SIMD register of `f64`, with operators, so that a vectorised formula reads like a scalar one.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

#[derive(Clone, Copy)]
pub(crate) struct Pack<S: Simd>(pub S, pub S::f64s);

impl<S: Simd> Pack<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(simd, simd.splat_f64s(value))
    }

    /// The entries of `list` that fall in its register number `index`.
    #[inline(always)]
    pub fn load(simd: S, list: &[f64], index: usize) -> Self {
        Self(simd, S::as_simd_f64s(list).0[index])
    }

    #[inline(always)]
    pub fn store(self, list: &mut [f64], index: usize) {
        S::as_mut_simd_f64s(list).0[index] = self.1;
    }

    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        Self(self.0, self.0.max_f64s(self.1, other.register(self.0)))
    }

    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        Self(self.0, self.0.min_f64s(self.1, other.register(self.0)))
    }
}

/// A pack, or a number that stands for itself in every lane.
pub(crate) trait Operand<S: Simd> {
    fn register(self, simd: S) -> S::f64s;
}

impl<S: Simd> Operand<S> for Pack<S> {
    #[inline(always)]
    fn register(self, _: S) -> S::f64s {
        self.1
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn register(self, simd: S) -> S::f64s {
        simd.splat_f64s(self)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd, T: Operand<S>> $name<T> for Pack<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                Self(self.0, self.0.$instruction(self.1, other.register(self.0)))
            }
        }

        impl<S: Simd> $name<Pack<S>> for f64 {
            type Output = Pack<S>;

            #[inline(always)]
            fn $method(self, other: Pack<S>) -> Pack<S> {
                Pack::splat(other.0, self).$method(other)
            }
        }
    };
}
operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);
