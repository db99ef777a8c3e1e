//! Sequential quadratic programming (SQP) for any smooth [`Program`]. [`Stepper`] has the method.

use super::dense::{add_scaled, inner, refill};
use super::qp::{BLOCK, Rows, add_blocks};
use super::step::{MOST_RESETS, Stepper, line_search};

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
    /// Stop at the first small step, even if it leaves a constraint a little broken.
    pub is_hasty: bool,
}

impl Stopping {
    /// With nothing to beat, and in no haste.
    pub fn new(tolerance: f64, most_steps: usize) -> Self {
        Self { tolerance, to_beat: f64::NEG_INFINITY, most_steps, is_hasty: false }
    }
}

/// The constraints count as met when none is broken by more than this.
pub(crate) const VIOLATION: f64 = 1e-7;
/// From this step on, a run is given up if this many times the promised gain would not be enough.
const TRIAL_STEPS: usize = 3;
const OPTIMISM: f64 = 8.0;
/// One small step may only mean that the Hessian's estimate is still too large. It takes this many.
const SMALL_STEPS: usize = 2;
/// Each step then shrinks by this factor, and does little but return to the constraints.
const RESTORING_SHARE: f64 = 0.1;
/// The most lengths that one line search tries.
const LENGTHS: usize = 8;

#[derive(Default)]
pub(crate) struct Sqp {
    /// The Lagrange multiplier of each function. The objective's is 1.
    pub multipliers: Vec<f64>,
    values: Vec<f64>,
    gradients: Vec<f64>,
    stepper: Stepper,
    width: usize,
    work: [Vec<f64>; 2],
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
        self.stepper.begin(self.values.len() - 1);
        refill(&mut self.multipliers, self.values.len(), 0.0);
        self.multipliers[0] = 1.0;
        let (mut resets, mut small_steps) = (0, 0);
        for step in 0..stopping.most_steps {
            if interrupted() || !self.find_step(program, x, &interrupted) {
                break;
            }
            let rise = inner(&self.gradients[..self.width], &self.stepper.qp.x);
            let (violation, mending) = self.stepper.violation();
            let predicted = (rise + mending).abs();
            if step >= TRIAL_STEPS
                && self.values[0] + rise + OPTIMISM * predicted < stopping.to_beat
            {
                return false;
            }
            small_steps = if predicted < stopping.tolerance { small_steps + 1 } else { 0 };
            let is_settled = small_steps >= SMALL_STEPS && violation < VIOLATION;
            if is_settled || (stopping.is_hasty && small_steps > 0) {
                break;
            }
            if small_steps >= SMALL_STEPS {
                self.stepper.inverse.iter_mut().for_each(|entry| *entry *= RESTORING_SHARE);
            }
            match self.line_search(program, x, rise) {
                Some(length) => self.update_curvature(program, length, small_steps < SMALL_STEPS),
                None if resets < MOST_RESETS && predicted >= stopping.tolerance => {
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
        self.stepper.reset_curvature(self.width, (0..size).map(|i| program.curvature(i)));
    }

    /// Leaves the step in `qp.x`, and takes its multipliers.
    fn find_step(
        &mut self,
        program: &mut impl Program,
        x: &[f64],
        stop: impl Fn() -> bool,
    ) -> bool {
        let (objective, constraints) = self.gradients.split_at(self.width);
        self.stepper.rows.clear();
        for (gradient, value) in constraints.chunks_exact(self.width).zip(&self.values[1..]) {
            self.stepper.rows.push(0..self.width, *value).copy_from_slice(gradient);
        }
        program.add_linear_rows(x, &mut self.stepper.rows);
        let newton_step = &mut self.work[0];
        refill(newton_step, self.width, 0.0);
        for (row, slope) in self.stepper.inverse.chunks_exact(self.width).zip(objective) {
            add_blocks(newton_step, *slope, row);
        }
        let solved = self.stepper.solve(newton_step, stop);
        self.multipliers[1..].copy_from_slice(&self.stepper.multipliers);
        solved
    }

    /// Moves `x`, and returns the share of the step that it took.
    fn line_search(
        &mut self,
        program: &mut impl Program,
        x: &mut Vec<f64>,
        rise: f64,
    ) -> Option<f64> {
        let (stepper, step) = (&self.stepper, &self.stepper.qp.x);
        let merit = |values: &[f64]| values[0] - stepper.penalty(values[1..].iter().copied());
        let [trial, values] = &mut self.work;
        let before = merit(&self.values);
        let slope = rise + self.values[0] - before;
        let length = line_search(program.trusted_share(step), slope, LENGTHS, |length| {
            trial.clone_from(x);
            add_scaled(trial, length, step);
            program.measure(trial, values);
            merit(values) - before
        })?;
        std::mem::swap(x, trial);
        std::mem::swap(&mut self.values, values);
        Some(length)
    }

    /// Takes the gradients at the new point and, if `learn`, the curvature that they show.
    fn update_curvature(&mut self, program: &mut impl Program, length: f64, learn: bool) {
        let width = self.width;
        self.work.iter_mut().for_each(|vector| refill(vector, width, 0.0));
        self.work[1].copy_from_slice(&self.gradients[..width]);
        self.add_lagrangian_gradient(length.recip());
        self.differentiate(program);
        self.add_lagrangian_gradient(-length.recip());
        let [change, gradient] = &mut self.work;
        if learn {
            self.stepper.learn(change, gradient);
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
        let stopping = Stopping::new(1e-12, 50);
        assert!(sqp.maximise(&mut Disc([0.0; 2]), &mut x, stopping, || false));
        assert!((x[0] - 0.6).abs() < 1e-7 && (x[1] - 0.8).abs() < 1e-7, "{x:?}");
        assert!((sqp.multipliers[1] - 1.0 / 1.2).abs() < 1e-5);
    }
}
