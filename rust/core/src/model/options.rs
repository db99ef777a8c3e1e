//! What a caller may ask of a proof.

use std::time::Duration;

/// Options for [`Solver::branch_and_bound`](crate::Solver::branch_and_bound) and
/// [`arrays::branch_and_bound`](crate::arrays::branch_and_bound).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GlobalOptions {
    /// The design is optimal once it and the bound are within a factor of 1 + `gap`.
    pub gap: f64,
    /// When to settle for the best design and the bound so far.
    pub time_limit: Option<Duration>,
    /// Whether to begin from the native solver's design rather than from the fixed antennas.
    pub seeded: bool,
}

impl Default for GlobalOptions {
    fn default() -> Self {
        Self { gap: 1e-3, time_limit: None, seeded: true }
    }
}
