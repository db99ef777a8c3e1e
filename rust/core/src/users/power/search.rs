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
use crate::model::radio::{Demand, EXACT_SINR, ROUGH_SINR, Transmission};
use crate::monitor::Monitor;
use crate::users::model::{Coupling, PowerProblem, Scene};

/// How closely the powers are fitted. Each is a relative tolerance.
#[derive(Clone, Copy, Default)]
pub(crate) struct Accuracy {
    /// On the level.
    pub level: f64,
    /// On the SINR per watt that a user requires, and so on its floor.
    pub demand: f64,
    /// On the SINR at which a user would be best off.
    pub sinr: f64,
}

/// For a design that is returned.
pub(crate) const EXACT: Accuracy = Accuracy { level: 1e-10, demand: 1e-11, sinr: EXACT_SINR };
/// For ranking positions on a grid.
pub(crate) const ROUGH: Accuracy = Accuracy { level: 3e-3, demand: 3e-3 / 10.0, sinr: ROUGH_SINR };
/// Users that are best off with a vanishing power together add at most this share to the noise.
const IDLE_NOISE_RISE: f64 = 1e-9;
/// Either search takes a handful of steps. These only make sure that it ends.
const MOST_LEVELS: usize = 200;
const MOST_NEWTON_STEPS: usize = 200;
/// A level stays this many tolerances inside the bracket, so that the next one can close it.
const EDGE: f64 = 0.45;
/// A bracket whose ends have a higher ratio is halved in logarithms, over at most this range.
const WIDE_BRACKET: f64 = 4.0;
const LOG_RANGE: f64 = 1e-4;
/// The rounding in a Newton step or a power limit, relatively.
const ROUNDING: f64 = 1e-12;
/// The rounding in a q from which most of the gain has been nulled, as a share of the gain.
const NULL_ROUNDING: f64 = 4e-15;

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
    accuracy: Accuracy,
    /// Each user's least SINR, which keeps its power above zero.
    idle_sinr: Vec<f64>,
}

impl PowerSolver {
    /// The best level. None if no powers were found that reach `at_least`.
    pub fn maximise(
        &mut self,
        at: &PowerProblem,
        at_least: f64,
        accuracy: Accuracy,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        self.maximise_from(at, None, at_least, accuracy, monitor)
    }

    /// [`Self::maximise`], which a `guess` at y makes quicker.
    pub fn maximise_from(
        &mut self,
        at: &PowerProblem,
        guess: Option<&[f64]>,
        at_least: f64,
        accuracy: Accuracy,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        self.tangent.forget();
        if let [link] = at.links[..] {
            let best = link.optimum(at.gain(0)).filter(|best| best.value >= at_least)?;
            refill(&mut self.inverse_power, 1, 1.0 / best.power);
            return Some(best.value);
        }
        refill(&mut self.inverse_power, at.points.len(), f64::INFINITY);
        self.accuracy = accuracy;
        self.choose_idle_sinrs(at);
        if at.links.is_empty() || !self.reach(at, at_least, guess, monitor) {
            return None;
        }
        // Higher levels only add interference, so no user can pass its optimum at the present q.
        let (mut low, mut high) = (at_least.max(self.level(at)), self.least_optimum(at));
        let mut last = (low, high - low);
        let mut guess = high;
        let mut widths = [f64::INFINITY; 2];
        for _ in 0..MOST_LEVELS {
            if !(high > low * (1.0 + accuracy.level)) {
                break;
            }
            let stalled = high - low > 0.5 * widths[0];
            widths = [widths[1], high - low];
            let edge = EDGE * accuracy.level * low;
            let level = if guess > low - edge && guess <= high + edge && !stalled {
                guess.max(low + edge).min(high - edge)
            } else if high > WIDE_BRACKET * low {
                (low.max(LOG_RANGE * high) * high).sqrt()
            } else {
                0.5 * (low + high)
            };
            let reached = self.reach(at, level, None, monitor);
            let optimum = self.least_optimum(at);
            if reached {
                low = level.max(self.level(at));
                high = high.min(optimum);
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
    fn choose_idle_sinrs(&mut self, at: &PowerProblem) {
        let snrs = at.links.iter().enumerate().map(|(k, link)| at.gain(k) * link.max_power);
        let most_interference = (1.0 + snrs.clone().sum::<f64>()).min(1e40);
        let share = IDLE_NOISE_RISE / (at.links.len() as f64 * most_interference);
        self.idle_sinr.clear();
        self.idle_sinr.extend(snrs.map(|snr| share * snr.min(1.0)));
    }

    fn level(&self, at: &PowerProblem) -> f64 {
        let each = at.links.iter().zip(&self.inverse_power).zip(&self.sinr_per_watt);
        least(each.map(|((link, y), q)| link.with_power(1.0 / y, *q).value))
    }

    /// The least of the users' best values, each with the interference of the last step held fixed.
    fn least_optimum(&self, at: &PowerProblem) -> f64 {
        // A user at the floor's very edge must not round to missing it.
        let best = |(link, q): (&Transmission, &f64)| {
            let q = q.max(link.floor_sinr / link.max_power * (1.0 + 1e-15));
            link.optimum_to(q, self.accuracy.sinr).map_or(0.0, |point| point.value)
        };
        least(at.links.iter().zip(&self.tangent.sinr_per_watt).map(best))
    }

    /// Lowers y to the least powers that give every user `level`. Returns whether it found them.
    fn reach(
        &mut self,
        at: &PowerProblem,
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
            let allowed = |(link, y): (&Transmission, &f64)| y * link.max_power >= 1.0 - ROUNDING;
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
            each.for_each(|(y, step)| *y -= (1.0 - ROUNDING) * step);
        }
        false
    }

    /// Sets r − q and ∂r/∂y at the `guess`, or else the trial. Returns whether the demands are met.
    fn measure_deficits(&mut self, at: &PowerProblem, guess: Option<&[f64]>) -> bool {
        let (inverse_power, mut met) = (guess.unwrap_or(&self.trial), true);
        self.tangent.move_to(&at.gram, inverse_power, self.accuracy.demand);
        self.slopes.clear();
        for (k, (demand, &y)) in self.demands.iter().zip(inverse_power).enumerate() {
            let ((required, slope), q) =
                (demand.required_sinr_per_watt(y), self.tangent.sinr_per_watt[k]);
            self.deficit[k] = required - q;
            self.slopes.push(slope);
            met &= required - q <= self.accuracy.demand * q + NULL_ROUNDING * at.gain(k);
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
    pub fn take_coupling(&mut self, at: &PowerProblem, out: &mut Coupling) {
        self.tangent.move_to(&at.gram, &self.inverse_power, self.accuracy.demand);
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
