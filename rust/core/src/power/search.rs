//! Finds the powers that maximise the weakest user's value at fixed positions.
//!
//! 1. For a level t, start from powers that are surely too low, and apply Newton's method to
//!    r(y) = q(y). By convexity it descends in y to the least powers that reach t, if any do.
//! 2. Search on t by the secant method, falling back on bisection.
//!
//! A failure here proves nothing: it may come from rounding, an iteration cap or an interruption.

use super::MANY_USERS;
use crate::math::dense::{inner, invert_m_matrix, least, refill, unrolled};
use crate::model::coupling::Coupling;
use crate::model::link::{Demand, Link};
use crate::model::placement::Placement;
use crate::model::scene::Scene;
use crate::monitor::Monitor;

/// The tolerance on the level that counts as exact.
pub(crate) const EXACT: f64 = 1e-10;
/// The tolerance for ranking positions on a grid. With it alone, the floors too are met only roughly.
pub(crate) const ROUGH: f64 = 3e-3;
/// Users that are best off with a vanishing power together add at most this share to the noise.
const IDLE_NOISE_RISE: f64 = 1e-9;
const MOST_LEVELS: usize = 200;
const MOST_NEWTON_STEPS: usize = 200;

#[derive(Default)]
pub(crate) struct PowerSolver {
    /// y at the level last reached.
    pub inverse_power: Vec<f64>,
    /// The coupling there.
    pub settled: Coupling,
    /// How many levels were tried.
    pub trials: u64,
    trial: Vec<f64>,
    coupling: Coupling,
    demands: Vec<Demand>,
    jacobian: Vec<f64>,
    deficit: Vec<f64>,
    /// The share of its required SINR per watt that a user may lack.
    residual: f64,
    /// Each user's least SINR, which keeps its power above zero.
    idle_sinr: Vec<f64>,
}

impl PowerSolver {
    /// The best level, to a relative `tolerance`. None if no powers were found that reach `at_least`.
    pub fn maximise(
        &mut self,
        at: &Placement,
        at_least: f64,
        tolerance: f64,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        if let [link] = at.links[..] {
            let best = link.optimum(at.gain(0)).filter(|best| best.value >= at_least)?;
            refill(&mut self.inverse_power, 1, 1.0 / best.power);
            self.settled.update(&at.gram, &self.inverse_power);
            return Some(best.value);
        }
        refill(&mut self.inverse_power, at.points.len(), f64::INFINITY);
        self.residual = if tolerance == ROUGH { ROUGH / 20.0 } else { 1e-11 };
        self.choose_idle_sinrs(at);
        if at.links.is_empty() || !self.reach(at, at_least, monitor) {
            return None;
        }
        // Higher levels only add interference, so no user can pass its optimum at the present q.
        let (mut low, mut high) = (at_least.max(self.level(at)), least_optimum(at, &self.settled));
        let mut last = (low, high - low);
        let mut guess = high;
        let mut widths = [f64::INFINITY; 2];
        for _ in 0..MOST_LEVELS {
            if !(high > low * (1.0 + tolerance)) {
                break;
            }
            let stalled = high - low > 0.5 * widths[0];
            widths = [widths[1], high - low];
            let edge = 0.45 * tolerance * low;
            let level = if guess > low - edge && guess <= high + edge && !stalled {
                guess.max(low + edge).min(high - edge)
            } else if high > 4.0 * low {
                (low.max(1e-4 * high) * high).sqrt()
            } else {
                0.5 * (low + high)
            };
            let reached = self.reach(at, level, monitor);
            let optimum = least_optimum(at, if reached { &self.settled } else { &self.coupling });
            if reached {
                (low, high) = (level.max(self.level(at)), high.min(optimum));
            } else {
                high = level;
            }
            // The secant on optimum − level, which ends at zero unless users trade off.
            let margin = optimum - level;
            guess = if reached || margin < 0.0 {
                level + margin * (level - last.0) / (last.1 - margin)
            } else {
                f64::NAN
            };
            if reached {
                last = (level, margin);
            }
        }
        Some(low)
    }

    /// Interference divides a user's signal-to-noise ratio by at most 1 + Σ_j max_power_j ‖h_j‖².
    /// So an SINR of ε over that sum is had with a signal of at most ε times the noise.
    fn choose_idle_sinrs(&mut self, at: &Placement) {
        let snrs = at.links.iter().enumerate().map(|(k, link)| at.gain(k) * link.max_power);
        let most_interference = (1.0 + snrs.clone().sum::<f64>()).min(1e40);
        let share = IDLE_NOISE_RISE / (at.links.len() as f64 * most_interference);
        self.idle_sinr.clear();
        self.idle_sinr.extend(snrs.map(|snr| share * snr.min(1.0)));
    }

    fn level(&self, at: &Placement) -> f64 {
        let each = at.links.iter().zip(&self.inverse_power).zip(&self.settled.sinr_per_watt);
        least(each.map(|((link, y), q)| link.with_power(1.0 / y, *q).value))
    }

    /// Lowers y to the least powers that give every user `level`. Returns whether it found them.
    fn reach(&mut self, at: &Placement, level: f64, monitor: &dyn Monitor) -> bool {
        let users = at.links.len();
        self.trials += 1;
        // Until a step fills it: nothing from an earlier problem may steer this one.
        self.coupling.sinr_per_watt.clear();
        self.demands.clear();
        self.trial.clear();
        for (k, link) in at.links.iter().enumerate() {
            let mut demand = link.demand(level);
            demand.sinr = demand.sinr.max(self.idle_sinr[k]);
            self.trial.push(self.inverse_power[k].min(at.gain(k) / demand.least_sinr()));
            self.demands.push(demand);
            if !(at.gain(k) > 0.0) {
                return false;
            }
        }
        self.jacobian.resize(users * users, 0.0);
        self.deficit.resize(users, 0.0);
        for _ in 0..MOST_NEWTON_STEPS {
            let allowed = |(link, y): (&Link, &f64)| y * link.max_power >= 1.0 - 1e-12;
            if !at.links.iter().zip(&self.trial).all(allowed)
                || (users >= MANY_USERS && monitor.interrupted())
            {
                return false;
            }
            self.coupling.update(&at.gram, &self.trial);
            if let Some(met) = unrolled!(users => self.newton_step(users, at)) {
                if met {
                    self.inverse_power.copy_from_slice(&self.trial);
                    std::mem::swap(&mut self.coupling, &mut self.settled);
                }
                return met;
            }
        }
        false
    }

    /// Some(true) once the demands are met, Some(false) if no step exists, and None after the step
    ///
    /// ```text
    /// y ← y − J⁻¹(r − q),    J = diag(∂r/∂y) − ∂q/∂y
    /// ```
    #[inline(always)]
    fn newton_step(&mut self, users: usize, at: &Placement) -> Option<bool> {
        let (trial, deficit) = (&mut self.trial[..users], &mut self.deficit[..users]);
        let jacobian = &mut self.jacobian[..users * users];
        jacobian.iter_mut().zip(&self.coupling.leakage).for_each(|(entry, slope)| *entry = -slope);
        let mut met = true;
        for k in 0..users {
            let (required, slope) = self.demands[k].required_sinr_per_watt(trial[k]);
            let sinr_per_watt = self.coupling.sinr_per_watt[k];
            deficit[k] = (required - sinr_per_watt).max(0.0);
            jacobian[k * users + k] = slope;
            // The second term is the rounding in a q from which most of the gain has been nulled.
            met &= required - sinr_per_watt <= self.residual * sinr_per_watt + 4e-15 * at.gain(k);
        }
        if met || !invert_m_matrix(users, jacobian) {
            return Some(met);
        }
        for k in 0..users {
            // A step that takes away nearly all of y must not overshoot by rounding.
            trial[k] -= (1.0 - 1e-12) * inner(&jacobian[k * users..][..users], deficit);
        }
        None
    }

    /// The powers at the level last reached.
    pub fn powers(&self, scene: &Scene, out: &mut Vec<f64>) {
        out.clear();
        let each = self.inverse_power.iter().zip(&scene.terminals);
        out.extend(each.map(|(y, terminal)| y.recip().min(terminal.radio.max_power)));
    }
}

/// The least of the users' best values, each with its interference held fixed.
fn least_optimum(at: &Placement, coupling: &Coupling) -> f64 {
    // A user at the floor's very edge must not round to missing it.
    let best = |(link, q): (&Link, &f64)| {
        link.best_value(q.max(link.floor_sinr / link.max_power * (1.0 + 1e-15)))
    };
    least(at.links.iter().zip(&coupling.sinr_per_watt).map(best))
}
