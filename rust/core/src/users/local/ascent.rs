//! Ascends the [`MaxMinProgram`] by SQP. [`Stepper`] has the method.

use super::program::{MaxMinProgram, Sample};
use crate::math::dense::{add_scaled, greatest, refill};
use crate::math::qp::BLOCK;
use crate::math::step::{MOST_RESETS, Stepper, line_search};
use crate::model::Point;
use crate::model::motor::Motor;
use crate::monitor::Monitor;
use crate::users::model::Scene;
use crate::users::power::MANY_USERS;

/// The most steps, though few runs take twenty, and the most lengths tried for each.
const MOST_STEPS: usize = 60;
const LENGTHS: usize = 6;
/// The level is linear; this much inverse curvature only keeps each subproblem strictly convex.
const LEVEL_FREEDOM: f64 = 10.0;
/// A constraint with less slack than this is taken to be active at first.
const ACTIVE_SLACK: f64 = 1e-6;
/// From this step on, a run is given up if this many times the promised gain would not be enough.
const TRIAL_STEPS: usize = 2;
const OPTIMISM: f64 = 4.0;
/// Once no gain is left, steps shrink by this factor, and only return to the constraints.
const RESTORING_SHARE: f64 = 0.02;
/// Above this tolerance, an ascent does not return to its constraints before it ends.
const HASTY: f64 = 1e-4;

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
pub(crate) struct Ascent {
    program: MaxMinProgram,
    here: Sample,
    trial: Sample,
    stepper: Stepper,
    sinr_weights: Vec<f64>,
    work: [Vec<f64>; 2],
}

impl Ascent {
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
        self.stepper.begin(general);
        self.stepper
            .qp
            .active
            .extend((0..general).filter(|&row| self.here.slack(row) < ACTIVE_SLACK));
        let (to_beat, mut restoring, mut resets) = (start.to_beat.ln(), false, 0);
        let stop = || scene.users() >= MANY_USERS && monitor.interrupted();
        self.program.choose_sides(&self.here, &self.sinr_weights);

        for step in 0..MOST_STEPS {
            self.program.linearise(scene, &self.here, &mut self.stepper.rows);
            refill(&mut self.work[0], stride, 0.0);
            self.work[0][size - 1] = LEVEL_FREEDOM;
            if !self.stepper.solve(&self.work[0], stop) {
                break;
            }
            for (k, weights) in self.stepper.multipliers.as_chunks().0.iter().enumerate() {
                self.sinr_weights[k] = self.here.sinr_weights(k, *weights);
            }
            let (level, rise) = (self.here.x[size - 1], self.stepper.qp.x[size - 1]);
            let (violation, mending) = self.stepper.violation();
            let predicted = rise + mending;
            if step >= TRIAL_STEPS && level + rise + OPTIMISM * predicted.abs() < to_beat {
                return None;
            }
            if predicted < start.tolerance
                && !restoring
                && self.program.choose_sides(&self.here, &self.sinr_weights)
            {
                continue;
            }
            if predicted < start.tolerance && start.tolerance > HASTY {
                // The powers are fitted afterwards, so a small last step needs no check.
                add_scaled(&mut self.here.x, 1.0, &self.stepper.qp.x);
                break;
            }
            if predicted < start.tolerance || restoring {
                if violation < start.tolerance {
                    break;
                }
                if !restoring {
                    restoring = true;
                    self.stepper.inverse[..(size - 1) * stride]
                        .iter_mut()
                        .for_each(|entry| *entry *= RESTORING_SHARE);
                    continue;
                }
            }
            match self.line_search(scene) {
                Some(length) if !restoring => self.update_curvature(length),
                Some(_) => {}
                None if resets < MOST_RESETS => {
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

    /// The inverse powers that it last tried.
    pub(super) fn inverse_power(&self) -> &[f64] {
        &self.program.inverse_power
    }

    fn stride(&self) -> usize {
        self.here.x.len().next_multiple_of(BLOCK)
    }

    fn reset_curvature(&mut self) {
        let curvature = |i| self.program.curvature(&self.here, &self.sinr_weights, i);
        let diagonal = (0..self.here.x.len() - 1).map(curvature).chain([LEVEL_FREEDOM.recip()]);
        self.stepper.reset_curvature(self.stride(), diagonal);
    }

    /// Leaves the accepted point in `trial`, and returns the share of the step that it took.
    fn line_search(&mut self, scene: &Scene) -> Option<f64> {
        let (step, general) = (&self.stepper.qp.x, self.program.general_rows());
        let penalty =
            |sample: &Sample| self.stepper.penalty((0..general).map(|row| sample.slack(row)));
        let (rise, before) = (step[self.here.x.len() - 1], penalty(&self.here));
        line_search(1.0, rise + before, LENGTHS, |length| {
            self.trial.x.clone_from(&self.here.x);
            add_scaled(&mut self.trial.x, length, step);
            self.program.measure(scene, &mut self.trial);
            length * rise + before - penalty(&self.trial)
        })
    }

    fn update_curvature(&mut self, length: f64) {
        let (level, stride) = (self.here.x.len() - 1, self.stride());
        self.work.iter_mut().for_each(|vector| refill(vector, stride, 0.0));
        let [change, gradient] = &mut self.work;
        for (k, &weights) in self.stepper.multipliers.as_chunks().0.iter().enumerate() {
            self.program.add_gradient(&self.here, k, weights, change);
            self.program.add_gradient(&self.trial, k, weights.map(|weight| -weight), change);
            // The level takes no part, so its row's pull on it is cancelled.
            gradient[level] += weights[0];
        }
        self.stepper.qp.x[level] = 0.0;
        change.iter_mut().for_each(|value| *value /= length);
        self.stepper.learn(change, gradient);
    }
}
