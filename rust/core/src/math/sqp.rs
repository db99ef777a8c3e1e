//! Sequential quadratic programming (SQP) for any smooth [`Program`].
//!
//! 1. Linearise the constraints, and solve a quadratic program for a step.
//! 2. Shorten the step until it raises the objective less an ℓ₁ penalty.
//! 3. Update the estimate of the Hessian by a damped BFGS formula, and repeat.

use super::bfgs;
use super::dense::{add_scaled, inner, refill};
use super::qp::{BLOCK, Qp, Rows, add_blocks};

/// Maximise function 0, while the other functions and the linear rows stay at or above zero.
pub(crate) trait Program {
    /// Every function's value at `x`.
    fn measure(&mut self, x: &[f64], values: &mut Vec<f64>);

    /// Adds each function's gradient, at the point last measured, to its row of `width` zeros.
    fn differentiate(&mut self, gradients: &mut [f64], width: usize);

    /// Adds the linear rows that a step from `x` must keep. A row keeps its place between calls.
    fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows);

    /// The share of `step`, at most 1, over which the linear rows can be trusted.
    fn trusted_share(&self, step: &[f64]) -> f64;

    /// A first guess at the Hessian's diagonal.
    fn curvature(&self, variable: usize) -> f64;
}

/// When to stop.
#[derive(Clone, Copy)]
pub(crate) struct Stopping {
    /// Stop once a step promises a smaller gain.
    pub tolerance: f64,
    /// Give up once this objective is clearly out of reach.
    pub to_beat: f64,
    pub most_steps: usize,
}

/// The constraints count as met when none is broken by more than this.
pub(crate) const VIOLATION: f64 = 1e-7;

#[derive(Default)]
pub(crate) struct Sqp {
    /// The Lagrange multiplier of each function. The objective's is 1.
    pub multipliers: Vec<f64>,
    values: Vec<f64>,
    gradients: Vec<f64>,
    penalties: Vec<f64>,
    /// The inverse of the Lagrangian's Hessian.
    inverse: Vec<f64>,
    rows: Rows,
    qp: Qp,
    width: usize,
    work: [Vec<f64>; 4],
}

impl Sqp {
    /// Moves `x`, which must keep the linear rows, towards a local optimum. Returns false if it
    /// gave up on `stopping.to_beat`. The caller must check the constraints at the result.
    pub fn maximise(
        &mut self,
        program: &mut impl Program,
        x: &mut Vec<f64>,
        stopping: Stopping,
        interrupted: impl Fn() -> bool,
    ) -> bool {
        self.width = x.len().next_multiple_of(BLOCK);
        program.measure(x, &mut self.values);
        self.differentiate(program);
        self.reset_curvature(program, x.len());
        refill(&mut self.penalties, self.values.len(), 0.0);
        refill(&mut self.multipliers, self.values.len(), 0.0);
        self.multipliers[0] = 1.0;
        self.qp.active.clear();
        let (mut resets, mut small_steps) = (0, 0);
        for step in 0..stopping.most_steps {
            if interrupted() || !self.find_step(program, x, &interrupted) {
                break;
            }
            let rise = inner(&self.gradients[..self.width], &self.qp.x);
            let constraints = || self.values.iter().zip(&self.multipliers).skip(1);
            let violation = constraints().map(|(value, _)| -value).fold(0.0, f64::max);
            let restoration: f64 = constraints().map(|(value, price)| price * value.min(0.0)).sum();
            let predicted = (rise - restoration).abs();
            if step >= 3 && self.values[0] + rise + 8.0 * predicted < stopping.to_beat {
                return false;
            }
            // One small step may only mean that the Hessian's estimate is still too large.
            small_steps = if predicted < stopping.tolerance { small_steps + 1 } else { 0 };
            if small_steps >= 2 && violation < VIOLATION {
                break;
            }
            if small_steps >= 2 {
                // Shorter steps from here on, which do little but return to the constraints.
                self.inverse.iter_mut().for_each(|entry| *entry *= 0.1);
            }
            match self.line_search(program, x, rise) {
                Some(length) => self.update_curvature(program, length, small_steps < 2),
                None if resets < 2 && predicted >= stopping.tolerance => {
                    resets += 1;
                    self.reset_curvature(program, x.len());
                }
                None => break,
            }
        }
        true
    }

    fn differentiate(&mut self, program: &mut impl Program) {
        refill(&mut self.gradients, self.values.len() * self.width, 0.0);
        program.differentiate(&mut self.gradients, self.width);
    }

    fn reset_curvature(&mut self, program: &impl Program, size: usize) {
        refill(&mut self.inverse, self.width * self.width, 0.0);
        (0..size).for_each(|i| self.inverse[i * self.width + i] = program.curvature(i).recip());
    }

    /// Leaves the step in `qp.x`, and takes its multipliers.
    fn find_step(
        &mut self,
        program: &mut impl Program,
        x: &[f64],
        stop: impl Fn() -> bool,
    ) -> bool {
        let (objective, constraints) = self.gradients.split_at(self.width);
        self.rows.clear();
        for (gradient, value) in constraints.chunks_exact(self.width).zip(&self.values[1..]) {
            self.rows.push(0..self.width, *value).copy_from_slice(gradient);
        }
        program.add_linear_rows(x, &mut self.rows);
        let newton_step = &mut self.work[0];
        refill(newton_step, self.width, 0.0);
        for (row, slope) in self.inverse.chunks_exact(self.width).zip(objective) {
            add_blocks(newton_step, *slope, row);
        }
        if !self.qp.solve(&self.inverse, newton_step, &self.rows, stop) {
            return false;
        }
        self.multipliers[1..].fill(0.0);
        for (&row, &multiplier) in self.qp.active.iter().zip(&self.qp.multipliers) {
            if let Some(slot) = self.multipliers.get_mut(row + 1) {
                *slot = multiplier;
            }
        }
        for (penalty, multiplier) in self.penalties.iter_mut().zip(&self.multipliers) {
            *penalty = (1.2 * multiplier).max(0.5 * (*penalty + 1.2 * multiplier));
        }
        true
    }

    /// Moves `x`, and returns the share of the step that it took.
    fn line_search(
        &mut self,
        program: &mut impl Program,
        x: &mut Vec<f64>,
        rise: f64,
    ) -> Option<f64> {
        // A NaN must survive, to reject the step.
        let merit = |values: &[f64]| {
            let each = values.iter().zip(&self.penalties).skip(1);
            values[0]
                + each
                    .map(|(&value, penalty)| if value > 0.0 { 0.0 } else { penalty * value })
                    .sum::<f64>()
        };
        let [trial, values, ..] = &mut self.work;
        let before = merit(&self.values);
        let (slope, mut length) =
            (rise + self.values[0] - before, program.trusted_share(&self.qp.x));
        for _ in 0..8 {
            trial.clone_from(x);
            add_scaled(trial, length, &self.qp.x);
            program.measure(trial, values);
            let gain = merit(values) - before;
            if gain > 0.01 * length * slope - 1e-14 {
                std::mem::swap(x, trial);
                std::mem::swap(&mut self.values, values);
                return Some(length);
            }
            let parabola = 0.5 * length * slope / (length * slope - gain);
            length *= if parabola > 0.1 { parabola.min(0.6) } else { 0.1 };
        }
        None
    }

    /// Takes the gradients at the new point and, if `learn`, the curvature that they show.
    fn update_curvature(&mut self, program: &mut impl Program, length: f64, learn: bool) {
        let width = self.width;
        self.work.iter_mut().for_each(|vector| refill(vector, width, 0.0));
        // The subproblem's optimality condition gives Hessian × step without the Hessian.
        self.work[1].copy_from_slice(&self.gradients[..width]);
        for (&row, multiplier) in self.qp.active.iter().zip(&self.qp.multipliers) {
            let (start, entries) = self.rows.row(row);
            add_blocks(&mut self.work[1][start..], *multiplier, entries);
        }
        self.add_lagrangian_gradient(length.recip());
        self.differentiate(program);
        self.add_lagrangian_gradient(-length.recip());
        let [change, expected, image, _] = &mut self.work;
        if learn {
            bfgs::update(&mut self.inverse, &self.qp.x, change, expected, image);
        }
    }

    fn add_lagrangian_gradient(&mut self, factor: f64) {
        for (gradient, multiplier) in self.gradients.chunks_exact(self.width).zip(&self.multipliers)
        {
            add_blocks(&mut self.work[0], factor * multiplier, gradient);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Maximise x + 2y on the unit disc, with y ≤ 0.8.
    struct Disc([f64; 2]);

    impl Program for Disc {
        fn measure(&mut self, x: &[f64], values: &mut Vec<f64>) {
            self.0 = [x[0], x[1]];
            *values = vec![x[0] + 2.0 * x[1], 1.0 - x[0] * x[0] - x[1] * x[1]];
        }

        fn differentiate(&mut self, gradients: &mut [f64], width: usize) {
            gradients[..2].copy_from_slice(&[1.0, 2.0]);
            gradients[width..][..2].copy_from_slice(&self.0.map(|x| -2.0 * x));
        }

        fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows) {
            rows.push_sparse([(1, -1.0)], 0.8 - x[1]);
        }

        fn trusted_share(&self, _: &[f64]) -> f64 {
            1.0
        }

        fn curvature(&self, _: usize) -> f64 {
            1.0
        }
    }

    #[test]
    fn an_infeasible_start_reaches_the_corner_of_two_constraints() {
        let (mut sqp, mut x) = (Sqp::default(), vec![-3.0, 0.1]);
        let stopping = Stopping { tolerance: 1e-12, to_beat: f64::NEG_INFINITY, most_steps: 50 };
        assert!(sqp.maximise(&mut Disc([0.0; 2]), &mut x, stopping, || false));
        assert!((x[0] - 0.6).abs() < 1e-7 && (x[1] - 0.8).abs() < 1e-7, "{x:?}");
        assert!((sqp.multipliers[1] - 1.0 / 1.2).abs() < 1e-5);
    }
}
