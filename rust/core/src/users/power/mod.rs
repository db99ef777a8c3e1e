//! The best powers at fixed positions: [`PowerSolver`] finds them, and [`Prover`] bounds them.
//!
//! Both work in y = 1/p. The SINR per watt that user k has, q_k(y), is concave in the others' y.
//! The SINR per watt that it requires for a level t, r_k(y_k), is convex in its own. So the powers
//! that reach t are the convex set
//!
//! ```text
//! r_k(y_k) ≤ q_k(y)    and    y_k ≥ 1 / max_power_k,    for every k.
//! ```
//!
//! The two are kept apart so that nothing that merely suits a design can enter a proof.

mod proof;
mod search;
mod tangent;

pub(crate) use proof::{Prover, Verdict};
pub(crate) use search::{Accuracy, EXACT, PowerSolver, ROUGH};

/// From this many users on, one Newton step is long enough to ask the monitor about.
pub(crate) const MANY_USERS: usize = 24;
