//! The tangent for a weighted sum of rates, alone or over the energy.
//!
//! With I_k = SINR_k / q_k, and any price λ on the station's limit, the users part:
//!
//! ```text
//! Σ_k w_k ln(1 + q_k I_k) ≤ scores + λ P + Σ_k max_{q, I} [w_k ln(1 + q I) − μ_k I + leak_k / q − λ q]
//! ```
//!
//! The leak of a user that may be silent has no bound, so such a user is taken to be unheard, until
//! the search has cut its range of powers. Users with several antennas are never heard: each has
//! min(N, M) streams, whose I add up to the squared norm of its channel.

use super::{MARGIN, Powers, Tangent};
use crate::math::dense::{argmax, greatest};
use crate::math::matrix::Dense;

/// A user that is to be heard has its range cut at this share of its power.
const QUIET_SHARE: f64 = 0.25;
/// That is not worth doing below this SINR.
const LEAST_HEARD_SINR: f64 = 0.3;
/// A price is found to 2⁻²⁰ of its range, which is at most this ratio.
const PRICE_RANGE: f64 = 1e30;
const PRICE_HALVINGS: usize = 20;

impl Tangent<'_> {
    fn rank(&self) -> f64 {
        self.scene.user_antennas.min(self.scene.station_antennas) as f64
    }

    /// What a watt costs user `k`, in nats a second, beside the price of the station's limit.
    fn energy_price(&self, k: usize, value: f64) -> f64 {
        let efficiency = self.scene.link.transmitter(k).power_efficiency;
        if self.scene.goal.counts_energy { value / efficiency } else { 0.0 }
    }

    /// The least price at which streams with these `watts` keep within the station's limit.
    fn clearing_price(&self, watts: impl Fn(usize, f64) -> f64) -> f64 {
        let (scene, users) = (self.scene, 0..self.scene.users);
        let is_over = |price: f64| {
            self.rank() * users.clone().map(|k| watts(k, price)).sum::<f64>() > self.limit[0]
        };
        if scene.link.is_uplink() || !is_over(0.0) {
            return 0.0;
        }
        let mut high = 2.0 * self.rank() * scene.goal.weight.iter().sum::<f64>() / self.limit[0];
        let mut low = high / PRICE_RANGE;
        for _ in 0..PRICE_HALVINGS {
            let middle = low.sqrt() * high.sqrt();
            *(if is_over(middle) { &mut low } else { &mut high }) = middle;
        }
        high
    }

    pub(super) fn touch_sum(
        &mut self,
        gram: &Dense,
        powers: &mut Powers,
        value: f64,
        airtime: f64,
    ) {
        let (antennas, weight) = (self.scene.user_antennas, &self.scene.goal.weight);
        self.range.copy_from_slice(&powers.range);
        for (k, range) in powers.range.iter().enumerate() {
            self.is_heard[k] = range[0] > 0.0;
            powers.watts[k] = powers.watts[k].max(range[0]).min(range[1]);
        }
        self.listen(gram, &powers.watts);
        let quality: Vec<f64> = (self.quality.chunks_exact(antennas))
            .map(|own| own.iter().sum::<f64>() / self.rank())
            .collect();
        let filled = |k: usize, price: f64| {
            let watts = weight[k] / (price + self.energy_price(k, value)) - quality[k].recip();
            watts.max(self.range[k][0]).min(self.range[k][1])
        };
        let price = self.clearing_price(filled);
        powers.watts = (0..quality.len()).map(|k| filled(k, price)).collect();
        for (s, multiplier) in self.multiplier.iter_mut().enumerate() {
            let k = s / antennas;
            *multiplier = weight[k] / (powers.watts[k].recip() + quality[k]);
        }
        self.move_price = if self.scene.goal.counts_energy { value / airtime } else { 0.0 };
        self.assemble();
        self.price[0] = self.clearing_price(|k, price| self.best_stream(k, price, value).1);
    }

    /// The term in brackets, at its best I. Without a leak, I is held below the user's gain.
    fn stream(&self, k: usize, watts: f64, price: f64) -> f64 {
        let (s, weight) = (k * self.scene.user_antennas, self.scene.goal.weight[k]);
        let (multiplier, leak) = (self.multiplier[s], self.leak[s]);
        let most = if self.is_capped(s) { self.gain[k] } else { f64::INFINITY };
        let quality = (weight / multiplier - watts.recip()).max(0.0).min(most);
        let gained =
            weight * (watts * quality).ln_1p() + if leak == 0.0 { 0.0 } else { leak / watts };
        gained * (1.0 + MARGIN) - multiplier * quality - price * watts
    }

    fn is_capped(&self, s: usize) -> bool {
        self.leak[s] == 0.0
    }

    /// The most of that term, and the power that gives it: at an end, or where the slope is zero.
    fn best_stream(&self, k: usize, price: f64, value: f64) -> (f64, f64) {
        let (s, weight) = (k * self.scene.user_antennas, self.scene.goal.weight[k]);
        let (price, [low, high]) = (price + self.energy_price(k, value), self.range[k]);
        let root =
            (weight * weight - 4.0 * price * (self.multiplier[s] + self.leak[s])).max(0.0).sqrt();
        let mut best = (self.stream(k, low, price), low);
        for watts in [high, 0.5 * (weight + root) / price, weight / price - self.gain[k].recip()] {
            if low < watts && watts <= high {
                let worth = self.stream(k, watts, price);
                best = if worth > best.0 || worth.is_nan() { (worth, watts) } else { best };
            }
        }
        best
    }

    pub(super) fn needed_for_sum(&self, value: f64, airtime: f64) -> f64 {
        let (scene, price) = (self.scene, self.price[0]);
        let least_watts: f64 = self.range.iter().map(|range| range[0]).sum();
        let is_over = !scene.link.is_uplink() && least_watts > self.limit[0] * (1.0 + MARGIN);
        let rate = value / airtime
            * if scene.goal.counts_energy { scene.link.circuit_energy } else { 1.0 };
        if is_over || rate > self.most_rate() * (1.0 + MARGIN) {
            return f64::INFINITY;
        }
        let streams: f64 = (0..scene.users).map(|k| self.best_stream(k, price, value).0).sum();
        rate * (1.0 - MARGIN) - self.rank() * streams - price * self.limit[0]
    }

    /// N antennas carry at most N ln(1 + received power / N), however many users there are.
    fn most_rate(&self) -> f64 {
        let (scene, antennas) = (self.scene, self.scene.station_antennas as f64);
        let received = self.most_received();
        greatest(scene.goal.weight.iter().copied()) * antennas * (received / antennas).ln_1p()
    }

    /// A user whose range of powers is worth cutting, and where: if the bound counts on a power far
    /// from the tangent's, to gain more than `worth`, or if the user could then be heard.
    pub fn power_to_cut(&self, powers: &Powers, value: f64, worth: f64) -> Option<(usize, f64)> {
        if self.scene.goal.sets_targets() || self.scene.user_antennas > 1 {
            return None;
        }
        let (users, price) = (0..self.scene.users, self.price[0]);
        let regret = |k: usize| {
            let own = self.stream(k, powers.watts[k], price + self.energy_price(k, value));
            self.best_stream(k, price, value).0 - own
        };
        let k = argmax(users.clone().map(regret));
        let (own, other) = (powers.watts[k], self.best_stream(k, price, value).1);
        let cut = (own * other).sqrt().max(QUIET_SHARE * own.max(other));
        if regret(k) > worth && self.range[k][0] < cut && cut < self.range[k][1] {
            return Some((k, cut));
        }
        let unheard =
            |k: usize| if self.is_heard[k] { 0.0 } else { powers.watts[k] * self.quality[k] };
        let k = argmax(users.map(unheard));
        (unheard(k) > LEAST_HEARD_SINR).then(|| (k, QUIET_SHARE * powers.watts[k]))
    }
}
