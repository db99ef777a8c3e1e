//! Coordinate ascent: each element in turn jumps to the best point of its grid.

use super::{Design, Merit, ROUGH, Search};
use crate::arrays::geometry::{Element, Rule};
use crate::model::Point;

/// A jump must promise at least this share. Smaller gains are left to the polish.
const LEAST_GAIN: f64 = 1e-4;
/// On a coarse lattice no polish makes up for a scan's wrong guess, so this many points are tried.
const COARSE_TRIES: usize = 3;

/// A point of a scan that an element has room at.
struct Jump {
    gain: f64,
    point: usize,
    shift: Point,
}

impl<M: Merit> Search<'_, M> {
    /// Goes round the elements until none of them jumps.
    pub(super) fn ascend(&mut self, design: &mut Design<M::State>, rule: Rule) {
        let (count, mut idle, mut stale) = (self.order.len(), 0, false);
        for turn in 0..M::MOST_TURNS * count {
            let jumped = self.jump(design, self.order[turn % count], rule);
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
        if self.shorten_moves(design, Element::pays_to_move, rule) {
            self.merit.fit(&design.layout, &mut design.state, ROUGH);
        }
    }

    /// Returns whether element `index` found a better point.
    fn jump(&mut self, design: &mut Design<M::State>, index: usize, rule: Rule) -> bool {
        let best = self.best_jumps(design, index, rule);
        if !self.merit.scans_exactly(&design.state) {
            return best.iter().any(|to| self.try_move(design, index, to.shift, ROUGH, LEAST_GAIN));
        }
        let Some(to) = best.first() else { return false };
        self.move_element(design, index, to.shift);
        self.merit.accept(&design.layout, &mut design.state, index, to.point);
        true
    }

    /// Those that are worth trying, best first.
    fn best_jumps(&mut self, design: &Design<M::State>, index: usize, rule: Rule) -> Vec<Jump> {
        let (element, shifts) = (&self.geometry.elements[index], &design.layout.shifts);
        let wanted = if element.has_coarse_steps() { COARSE_TRIES } else { 1 };
        let (grid, gains) = self.merit.scan(&design.layout, &design.state, index);
        let (mut best, mut least): (Vec<Jump>, f64) = (Vec::new(), LEAST_GAIN);
        for (point, &gain) in gains.iter().enumerate() {
            if !(gain > least && element.comes_near(&grid.point(point))) {
                continue;
            }
            let shift = element.shift_towards(&grid.point(point));
            if shift != shifts[index] && self.geometry.has_room(shifts, index, &shift, rule) {
                let place = best.partition_point(|other| other.gain >= gain);
                best.insert(place, Jump { gain, point, shift });
                best.truncate(wanted);
                least = best.get(wanted - 1).map_or(least, |last| last.gain);
            }
        }
        best
    }
}
