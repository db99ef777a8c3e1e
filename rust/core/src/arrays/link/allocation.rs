//! Powers for one layout, with what they achieve.

use super::rates::Rates;
use super::{Block, Channel, Scene};
use crate::arrays::search::{Score, Scored};
use crate::math::matrix::Dense;
use crate::model::Point;

/// Within the search, a floor counts as met if it is missed by no more than this share.
const FLOOR_SLACK: f64 = 1e-9;
/// A design has slack if its floors or its powers could be this many times as high.
const SLACK: f64 = 1.2;
/// Without a fit, no power rises by more than this factor.
const MOST_RISE: f64 = 1e3;

#[derive(Clone)]
pub(crate) struct Allocation {
    pub rates: Rates,
    /// Nats in the block, for each user.
    pub throughput: Vec<f64>,
    pub energy: f64,
    /// The goal's value; until the floors are met, the least share of them that is.
    pub score: Score,
    /// ∂ln value / ∂rate_k, with the floors' multipliers: what a better channel is worth.
    pub rate_price: Vec<f64>,
    /// Whether the floors keep a weighted sum from the powers that it would choose without them.
    pub floors_bind: bool,
}

impl Allocation {
    /// Full power, shared equally, and not yet judged.
    pub fn even(scene: &Scene) -> Self {
        let mut rates = Rates::of(scene);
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
            floors_bind: false,
        }
    }

    /// `clone_from`, in the memory that this already has.
    pub fn copy_from(&mut self, other: &Self) {
        let Self { rates, throughput, energy, score, rate_price, floors_bind } = other;
        self.rates.copy_from(rates);
        self.throughput.clone_from(throughput);
        self.rate_price.clone_from(rate_price);
        (self.energy, self.score, self.floors_bind) = (*energy, *score, *floors_bind);
    }

    /// Cuts the powers to their limits, and scores them.
    pub fn judge(&mut self, scene: &Scene, block: Block) {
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
        self.measure(scene, Block { airtime: block.airtime.max(0.0), ..block });
        let feasible = scene.share_of_floors.benefit(&self.throughput) >= 1.0 - FLOOR_SLACK;
        let value = scene.goal_when(feasible).value(&self.throughput, self.energy);
        let sound = !value.is_nan() && !self.energy.is_nan();
        self.score = if sound { Score { feasible, value } } else { Score::default() };
    }

    /// Brings the rates, the throughputs and the energy up to date with the amplitudes.
    pub fn measure(&mut self, scene: &Scene, block: Block) {
        self.rates.update(block.gram);
        for (throughput, rate) in self.throughput.iter_mut().zip(&self.rates.rate) {
            *throughput = block.airtime * rate;
        }
        self.energy = scene.energy(block.move_energy, block.airtime, |k| self.rates.power(k));
    }

    /// Takes the powers a `share` of the way to even ones, which use this `load` of the limit.
    pub fn even_out(&mut self, scene: &Scene, block: Block, even: &Dense, share: f64, load: f64) {
        self.rates.average(1.0 - share, even, share * load);
        self.judge(scene, block);
        super::water_filling::set_prices(scene, block, self);
    }

    /// After a move, scales each power by its SINR target over its new SINR. That is one step
    /// towards the least powers, and the score takes it for the last. Each price keeps its
    /// proportion to the user's share of the energy.
    pub fn chase_floors(&mut self, scene: &Scene, block: Block) {
        let (floors, energy) = (&scene.goal.floor, self.energy);
        (0..scene.users).for_each(|k| self.rate_price[k] = self.gain_elasticity(k));
        self.rates.update_sinrs(block.gram);
        let (mut floor, mut target) = (0.0, 0.0);
        for k in (0..scene.users).filter(|&k| floors[k] > 0.0) {
            if floors[k] != floor {
                (floor, target) = (floors[k], (floors[k] / block.airtime).exp_m1());
            }
            let ratio = (target / self.rates.sinr[k]).min(MOST_RISE);
            self.rates.amplitude[(k, k)] *= ratio.sqrt();
            self.rate_price[k] *= ratio;
        }
        self.measure(scene, block);
        for (price, &sinr) in self.rate_price.iter_mut().zip(&self.rates.sinr) {
            *price *= if sinr > 0.0 { energy / self.energy * (1.0 + sinr.recip()) } else { 0.0 };
        }
        self.score.value = scene.goal.value(&self.throughput, self.energy);
    }

    /// Whether a floor that is a little broken can be mended by the powers alone.
    pub fn has_slack(&self, scene: &Scene) -> bool {
        let has_watts = || SLACK * scene.load(|k| self.rates.power(k)) < 1.0;
        self.score.feasible
            && (has_watts() || scene.share_of_floors.benefit(&self.throughput) > SLACK)
    }

    /// Whether the powers follow from SINR targets, so that they must be fitted after every move.
    pub fn follows_targets(&self, scene: &Scene) -> bool {
        let targets = self.floors_bind || scene.goal_when(self.score.feasible).sets_targets();
        scene.user_antennas == 1 && targets
    }

    /// −∂ln value / ∂energy.
    pub fn energy_price(&self, scene: &Scene) -> f64 {
        let counts = scene.goal_when(self.score.feasible).counts_energy && self.energy > 0.0;
        if counts { self.energy.recip() } else { 0.0 }
    }

    /// ∂ln value / ∂ln airtime. A longer airtime carries more, and the amplifiers draw for longer.
    pub fn airtime_elasticity(&self, scene: &Scene, move_energy: f64) -> f64 {
        let each = self.rate_price.iter().zip(&self.rates.rate);
        let amplifiers = self.energy - move_energy - scene.link.circuit_energy;
        each.map(|(price, rate)| price * rate).sum::<f64>() - amplifiers * self.energy_price(scene)
    }

    /// ∂ln value / ∂ln gain, if user `k`'s gain rose and no interference did.
    #[inline]
    pub fn gain_elasticity(&self, k: usize) -> f64 {
        if self.rates.antennas == 1 {
            return self.rate_price[k] * self.rates.sinr[k] / (1.0 + self.rates.sinr[k]);
        }
        let antennas = self.rates.antennas as f64;
        self.rate_price[k] * antennas * -(-self.rates.rate[k] / antennas).exp_m1()
    }
}

/// A layout's channel, and the powers that are sent through it.
#[derive(Clone)]
pub(crate) struct State {
    pub channel: Channel,
    pub allocation: Allocation,
}

impl State {
    /// With even powers that are not yet judged.
    pub fn new(scene: &Scene, shifts: &[Point]) -> Self {
        Self { channel: Channel::new(scene, shifts), allocation: Allocation::even(scene) }
    }
}

impl Scored for State {
    fn score(&self) -> Score {
        self.allocation.score
    }
}
