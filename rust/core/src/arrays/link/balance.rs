//! Exact powers for SINR targets, when each user has one antenna.
//!
//! User k must carry max(floor_k, level × weight_k) nats. The least powers that do so give every
//! user exactly its target SINR γ_k, and the highest level is the one at which they reach a power
//! limit. Newton's method solves for ln p and ln level together, with
//!
//! ```text
//! J[k, j] = ∂ln SINR_k / ∂ln p_j = 1 if j = k, else (1 + 1 / SINR_k) ∂rate_k / ∂ln p_j
//! ```
//!
//! Noise makes J diagonally dominant at any powers, so a step always exists.

use super::{Allocation, Block, Scene};
use crate::arrays::objective::Goal;
use crate::math::dense::{greatest, inner, least, refill};
use crate::math::elimination::invert;
use crate::monitor::Monitor;

const MOST_STEPS: usize = 80;
/// Most fits end within this many steps, and are not worth interrupting.
const USUAL_STEPS: usize = 4;
/// Newton's method converges quadratically, so the error after a step this short is its square.
const LAST_STEP: f64 = 3e-6;
/// A rough fit stops at this step. It adds the step's square to each ln p, to clear the floors.
const LAST_ROUGH_STEP: f64 = 5e-2;
/// Powers that reach this share of the highest level are aimed straight at it.
const NEAR_THE_TOP: f64 = 0.5;
/// No power changes by more than e to this power in one step.
const LONGEST_STEP: f64 = 3.0;
/// If a step this short still wants a level below the floors, they are out of reach.
const SETTLED_STEP: f64 = 1e-2;
/// A power is no use as a start if its SNR is below this, or its load above that.
const LEAST_SNR: f64 = 1e-9;
const MOST_LOAD: f64 = 1.01;
/// Where noise is negligible, rounding can take a pivot of J to zero. It is raised to this.
const LEAST_PIVOT: f64 = 1e-12;

#[derive(Default)]
pub(super) struct Balance {
    /// Whether the powers may be a little too high.
    pub is_rough: bool,
    /// The users that need power and can use it.
    served: Vec<usize>,
    /// J⁻¹, over the served users, as are the vectors below.
    inverse: Vec<f64>,
    /// The rate last asked of each, and its γ, which seldom changes.
    targets: Vec<(f64, f64)>,
    /// ln γ − ln SINR, and ∂ln γ / ∂ln level.
    shortfall: Vec<f64>,
    growth: Vec<f64>,
    /// J⁻¹ times each of them.
    correction: Vec<f64>,
    response: Vec<f64>,
    /// Each user's power over its transmitter's limit.
    load: Vec<f64>,
}

impl Balance {
    /// The least powers that meet the floors, or else the greatest share of them.
    pub fn meet_floors(
        &mut self,
        scene: &Scene,
        block: Block,
        allocation: &mut Allocation,
        monitor: &dyn Monitor,
    ) {
        self.solve(scene, block, &scene.share_of_floors, 1.0, allocation, monitor);
    }

    /// The powers that give the weakest user most, if they meet the floors.
    pub fn raise_weakest(
        &mut self,
        scene: &Scene,
        block: Block,
        allocation: &mut Allocation,
        monitor: &dyn Monitor,
    ) {
        self.solve(scene, block, &scene.goal, f64::INFINITY, allocation, monitor);
    }

    fn solve(
        &mut self,
        scene: &Scene,
        block: Block,
        goal: &Goal,
        highest: f64,
        allocation: &mut Allocation,
        monitor: &dyn Monitor,
    ) {
        self.begin(scene, block, goal, allocation);
        let (rates, airtime) = (&mut allocation.rates, block.airtime);
        // Below this level every user is on its floor, and nothing changes.
        let lowest = least(self.served.iter().map(|&k| goal.floor[k] / goal.weight[k]));
        let reached = least(self.served.iter().map(|&k| airtime * rates.rate[k] / goal.weight[k]));
        let mut level =
            if reached > NEAR_THE_TOP * highest { highest } else { reached.max(lowest) };
        let steps = if self.served.is_empty() { 0 } else { MOST_STEPS };
        let (mut is_rough, mut is_judged) = (self.is_rough, false);
        for taken in 0..steps {
            let stopped = taken >= USUAL_STEPS && monitor.interrupted();
            if stopped || !self.linearise(scene, block, goal, level, allocation) {
                break;
            }
            let wanted = self.level_step(scene);
            let rise = wanted.min((highest / level).ln()).max((lowest / level).ln());
            let step = |i: usize| self.correction[i] + rise * self.response[i];
            let length = greatest((0..self.served.len()).map(|i| step(i).abs())).max(rise.abs());
            let floors_too_high = wanted < rise && length < SETTLED_STEP;
            if !length.is_finite() {
                break;
            }
            let share = (LONGEST_STEP / length).min(1.0);
            let may_stop = is_rough && length < LAST_ROUGH_STEP;
            let margin = if may_stop { length * length } else { 0.0 };
            for (i, &k) in self.served.iter().enumerate() {
                allocation.rates.amplitude[(k, k)] *= (0.5 * (share * step(i) + margin)).exp();
            }
            level = (level * (share * rise).exp()).max(lowest);
            if length < LAST_STEP || floors_too_high {
                break;
            }
            if !may_stop {
                allocation.rates.update_sinrs(block.gram);
                continue;
            }
            allocation.judge(scene, block);
            (is_rough, is_judged) = (false, allocation.score.feasible);
            if is_judged {
                break;
            }
        }
        if !is_judged {
            allocation.judge(scene, block);
        }
        self.set_prices(scene, block, allocation);
    }

    /// Starts from the powers in hand, where those are of any use.
    fn begin(&mut self, scene: &Scene, block: Block, goal: &Goal, allocation: &mut Allocation) {
        self.served.clear();
        for k in 0..scene.users {
            let (gain, limit) = (block.gram[(k, k)].re, scene.link.transmitter(k).max_power);
            let (served, power) = (goal.weight[k] > 0.0 && gain > 0.0, allocation.rates.power(k));
            let usable =
                power * gain > LEAST_SNR * (limit * gain).min(1.0) && power <= limit * MOST_LOAD;
            let first = if usable { power } else { gain.recip().min(limit) };
            allocation.rates.set_power(k, if served { first } else { 0.0 });
            self.served.extend(served.then_some(k));
        }
        allocation.rates.update(block.gram);
        let size = self.served.len();
        self.targets.resize(size, (0.0, 0.0));
        refill(&mut self.inverse, size * size, 0.0);
        for vector in [
            &mut self.shortfall,
            &mut self.growth,
            &mut self.correction,
            &mut self.response,
            &mut self.load,
        ] {
            refill(vector, size, 0.0);
        }
    }

    /// Returns false if an SINR or a target is beyond floating point.
    fn linearise(
        &mut self,
        scene: &Scene,
        block: Block,
        goal: &Goal,
        level: f64,
        allocation: &Allocation,
    ) -> bool {
        let rates = &allocation.rates;
        for (i, &k) in self.served.iter().enumerate() {
            // γ = exp(rate) − 1, so ∂ln γ / ∂ln rate = rate (1 + γ) / γ.
            let asked = level * goal.weight[k];
            let rate = asked.max(goal.floor[k]) / block.airtime;
            if rate != self.targets[i].0 {
                self.targets[i] = (rate, rate.exp_m1());
            }
            let (target, above_floor) = (self.targets[i].1, asked >= goal.floor[k] * (1.0 - 1e-12));
            self.shortfall[i] = (target / rates.sinr[k]).ln();
            self.growth[i] = if above_floor { rate * (1.0 + target) / target } else { 0.0 };
            self.load[i] = rates.power(k) / scene.link.transmitter(k).max_power;
        }
        let size = self.served.len();
        for (i, &k) in self.served.iter().enumerate() {
            let (scale, row) =
                (-1.0 - rates.sinr[k].recip(), &mut self.inverse[i * size..][..size]);
            for (entry, &j) in row.iter_mut().zip(&self.served) {
                *entry = scale * rates.harm(k, j);
            }
            row[i] = 1.0;
        }
        invert(size, &mut self.inverse, LEAST_PIVOT);
        for i in 0..size {
            let row = &self.inverse[i * size..][..size];
            self.correction[i] = inner(row, &self.shortfall);
            self.response[i] = inner(row, &self.growth);
        }
        self.correction.iter().sum::<f64>().is_finite()
    }

    /// The change of ln level at which the linearised powers just reach a limit.
    fn level_step(&self, scene: &Scene) -> f64 {
        if scene.link.is_uplink() {
            let each = (0..self.load.len()).filter(|&i| self.response[i] > 0.0);
            return least(
                each.map(|i| -(self.load[i].ln() + self.correction[i]) / self.response[i]),
            );
        }
        let total: f64 = self.load.iter().sum();
        -(total * total.ln() + inner(&self.load, &self.correction))
            / inner(&self.load, &self.response)
    }

    /// If user k's gain rises by a share δ, ln p falls by δ × column k of J⁻¹. That saves energy,
    /// or leaves room under the limit for a higher level.
    fn set_prices(&mut self, scene: &Scene, block: Block, allocation: &mut Allocation) {
        let size = self.served.len();
        let goal = scene.goal_when(allocation.score.feasible);
        if goal.has_level() {
            if scene.link.is_uplink() {
                // Users near their limit count too: after a move, one of them may be the one at it.
                self.load.iter_mut().for_each(|load| *load = load.powi(3));
            }
            let scale = inner(&self.load, &self.response).recip();
            self.load.iter_mut().for_each(|load| *load *= scale);
        } else {
            let price = block.airtime * allocation.energy_price(scene);
            for (load, &k) in self.load.iter_mut().zip(&self.served) {
                *load =
                    price * allocation.rates.power(k) / scene.link.transmitter(k).power_efficiency;
            }
        }
        allocation.rate_price.fill(0.0);
        for (j, &k) in self.served.iter().enumerate() {
            let elasticity: f64 =
                (0..size).map(|i| self.load[i] * self.inverse[i * size + j]).sum();
            let price = elasticity * (1.0 + allocation.rates.sinr[k].recip());
            allocation.rate_price[k] = if price.is_finite() { price } else { 0.0 };
        }
    }
}
