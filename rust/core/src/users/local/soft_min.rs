//! A smooth stand-in for the weakest user's value, which also ranks infeasible positions.

use std::ops::Mul;

use crate::model::radio::{ROUGH_SINR, Transmission};

/// A link that misses its floor is worth its value times this power of rate / floor.
const PENALTY: i32 = 4;

/// A link's best value, continued past the edge of feasibility, and how it responds to changes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct UserValue {
    pub value: f64,
    pub sinr: f64,
    /// ∂ln value / ∂ln q.
    pub gain_elasticity: f64,
    /// ∂ln value / ∂ln airtime.
    pub airtime_elasticity: f64,
}

impl UserValue {
    #[inline]
    pub fn of(link: &Transmission, sinr_per_watt: f64) -> Self {
        let optimum = link.optimum_to(sinr_per_watt, ROUGH_SINR);
        let point = optimum.unwrap_or_else(|| link.with_power(link.max_power, sinr_per_watt));
        let sinr = point.power * sinr_per_watt;
        if !(point.rate > 0.0 && point.value > 0.0) {
            return Self::default();
        }
        // ∂ln rate / ∂ln SINR, and the share of the energy that goes into sending.
        let rate_elasticity = sinr / ((1.0 + sinr) * point.rate);
        let sending = point.power / (link.overhead + point.power);
        let of = link.objective.elasticities(link.metrics(&point));
        let (mut gain_elasticity, mut airtime_elasticity) = if point.rate == link.floor_rate {
            // The power follows the floor, so the throughput stays as it is.
            let energy = of.energy * sending;
            (-energy, energy - (energy + of.sinr) / rate_elasticity)
        } else {
            // The power is at its best or at its limit, so it may be held fixed.
            (of.sinr + of.throughput * rate_elasticity, of.throughput + of.energy * sending)
        };
        let mut value = point.value;
        if optimum.is_none() {
            value *= (point.rate / link.floor_rate).powi(PENALTY);
            gain_elasticity += f64::from(PENALTY) * rate_elasticity;
            airtime_elasticity += f64::from(PENALTY);
        }
        Self { value, sinr, gain_elasticity, airtime_elasticity }
    }
}

/// The soft minimum is (Σ_k value_k^−m)^(−1/m), with m = 2^SHARPNESS. Unlike the minimum, it
/// rewards a move that helps only one of two users that tie.
const SHARPNESS: u32 = 7;

/// `ratio` to the power m.
#[inline(always)]
pub(crate) fn soft_term<T: Copy + Mul<Output = T>>(mut ratio: T) -> T {
    for _ in 0..SHARPNESS {
        ratio = ratio * ratio;
    }
    ratio
}

/// The soft minimum of values whose Σ soft_term(`reference` / value) is `total`.
pub(crate) fn soft_minimum(reference: f64, total: f64) -> f64 {
    reference * total.powf(-1.0 / f64::from(1 << SHARPNESS))
}
