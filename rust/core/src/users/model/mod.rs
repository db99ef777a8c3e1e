//! This family's inputs, their form inside the solvers, and its formulas.

mod cell;
mod coupling;
mod evaluate;
pub(crate) mod positions;
mod power_problem;
mod problem;
mod scene;
mod smoothness;
mod solution;

pub(crate) use cell::{Cell, UNDERSTATED};
pub(crate) use coupling::{Coupling, UNBOUNDED};
pub(crate) use evaluate::Evaluator;
pub(crate) use power_problem::PowerProblem;
pub use problem::{Problem, System, User};
pub(crate) use scene::{Scene, Terminal};
pub(crate) use smoothness::{PathOverlaps, Smoothness};
pub(crate) use solution::Ending;
pub use solution::Solution;
