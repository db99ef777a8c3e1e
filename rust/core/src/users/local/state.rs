//! Positions with roughly the best powers, scored so that any two can be compared.

use super::soft_min::{UserValue, soft_minimum, soft_term};
use crate::math::dense::{least, refill, unrolled};
use crate::model::Point;
use crate::model::radio::IDLE_SINR;
use crate::monitor::Monitor;
use crate::users::model::{Coupling, PowerProblem, Scene};
use crate::users::power::{PowerSolver, ROUGH};

/// Rounds of each fixed-point iteration here. Their results only rank positions.
const ROUNDS: usize = 3;
/// Coupling is weak among this many users or more, if on average one takes under the first share of
/// another's gain, and all together under the second.
const WEAK_USERS: usize = 8;
const WEAK_SHARE: f64 = 0.005;
const WEAK_TOTAL: f64 = 0.1;

/// It need not be feasible: a user that misses its floor then has a penalised value.
#[derive(Default)]
pub(crate) struct State {
    pub at: PowerProblem,
    pub inverse_power: Vec<f64>,
    pub feasible: bool,
    /// What the powers give the weakest user, if they are feasible.
    level: f64,
    /// The least of the users' values, and their soft minimum.
    pub value: f64,
    pub score: f64,
    /// ∂ln score / ∂ln q_k. It counts the interference that a user with a higher q, and so a lower
    /// power, spares the rest.
    pub sensitivity: Vec<f64>,
    /// The part of `sensitivity` that acts through the user's own value.
    pub direct: Vec<f64>,
    /// Σ_k soft_term(value / value_k).
    pub total: f64,
    pub users: Vec<UserValue>,
    pub coupling: Coupling,
    /// `sensitivity` / q.
    relative: Vec<f64>,
}

impl State {
    /// Returns false if there is nothing to work with: no airtime, or a user with no gain.
    pub fn begin(
        &mut self,
        scene: &Scene,
        points: &[Point],
        power: &mut PowerSolver,
        monitor: &dyn Monitor,
    ) -> bool {
        self.at.place(scene, points);
        let level = power.maximise(&self.at, 0.0, ROUGH, monitor);
        self.evaluate(level, power);
        if self.score > 0.0 {
            self.differentiate();
        }
        self.score > 0.0
    }

    /// Becomes `from` with one user moved. Returns whether that is better; if not, it is left half
    /// done.
    pub fn try_move(
        &mut self,
        scene: &Scene,
        from: &Self,
        (user, point): (usize, Point),
        power: &mut PowerSolver,
        monitor: &dyn Monitor,
    ) -> bool {
        self.at.copy_from(&from.at);
        self.at.shift(scene, user, point);
        let level = if from.feasible {
            // No score is above the weakest user's value, so a lower level cannot win.
            let needed = from.level * from.score / from.value * (1.0 - ROUGH.level);
            self.inverse_power.clone_from(&from.inverse_power);
            self.inverse_power[user] *= self.at.gain(user) / from.at.gain(user);
            power.maximise_from(&self.at, Some(&self.inverse_power), needed, ROUGH, monitor)
        } else {
            power.maximise(&self.at, 0.0, ROUGH, monitor)
        };
        if from.feasible && level.is_none() {
            return false;
        }
        self.evaluate(level, power);
        let better = self.score > 0.0 && (self.feasible, self.score) > (from.feasible, from.score);
        if better {
            self.differentiate();
        }
        better
    }

    /// Whether the users are many, and on average so slight a burden to one another that one's move
    /// seldom changes where another should be.
    pub fn is_weakly_coupled(&self) -> bool {
        let users = self.users.len();
        let lost = |k: usize| 1.0 - self.coupling.sinr_per_watt[k] / self.at.gain(k);
        let allowed = WEAK_TOTAL.min(WEAK_SHARE * (users - 1) as f64);
        users >= WEAK_USERS && (0..users).map(lost).sum::<f64>() < allowed * users as f64
    }

    /// Sets the values and the score, after `power` has reached a `level` or failed to.
    fn evaluate(&mut self, level: Option<f64>, power: &mut PowerSolver) {
        let (at, count) = (&self.at, self.at.points.len());
        self.feasible = level.is_some();
        self.value = 0.0;
        self.score = 0.0;
        if at.links.is_empty() {
            return;
        }
        if let Some(level) = level {
            self.level = level;
            self.inverse_power.clone_from(&power.inverse_power);
            power.take_coupling(at, &mut self.coupling);
        } else {
            // Everyone aims at the floor, and those who cannot reach it send at full power.
            refill(&mut self.inverse_power, count, 0.0);
            for round in 0..ROUNDS {
                for (k, link) in at.links.iter().enumerate() {
                    let sinr_per_watt =
                        if round == 0 { at.gain(k) } else { self.coupling.sinr_per_watt[k] };
                    self.inverse_power[k] =
                        (sinr_per_watt / link.floor_sinr.max(IDLE_SINR)).max(1.0 / link.max_power);
                }
                self.coupling.update(&at.gram, &self.inverse_power);
            }
        }
        self.users.clear();
        self.users.extend(
            at.links
                .iter()
                .zip(&self.coupling.sinr_per_watt)
                .map(|(link, &sinr_per_watt)| UserValue::of(link, sinr_per_watt)),
        );
        self.value = least(self.users.iter().map(|user| user.value));
        if self.value > 0.0 && self.value.is_finite() {
            self.direct.clear();
            self.direct.extend(self.users.iter().map(|user| soft_term(self.value / user.value)));
            self.total = self.direct.iter().sum();
            self.score = soft_minimum(self.value, self.total);
        }
    }

    /// Sets the sensitivities s by iterating
    ///
    /// ```text
    /// s_j = direct_j + y_j Σ_i s_i (∂q_i/∂y_j) / q_i
    /// ```
    fn differentiate(&mut self) {
        let count = self.users.len();
        self.direct
            .iter_mut()
            .zip(&self.users)
            .for_each(|(weight, user)| *weight *= user.gain_elasticity / self.total);
        self.sensitivity.clone_from(&self.direct);
        self.relative.resize(count, 0.0);
        unrolled!(count => {
            let (leakage, q) =
                (&self.coupling.leakage[..count * count], &self.coupling.sinr_per_watt[..count]);
            let (sensitivity, relative) = (&mut self.sensitivity[..count], &mut self.relative[..count]);
            (0..count).for_each(|i| relative[i] = sensitivity[i] / q[i]);
            for _ in 0..ROUNDS {
                for j in 0..count {
                    let indirect: f64 = (0..count).map(|i| relative[i] * leakage[i * count + j]).sum();
                    sensitivity[j] = self.direct[j] + self.inverse_power[j] * indirect;
                    relative[j] = sensitivity[j] * q[j].recip();
                }
            }
        });
    }
}
