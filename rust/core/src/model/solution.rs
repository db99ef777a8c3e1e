//! The output.

use num_complex::Complex64 as C;

use super::TOLERANCE;

/// A design that misses its floors by less than this meets them, but for rounding.
const ROUNDING_SHORTFALL: f64 = 1e-11;

/// How a solve ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    /// Proved best, to the method's tolerance.
    Optimal,
    /// Feasible, and the method can do no better.
    Converged,
    /// Feasible, but stopped early.
    Limit,
    /// Proved to have no feasible design.
    Infeasible,
    /// No feasible design, and no proof.
    #[default]
    NotFound,
}

impl Status {
    /// The name that Python and the command line use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Converged => "converged",
            Self::Limit => "limit",
            Self::Infeasible => "infeasible",
            Self::NotFound => "not_found",
        }
    }
}

/// Why a solve stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The design was proved optimal, or the problem infeasible.
    Proved,
    /// The search or the grid ran to its end.
    Exhausted,
    /// The time limit passed.
    TimeLimit,
    /// The monitor asked to stop.
    Interrupted,
    /// Floating point could not decide, so the bound is weaker than was asked for.
    Precision,
    /// The design contradicts the bound, which was withdrawn. This is a fault in the library.
    BoundBeaten,
    /// The design was given, and only scored.
    #[default]
    Evaluated,
    /// The search had ceased to make progress, so the bound is weaker than was asked for.
    Stalled,
}

impl Reason {
    /// The name that Python and the command line use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::Exhausted => "exhausted",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::Precision => "precision",
            Self::BoundBeaten => "bound_beaten",
            Self::Evaluated => "evaluated",
            Self::Stalled => "stalled",
        }
    }
}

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
        (self.upper_bound, self.reason, self.iterations) =
            (bound, ending.reason, ending.iterations);
        if !self.feasible() {
            if bound == 0.0 {
                (self.status, self.reason) = (Status::Infeasible, Reason::Proved);
            }
        } else if self.objective > bound * (1.0 + TOLERANCE) {
            // A design that leans on the feasibility tolerance can beat a true bound by any amount.
            let leans = self.shortfall > ROUNDING_SHORTFALL;
            self.upper_bound = f64::INFINITY;
            self.reason = if leans { Reason::Precision } else { Reason::BoundBeaten };
        } else if bound <= self.objective * (1.0 + gap) {
            self.upper_bound = bound.max(self.objective);
            (self.status, self.reason) = (Status::Optimal, Reason::Proved);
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
