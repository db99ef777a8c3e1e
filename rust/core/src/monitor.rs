//! A caller's hold on a long solve.

/// Polled by the solvers, often: both methods should be cheap.
pub trait Monitor {
    /// Whether to stop. The solver then returns soon, with the best design so far.
    fn interrupted(&self) -> bool {
        false
    }

    /// Branch and bound's best objective so far (NaN if none) and its upper bound.
    fn report(&self, _objective: f64, _upper_bound: f64) {}
}

/// Never interrupts.
impl Monitor for () {}
