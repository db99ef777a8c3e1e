//! Proves that no powers reach a level at fixed positions.
//!
//! The proof keeps a ceiling on each y = 1/p, which every design that reaches the level obeys.
//!
//! 1. For any combiner coefficients a with a_k = 1, however inexact,
//!    q_k ≤ ‖Σ_j a_j h_j‖² + Σ_{j≠k} |a_j|² y_j. Call that u_k at the ceilings.
//! 2. If a user could not reach the level even with u_k, the level is out of reach.
//! 3. With z = ceiling − y ≥ 0, and r_k replaced by its tangent, a design needs
//!    r_k′ z_k − Σ_j |a_j|² z_j ≥ r_k − u_k. The matrix's inverse has no negative entry, so it
//!    gives the least z, by which the ceilings fall.
//! 4. If a ceiling falls below 1 / max_power, the level is out of reach. Otherwise, repeat.
//!
//! Every rounding error is covered on the side that keeps a design alive.

use num_complex::Complex64 as C;

use super::MANY_USERS;
use crate::math::dense::{invert, least, refill};
use crate::math::split::{Matrix, dot};
use crate::model::radio::{Demand, Transmission};
use crate::monitor::Monitor;
use crate::users::model::{Cell, Coupling, PowerProblem, Scene, UNBOUNDED, UNDERSTATED};

/// Each side of every inequality is moved by this share, which covers the rounding in scalar work.
const MARGIN: f64 = 2e-11;
/// After this many steps on the ceilings, the level is undecided.
const MOST_STEPS: usize = 100;
/// Bounds are tried this far above a design's level, then ten times as far, and so on.
const FIRST_GAP: f64 = 1e-6;
const GAPS: usize = 12;
/// Each term of a step is lowered by this share, which covers the rounding in the inverse.
const STEP_MARGIN: f64 = 1e-4;
/// The proof goes on while some ceiling falls by this share.
const LEAST_FALL: f64 = 1e-12;

/// The answer to whether a level is out of reach.
#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// Proved: no powers reach it.
    OutOfReach,
    /// Some may. Running out of steps, a NaN and an interruption all end here.
    Undecided,
}

#[derive(Default)]
pub(crate) struct Prover {
    links: Vec<Transmission>,
    /// The most by which each computed h may be off, in norm.
    errors: Vec<f64>,
    demands: Vec<Demand>,
    ceilings: Vec<f64>,
    coupling: Coupling,
    combiner: Matrix,
    /// u, and row k of its slopes |a_j|².
    bounds: Vec<f64>,
    matrix: Vec<f64>,
    deficits: Vec<f64>,
    least_pivots: Vec<f64>,
}

impl Prover {
    /// A value that no powers exceed, as close as can be proved to `reached`, which is a design's
    /// value or 0. Zero proves that no powers meet the floors.
    pub fn upper_bound(
        &mut self,
        scene: &Scene,
        at: &PowerProblem,
        reached: f64,
        monitor: &dyn Monitor,
    ) -> f64 {
        if !scene.is_representable() {
            return f64::INFINITY;
        }
        if !self.load(scene, at) {
            return 0.0;
        }
        let alone = least((0..scene.users()).map(|k| self.links[k].upper_bound(self.gain(at, k))));
        if scene.users() == 1 || alone == 0.0 {
            return alone;
        }
        let gaps = std::iter::successors(Some(FIRST_GAP), |gap| Some(10.0 * gap));
        let levels =
            gaps.take(if reached > 0.0 { GAPS } else { 1 }).map(|gap| reached * (1.0 + gap));
        let mut levels = levels.take_while(|&level| level < alone);
        levels.find(|&level| self.run(at, level, monitor) == Verdict::OutOfReach).unwrap_or(alone)
    }

    /// Whether any powers meet the floors and reach `level`.
    pub fn decide(
        &mut self,
        scene: &Scene,
        at: &PowerProblem,
        level: f64,
        monitor: &dyn Monitor,
    ) -> Verdict {
        if self.load(scene, at) { self.run(at, level, monitor) } else { Verdict::OutOfReach }
    }

    /// Returns false if no airtime is left.
    fn load(&mut self, scene: &Scene, at: &PowerProblem) -> bool {
        let airtime = scene.block_duration - UNDERSTATED * scene.delay(&at.points);
        self.links.clear();
        self.errors.clear();
        self.combiner.reset(1, scene.antennas);
        for (k, terminal) in scene.terminals.iter().enumerate() {
            self.links.push(scene.transmission(k, &Cell::point(at.points[k]).nearest(), airtime));
            let error = terminal.channel_error() + 2.0 * f64::EPSILON * scene.users() as f64;
            self.errors.push(error * terminal.channel.greatest_gain().sqrt());
        }
        !(airtime <= 0.0)
    }

    /// At least user k's ‖h‖².
    fn gain(&self, at: &PowerProblem, k: usize) -> f64 {
        (at.gain(k).sqrt() + self.errors[k]).powi(2) * (1.0 + MARGIN)
    }

    fn run(&mut self, at: &PowerProblem, level: f64, monitor: &dyn Monitor) -> Verdict {
        let users = self.links.len();
        self.demands.clear();
        self.demands.extend(self.links.iter().map(|link| link.demand(level)));
        refill(&mut self.ceilings, users, UNBOUNDED);
        refill(&mut self.bounds, users, 0.0);
        (0..users).for_each(|k| self.bounds[k] = self.gain(at, k));
        for step in 0..MOST_STEPS {
            // SINR = q / y, so y ≤ u / (the least SINR that will do).
            for k in 0..users {
                let ceiling = self.bounds[k] / self.demands[k].least_sinr() * (1.0 + MARGIN);
                self.ceilings[k] = self.ceilings[k].min(ceiling);
                if self.ceilings[k] * self.links[k].max_power < 1.0 - MARGIN {
                    return Verdict::OutOfReach;
                }
            }
            if step > 0 && users >= MANY_USERS && monitor.interrupted() {
                break;
            }
            self.bound_sinrs(at);
            let falls_short = |(link, &bound): (&Transmission, &f64)| {
                let most = link.upper_bound(bound);
                most < level || most == 0.0
            };
            if self.links.iter().zip(&self.bounds).any(falls_short) {
                return Verdict::OutOfReach;
            }
            if !self.lower_ceilings() {
                break;
            }
        }
        Verdict::Undecided
    }

    /// Step 1. The norm comes from the vectors, since the Gram matrix would lose a deep null.
    fn bound_sinrs(&mut self, at: &PowerProblem) {
        let users = self.links.len();
        self.coupling.update(&at.gram, &self.ceilings);
        refill(&mut self.matrix, users * users, 0.0);
        for k in 0..users {
            let coefficients = &mut self.coupling.coefficients[k * users..][..users];
            let (mut error, mut leaked) = (self.errors[k], 0.0);
            for j in (0..users).filter(|&j| j != k) {
                if self.ceilings[j] >= UNBOUNDED || !coefficients[j].is_finite() {
                    coefficients[j] = C::ZERO;
                }
                let leakage = coefficients[j].norm_sqr();
                error += (coefficients[j].re.abs() + coefficients[j].im.abs()) * self.errors[j];
                leaked += leakage * self.ceilings[j];
                self.matrix[k * users + j] = -leakage;
            }
            coefficients[k] = C::ONE;
            at.vectors.combine(|j| coefficients[j], self.combiner.row_mut(0));
            let norm = dot(self.combiner.row(0), self.combiner.row(0)).re.sqrt();
            self.bounds[k] = ((norm + error).powi(2) + leaked) * (1.0 + MARGIN);
        }
    }

    /// Step 3. Returns whether any ceiling fell by enough to go on.
    fn lower_ceilings(&mut self) -> bool {
        let users = self.links.len();
        refill(&mut self.deficits, users, 0.0);
        refill(&mut self.least_pivots, users, 0.0);
        let least_pivots = &mut self.least_pivots;
        for k in 0..users {
            let ceiling = self.ceilings[k];
            let (required, slope) = self.demands[k].required_sinr_per_watt(ceiling);
            // Since z ≥ 0, any slope may be raised. An infinite one leaves only z_k ≥ 0.
            let deficit = required * (1.0 - MARGIN) - self.bounds[k];
            let usable =
                ceiling < UNBOUNDED && (slope + deficit).is_finite() && slope.max(deficit) > 0.0;
            least_pivots[k] = MARGIN * (required / ceiling + slope.abs());
            self.matrix[k * users + k] =
                if usable { slope + least_pivots[k] } else { f64::INFINITY };
            if usable {
                self.deficits[k] = deficit;
            }
        }
        // Only one pivot is raised by so little: more would multiply the margins out of all use.
        let mut scale = 1.0;
        invert(users, &mut self.matrix, |k, pivot| {
            let least = scale * least_pivots[k];
            if pivot < least {
                scale = 1.0 / MARGIN;
            }
            if pivot < least { least } else { pivot }
        });

        let mut fell = false;
        for (ceiling, row) in self.ceilings.iter_mut().zip(self.matrix.chunks_exact(users)) {
            let terms = row.iter().zip(&self.deficits).map(|(entry, deficit)| entry * deficit);
            let step: f64 = terms.map(|term| term - STEP_MARGIN * term.abs()).sum();
            if step > 0.0 && step.is_finite() {
                fell |= step > LEAST_FALL * *ceiling;
                *ceiling -= step;
            }
        }
        fell
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::known_designs;

    #[test]
    fn a_design_is_within_reach_at_its_level_and_not_just_above() {
        let (mut prover, mut at, mut refuted) = (Prover::default(), PowerProblem::default(), 0);
        known_designs(1000, |case, scene, design, _| {
            at.place(scene, &design.points);
            let mut verdict = |share: f64| prover.decide(scene, &at, share * design.value, &());
            assert_eq!(verdict(1.0 - 1e-9), Verdict::Undecided, "case {case}");
            assert_eq!(verdict(0.5), Verdict::Undecided, "case {case}");
            refuted += usize::from(verdict(1.0 + 2e-6) == Verdict::OutOfReach);
        });
        assert!(refuted >= 990, "the proof must be tight: {refuted} of 1000");
    }
}
