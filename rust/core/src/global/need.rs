//! Lower bounds on the gain that a user needs for a level, across a box.

use super::rows::Row;
use crate::model::cell::Cell;
use crate::model::link::{Demand, expm1};
use crate::model::problem::Objective;
use crate::model::scene::Scene;

/// Every need is lowered by this share, to cover the rounding in working it out.
pub(super) const MARGIN: f64 = 1e-9;

/// A user's demand at the box's nearest corner, and how that grows across the box. All of it is
/// convex in the delay and the energy, so tangents at that corner lie below.
#[derive(Clone, Copy, Default)]
pub(super) struct Need {
    pub demand: Demand,
    /// The demand's SINR and base at their greatest.
    most_sinr: f64,
    most_base: f64,
    sinr_per_wait: f64,
    base_per_wait: f64,
    base_per_joule: f64,
}

/// The range, over the box, of a need's slope in the user's quiet.
#[derive(Clone, Copy)]
pub(super) struct Slopes {
    pub least: f64,
    pub most: f64,
}

impl Need {
    /// `airtime` is the most in the box, and `haste` is that over the least.
    pub fn new(
        scene: &Scene,
        user: usize,
        cell: &Cell,
        level: f64,
        airtime: f64,
        haste: f64,
    ) -> Self {
        let (terminal, link) = (&scene.terminals[user], scene.link(user, &cell.nearest(), airtime));
        let demand = link.demand(level);
        let timed_rate = match scene.objective {
            Objective::Throughput => link.floor_rate.max(level / link.scale),
            _ => link.floor_rate,
        };
        let base_per_joule = demand.price * terminal.radio.power_efficiency / airtime;
        let growing = scene.objective != Objective::Sinr || link.floor_sinr >= demand.sinr;
        Self {
            demand,
            most_sinr: demand.sinr.max(expm1(timed_rate * haste)),
            most_base: demand
                .base
                .max(base_per_joule * terminal.fixed_energy(&cell.farthest()) * haste),
            sinr_per_wait: if growing { (1.0 + demand.sinr) * timed_rate / airtime } else { 0.0 },
            base_per_wait: demand.base / airtime,
            base_per_joule,
        }
    }

    /// Takes from `row` the gain that the SINR needs at `quiet`.
    pub fn charge_sinr(&self, quiet: f64, row: &mut Row) -> Slopes {
        let quiet = quiet * (1.0 - MARGIN);
        row.constant -= quiet * self.demand.sinr;
        row.wait += quiet * self.sinr_per_wait;
        Slopes { least: self.demand.sinr, most: self.most_sinr }
    }

    /// Takes from `row` the gain that the efficiency needs at `quiet`. `toll` bounds, from below, the
    /// joules that the user spends beyond those of the nearest corner.
    pub fn charge_efficiency(&self, quiet: f64, toll: &Row, row: &mut Row) -> Slopes {
        let spend = self.demand.price / quiet;
        let sinrs = [self.demand.base, self.most_base].map(|base| expm1(base + spend));
        let quiet = quiet * (1.0 - MARGIN);
        let per_base = quiet * (1.0 + sinrs[0]);
        row.constant -= quiet * sinrs[0];
        row.wait += per_base * self.base_per_wait;
        row.add(-per_base * self.base_per_joule, toll);
        let [one, other] = sinrs.map(|sinr| sinr * (1.0 - spend) - spend);
        let blur = MARGIN * (spend + sinrs[0]);
        Slopes { least: one.min(other) - blur, most: one.max(other) + blur }
    }

    /// How fast the base changes along a dimension where the joules and the delay change this fast.
    pub fn base_slope(&self, joules: f64, delay: f64) -> f64 {
        self.base_per_joule * joules.abs() + self.base_per_wait * delay.abs()
    }

    /// About the greatest quiet up to which the efficiency's need falls, throughout the box. There,
    /// x = price / quiet is the root of base + x + ln(1 − x).
    pub fn thriftiest_quiet(&self) -> f64 {
        let base = self.most_base.min(2.0 * self.demand.base + 1.0);
        let root = (2.0 * base).sqrt();
        let series = root * (1.0 - root / 3.0 + 11.0 / 72.0 * root * root);
        let mut spend = if root < 0.8 { series } else { 1.0 - (-1.0 - base).exp() };
        for _ in 0..if root < 0.8 { 2 } else { 4 } {
            if spend > 1e-3 && spend < 1.0 {
                spend += (base + spend + (1.0 - spend).ln()) * (1.0 - spend) / spend;
            }
        }
        self.demand.price / spend
    }
}
