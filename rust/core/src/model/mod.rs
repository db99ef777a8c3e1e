//! The model: the inputs, their form inside the solvers, and the formulas.

pub(crate) mod cell;
pub(crate) mod coupling;
pub(crate) mod evaluate;
pub(crate) mod link;
pub(crate) mod paths;
pub(crate) mod problem;
pub(crate) mod scene;
pub(crate) mod solution;

/// The most movement axes.
pub(crate) const AXES: usize = 3;

/// A displacement from the start, in radians of carrier phase: 2π is one wavelength.
pub(crate) type Point = [f64; AXES];
