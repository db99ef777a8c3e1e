//! The output.

use num_complex::Complex64 as C;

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

/// A design, with its metrics on the true model. Where no feasible design was found, the per-user
/// fields describe an attempt at full power.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Metres, as \[K]\[D].
    pub position: Vec<f64>,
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
}

impl Solution {
    /// Whether the design meets every constraint.
    pub fn feasible(&self) -> bool {
        !matches!(self.status, Status::Infeasible | Status::NotFound)
    }

    /// Records a proved bound on an evaluated design, and the status that follows from it.
    pub(crate) fn conclude(&mut self, upper_bound: f64, gap: f64, iterations: u64) {
        self.iterations = iterations;
        self.upper_bound = if upper_bound.is_nan() { f64::INFINITY } else { upper_bound };
        if self.feasible() {
            self.upper_bound = self.upper_bound.max(self.objective);
            if self.upper_bound <= self.objective * (1.0 + gap) {
                self.status = Status::Optimal;
            }
        } else if upper_bound == 0.0 {
            self.status = Status::Infeasible;
        }
    }
}
