//! Proofs. Each errs towards "not proved", and a NaN proves nothing.

mod infeasibility;

pub(super) use infeasibility::{is_infeasible_anywhere, is_infeasible_at};
