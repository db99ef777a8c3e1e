//! Sequential quadratic programming (SQP) on the smooth [`Program`].
//!
//! 1. Linearise the constraints, and solve a quadratic program for a step.
//! 2. Shorten the step until it lowers an ℓ₁ penalty function.
//! 3. Update the estimate of the Hessian by a damped BFGS formula, and repeat.

use super::program::{Program, Sample};
use crate::math::bfgs;
use crate::math::dense::{add_scaled, greatest, refill};
use crate::math::qp::{BLOCK, Qp, Rows, add_blocks};
use crate::model::Point;
use crate::model::motor::Motor;
use crate::model::scene::Scene;
use crate::monitor::Monitor;
use crate::users::power::MANY_USERS;

const MOST_STEPS: usize = 60;
/// The level is linear; this much inverse curvature only keeps each subproblem strictly convex.
const LEVEL_FREEDOM: f64 = 10.0;

/// Where to begin, and when to stop.
pub(super) struct Start<'a> {
    pub points: &'a [Point],
    pub inverse_power: &'a [f64],
    /// An estimate of ∂ln objective / ∂ln SINR_k.
    pub sinr_weights: &'a [f64],
    /// Give up once this level is clearly out of reach.
    pub to_beat: f64,
    /// Stop once a step promises a smaller relative gain.
    pub tolerance: f64,
}

#[derive(Default)]
pub(crate) struct Sqp {
    program: Program,
    here: Sample,
    trial: Sample,
    rows: Rows,
    qp: Qp,
    /// The inverse of the Lagrangian's Hessian.
    inverse: Vec<f64>,
    multipliers: Vec<f64>,
    penalties: Vec<f64>,
    sinr_weights: Vec<f64>,
    work: [Vec<f64>; 3],
}

impl Sqp {
    /// Ascends to a local optimum over the `movable` motors, steps or no steps. Returns an estimate
    /// of the level at [`Self::points`], or None if it gave up.
    pub(super) fn run(
        &mut self,
        scene: &Scene,
        start: &Start,
        movable: impl Fn(&Motor) -> bool,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        self.program.begin(scene, start.points, start.inverse_power, movable, &mut self.here);
        let (size, general) = (self.here.x.len(), self.program.general_rows());
        let stride = self.stride();
        self.here.x[size - 1] = self.here.least_value();
        start.sinr_weights.clone_into(&mut self.sinr_weights);
        self.reset_curvature();
        refill(&mut self.penalties, general, 0.0);
        // The floors and the weakest user's value are nearly always active.
        self.qp.active.clear();
        self.qp.active.extend((0..general).filter(|&row| self.here.slack(row) < 1e-6));
        let (to_beat, mut restoring, mut resets) = (start.to_beat.ln(), false, 0);
        let stop = || scene.users() >= MANY_USERS && monitor.interrupted();
        self.program.choose_sides(&self.here, &self.sinr_weights);

        for step in 0..MOST_STEPS {
            self.program.linearise(scene, &self.here, &mut self.rows);
            refill(&mut self.work[0], stride, 0.0);
            self.work[0][size - 1] = LEVEL_FREEDOM;
            if !self.qp.solve(&self.inverse, &self.work[0], &self.rows, stop) {
                break;
            }
            self.take_multipliers();
            let (level, rise) = (self.here.x[size - 1], self.qp.x[size - 1]);
            let violation = (0..general).map(|row| -self.here.slack(row)).fold(0.0, f64::max);
            let restoration: f64 =
                (0..general).map(|row| self.multipliers[row] * self.here.slack(row).min(0.0)).sum();
            let predicted = rise - restoration;
            if step >= 2 && level + rise + 4.0 * predicted.abs() < to_beat {
                return None;
            }
            if predicted < start.tolerance
                && !restoring
                && self.program.choose_sides(&self.here, &self.sinr_weights)
            {
                continue;
            }
            if predicted < start.tolerance || restoring {
                if violation < start.tolerance {
                    break;
                }
                if !std::mem::replace(&mut restoring, true) {
                    // From here on, steps only return to the constraints.
                    self.inverse[..(size - 1) * stride].iter_mut().for_each(|entry| *entry *= 0.02);
                    continue;
                }
            }
            match self.line_search(scene) {
                Some(length) if !restoring => self.update_curvature(length),
                Some(_) => {}
                None if resets < 2 => {
                    resets += 1;
                    self.reset_curvature();
                    continue;
                }
                None => break,
            }
            std::mem::swap(&mut self.here, &mut self.trial);
            self.program.choose_sides(&self.here, &self.sinr_weights);
        }
        self.program.place(&self.here.x);
        Some(self.here.least_value().exp())
    }

    /// How much of the last optimum's weight lay on users other than the one with the most.
    pub fn tie_share(&self) -> f64 {
        let total: f64 = self.sinr_weights.iter().sum();
        (1.0 - greatest(self.sinr_weights.iter().copied()) / total).max(0.0)
    }

    pub(super) fn forget(&mut self) {
        self.program.points.clear();
    }

    /// Where the last run ended. Empty if there was none.
    pub fn points(&self) -> &[Point] {
        &self.program.points
    }

    fn stride(&self) -> usize {
        self.here.x.len().next_multiple_of(BLOCK)
    }

    fn reset_curvature(&mut self) {
        let (level, stride) = (self.here.x.len() - 1, self.stride());
        refill(&mut self.inverse, stride * stride, 0.0);
        for i in 0..level {
            self.inverse[i * stride + i] =
                1.0 / self.program.curvature(&self.here, &self.sinr_weights, i);
        }
        self.inverse[level * stride + level] = LEVEL_FREEDOM;
    }

    fn take_multipliers(&mut self) {
        refill(&mut self.multipliers, self.rows.offsets.len(), 0.0);
        self.qp
            .active
            .iter()
            .zip(&self.qp.multipliers)
            .for_each(|(&row, &value)| self.multipliers[row] = value);
        for (penalty, multiplier) in self.penalties.iter_mut().zip(&self.multipliers) {
            *penalty = (1.2 * multiplier).max(0.5 * (*penalty + 1.2 * multiplier));
        }
        for (k, sinr_weights) in self.sinr_weights.iter_mut().enumerate() {
            *sinr_weights =
                self.here.sinr_weights(k, [self.multipliers[2 * k], self.multipliers[2 * k + 1]]);
        }
    }

    fn penalty(&self, sample: &Sample) -> f64 {
        // A NaN must survive, to reject the step.
        let shortfall = |slack: f64| if slack > 0.0 { 0.0 } else { -slack };
        self.penalties
            .iter()
            .enumerate()
            .map(|(row, penalty)| penalty * shortfall(sample.slack(row)))
            .sum()
    }

    /// Leaves the accepted point in `trial`, and returns the share of the step that it took.
    fn line_search(&mut self, scene: &Scene) -> Option<f64> {
        let (rise, penalty) = (self.qp.x[self.here.x.len() - 1], self.penalty(&self.here));
        let (slope, mut length) = (rise + penalty, 1.0);
        for _ in 0..6 {
            self.trial.x.clone_from(&self.here.x);
            add_scaled(&mut self.trial.x, length, &self.qp.x);
            self.program.measure(scene, &mut self.trial);
            let gain = length * rise + penalty - self.penalty(&self.trial);
            if gain > 0.01 * length * slope - 1e-13 {
                return Some(length);
            }
            let parabola = 0.5 * length * slope / (length * slope - gain);
            length *= if parabola > 0.1 { parabola.min(0.6) } else { 0.1 };
        }
        None
    }

    fn update_curvature(&mut self, length: f64) {
        let (size, stride) = (self.here.x.len() - 1, self.stride());
        // The level takes no part.
        self.qp.x[size] = 0.0;
        let step = &self.qp.x;
        self.work.iter_mut().for_each(|vector| refill(vector, stride, 0.0));
        let [change, expected, image] = &mut self.work;
        for (k, weights) in
            self.multipliers.chunks_exact(2).take(self.sinr_weights.len()).enumerate()
        {
            self.program.add_gradient(&self.here, k, [weights[0], weights[1]], change);
            self.program.add_gradient(&self.trial, k, [-weights[0], -weights[1]], change);
        }
        // The subproblem's optimality condition gives Hessian × step without the Hessian.
        for (&row, multiplier) in self.qp.active.iter().zip(&self.qp.multipliers) {
            let (start, entries) = self.rows.row(row);
            add_blocks(&mut expected[start..], *multiplier, entries);
        }
        expected[size] = 0.0;
        change.iter_mut().for_each(|value| *value /= length);
        bfgs::update(&mut self.inverse, step, change, expected, image);
    }
}
