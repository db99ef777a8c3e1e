//! One SIMD register of `f64`, with operators, so that a vectorised formula reads like a scalar one.

use std::ops::{Add, Div, Mul, Sub};

use pulp::Simd;

use super::simd::LANES;
use super::split::cos_sin;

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

    /// Writes the lanes in turn, for as long as there are `places`.
    #[inline(always)]
    pub fn scatter<'a>(self, places: impl Iterator<Item = &'a mut f64>) {
        let mut lanes = [0.0; LANES];
        self.store(&mut lanes, 0);
        places.zip(lanes).for_each(|(place, lane)| *place = lane);
    }

    /// `self` × `factor` + `term`, in one instruction where there is one.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, term: Self) -> Self {
        Self(self.0, self.0.mul_add_e_f64s(self.1, factor.register(self.0), term.1))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f64s(self.1))
    }

    #[inline(always)]
    pub fn cos_sin(self) -> (Self, Self) {
        let (cos, sin) = cos_sin(self.0, self.1);
        (Self(self.0, cos), Self(self.0, sin))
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
