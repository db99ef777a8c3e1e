//! A link's best value, continued past the edge of feasibility, and how it responds to changes.

use crate::model::link::Link;
use crate::model::problem::Objective;

/// A link that misses its floor is worth its value times this power of rate / floor.
const PENALTY: i32 = 4;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Soft {
    pub value: f64,
    pub sinr: f64,
    /// ∂ln value / ∂ln gain.
    pub per_gain: f64,
    /// ∂ln value / ∂ln airtime.
    pub per_airtime: f64,
}

impl Soft {
    #[inline]
    pub fn of(link: &Link, gain: f64) -> Self {
        let peak = link.peak(gain);
        let point = peak.unwrap_or_else(|| link.with_power(link.max_power, gain));
        let sinr = point.power * gain;
        if !(point.rate > 0.0 && point.value > 0.0) {
            return Self::default();
        }
        let rate_per_gain = sinr / ((1.0 + sinr) * point.rate);
        let (mut per_gain, mut per_airtime) = match link.objective {
            Objective::Efficiency => {
                let sending = point.power / (link.overhead + point.power);
                if point.rate == link.floor_rate {
                    (sending, sending * (1.0 / rate_per_gain - 1.0))
                } else {
                    (rate_per_gain, 1.0 - sending)
                }
            }
            Objective::Throughput => (rate_per_gain, 1.0),
            Objective::Sinr => (1.0, 0.0),
        };
        let mut value = point.value;
        if peak.is_none() {
            value *= (point.rate / link.floor_rate).powi(PENALTY);
            per_gain += f64::from(PENALTY) * rate_per_gain;
            per_airtime += f64::from(PENALTY);
        }
        Self { value, sinr, per_gain, per_airtime }
    }
}

/// The soft minimum is the power mean of order −2^SHARPNESS. Unlike the minimum, it rewards a move
/// that helps only one of two users that tie.
const SHARPNESS: u32 = 7;

#[inline(always)]
pub(super) fn sharpen(mut ratio: f64) -> f64 {
    for _ in 0..SHARPNESS {
        ratio *= ratio;
    }
    ratio
}

/// The soft minimum of values whose Σ sharpen(`reference` / value) is `total`.
pub(super) fn soft_minimum(reference: f64, total: f64) -> f64 {
    reference * total.powf(-1.0 / f64::from(1 << SHARPNESS))
}
