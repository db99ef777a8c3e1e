//! What a move's airtime and energy take from the gain of a scan.

use crate::arrays::geometry::{Cost, Geometry, Grid, Layout};
use crate::arrays::search::Prices;
use crate::math::simd::{dispatch, larger};

/// A move that would take the whole block is charged as if it left this share.
const LEAST_AIRTIME: f64 = 1e-9;

pub(super) struct Charge {
    pub prices: Prices,
    /// Where the powers follow from targets: ∂ln value / ∂ln gain, if every user's gain rose.
    pub power_share: Option<f64>,
}

impl Charge {
    /// Lowers the `gains` of moving element `index` to each point of `grid`.
    pub fn apply(
        &self,
        geometry: &Geometry,
        layout: &Layout,
        index: usize,
        grid: &Grid,
        gains: &mut [f64],
    ) {
        let (element, block) = (&geometry.elements[index], geometry.block_duration);
        let others = geometry.cost(&layout.shifts, Some(index)).delay;
        let spent = element.cost(&layout.shifts[index]).energy;
        let (price, elasticity) = (self.prices.energy, self.prices.delay * layout.airtime);
        let ([xs, ys, zs], start, motors) = (&grid.coordinates, element.start, element.motors);
        let (per_second, per_share) = (layout.airtime.recip(), self.power_share.map(f64::recip));
        dispatch!(_simd => for (((gain, x), y), z) in gains.iter_mut().zip(xs).zip(ys).zip(zs) {
            let (mut delay, mut energy) = (others, 0.0);
            for (motor, shift) in motors.iter().zip([x - start[0], y - start[1], z - start[2]]) {
                let cost = Cost::of(motor, shift);
                delay = larger(delay, cost.delay);
                energy += cost.energy;
            }
            let airtime = larger(block - delay, LEAST_AIRTIME * block) * per_second;
            // Less airtime raises the powers that are still needed, or cuts the throughput.
            let change = match per_share {
                Some(per_share) => (1.0 - *gain * per_share) * elasticity * (1.0 - airtime.recip()),
                None => (*gain + elasticity) * (airtime - 1.0),
            };
            *gain += change - price * (energy - spent);
        });
    }
}
