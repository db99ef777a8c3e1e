//! Numerical building blocks that know nothing of antennas.

pub(crate) mod bfgs;
pub(crate) mod dense;
pub(crate) mod elimination;
pub(crate) mod hermitian;
pub(crate) mod matrix;
pub(crate) mod pack;
pub(crate) mod product;
pub(crate) mod qp;
pub(crate) mod random;
pub(crate) mod real;
pub mod simd;
pub(crate) mod split;
pub(crate) mod sqp;
pub(crate) mod step;
