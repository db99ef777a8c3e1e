//! Coordinate ascent: each element in turn jumps to the best point of its grid.

use super::allocation::{Allocation, Design};
use super::fit::Fitter;
use super::grid::Grids;
use super::scan::Scan;
use super::scene::{Scene, squared_distance};
use crate::model::Point;

/// A jump must promise at least this share. Smaller gains are left to the polish.
const LEAST_GAIN: f64 = 1e-4;
/// Between jumps, a weighted sum's powers are fitted only to this share.
pub(super) const COARSE: f64 = 1e-3;
const MOST_SWEEPS: usize = 8;

pub(super) struct Sweep {
    pub grids: Grids,
    scan: Scan,
    saved: Allocation,
}

impl Sweep {
    pub fn new(scene: &Scene) -> Self {
        Self { grids: Grids::new(scene), scan: Scan::new(scene), saved: Allocation::even(scene) }
    }

    /// Goes round the elements in `order` until none of them jumps.
    pub fn ascend(&mut self, fitter: &mut Fitter, design: &mut Design, order: &[usize]) {
        let (scene, mut idle, mut stale) = (fitter.scene, 0, false);
        for (turn, &index) in order.iter().cycle().enumerate().take(MOST_SWEEPS * order.len()) {
            let jumped = self.jump(fitter, design, index);
            idle = if jumped { 1 } else { idle + 1 };
            stale |= jumped && !design.allocation.follows_targets(scene);
            let finished = idle >= order.len() || fitter.monitor.interrupted();
            if stale && (finished || (turn + 1) % order.len() == 0) {
                fitter.fit(design, COARSE);
                stale = false;
            }
            if finished {
                break;
            }
        }
        if shorten_moves(scene, design, false) {
            fitter.fit(design, COARSE);
        }
    }

    /// Returns whether element `index` found a better point.
    fn jump(&mut self, fitter: &mut Fitter, design: &mut Design, index: usize) -> bool {
        let (scene, grid) = (fitter.scene, self.grids.of(index));
        let (element, before) = (&scene.elements[index], design.layout.shifts[index]);
        self.scan.run(scene, design, index, grid);
        let (mut best, mut least) = (None, LEAST_GAIN);
        for (point, &gain) in self.scan.gain.iter().enumerate() {
            if gain > least {
                let shift = element.shift_towards(&grid.point(point));
                if shift != before && scene.has_room(&design.layout.shifts, index, &shift) {
                    (best, least) = (Some((point, shift)), gain);
                }
            }
        }
        let Some((point, shift)) = best else { return false };
        design.layout.move_element(scene, index, shift);
        let Design { layout, allocation } = &mut *design;
        if !allocation.follows_targets(scene) {
            // The scan was exact. The floors' prices stand in for them until the next fit.
            if let Some(phase) = self.scan.phase.get(point) {
                let row = allocation.rates.amplitude.row_mut(index - scene.station_antennas);
                row.iter_mut().for_each(|entry| *entry *= phase);
            }
            let feasible = allocation.score.feasible;
            allocation.judge(scene, layout);
            allocation.score.feasible = feasible;
            return true;
        }
        // With SINR targets the scan was only a guess, which the new powers must confirm.
        self.saved.clone_from(allocation);
        fitter.fit(design, COARSE);
        let better = design.score().beats(self.saved.score, LEAST_GAIN);
        if !better {
            std::mem::swap(&mut design.allocation, &mut self.saved);
            design.layout.move_element(scene, index, before);
        }
        better
    }
}

/// The channel does not care which element of an array takes which position, but the motors do.
/// Exchanges pairs while that saves energy or time, or, if `even_if_free`, mere distance. Returns
/// whether any were exchanged.
pub(super) fn shorten_moves(scene: &Scene, design: &mut Design, even_if_free: bool) -> bool {
    let Design { layout, allocation } = design;
    let movers =
        || scene.free.iter().copied().filter(|&i| even_if_free || scene.elements[i].pays_to_move());
    if movers().next().is_none() {
        return false;
    }
    let energy_price = allocation.energy_price(scene);
    let delay_price = (allocation.airtime_elasticity(scene, layout) / layout.airtime).max(1e-9);
    let cost = |pair: [(usize, Point); 2], others_delay: f64| {
        let [a, b] = pair.map(|(index, shift)| scene.elements[index].cost(&shift));
        // The shortest moves do not cross. A little of the square keeps the order on a rail too.
        let squares = pair.map(|(_, shift)| squared_distance(&shift, &Point::default()));
        let length: f64 = squares.iter().map(|square| square.sqrt() + 1e-5 * square).sum();
        (delay_price * a.0.max(b.0).max(others_delay) + energy_price * (a.1 + b.1), length)
    };
    let (mut exchanged, shifts) = (false, &mut layout.shifts);
    for _ in 0..MOST_SWEEPS {
        let mut settled = true;
        let longest = scene.cost(shifts, None).0;
        for a in movers() {
            for b in scene.elements[a].array.start..a {
                let [at_a, at_b] =
                    [a, b].map(|index| scene.elements[index].position(&shifts[index]));
                let new = [(a, at_b), (b, at_a)]
                    .map(|(index, at)| (index, scene.elements[index].shift_towards(&at)));
                let reached = |(index, shift): (usize, Point), at| {
                    squared_distance(&scene.elements[index].position(&shift), at) < 1e-20
                };
                let old = [(a, shifts[a]), (b, shifts[b])];
                // A move that is not the longest may grow for free, up to the longest.
                let holds_longest = old
                    .iter()
                    .any(|(index, shift)| scene.elements[*index].cost(shift).0 >= longest);
                let [now, then] =
                    [old, new].map(|pair| cost(pair, if holds_longest { 0.0 } else { longest }));
                let cheaper = then.0 < now.0 * (1.0 - 1e-9)
                    || (then.0 <= now.0 * (1.0 + 1e-12) && then.1 < now.1 * (1.0 - 1e-9));
                if cheaper && reached(new[0], &at_b) && reached(new[1], &at_a) {
                    (shifts[a], shifts[b], settled, exchanged) = (new[0].1, new[1].1, false, true);
                    if let Some(first) = b.checked_sub(scene.station_antennas) {
                        let amplitude = &mut allocation.rates.amplitude;
                        let size = amplitude.columns;
                        (0..size).for_each(|s| {
                            amplitude.data.swap(first * size + s, (first + a - b) * size + s)
                        });
                    }
                }
            }
        }
        if settled {
            break;
        }
    }
    if exchanged {
        layout.refresh(scene, &scene.free);
    }
    exchanged
}
