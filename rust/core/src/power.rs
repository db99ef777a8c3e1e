//! The exact best powers at fixed positions.
//!
//! In quiet = 1/power, the gain that a user has is concave, and the gain that it needs for a level
//! is convex. So Newton's method, started above, descends to the least powers that reach the level,
//! or shows that none do. A bracketing search on the level does the rest.

use num_complex::Complex64 as C;

use crate::math::dense::{inner, invert_m_matrix, least, refill, unrolled};
use crate::math::split::Matrix;
use crate::model::Point;
use crate::model::coupling::Coupling;
use crate::model::link::{Demand, IDLE_SINR, Link};
use crate::model::scene::Scene;
use crate::monitor::Monitor;

/// The tolerance on the level that counts as exact.
pub(crate) const EXACT: f64 = 1e-10;
/// The tolerance for ranking positions on a grid. With it alone, the floors too are met only roughly.
pub(crate) const ROUGH: f64 = 3e-3;
/// From this many users on, one Newton step is long enough to ask the monitor about.
pub(crate) const MANY_USERS: usize = 24;

/// The users at fixed positions.
#[derive(Clone, Default)]
pub(crate) struct Placement {
    pub points: Vec<Point>,
    /// A row h_k/σ for each user, and their inner products.
    pub vectors: Matrix,
    pub gram: Vec<C>,
    pub airtime: f64,
    /// Empty if no airtime is left.
    pub links: Vec<Link>,
    phasors: Vec<f64>,
}

impl Placement {
    pub fn place(&mut self, scene: &Scene, points: &[Point]) {
        self.points.clear();
        self.points.extend_from_slice(points);
        self.vectors.reset(scene.users(), scene.antennas);
        (0..scene.users()).for_each(|user| self.load_vector(scene, user));
        self.gram.resize(scene.users() * scene.users(), C::ZERO);
        self.vectors.gram(&mut self.gram);
        self.relink(scene);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.points.clone_from(&other.points);
        self.vectors.copy_from(&other.vectors);
        self.gram.clone_from(&other.gram);
        self.links.clone_from(&other.links);
        self.airtime = other.airtime;
    }

    pub fn shift(&mut self, scene: &Scene, user: usize, point: Point) {
        self.points[user] = point;
        self.load_vector(scene, user);
        self.vectors.update_gram(user, &mut self.gram);
        if self.airtime > 0.0 && scene.airtime(&self.points) == self.airtime {
            self.links[user] = scene.link(user, &point, self.airtime);
        } else {
            self.relink(scene);
        }
    }

    fn load_vector(&mut self, scene: &Scene, user: usize) {
        let paths = &scene.terminals[user].paths;
        paths.phasors(&self.points[user], &mut self.phasors);
        paths.vector(&self.phasors, self.vectors.row_mut(user));
    }

    fn relink(&mut self, scene: &Scene) {
        self.airtime = scene.airtime(&self.points);
        self.links.clear();
        if self.airtime > 0.0 {
            let links =
                self.points.iter().enumerate().map(|(k, point)| scene.link(k, point, self.airtime));
            self.links.extend(links);
        }
    }

    /// A user's SINR per watt with nobody else sending.
    pub fn solo_gain(&self, user: usize) -> f64 {
        self.gram[user * self.points.len() + user].re
    }
}

/// The best level lies in `reached..=bound`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Bracket {
    pub reached: f64,
    pub bound: f64,
}

#[derive(Default)]
pub(crate) struct PowerSolver {
    /// 1/power at the level last reached.
    pub quiet: Vec<f64>,
    /// The coupling there.
    pub settled: Coupling,
    /// How many levels were tried.
    pub trials: u64,
    trial: Vec<f64>,
    coupling: Coupling,
    demands: Vec<Demand>,
    jacobian: Vec<f64>,
    deficit: Vec<f64>,
    /// The share of its needed gain that a user may lack.
    residual: f64,
}

impl PowerSolver {
    /// Finds the best level to a relative `tolerance`. None if `at_least` is out of reach.
    pub fn maximise(
        &mut self,
        at: &Placement,
        at_least: f64,
        tolerance: f64,
        monitor: &dyn Monitor,
    ) -> Option<Bracket> {
        if let [link] = at.links[..] {
            let peak = link.peak(at.solo_gain(0)).filter(|peak| peak.value >= at_least)?;
            refill(&mut self.quiet, 1, 1.0 / peak.power);
            self.settled.update(&at.gram, &self.quiet);
            return Some(Bracket { reached: peak.value, bound: peak.value });
        }
        refill(&mut self.quiet, at.points.len(), f64::INFINITY);
        self.residual = if tolerance == ROUGH { ROUGH / 20.0 } else { 1e-11 };
        if at.links.is_empty() || !self.reach(at, at_least, monitor) {
            return None;
        }
        // Higher levels only add interference, so each user's peak at the present gains is a bound.
        let (mut low, mut high) = (at_least.max(self.level(at)), least_peak(at, &self.settled));
        let mut last = (low, high - low);
        let mut guess = high;
        let mut widths = [f64::INFINITY; 2];
        for _ in 0..200 {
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
            let peak = least_peak(at, if reached { &self.settled } else { &self.coupling });
            if reached {
                (low, high) = (level.max(self.level(at)), high.min(peak));
            } else {
                high = level;
            }
            // The secant on peak − level, which is zero at the optimum unless users trade off.
            let margin = peak - level;
            guess = if reached || margin < 0.0 {
                level + margin * (level - last.0) / (last.1 - margin)
            } else {
                f64::NAN
            };
            if reached {
                last = (level, margin);
            }
        }
        Some(Bracket { reached: low, bound: high.max(low) })
    }

    fn level(&self, at: &Placement) -> f64 {
        let each = at.links.iter().zip(&self.quiet).zip(&self.settled.gain);
        least(each.map(|((link, quiet), gain)| link.with_power(1.0 / quiet, *gain).value))
    }

    /// Lowers `quiet` to the least powers that give every user `level`, if there are any.
    fn reach(&mut self, at: &Placement, level: f64, monitor: &dyn Monitor) -> bool {
        let users = at.links.len();
        self.trials += 1;
        // Until a step fills it: no gains of an earlier problem may steer this one.
        self.coupling.gain.clear();
        self.demands.clear();
        self.trial.clear();
        for (k, link) in at.links.iter().enumerate() {
            let (mut demand, gain) = (link.demand(level), at.solo_gain(k));
            demand.sinr =
                demand.sinr.max(IDLE_SINR / users as f64 * (gain * link.max_power).min(1.0));
            self.trial.push(self.quiet[k].min(gain / demand.least_sinr()));
            self.demands.push(demand);
            if !(gain > 0.0) {
                return false;
            }
        }
        self.jacobian.resize(users * users, 0.0);
        self.deficit.resize(users, 0.0);
        for _ in 0..200 {
            let allowed = |(link, quiet): (&Link, &f64)| quiet * link.max_power >= 1.0 - 1e-12;
            if !at.links.iter().zip(&self.trial).all(allowed)
                || (users >= MANY_USERS && monitor.interrupted())
            {
                return false;
            }
            self.coupling.update(&at.gram, &self.trial);
            if let Some(met) = unrolled!(users => self.newton_step(users, at)) {
                if met {
                    self.quiet.copy_from_slice(&self.trial);
                    std::mem::swap(&mut self.coupling, &mut self.settled);
                }
                return met;
            }
        }
        false
    }

    /// Some(true) once the demands are met, Some(false) if they cannot be, and None after a step.
    #[inline(always)]
    fn newton_step(&mut self, users: usize, at: &Placement) -> Option<bool> {
        let (trial, deficit) = (&mut self.trial[..users], &mut self.deficit[..users]);
        let jacobian = &mut self.jacobian[..users * users];
        jacobian.iter_mut().zip(&self.coupling.leak).for_each(|(entry, leak)| *entry = -leak);
        let mut met = true;
        for k in 0..users {
            let ((needed, slope), gain) =
                (self.demands[k].needed_gain(trial[k]), self.coupling.gain[k]);
            deficit[k] = (needed - gain).max(0.0);
            jacobian[k * users + k] = slope;
            // The second term is the rounding in a gain from which most has been nulled.
            met &= needed - gain <= self.residual * gain + 4e-15 * at.solo_gain(k);
        }
        if met || !invert_m_matrix(users, jacobian) {
            return Some(met);
        }
        for k in 0..users {
            trial[k] -= inner(&jacobian[k * users..][..users], deficit);
        }
        None
    }

    /// The powers at the level last reached.
    pub fn powers(&self, scene: &Scene, out: &mut Vec<f64>) {
        out.clear();
        let each = self.quiet.iter().zip(&scene.terminals);
        out.extend(each.map(|(quiet, terminal)| quiet.recip().min(terminal.radio.max_power)));
    }
}

fn least_peak(at: &Placement, coupling: &Coupling) -> f64 {
    // A gain at the floor's very edge must not round to having no peak.
    let peak = |(link, gain): (&Link, &f64)| {
        link.peak_value(gain.max(link.floor_sinr / link.max_power * (1.0 + 1e-15)))
    };
    least(at.links.iter().zip(&coupling.gain).map(peak))
}
