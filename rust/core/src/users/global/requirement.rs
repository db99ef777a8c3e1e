//! Lower bounds on the SINR per watt that a user requires for a level, across a box.
//!
//! At y = 1/p, the floor and the efficiency require
//!
//! ```text
//! q ≥ y · sinr    and    q ≥ y · (exp(base + price / y) − 1)
//! ```
//!
//! `sinr`, `base` and `price` are those of a [`Demand`]. The first two grow with the shared delay,
//! and `base` also with the motors' energy. For the level t, with the airtime T̄, the weight ω, the
//! power efficiency η and the energy F of the motors and the circuit,
//!
//! ```text
//! sinr = 2^(floor / T̄) − 1,    base = ln 2 · ω t F / T̄,    price = ln 2 · ω t / η
//! ```
//!
//! The other objectives give only the first form, with a higher floor or a fixed SINR.
//!
//! Both right-hand sides are convex in y, and grow with the moves. So their tangents, taken at the
//! box's point nearest to the start, are underestimates. The shared delay is the slowest motor's,
//! which is at least any weighted mean of the motors' delays. Such a mean is linear in the moves.

use super::rows::Row;
use crate::model::radio::{Demand, expm1};
use crate::users::model::{Cell, Scene};

/// Every requirement is lowered by this share, to cover the rounding in working it out.
pub(super) const MARGIN: f64 = 1e-9;
/// The slope's sign is checked at this share of the best x, where it is clear of rounding.
const PAST_THE_PEAK: f64 = 0.999;
/// Up to this √(2 base), the series for the best x is the better first guess.
const SERIES_RANGE: f64 = 0.8;
/// Below this x the series is exact enough, and Newton's step would cancel.
const SERIES_ALONE: f64 = 1e-3;

/// A user's demand at the box's nearest corner, and how that grows across the box. All of it is
/// convex in the delay and the energy, so tangents at that corner lie below.
#[derive(Clone, Copy, Default)]
pub(super) struct RequiredSinr {
    pub demand: Demand,
    /// The demand's SINR and base at their greatest.
    most_sinr: f64,
    most_base: f64,
    /// Their slopes at the nearest corner, per second of delay and per joule of moving.
    sinr_per_delay: f64,
    base_per_delay: f64,
    base_per_joule: f64,
}

/// The range, over the box, of a requirement's slope in y.
#[derive(Clone, Copy)]
pub(super) struct Slopes {
    pub least: f64,
    pub most: f64,
}

impl RequiredSinr {
    /// `airtime` is the most in the box, and `airtime_ratio` is that over the least.
    pub fn new(
        scene: &Scene,
        user: usize,
        cell: &Cell,
        level: f64,
        airtime: f64,
        airtime_ratio: f64,
    ) -> Self {
        let (terminal, link) =
            (&scene.terminals[user], scene.transmission(user, &cell.nearest(), airtime));
        let demand = link.demand(level);
        let throughput_rate = demand.throughput_rate;
        let base_per_joule = demand.price / link.joules_per_watt;

        Self {
            demand,
            most_sinr: demand.sinr.max(expm1(throughput_rate * airtime_ratio)),
            most_base: demand
                .base
                .max(base_per_joule * terminal.fixed_energy(&cell.farthest()) * airtime_ratio),
            sinr_per_delay: if demand.throughput_binds {
                (1.0 + demand.sinr) * throughput_rate / airtime
            } else {
                0.0
            },
            base_per_delay: demand.base / airtime,
            base_per_joule,
        }
    }

    /// Takes from `row` the q that the SINR requires at y = `inverse_power`.
    pub fn subtract_sinr(&self, inverse_power: f64, row: &mut Row) -> Slopes {
        let inverse_power = inverse_power * (1.0 - MARGIN);
        row.constant -= inverse_power * self.demand.sinr;
        row.delay_weight += inverse_power * self.sinr_per_delay;
        Slopes { least: self.demand.sinr, most: self.most_sinr }
    }

    /// Likewise for the efficiency. `extra_energy` bounds, from below, the joules that the user
    /// spends beyond those of the nearest corner.
    pub fn subtract_efficiency(
        &self,
        inverse_power: f64,
        extra_energy: &Row,
        row: &mut Row,
    ) -> Slopes {
        // r = y · sinr and ∂r/∂y = sinr (1 − x) − x, with x = price / y and sinr = exp(base + x) − 1.
        let power_term = self.demand.price / inverse_power;
        let sinrs = [self.demand.base, self.most_base].map(|base| expm1(base + power_term));
        let inverse_power = inverse_power * (1.0 - MARGIN);
        let per_base = inverse_power * (1.0 + sinrs[0]);
        row.constant -= inverse_power * sinrs[0];
        row.delay_weight += per_base * self.base_per_delay;
        row.add(-per_base * self.base_per_joule, extra_energy);
        let [one, other] = sinrs.map(|sinr| sinr * (1.0 - power_term) - power_term);
        let margin = MARGIN * (power_term + sinrs[0]);
        Slopes { least: one.min(other) - margin, most: one.max(other) + margin }
    }

    /// How fast the base changes along a dimension where the joules and the delay change this fast.
    pub fn base_slope(&self, joules: f64, delay: f64) -> f64 {
        self.base_per_joule * joules.abs() + self.base_per_delay * delay.abs()
    }

    /// About the greatest y up to which the efficiency's requirement falls, throughout the box.
    /// Any y would give a valid bound.
    pub fn falls_until(&self) -> f64 {
        self.demand.price / best_power_term(self.most_base.min(2.0 * self.demand.base + 1.0))
    }

    /// A y beyond which the efficiency's requirement rises, throughout the box. It may be infinite.
    ///
    /// With x = price / y < 1, the slope in y is exp(base + x) (1 − x) − 1. That grows with the base
    /// and with y, so it is enough to check its sign at the least base and at this y.
    pub fn rises_beyond(&self) -> f64 {
        let base = self.demand.base * (1.0 - MARGIN);
        let power_term = PAST_THE_PEAK * best_power_term(base);
        let rises = base + power_term + (-power_term).ln_1p() > MARGIN * power_term;
        if rises { self.demand.price / power_term } else { f64::INFINITY }
    }
}

/// About the x = price / y at which the efficiency requires least: base + x + ln(1 − x) = 0.
fn best_power_term(base: f64) -> f64 {
    let root = (2.0 * base).sqrt();
    let series = root * (1.0 - root / 3.0 + 11.0 / 72.0 * root * root);
    let mut x = if root < SERIES_RANGE { series } else { 1.0 - (-1.0 - base).exp() };
    // Newton's method.
    for _ in 0..if root < SERIES_RANGE { 2 } else { 4 } {
        if x > SERIES_ALONE && x < 1.0 {
            x += (base + x + (1.0 - x).ln()) * (1.0 - x) / x;
        }
    }
    x
}
