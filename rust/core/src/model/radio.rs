//! One user's choice of power, once its position, airtime and interference are settled.
//!
//! With power p, airtime T̄ and SINR per watt q, the paper's (20) and (19) are
//!
//! ```text
//! throughput = T̄ · rate / ln 2,           rate = ln(1 + pq), in nats
//! energy     = T̄ · (overhead + p) / η,    overhead = η · (motor and circuit energy) / T̄
//! ```

use std::f64::consts::{LN_2, LOG2_E};

use super::objective::{Metrics, Objective};

/// With no floor and no fixed energy, efficiency keeps rising as the power falls to zero, and no
/// design attains its supremum. Designs stop at this SINR, which loses half this share of it.
pub(crate) const IDLE_SINR: f64 = 5e-7;
/// Dinkelbach's iteration stops once a step would change the SINR by less than this share.
pub(crate) const EXACT_SINR: f64 = 1e-8;
/// Enough for ranking positions. The optimum is flat, so its value is still good to 1e-5.
pub(crate) const ROUGH_SINR: f64 = 5e-3;
/// It takes two or three steps. This only makes sure that it ends.
const MOST_DINKELBACH_STEPS: usize = 100;
/// A bound of zero says "infeasible", so none may fall below this. It also exceeds any value that is
/// lost to an underflow, or to an energy that overflows.
const LEAST_BOUND: f64 = 1e-100;
/// Above this, the plain exponential and logarithm lose nothing, and are twice as fast.
const AWAY_FROM_ZERO: f64 = 0.02;

/// A user's requirements and hardware, motors aside.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Radio {
    pub min_throughput: f64,
    pub max_power: f64,
    pub power_efficiency: f64,
    pub weight: f64,
}

/// A [`Radio`] with its airtime and fixed energy.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Transmission {
    pub objective: Objective,
    pub weight: f64,
    /// T̄ / ln 2 and T̄ / η.
    bits_per_nat: f64,
    pub joules_per_watt: f64,
    /// The watts of transmit power that would spend as much as the motors and the circuits do.
    pub overhead: f64,
    /// The rate and the SINR that just meet the throughput floor.
    pub floor_rate: f64,
    pub floor_sinr: f64,
    pub max_power: f64,
}

/// A link at one power.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct OperatingPoint {
    pub power: f64,
    pub sinr: f64,
    pub rate: f64,
    /// The objective over the weight.
    pub value: f64,
}

/// What a link needs to meet its floor and reach a level:
///
/// ```text
/// SINR ≥ sinr    and    rate ≥ base + price · p
/// ```
///
/// The second is throughput ≥ efficiency × energy, in nats. So `price` is the rate that each watt
/// must earn, and `base` is the rate that pays for the motors and the circuits.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    pub sinr: f64,
    pub price: f64,
    pub base: f64,
    /// The rate that the required throughput asks for, and whether that is what sets `sinr`.
    pub throughput_rate: f64,
    pub throughput_binds: bool,
}

impl Radio {
    /// `airtime` is in seconds and positive; `fixed_energy` is in joules.
    #[inline]
    pub fn transmission(
        &self,
        objective: Objective,
        airtime: f64,
        fixed_energy: f64,
    ) -> Transmission {
        let floor_rate = self.min_throughput * LN_2 / airtime;
        Transmission {
            objective,
            weight: self.weight,
            bits_per_nat: airtime * LOG2_E,
            joules_per_watt: airtime / self.power_efficiency,
            overhead: fixed_energy * self.power_efficiency / airtime,
            floor_rate,
            floor_sinr: expm1(floor_rate),
            max_power: self.max_power,
        }
    }
}

/// exp(x) − 1.
#[inline]
pub(crate) fn expm1(x: f64) -> f64 {
    if x > AWAY_FROM_ZERO { x.exp() - 1.0 } else { x.exp_m1() }
}

/// ln(1 + x).
#[inline]
pub(crate) fn log1p(x: f64) -> f64 {
    if x > AWAY_FROM_ZERO { (1.0 + x).ln() } else { x.ln_1p() }
}

impl Transmission {
    #[inline]
    pub fn metrics(&self, point: &OperatingPoint) -> Metrics {
        Metrics {
            sinr: point.sinr,
            throughput: self.bits_per_nat * point.rate,
            energy: self.joules_per_watt * (self.overhead + point.power),
        }
    }

    #[inline]
    fn at(&self, power: f64, sinr: f64, rate: f64) -> OperatingPoint {
        let point = OperatingPoint { power, sinr, rate, value: 0.0 };
        OperatingPoint { value: self.objective.value(self.metrics(&point)) / self.weight, ..point }
    }

    /// The operating point at any power, whether or not it meets the floor.
    #[inline]
    pub fn with_power(&self, power: f64, sinr_per_watt: f64) -> OperatingPoint {
        self.at(power, power * sinr_per_watt, log1p(power * sinr_per_watt))
    }

    /// The best operating point. None if the floor is out of reach.
    #[inline(always)]
    pub fn optimum(&self, sinr_per_watt: f64) -> Option<OperatingPoint> {
        self.optimum_to(sinr_per_watt, EXACT_SINR)
    }

    /// [`Self::optimum`] with its SINR to a relative `tolerance`.
    #[inline]
    pub fn optimum_to(&self, sinr_per_watt: f64, tolerance: f64) -> Option<OperatingPoint> {
        self.dinkelbach(sinr_per_watt, tolerance).map(|(point, _)| point)
    }

    /// No power gives more than this, however small. Zero only if the floor is out of reach.
    #[inline]
    pub fn upper_bound(&self, sinr_per_watt: f64) -> f64 {
        self.bounded_optimum(sinr_per_watt).1
    }

    /// [`Self::optimum`] and [`Self::upper_bound`], for the price of one.
    #[inline]
    pub fn bounded_optimum(&self, sinr_per_watt: f64) -> (Option<OperatingPoint>, f64) {
        let found = self.dinkelbach(sinr_per_watt, EXACT_SINR);
        let bound = match found {
            Some((point, true)) if !point.value.is_nan() => {
                (point.value * (1.0 + IDLE_SINR)).max(LEAST_BOUND)
            }
            None if sinr_per_watt == 0.0 || sinr_per_watt * self.max_power < self.floor_sinr => 0.0,
            _ => f64::INFINITY,
        };
        (found.map(|(point, _)| point), bound)
    }

    /// The best operating point, and whether the iteration converged.
    ///
    /// In units of SINR, the paper's (27) and (29) make one update, which (31) then clamps:
    ///
    /// ```text
    /// SINR ← (overhead · q + SINR) / rate − 1
    /// ```
    #[inline(always)]
    fn dinkelbach(&self, sinr_per_watt: f64, tolerance: f64) -> Option<(OperatingPoint, bool)> {
        let most = sinr_per_watt * self.max_power;
        if !(most >= self.floor_sinr && most > 0.0) {
            return None;
        }
        if !self.objective.counts_energy() {
            return Some((self.with_power(self.max_power, sinr_per_watt), true));
        }
        let overhead_sinr = self.overhead * sinr_per_watt;
        let update = |sinr: f64, rate: f64| (overhead_sinr + sinr) / rate - 1.0;
        let (mut sinr, mut rate, mut converged) = (self.floor_sinr, self.floor_rate, true);
        if sinr < IDLE_SINR || update(sinr, rate) > sinr {
            let lowest = sinr.max(IDLE_SINR.min(most));
            // The optimum's expansion for a small overhead leaves two or three updates to do.
            let mut next =
                ((2.0 * overhead_sinr).sqrt() + overhead_sinr / 3.0).max(lowest).min(most);
            for _ in 0..MOST_DINKELBACH_STEPS {
                sinr = next;
                rate = log1p(sinr);
                next = update(sinr, rate).max(lowest).min(most);
                converged = (next - sinr).abs() <= tolerance * sinr;
                if converged {
                    break;
                }
            }
        }
        Some((self.at((sinr / sinr_per_watt).min(self.max_power), sinr, rate), converged))
    }

    /// What the link needs for its floor and for `level`. For a throughput R and an efficiency EE,
    ///
    /// ```text
    /// sinr = 2^(R / T̄) − 1,    price = EE · ln 2 / η,    base = price · overhead
    /// ```
    #[inline]
    pub fn demand(&self, level: f64) -> Demand {
        let required = self.objective.requirement(level * self.weight);
        let (mut throughput_rate, mut sinr) = (self.floor_rate, self.floor_sinr);
        if required.throughput > 0.0 {
            throughput_rate = throughput_rate.max(required.throughput / self.bits_per_nat);
            sinr = expm1(throughput_rate);
        }
        let price = required.efficiency * self.joules_per_watt / self.bits_per_nat;
        Demand {
            sinr: sinr.max(required.sinr),
            price,
            base: price * self.overhead,
            throughput_rate,
            throughput_binds: sinr >= required.sinr,
        }
    }
}

impl Demand {
    /// No power meets the demand at a lower SINR, since that is at least exp(base) − 1.
    #[inline]
    pub fn least_sinr(&self) -> f64 {
        let base = self.base;
        self.sinr.max(if base > 2.0 { expm1(base) } else { base * (1.0 + 0.5 * base) })
    }

    /// The SINR per watt that meets the demand at y = 1/p, and its slope. It is convex in y:
    ///
    /// ```text
    /// y · max(sinr, exp(base + price / y) − 1)
    /// ```
    #[inline]
    pub fn required_sinr_per_watt(&self, inverse_power: f64) -> (f64, f64) {
        let power_term = self.price / inverse_power;
        let sinr = if self.price > 0.0 { expm1(self.base + power_term) } else { 0.0 };
        if sinr > self.sinr {
            (inverse_power * sinr, sinr - power_term * (1.0 + sinr))
        } else {
            (inverse_power * self.sinr, self.sinr)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RADIO: Radio =
        Radio { min_throughput: 0.8, max_power: 0.01, power_efficiency: 0.5, weight: 1.0 };

    #[test]
    fn no_allowed_power_beats_the_peak() {
        for fixed_energy in [0.0, 1e-4, 3e-3, 1.0] {
            let link = RADIO.transmission(Objective::Efficiency, 1.9, fixed_energy);
            let (peak, least) = (link.optimum(280.0).unwrap(), link.floor_sinr / 280.0);
            let powers = (0..=2000).map(|i| least + (0.01 - least) * f64::from(i) / 2000.0);
            let best = powers.map(|power| link.with_power(power, 280.0).value).fold(0.0, f64::max);
            assert!(best <= peak.value * (1.0 + 1e-12) && best > peak.value * (1.0 - 1e-6));
        }
    }

    #[test]
    fn the_peak_just_meets_the_demand_of_its_own_level() {
        let link = RADIO.transmission(Objective::Efficiency, 1.9, 2e-3);
        let peak = link.optimum(280.0).unwrap();
        let (required, slope) = link.demand(peak.value).required_sinr_per_watt(1.0 / peak.power);
        assert!((required - 280.0).abs() < 1e-9 && slope.abs() < 1e-6);
    }

    #[test]
    fn the_bound_covers_a_vanishing_power_and_is_never_zero_in_doubt() {
        let link =
            Radio { min_throughput: 0.0, ..RADIO }.transmission(Objective::Efficiency, 2.0, 0.0);
        assert!(link.optimum(280.0).unwrap().value < link.with_power(1e-30, 280.0).value);
        assert!(link.upper_bound(280.0) > link.with_power(1e-30, 280.0).value);
        assert_eq!(link.upper_bound(f64::NAN), f64::INFINITY);
        assert!(link.upper_bound(1e-323) > 0.0);
    }

    #[test]
    fn no_power_meets_a_demand_below_its_least_sinr() {
        for base in [1e-6, 0.1, 1.0, 1.99, 2.01, 30.0] {
            let demand = Demand { price: 1.0, base, ..Demand::default() };
            let at_vanishing_power = demand.required_sinr_per_watt(1e12).0 / 1e12;
            assert!(demand.least_sinr() <= at_vanishing_power, "{base}");
        }
    }

    #[test]
    fn a_floor_beyond_full_power_has_no_peak() {
        assert!(RADIO.transmission(Objective::Efficiency, 2.0, 0.0).optimum(30.0).is_none());
    }
}
