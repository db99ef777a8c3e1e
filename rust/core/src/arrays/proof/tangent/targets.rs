//! The tangent where each user has an SINR γ_k to reach: the least energy, and the weakest rate.
//!
//! ```text
//! Σ_k c_k / q_k ≤ scores,    c_k = μ_k γ_k − leak_k
//! ```
//!
//! A design with less airtime is no better: with its powers scaled down, it carries as much in more.

use super::{MARGIN, Powers, Tangent};
use crate::math::dense::{greatest, solve_m_matrix};
use crate::math::matrix::Dense;

/// Targets that cannot be met drive the powers up. They stop at this multiple of the limit.
const MOST_OVERLOAD: f64 = 1e3;
/// No user's limit is priced at less than this share of the dearest, so that its price can recover.
const LEAST_PRICE: f64 = 1e-3;
/// A limit's price stops at this multiple of the energy's.
const MOST_PRICE: f64 = 1e9;
/// Limits are not priced while the powers take this multiple of the target's energy.
const TOO_COSTLY: f64 = 1.05;

impl Tangent<'_> {
    fn sinr(&self, k: usize, value: f64, airtime: f64) -> f64 {
        let level =
            if self.scene.goal.has_level() { value * self.scene.goal.weight[k] } else { 0.0 };
        // A lower target is as sound, and this one cannot overflow.
        (self.floor[k].max(level) / airtime).min(300.0).exp_m1()
    }

    fn draw(&self, k: usize) -> f64 {
        self.scene.link.transmitter(k).power_efficiency.recip()
    }

    /// With z fixed, x = 1 / q solves J x = (z_kᴴ G z_k)_k, where J = diag(γ) − (|z_kj|²)_{j≠k}. That is
    /// a step of Newton's method. The multipliers solve Jᵀ μ = price · q².
    pub(super) fn touch_targets(
        &mut self,
        gram: &Dense,
        powers: &mut Powers,
        value: f64,
        airtime: f64,
        haste: f64,
    ) {
        let size = gram.rows;
        let [_, mut sinr, mut system, mut x] = std::mem::take(&mut self.reals);
        sinr.clear();
        sinr.extend((0..size).map(|k| self.sinr(k, value, airtime)));
        for k in 0..size {
            self.is_heard[k] = sinr[k] > 0.0;
            if !(powers.watts[k] > 0.0) {
                powers.watts[k] = (sinr[k] / gram[(k, k)].re).min(self.limit[k]);
            }
        }
        self.listen(gram, &powers.watts);
        let entry = |k: usize, j: usize| match (k == j, self.is_heard[k]) {
            (true, true) => sinr[k],
            (true, false) => 1.0,
            (false, _) => -self.vectors[(k, j)].norm_sqr(),
        };
        let fill = |system: &mut Vec<f64>, transposed: bool| {
            system.clear();
            for k in 0..size {
                system
                    .extend((0..size).map(|j| if transposed { entry(j, k) } else { entry(k, j) }));
            }
        };
        fill(&mut system, false);
        x.clear();
        x.extend((0..size).map(|k| {
            let others = (0..size).filter(|&j| j != k && self.is_heard[j]);
            let leaked: f64 = others.map(|j| system[k * size + j] / powers.watts[j]).sum();
            (self.quality[k] + leaked).max(0.0)
        }));
        let is_solved = solve_m_matrix(size, &mut system, &mut x);
        for k in (0..size).filter(|&k| self.is_heard[k]) {
            let watts = if is_solved { x[k].recip() } else { sinr[k] / self.quality[k] };
            powers.watts[k] = watts.min(MOST_OVERLOAD * self.limit[k]);
        }
        self.reprice(powers, value * airtime, haste);
        let worth = |k: usize| powers.price[k] * powers.watts[k] * powers.watts[k];
        x.clear();
        x.extend((0..size).map(worth));
        fill(&mut system, true);
        let is_solved = solve_m_matrix(size, &mut system, &mut x);
        for k in 0..size {
            let multiplier = if is_solved { x[k] } else { worth(k) / sinr[k] };
            self.multiplier[k] = if self.is_heard[k] { multiplier } else { 0.0 };
        }
        // The scores come to about 1, whatever the units.
        let scale = (0..size).map(|k| powers.price[k] * powers.watts[k]).sum::<f64>().recip();
        self.multiplier.iter_mut().for_each(|each| *each *= scale.min(f64::MAX));
        self.price.copy_from_slice(&powers.price);
        let pays = self.scene.goal.counts_energy && value > 0.0 && scale.is_finite();
        self.move_price = if pays { scale / airtime } else { 0.0 };
        self.assemble();
        self.reals = [std::mem::take(&mut self.reals[0]), sinr, system, x];
    }

    /// A watt grows dearer where a limit is broken, and cheaper where it is not. `worth` is the share
    /// of the target's energy that a drawn watt takes.
    fn reprice(&self, powers: &mut Powers, worth: f64, haste: f64) {
        let (scene, total) = (self.scene, powers.watts.iter().sum::<f64>());
        let is_uplink = scene.link.is_uplink();
        let load = |k: usize| if is_uplink { powers.watts[k] } else { total } / self.limit[k];
        if scene.goal.counts_energy {
            // Where the energy alone rules the powers out, a dear limit would only hide that.
            let drawn = scene.drawn(|k| powers.watts[k]);
            let is_too_costly = worth * drawn > TOO_COSTLY;
            for k in 0..scene.users {
                if load(k) > 1.0 || powers.price[k] != self.draw(k) {
                    let factor = if is_too_costly { 0.0 } else { load(k).clamp(0.5, 2.0) };
                    let price = powers.price[k] * factor.powf(haste);
                    powers.price[k] = price.max(self.draw(k)).min(MOST_PRICE * self.draw(k));
                }
            }
        } else if is_uplink {
            let worst = greatest((0..scene.users).map(load));
            for k in 0..scene.users {
                let price = powers.price[k].max(f64::MIN_POSITIVE.sqrt() / self.limit[k]);
                powers.price[k] = price * (load(k) / worst).max(0.5).powf(haste);
            }
            let dearest = greatest((0..scene.users).map(|k| powers.price[k] * self.limit[k]));
            for (price, limit) in powers.price.iter_mut().zip(&self.limit) {
                *price = (*price / dearest).max(LEAST_PRICE / (haste * haste) / limit);
            }
        } else {
            powers.price.fill(1.0);
        }
    }

    /// With λ the N eigenvalues of the received signals' covariance, and by concavity,
    ///
    /// ```text
    /// Σ_k SINR_k / (1 + SINR_k) ≤ Σ_n λ_n / (1 + λ_n) ≤ N / (1 + N / Σ_n λ_n)
    /// ```
    fn most_antennas(&self) -> f64 {
        let antennas = self.scene.station_antennas as f64;
        antennas / (1.0 + antennas / self.most_received())
    }

    /// By Cauchy and Schwarz, Σ price_k q_k ≥ (Σ √(price_k c_k))² / scores.
    pub(super) fn needed_for_targets(&self, value: f64, airtime: f64) -> f64 {
        let (scene, is_uplink) = (self.scene, self.scene.link.is_uplink());
        let (mut at_limits, mut roots, mut priced_roots) = (0.0, 0.0, 0.0);
        let (mut credit, mut antennas, mut rent) = (0.0, 0.0, 0.0);
        for k in 0..scene.users {
            let sinr = self.sinr(k, value, airtime) * (1.0 - MARGIN);
            if sinr > self.limit[k] * self.gain[k] {
                return f64::INFINITY;
            }
            let c = self.multiplier[k] * sinr - self.leak[k];
            if c >= 0.0 {
                at_limits += c / self.limit[k];
                roots += c.sqrt();
                priced_roots += (c * self.price[k]).sqrt();
            } else {
                // No user reaches its SINR with less than SINR / gain.
                credit -= c * self.gain[k] / sinr;
            }
            antennas += sinr / (1.0 + sinr);
            if is_uplink || k == 0 {
                rent += (self.price[k] - self.draw(k)) * self.limit[k];
            }
        }
        if antennas > self.most_antennas() * (1.0 + MARGIN) {
            return f64::INFINITY;
        }
        let within_limits = if is_uplink { at_limits } else { roots * roots / self.limit[0] };
        if !scene.goal.counts_energy || value == 0.0 {
            return within_limits - credit;
        }
        // The energy for moves and amplifiers, and then with the limits at their prices.
        let spare = value.recip() * (1.0 + MARGIN) - scene.link.circuit_energy;
        if spare < 0.0 {
            return f64::INFINITY;
        }
        let (budget, cost) = (spare + airtime * rent, airtime * priced_roots * priced_roots);
        if !(cost > 0.0) {
            return f64::NEG_INFINITY;
        }
        // Higher scores leave budget − cost / scores for moves. These are the best for the design.
        let scores = within_limits.max(cost / budget).max((self.move_price * cost).sqrt());
        scores - self.move_price * (budget - cost / scores) - credit
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex64 as C;

    use super::*;
    use crate::arrays::link::Scene;
    use crate::arrays::proof::tests::{FREE_MOTOR, drawn, on_a_plane};
    use crate::arrays::{Direction, Link, Objective};
    use crate::math::random::Random;

    /// Draws a design that just meets its floors and limits, and a tangent at it with any multipliers.
    /// Returns whether a user's leak outweighs its own term.
    fn check_a_design(scene: &Scene, random: &mut Random) -> bool {
        let parts = drawn(random, 12, 1.0);
        let entry = |k: usize, n: usize| C::new(parts[6 * k + n], parts[6 * k + n + 3]);
        let channel = Dense::from_fn(2, scene.station_antennas, entry);
        let gram = &channel * &channel.adjoint();
        let mut decades = || drawn(random, 2, 2.0).into_iter().map(|each| 10f64.powf(each));
        let (watts, multiplier): (Vec<f64>, Vec<f64>) = (decades().collect(), decades().collect());
        let gain = [gram[(0, 0)].re, gram[(1, 1)].re];
        let sinr = [(0, 1), (1, 0)].map(|(k, j)| {
            watts[k] * (gain[k] - gram[(k, j)].norm_sqr() / (gain[j] + 1.0 / watts[j]))
        });
        let (airtime, moves, total) = (0.7, random.unit(), watts[0] + watts[1]);
        let value = if scene.goal.counts_energy { 1.0 / (airtime * total + moves) } else { 0.0 };

        let mut tangent = Tangent::new(scene, gain.to_vec(), 0.0);
        tangent.floor = sinr.map(|sinr| airtime * sinr.ln_1p()).to_vec();
        tangent.limit = if scene.link.is_uplink() { watts.clone() } else { vec![total; 2] };
        tangent.price.fill(1.0 + random.unit());
        tangent.move_price = value * random.unit();
        tangent.multiplier = multiplier;
        tangent.is_heard.fill(true);
        tangent.listen(&gram, &watts);
        tangent.assemble();
        let scores = tangent.total(&gram) - tangent.move_price * moves;
        let needed = tangent.needed(value, airtime);
        assert!(needed <= scores, "{needed} > {scores}");
        (0..2).any(|k| tangent.leak[k] > tangent.multiplier[k] * sinr[k])
    }

    #[test]
    fn a_design_has_the_scores_that_it_needs_even_where_a_leak_outweighs_a_target() {
        let mut random = Random::default();
        for direction in [Direction::Uplink, Direction::Downlink] {
            // One element leaves no slack in the count of antennas.
            for (objective, elements) in [Objective::Throughput, Objective::Energy]
                .into_iter()
                .flat_map(|each| [(each, 1), (each, 3)])
            {
                let mut link = Link::new(direction, 2, 1.0, 1.0);
                link.demands.iter_mut().for_each(|demand| demand.min_throughput = 1.0);
                on_a_plane(&mut random, &link, objective, elements, FREE_MOTOR, |scene, random| {
                    let outweighed = (0..2000).filter(|_| check_a_design(scene, random)).count();
                    assert!(outweighed > 200);
                });
            }
        }
    }
}
