//! The kernels under the paper's algorithms, for callers that write their own.

mod dinkelbach;
pub(crate) mod gain;
mod grid;
mod interpolant;
pub(crate) mod pairs;
mod points;
mod surrogate;

pub use dinkelbach::{SingleLink, dinkelbach};
pub use gain::{channel_matrix, gain};
pub use grid::gain_grid;
pub use points::Points;
pub use surrogate::{Surrogates, surrogates};
