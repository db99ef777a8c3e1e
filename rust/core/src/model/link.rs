//! One user's choice of power, once its position, airtime and interference are settled.

use std::f64::consts::LN_2;

use super::problem::Objective;

/// Where nothing else keeps the power from zero, the SINR is held at this over the number of
/// users. That costs less than [`IDLE_LOSS`] of the supremum, which no power attains.
pub(crate) const IDLE_SINR: f64 = 5e-7;
pub(crate) const IDLE_LOSS: f64 = 1e-6;

/// Throughout, `gain` is the SINR per watt, and a rate is ln(1 + SINR), in nats.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Link {
    pub objective: Objective,
    /// The objective over the weight is this times rate / (overhead + power), rate, or SINR.
    pub scale: f64,
    /// The energy that does not depend on the power, as radiated watts over the airtime.
    pub overhead: f64,
    /// The rate and the SINR that just meet the throughput floor.
    pub floor_rate: f64,
    pub floor_sinr: f64,
    pub max_power: f64,
}

/// A user's requirements and hardware, motors aside.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Radio {
    pub min_throughput: f64,
    pub max_power: f64,
    pub power_efficiency: f64,
    pub weight: f64,
}

/// The best operating point of a link.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Peak {
    pub power: f64,
    pub rate: f64,
    pub value: f64,
}

/// What a link needs in order to reach a level: SINR ≥ `sinr`, and rate ≥ `base` + `price` × power.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Demand {
    pub sinr: f64,
    pub price: f64,
    pub base: f64,
}

impl Radio {
    /// `airtime` is in seconds and positive; `fixed_energy` is in joules.
    #[inline]
    pub fn link(&self, objective: Objective, airtime: f64, fixed_energy: f64) -> Link {
        let floor_rate = self.min_throughput * LN_2 / airtime;
        let scale = match objective {
            Objective::Efficiency => self.power_efficiency / LN_2,
            Objective::Throughput => airtime / LN_2,
            Objective::Sinr => 1.0,
        };
        Link {
            objective,
            scale: scale / self.weight,
            overhead: fixed_energy * self.power_efficiency / airtime,
            floor_rate,
            floor_sinr: expm1(floor_rate),
            max_power: self.max_power,
        }
    }
}

/// exp(x) − 1. The plain exponential is twice as fast, and loses nothing away from zero.
#[inline]
pub(crate) fn expm1(x: f64) -> f64 {
    if x > 0.02 { x.exp() - 1.0 } else { x.exp_m1() }
}

/// ln(1 + x), likewise.
#[inline]
pub(crate) fn log1p(x: f64) -> f64 {
    if x > 0.02 { (1.0 + x).ln() } else { x.ln_1p() }
}

impl Link {
    #[inline]
    fn at(&self, power: f64, sinr: f64, rate: f64) -> Peak {
        let unscaled = match self.objective {
            Objective::Efficiency => rate / (self.overhead + power),
            Objective::Throughput => rate,
            Objective::Sinr => sinr,
        };
        Peak { power, rate, value: self.scale * unscaled }
    }

    /// The operating point at any power, whether or not it meets the floor.
    #[inline]
    pub fn with_power(&self, power: f64, gain: f64) -> Peak {
        self.at(power, power * gain, log1p(power * gain))
    }

    /// The best power, by Dinkelbach's iteration. None if the floor is out of reach.
    #[inline]
    pub fn peak(&self, gain: f64) -> Option<Peak> {
        let most = gain * self.max_power;
        if !(most >= self.floor_sinr && most > 0.0) {
            return None;
        }
        if self.objective != Objective::Efficiency {
            return Some(self.with_power(self.max_power, gain));
        }
        // In units of SINR, the paper's update p = η/(α ln 2) − 1/gain is this one.
        let load = self.overhead * gain;
        let update = |sinr: f64, rate: f64| (load + sinr) / rate - 1.0;
        let (mut sinr, mut rate) = (self.floor_sinr, self.floor_rate);
        if sinr < IDLE_SINR || update(sinr, rate) > sinr {
            let lowest = sinr.max(IDLE_SINR.min(most));
            // The optimum's expansion for a small load leaves two or three updates to do.
            let mut next = ((2.0 * load).sqrt() + load / 3.0).max(lowest).min(most);
            for _ in 0..100 {
                (sinr, rate) = (next, log1p(next));
                next = update(sinr, rate).max(lowest).min(most);
                if !((next - sinr).abs() > 1e-8 * sinr) {
                    break;
                }
            }
        }
        Some(self.at((sinr / gain).min(self.max_power), sinr, rate))
    }

    #[inline]
    pub fn peak_value(&self, gain: f64) -> f64 {
        self.peak(gain).map_or(0.0, |peak| peak.value)
    }

    #[inline]
    pub fn demand(&self, level: f64) -> Demand {
        let wanted = level / self.scale;
        let (sinr, price) = match self.objective {
            Objective::Efficiency => (0.0, wanted),
            Objective::Throughput => (expm1(wanted), 0.0),
            Objective::Sinr => (wanted, 0.0),
        };
        Demand { sinr: sinr.max(self.floor_sinr), price, base: price * self.overhead }
    }
}

impl Demand {
    /// No power meets the demand at a lower SINR.
    #[inline]
    pub fn least_sinr(&self) -> f64 {
        self.sinr.max(self.base * (1.0 + 0.5 * self.base))
    }

    /// The gain that meets the demand at `quiet` = 1 / power, and its slope. It is convex in `quiet`.
    #[inline]
    pub fn needed_gain(&self, quiet: f64) -> (f64, f64) {
        let spend = self.price / quiet;
        let sinr = if self.price > 0.0 { expm1(self.base + spend) } else { 0.0 };
        if sinr > self.sinr {
            (quiet * sinr, sinr - spend * (1.0 + sinr))
        } else {
            (quiet * self.sinr, self.sinr)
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
            let link = RADIO.link(Objective::Efficiency, 1.9, fixed_energy);
            let (peak, least) = (link.peak(280.0).unwrap(), link.floor_sinr / 280.0);
            let powers = (0..=2000).map(|i| least + (0.01 - least) * f64::from(i) / 2000.0);
            let best = powers.map(|power| link.with_power(power, 280.0).value).fold(0.0, f64::max);
            assert!(best <= peak.value * (1.0 + 1e-12) && best > peak.value * (1.0 - 1e-6));
        }
    }

    #[test]
    fn the_peak_just_meets_the_demand_of_its_own_level() {
        let link = RADIO.link(Objective::Efficiency, 1.9, 2e-3);
        let peak = link.peak(280.0).unwrap();
        let (gain, slope) = link.demand(peak.value).needed_gain(1.0 / peak.power);
        assert!((gain - 280.0).abs() < 1e-9 && slope.abs() < 1e-6);
    }

    #[test]
    fn a_floor_beyond_full_power_has_no_peak() {
        assert!(RADIO.link(Objective::Efficiency, 2.0, 0.0).peak(30.0).is_none());
    }
}
