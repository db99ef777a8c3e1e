//! Positions with roughly the best powers, scored so that any two can be compared.

use super::soft_min::{LinkValue, soft_minimum, soft_term};
use crate::math::dense::{least, refill};
use crate::model::Point;
use crate::model::coupling::Coupling;
use crate::model::link::IDLE_SINR;
use crate::model::placement::Placement;
use crate::model::scene::Scene;
use crate::monitor::Monitor;
use crate::power::{PowerSolver, ROUGH};

/// It need not be feasible: a user that misses its floor then has a penalised value.
#[derive(Default)]
pub(crate) struct State {
    pub at: Placement,
    pub inverse_power: Vec<f64>,
    pub feasible: bool,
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
    pub users: Vec<LinkValue>,
    pub coupling: Coupling,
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
        self.fit_power(power, monitor);
        self.score > 0.0
    }

    pub fn fit_power(&mut self, power: &mut PowerSolver, monitor: &dyn Monitor) {
        let (at, count) = (&self.at, self.at.points.len());
        (self.feasible, self.value, self.score) = (false, 0.0, 0.0);
        if at.links.is_empty() {
            return;
        }
        if power.maximise(at, 0.0, ROUGH, monitor).is_some() {
            self.feasible = true;
            self.inverse_power.clone_from(&power.inverse_power);
            std::mem::swap(&mut self.coupling, &mut power.settled);
        } else {
            // Everyone aims at the floor, and those who cannot reach it send at full power.
            refill(&mut self.inverse_power, count, 0.0);
            for round in 0..3 {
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
                .map(|(link, &sinr_per_watt)| LinkValue::of(link, sinr_per_watt)),
        );
        self.value = least(self.users.iter().map(|user| user.value));
        if self.value > 0.0 && self.value.is_finite() {
            self.differentiate();
        }
    }

    /// Sets the score, and the sensitivities s by three rounds of
    ///
    /// ```text
    /// s_j = direct_j + y_j Σ_i s_i (∂q_i/∂y_j) / q_i
    /// ```
    fn differentiate(&mut self) {
        let count = self.users.len();
        self.direct.clear();
        self.direct.extend(self.users.iter().map(|user| soft_term(self.value / user.value)));
        self.total = self.direct.iter().sum();
        self.score = soft_minimum(self.value, self.total);
        self.direct
            .iter_mut()
            .zip(&self.users)
            .for_each(|(weight, user)| *weight *= user.gain_elasticity / self.total);
        self.sensitivity.clone_from(&self.direct);
        for _ in 0..3 {
            for j in 0..count {
                let indirect = |i: usize| {
                    self.sensitivity[i] * self.coupling.leakage[i * count + j]
                        / self.coupling.sinr_per_watt[i]
                };
                self.sensitivity[j] =
                    self.direct[j] + self.inverse_power[j] * (0..count).map(indirect).sum::<f64>();
            }
        }
    }

    pub fn beats(&self, other: &Self) -> bool {
        self.score > 0.0 && (self.feasible, self.score) > (other.feasible, other.score)
    }
}
