//! Powers for one layout, with what they achieve.

use super::layout::Layout;
use super::objective::Benefit;
use super::rates::Rates;
use super::scene::Scene;

/// Within the search, a floor counts as met if it is missed by no more than this share.
pub(super) const FLOOR_SLACK: f64 = 1e-9;

/// Ordered so that any design that meets the floors beats any that does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(super) struct Score {
    pub feasible: bool,
    /// The goal's value; until the floors are met, the least share of them that is.
    pub value: f64,
}

impl Score {
    /// Whether this is better than `other` by more than the relative `margin`.
    pub fn beats(self, other: Self, margin: f64) -> bool {
        self > Self { value: other.value * (1.0 + margin), ..other }
    }
}

#[derive(Clone)]
pub(super) struct Allocation {
    pub rates: Rates,
    /// Nats in the block, for each user.
    pub throughput: Vec<f64>,
    pub energy: f64,
    pub score: Score,
    /// ∂ln value / ∂rate_k, with the floors' multipliers: what a better channel is worth.
    pub rate_price: Vec<f64>,
}

impl Allocation {
    /// Full power, shared equally, and not yet judged.
    pub fn even(scene: &Scene) -> Self {
        let mut rates = Rates::new(scene.users, scene.user_antennas);
        let sharers = if scene.link.is_uplink() { 1.0 } else { scene.users as f64 };
        (0..scene.users)
            .for_each(|k| rates.set_power(k, scene.link.transmitter(k).max_power / sharers));
        let zeros = vec![0.0; scene.users];
        Self {
            rates,
            throughput: zeros.clone(),
            energy: 0.0,
            score: Score::default(),
            rate_price: zeros,
        }
    }

    /// Cuts the powers to their limits, and scores them on `layout`.
    pub fn judge(&mut self, scene: &Scene, layout: &Layout) {
        let load = scene.load(|k| self.rates.power(k));
        if load > 1.0 && scene.link.is_uplink() {
            for k in 0..scene.users {
                self.rates
                    .set_power(k, self.rates.power(k).min(scene.link.transmitter(k).max_power));
            }
        } else if load > 1.0 {
            let scale = load.sqrt().recip();
            self.rates.amplitude.data.iter_mut().for_each(|value| *value *= scale);
        }
        self.rates.update(&layout.gram);
        let airtime = layout.airtime.max(0.0);
        for (throughput, rate) in self.throughput.iter_mut().zip(&self.rates.rate) {
            *throughput = airtime * rate;
        }
        self.energy = scene.energy(layout.move_energy, airtime, |k| self.rates.power(k));
        let feasible = scene.share_of_floors.benefit(&self.throughput) >= 1.0 - FLOOR_SLACK;
        let value = scene.goal_when(feasible).value(&self.throughput, self.energy);
        let sound = !value.is_nan() && !self.energy.is_nan();
        self.score = if sound { Score { feasible, value } } else { Score::default() };
    }

    /// Whether the powers follow from SINR targets, so that they must be fitted after every move.
    pub fn follows_targets(&self, scene: &Scene) -> bool {
        scene.user_antennas == 1 && scene.goal_when(self.score.feasible).benefit != Benefit::Sum
    }

    /// −∂ln value / ∂energy.
    pub fn energy_price(&self, scene: &Scene) -> f64 {
        let counts = scene.goal_when(self.score.feasible).counts_energy && self.energy > 0.0;
        if counts { self.energy.recip() } else { 0.0 }
    }

    /// The share of the energy that the amplifiers take, if energy counts.
    pub fn transmit_share(&self, scene: &Scene, layout: &Layout) -> f64 {
        (self.energy - layout.move_energy - scene.link.circuit_energy) * self.energy_price(scene)
    }

    /// ∂ln value / ∂ln airtime.
    pub fn airtime_elasticity(&self, scene: &Scene, layout: &Layout) -> f64 {
        let each = self.rate_price.iter().zip(&self.rates.rate);
        each.map(|(price, rate)| price * rate).sum::<f64>() - self.transmit_share(scene, layout)
    }

    /// ∂ln value / ∂ln gain, if user `k`'s gain rose and no interference did.
    pub fn gain_elasticity(&self, k: usize) -> f64 {
        let antennas = self.rates.antennas as f64;
        self.rate_price[k] * antennas * -(-self.rates.rate[k] / antennas).exp_m1()
    }
}

/// Positions and powers.
#[derive(Clone)]
pub(super) struct Design {
    pub layout: Layout,
    pub allocation: Allocation,
}

impl Design {
    pub fn score(&self) -> Score {
        self.allocation.score
    }
}
