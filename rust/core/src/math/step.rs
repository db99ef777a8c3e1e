//! One step of sequential quadratic programming (SQP).
//!
//! 1. Linearise the constraints, and solve a quadratic program for a step.
//! 2. Shorten the step until it raises the objective less an ℓ₁ penalty.
//! 3. Update the estimate of the Hessian by a damped BFGS formula.

use super::bfgs;
use super::dense::refill;
use super::qp::{Qp, Rows, add_blocks};

/// A penalty must exceed its multiplier, or the optimum would not be the best point under it.
const PENALTY_MARGIN: f64 = 1.2;
/// A step must gain this share of what its slope promises, but for rounding.
const SUFFICIENT_GAIN: f64 = 0.01;
const ROUNDING: f64 = 1e-14;
/// The range of each length that is tried, over the last.
const LEAST_RATIO: f64 = 0.1;
const MOST_RATIO: f64 = 0.6;
/// How often a failed line search is tried again from the first guess at the Hessian.
pub(crate) const MOST_RESETS: usize = 2;

/// The first of the `rows` are the curved constraints, each with a multiplier and a penalty.
#[derive(Default)]
pub(crate) struct Stepper {
    pub rows: Rows,
    /// Its `x` is the step.
    pub qp: Qp,
    /// The inverse of the Lagrangian's Hessian.
    pub inverse: Vec<f64>,
    pub multipliers: Vec<f64>,
    penalties: Vec<f64>,
    image: Vec<f64>,
}

impl Stepper {
    pub fn begin(&mut self, constraints: usize) {
        refill(&mut self.multipliers, constraints, 0.0);
        refill(&mut self.penalties, constraints, 0.0);
        self.qp.active.clear();
    }

    /// Takes the Hessian to be diagonal. `width` is the number of variables, in whole blocks.
    pub fn reset_curvature(&mut self, width: usize, diagonal: impl Iterator<Item = f64>) {
        refill(&mut self.inverse, width * width, 0.0);
        let entries = self.inverse.iter_mut().step_by(width + 1);
        entries.zip(diagonal).for_each(|(entry, curvature)| *entry = curvature.recip());
    }

    /// Finds the step and its multipliers, from the step that no row limits. Returns false if it cannot.
    pub fn solve(&mut self, newton_step: &[f64], stop: impl Fn() -> bool) -> bool {
        if !self.qp.solve(&self.inverse, newton_step, &self.rows, stop) {
            return false;
        }
        self.multipliers.fill(0.0);
        for (&row, &multiplier) in self.qp.active.iter().zip(&self.qp.multipliers) {
            if let Some(slot) = self.multipliers.get_mut(row) {
                *slot = multiplier;
            }
        }
        // A penalty rises at once, and falls by halves.
        for (penalty, multiplier) in self.penalties.iter_mut().zip(&self.multipliers) {
            let needed = PENALTY_MARGIN * multiplier;
            *penalty = needed.max(0.5 * (*penalty + needed));
        }
        true
    }

    /// The most by which a curved constraint is broken, and what mending them all costs the objective.
    pub fn violation(&self) -> (f64, f64) {
        let broken =
            || self.rows.offsets.iter().map(|slack| (-slack).max(0.0)).zip(&self.multipliers);
        let most = broken().map(|(amount, _)| amount).fold(0.0, f64::max);
        (most, broken().map(|(amount, price)| price * amount).sum())
    }

    /// The ℓ₁ penalty on these `slacks`. A NaN survives, to reject the step.
    pub fn penalty(&self, slacks: impl Iterator<Item = f64>) -> f64 {
        let each = slacks.zip(&self.penalties);
        each.map(|(slack, penalty)| if slack > 0.0 { 0.0 } else { -penalty * slack }).sum()
    }

    /// Learns from the `change` in the Lagrangian's gradient for a whole step, and from the objective's
    /// `gradient` before it. With that, the step's optimality gives Hessian × step without the Hessian.
    pub fn learn(&mut self, change: &mut [f64], gradient: &mut [f64]) {
        for (&row, multiplier) in self.qp.active.iter().zip(&self.qp.multipliers) {
            let (start, entries) = self.rows.row(row);
            add_blocks(&mut gradient[start..], *multiplier, entries);
        }
        self.image.resize(change.len(), 0.0);
        bfgs::update(&mut self.inverse, &self.qp.x, change, gradient, &mut self.image);
    }
}

/// The first length, from this one down, whose `gain` bears out the `slope`. It is the last one tried.
pub(crate) fn line_search(
    mut length: f64,
    slope: f64,
    tries: usize,
    mut gain: impl FnMut(f64) -> f64,
) -> Option<f64> {
    for _ in 0..tries {
        let gain = gain(length);
        if gain > SUFFICIENT_GAIN * length * slope - ROUNDING {
            return Some(length);
        }
        let peak = 0.5 * length * slope / (length * slope - gain);
        length *= if peak > LEAST_RATIO { peak.min(MOST_RATIO) } else { LEAST_RATIO };
    }
    None
}
