//! Finds the powers that maximise the weakest user's value at fixed positions.
//!
//! 1. For a level t, start from powers that are surely too low, and apply Newton's method to
//!    r(y) = q(y). By convexity it descends in y to the least powers that reach t, if any do.
//! 2. Search on t by the secant method, falling back on bisection.
//!
//! A failure here proves nothing: it may come from rounding, an iteration cap or an interruption.

use super::MANY_USERS;
use super::tangent::Tangent;
use crate::math::dense::{least, refill, solve_m_matrix, unrolled};
use crate::math::simd::dispatch;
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
    /// q there.
    sinr_per_watt: Vec<f64>,
    /// How many levels were tried.
    pub trials: u64,
    trial: Vec<f64>,
    tangent: Tangent,
    demands: Vec<Demand>,
    jacobian: Vec<f64>,
    deficit: Vec<f64>,
    slopes: Vec<f64>,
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
        self.maximise_from(at, None, at_least, tolerance, monitor)
    }

    /// [`Self::maximise`], which a `guess` at y makes quicker.
    pub fn maximise_from(
        &mut self,
        at: &Placement,
        guess: Option<&[f64]>,
        at_least: f64,
        tolerance: f64,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        self.tangent.forget();
        if let [link] = at.links[..] {
            let best = link.optimum(at.gain(0)).filter(|best| best.value >= at_least)?;
            refill(&mut self.inverse_power, 1, 1.0 / best.power);
            return Some(best.value);
        }
        refill(&mut self.inverse_power, at.points.len(), f64::INFINITY);
        self.residual = if tolerance == ROUGH { ROUGH / 10.0 } else { 1e-11 };
        self.choose_idle_sinrs(at);
        if at.links.is_empty() || !self.reach(at, at_least, guess, monitor) {
            return None;
        }
        // Higher levels only add interference, so no user can pass its optimum at the present q.
        let (mut low, mut high) = (at_least.max(self.level(at)), self.least_optimum(at, tolerance));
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
            let reached = self.reach(at, level, None, monitor);
            let optimum = self.least_optimum(at, tolerance);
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
        let each = at.links.iter().zip(&self.inverse_power).zip(&self.sinr_per_watt);
        least(each.map(|((link, y), q)| link.with_power(1.0 / y, *q).value))
    }

    /// The least of the users' best values, each with the interference of the last step held fixed.
    fn least_optimum(&self, at: &Placement, tolerance: f64) -> f64 {
        // A user at the floor's very edge must not round to missing it.
        let best = |(link, q): (&Link, &f64)| {
            let q = q.max(link.floor_sinr / link.max_power * (1.0 + 1e-15));
            let best = if tolerance == ROUGH { link.rough_optimum(q) } else { link.optimum(q) };
            best.map_or(0.0, |point| point.value)
        };
        least(at.links.iter().zip(&self.tangent.sinr_per_watt).map(best))
    }

    /// Lowers y to the least powers that give every user `level`. Returns whether it found them.
    fn reach(
        &mut self,
        at: &Placement,
        level: f64,
        guess: Option<&[f64]>,
        monitor: &dyn Monitor,
    ) -> bool {
        let users = at.links.len();
        self.trials += 1;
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
        // By convexity, a Newton step from any y ends at powers that are too low.
        if let Some(guess) = guess {
            self.measure_deficits(at, Some(guess));
            if self.solve_for_step() {
                let each = self.trial.iter_mut().zip(guess).zip(&self.deficit);
                each.for_each(|((y, guess), step)| *y = y.min(guess - step));
            }
        }
        for _ in 0..MOST_NEWTON_STEPS {
            let allowed = |(link, y): (&Link, &f64)| y * link.max_power >= 1.0 - 1e-12;
            if !at.links.iter().zip(&self.trial).all(allowed)
                || (users >= MANY_USERS && monitor.interrupted())
            {
                return false;
            }
            if self.measure_deficits(at, None) {
                self.inverse_power.copy_from_slice(&self.trial);
                self.sinr_per_watt.clone_from(&self.tangent.sinr_per_watt);
                return true;
            }
            self.deficit.iter_mut().for_each(|deficit| *deficit = deficit.max(0.0));
            if !self.solve_for_step() {
                return false;
            }
            // A step that takes away nearly all of y must not overshoot by rounding.
            let each = self.trial.iter_mut().zip(&self.deficit);
            each.for_each(|(y, step)| *y -= (1.0 - 1e-12) * step);
        }
        false
    }

    /// Sets r − q and ∂r/∂y at the `guess`, or else the trial. Returns whether the demands are met.
    fn measure_deficits(&mut self, at: &Placement, guess: Option<&[f64]>) -> bool {
        let (inverse_power, mut met) = (guess.unwrap_or(&self.trial), true);
        self.tangent.move_to(&at.gram, inverse_power, self.residual);
        self.slopes.clear();
        for (k, (demand, &y)) in self.demands.iter().zip(inverse_power).enumerate() {
            let ((required, slope), q) =
                (demand.required_sinr_per_watt(y), self.tangent.sinr_per_watt[k]);
            self.deficit[k] = required - q;
            self.slopes.push(slope);
            // The second term is the rounding in a q from which most of the gain has been nulled.
            met &= required - q <= self.residual * q + 4e-15 * at.gain(k);
        }
        met
    }

    /// Turns the deficits into Newton's step. Returns false if there is none.
    ///
    /// ```text
    /// y ← y − J⁻¹(r − q),    J = diag(∂r/∂y) − ∂q/∂y
    /// ```
    fn solve_for_step(&mut self) -> bool {
        let users = self.slopes.len();
        dispatch!(_simd => unrolled!(users => {
            let (jacobian, leakage) =
                (&mut self.jacobian[..users * users], &self.tangent.coupling.leakage[..users * users]);
            jacobian.iter_mut().zip(leakage).for_each(|(entry, slope)| *entry = -slope);
            (0..users).for_each(|k| jacobian[k * users + k] = self.slopes[k]);
            solve_m_matrix(users, jacobian, &mut self.deficit)
        }))
    }

    /// Gives up the coupling at the level last reached. Its q is as accurate as the search was;
    /// the rest may be that of powers nearby.
    pub fn take_coupling(&mut self, at: &Placement, out: &mut Coupling) {
        self.tangent.move_to(&at.gram, &self.inverse_power, self.residual);
        std::mem::swap(out, &mut self.tangent.coupling);
        out.sinr_per_watt.clone_from(&self.tangent.sinr_per_watt);
        self.tangent.forget();
    }

    /// The powers at the level last reached.
    pub fn powers(&self, scene: &Scene, out: &mut Vec<f64>) {
        out.clear();
        let each = self.inverse_power.iter().zip(&scene.terminals);
        out.extend(each.map(|(y, terminal)| y.recip().min(terminal.radio.max_power)));
    }
}
