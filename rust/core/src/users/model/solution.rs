//! The output.

use num_complex::Complex64 as C;

use crate::model::TOLERANCE;
use crate::model::solution::{Reason, Status};

/// A design that misses its floors by less than this meets them, but for rounding.
const ROUNDING_SHORTFALL: f64 = 1e-11;

/// What a method knows, beside its design, when it stops.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ending {
    /// No design that meets the constraints exactly exceeds this.
    pub upper_bound: f64,
    /// Why it stopped, should the bound turn out not to settle the problem.
    pub reason: Reason,
    pub iterations: u64,
}

/// A design, with its metrics on the true model. Where no feasible design was found, the per-user
/// fields describe an attempt at full power.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Metres, as \[K]\[D].
    pub position: Vec<f64>,
    /// Like `position`, but measured from the start.
    pub displacement: Vec<f64>,
    /// Watts, for each user.
    pub power: Vec<f64>,
    /// As \[N]\[K]. The solvers' columns have unit length.
    pub combiner: Vec<C>,
    /// For each user.
    pub sinr: Vec<f64>,
    /// Bit/Hz, for each user.
    pub throughput: Vec<f64>,
    /// Joules, for each user.
    pub energy: Vec<f64>,
    /// Bit/Hz/J, for each user.
    pub efficiency: Vec<f64>,
    /// The least of the users' objective / weight. NaN if the design is not feasible.
    pub objective: f64,
    /// No feasible design exceeds this. Zero if none exists.
    pub upper_bound: f64,
    /// How the solve ended.
    pub status: Status,
    /// The method's own count of its work.
    pub iterations: u64,
    /// Why the solve stopped.
    pub reason: Reason,
    /// The greatest share by which a user misses its floor.
    pub(crate) shortfall: f64,
}

impl Solution {
    /// Whether the design meets every constraint.
    pub fn feasible(&self) -> bool {
        !matches!(self.status, Status::Infeasible | Status::NotFound)
    }

    /// Records how a method ended on its evaluated design, and the status that follows.
    pub(crate) fn conclude(&mut self, ending: Ending, gap: f64) {
        let bound = if ending.upper_bound >= 0.0 { ending.upper_bound } else { f64::INFINITY };
        self.upper_bound = bound;
        self.reason = ending.reason;
        self.iterations = ending.iterations;
        if !self.feasible() {
            if bound == 0.0 {
                self.status = Status::Infeasible;
                self.reason = Reason::Proved;
            }
        } else if self.objective > bound * (1.0 + TOLERANCE) {
            // A design that leans on the feasibility tolerance can beat a true bound by any amount.
            let leans = self.shortfall > ROUNDING_SHORTFALL;
            self.upper_bound = f64::INFINITY;
            self.reason = if leans { Reason::Precision } else { Reason::BoundBeaten };
        } else if bound <= self.objective * (1.0 + gap) {
            self.upper_bound = bound.max(self.objective);
            self.status = Status::Optimal;
            self.reason = Reason::Proved;
        } else if matches!(self.reason, Reason::TimeLimit | Reason::Interrupted) {
            self.status = Status::Limit;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn concluded(upper_bound: f64, shortfall: f64) -> (Status, Reason, f64) {
        let mut solution = Solution {
            objective: 100.0,
            status: Status::Converged,
            shortfall,
            ..Solution::default()
        };
        solution.conclude(Ending { upper_bound, reason: Reason::Exhausted, iterations: 0 }, 1e-3);
        (solution.status, solution.reason, solution.upper_bound)
    }

    #[test]
    fn a_bound_beaten_within_the_feasibility_tolerance_is_forgiven() {
        assert_eq!(concluded(99.99995, 0.0), (Status::Optimal, Reason::Proved, 100.0));
    }

    #[test]
    fn a_bound_beaten_by_more_is_withdrawn() {
        for bound in [99.999, 0.0] {
            assert_eq!(
                concluded(bound, 0.0),
                (Status::Converged, Reason::BoundBeaten, f64::INFINITY)
            );
            assert_eq!(
                concluded(bound, 1e-7),
                (Status::Converged, Reason::Precision, f64::INFINITY)
            );
        }
    }

    #[test]
    fn a_bound_that_is_not_a_number_proves_nothing() {
        assert_eq!(concluded(f64::NAN, 0.0), (Status::Converged, Reason::Exhausted, f64::INFINITY));
    }
}
