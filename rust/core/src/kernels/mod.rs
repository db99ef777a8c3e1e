//! The kernels under the paper's algorithms, for callers that write their own.

mod dinkelbach;
pub(crate) mod gain;
mod interpolant;
pub(crate) mod pairs;
mod points;
mod surrogate;

pub use dinkelbach::{SingleLink, dinkelbach};
pub use gain::{channel_matrix, gain};
pub use points::Points;
pub use surrogate::{Surrogates, surrogates};
