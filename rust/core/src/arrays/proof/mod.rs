//! Proofs. Each errs towards "not proved", and a NaN proves nothing.

mod bound;
mod cells;
mod gains;
mod global;
mod infeasibility;
mod placing;
mod search;
mod splitting;
mod tangent;
#[cfg(test)]
mod tests;

pub use bound::bound;
pub use global::branch_and_bound;
pub(super) use infeasibility::{is_infeasible_anywhere, is_infeasible_at};
