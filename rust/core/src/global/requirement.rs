//! Lower bounds on the SINR per watt that a user requires for a level, across a box.
//!
//! At y = 1/p, the floor and the efficiency require
//!
//! ```text
//! q ≥ y · sinr    and    q ≥ y · (exp(base + price / y) − 1)
//! ```
//!
//! Both `sinr` and `base` grow with the shared delay, and `base` with the motors' energy.

use super::rows::Row;
use crate::model::cell::Cell;
use crate::model::link::{Demand, expm1};

use crate::model::scene::Scene;

/// Every requirement is lowered by this share, to cover the rounding in working it out.
pub(super) const MARGIN: f64 = 1e-9;

/// A user's demand at the box's nearest corner, and how that grows across the box. All of it is
/// convex in the delay and the energy, so tangents at that corner lie below.
#[derive(Clone, Copy, Default)]
pub(super) struct RequiredSinr {
    pub demand: Demand,
    /// The demand's SINR and base at their greatest.
    most_sinr: f64,
    most_base: f64,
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
        let (terminal, link) = (&scene.terminals[user], scene.link(user, &cell.nearest(), airtime));
        let demand = link.demand(level);
        let timed_rate = demand.throughput_rate;
        let base_per_joule = demand.price / link.joules_per_watt;

        Self {
            demand,
            most_sinr: demand.sinr.max(expm1(timed_rate * airtime_ratio)),
            most_base: demand
                .base
                .max(base_per_joule * terminal.fixed_energy(&cell.farthest()) * airtime_ratio),
            sinr_per_delay: if demand.throughput_binds {
                (1.0 + demand.sinr) * timed_rate / airtime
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
    /// There, x = price / y is the root of base + x + ln(1 − x). Any y would give a valid bound.
    pub fn most_efficient_inverse_power(&self) -> f64 {
        let base = self.most_base.min(2.0 * self.demand.base + 1.0);
        let root = (2.0 * base).sqrt();
        let series = root * (1.0 - root / 3.0 + 11.0 / 72.0 * root * root);
        let mut power_term = if root < 0.8 { series } else { 1.0 - (-1.0 - base).exp() };
        for _ in 0..if root < 0.8 { 2 } else { 4 } {
            if power_term > 1e-3 && power_term < 1.0 {
                power_term +=
                    (base + power_term + (1.0 - power_term).ln()) * (1.0 - power_term) / power_term;
            }
        }
        self.demand.price / power_term
    }
}
