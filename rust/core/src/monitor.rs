//! A caller's hold on a long solve.

use std::time::{Duration, Instant};

use crate::model::solution::Reason;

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

/// A monitor that also interrupts once a time limit has passed.
pub(crate) struct Deadline<'a> {
    monitor: &'a dyn Monitor,
    began: Instant,
    limit: Option<Duration>,
}

impl<'a> Deadline<'a> {
    /// Starts the clock.
    pub fn new(monitor: &'a dyn Monitor, limit: Option<Duration>) -> Self {
        Self { monitor, began: Instant::now(), limit }
    }

    /// Whether there is a limit, and 1 / `parts` of it has passed.
    pub fn has_spent_one_in(&self, parts: u32) -> bool {
        self.limit.is_some_and(|limit| self.began.elapsed() >= limit / parts)
    }

    /// Why the work had to stop, if it did.
    pub fn reason(&self) -> Option<Reason> {
        if self.monitor.interrupted() {
            return Some(Reason::Interrupted);
        }
        self.has_spent_one_in(1).then_some(Reason::TimeLimit)
    }
}

impl Monitor for Deadline<'_> {
    fn interrupted(&self) -> bool {
        self.reason().is_some()
    }

    fn report(&self, objective: f64, upper_bound: f64) {
        self.monitor.report(objective, upper_bound);
    }
}
