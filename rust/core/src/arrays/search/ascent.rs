//! Coordinate ascent: each element in turn jumps to the best point of its grid.

use super::{Design, Merit, ROUGH, Search};
use crate::arrays::geometry::Element;

/// A jump must promise at least this share. Smaller gains are left to the polish.
const LEAST_GAIN: f64 = 1e-4;
/// No element has more turns in one ascent.
const MOST_TURNS: usize = 8;

impl<M: Merit> Search<'_, M> {
    /// Goes round the elements until none of them jumps.
    pub(super) fn ascend(&mut self, design: &mut Design<M::State>) {
        let (count, mut idle, mut stale) = (self.order.len(), 0, false);
        for turn in 0..MOST_TURNS * count {
            let jumped = self.jump(design, self.order[turn % count]);
            idle = if jumped { 1 } else { idle + 1 };
            stale |= jumped && self.merit.scans_exactly(&design.state);
            let finished = idle >= count || self.monitor.interrupted();
            if stale && (finished || (turn + 1) % count == 0) {
                self.merit.fit(&design.layout, &mut design.state, ROUGH);
                stale = false;
            }
            if finished {
                break;
            }
        }
        if self.shorten_moves(design, Element::pays_to_move) {
            self.merit.fit(&design.layout, &mut design.state, ROUGH);
        }
    }

    /// Returns whether element `index` found a better point.
    fn jump(&mut self, design: &mut Design<M::State>, index: usize) -> bool {
        let (element, shifts) = (&self.geometry.elements[index], &design.layout.shifts);
        let (grid, gains) = self.merit.scan(&design.layout, &design.state, index);
        let (mut best, mut least) = (None, LEAST_GAIN);
        for (point, &gain) in gains.iter().enumerate() {
            if gain > least && element.comes_near(&grid.point(point)) {
                let shift = element.shift_towards(&grid.point(point));
                if shift != shifts[index] && self.geometry.has_room(shifts, index, &shift) {
                    best = Some((point, shift));
                    least = gain;
                }
            }
        }
        let Some((point, shift)) = best else { return false };
        if !self.merit.scans_exactly(&design.state) {
            return self.try_move(design, index, shift, ROUGH, LEAST_GAIN);
        }
        self.move_element(design, index, shift);
        self.merit.accept(&design.layout, &mut design.state, index, point);
        true
    }
}
