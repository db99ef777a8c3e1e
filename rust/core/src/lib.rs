//! Positions, powers and beams for movable antennas, with the cost of moving. All units are SI, and
//! all arrays are flat and row-major. There are two families of problems:
//!
//! - Arrays at the station, at the users or at both, on either link: see [`arrays`].
//! - Users with one antenna each, whose weakest is to be as energy-efficient as it can. Borrow your
//!   arrays as a [`Channel`], describe the hardware in a [`System`], join them in a [`Problem`], and
//!   pass that to a [`Solver`].
//!
//! [`run_batch`] shares many problems among threads.
//!
//! ```
//! use movant_core::{Channel, Complex64, Objective, Problem, Shape, Solver, System};
//!
//! // One user, whose two paths cancel in part where its antenna starts.
//! let shape = Shape { users: 1, paths: 2, antennas: 1, axes: 1 };
//! let response = [Complex64::new(1e-4, 0.0), Complex64::new(0.0, 1e-4)];
//! let channel = Channel::new(shape, &response, &[0.9, -0.2], 0.01)?;
//! let system = System::table_one(1);
//! let problem = Problem::new(channel, &system, Objective::Efficiency)?;
//!
//! let mut solver = Solver::default();
//! let unmoved = solver.fit_power(&problem, &[0.005], &())?.objective;
//! let solution = solver.native(&problem, 1.0, &())?;
//! assert!(unmoved < solution.objective && solution.objective <= solution.upper_bound);
//! # Ok::<(), movant_core::Error>(())
//! ```

pub mod arrays;
mod batch;
mod error;
pub mod kernels;
mod math;
mod model;
mod monitor;
#[cfg(test)]
mod testing;
mod users;

pub use batch::run_batch_with;
pub use error::Error;
pub use math::simd;
pub use model::objective::Objective;
pub use model::options::GlobalOptions;
pub use model::problem::{Axis, Channel, Shape};
pub use model::solution::{Reason, Status};
pub use monitor::Monitor;
pub use num_complex::Complex64;
pub use users::model::{Problem, Solution, System, User};
pub use users::solver::{Solver, run_batch};
