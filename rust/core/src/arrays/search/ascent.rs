//! Coordinate ascent: each element in turn jumps to the best point of its grid.

use super::{Design, Merit, ROUGH, Search};
use crate::arrays::geometry::{Element, Grid, Rule};
use crate::math::dense::greatest_of;
use crate::model::Point;

/// A jump must promise at least this share. Smaller gains are left to the polish.
const LEAST_GAIN: f64 = 1e-4;
/// A jump to the next point of a grid gives the others no new turn: the polish adapts them to it.
/// That is within this many radians on a rail, and on more axes.
const HOP: [f64; 2] = [0.9, 1.6];
/// On a coarse lattice no polish makes up for a scan's wrong guess, so this many points are tried.
const COARSE_TRIES: usize = 3;
/// The points of a glance around a sparse grid's best one, and those that are nearby.
const GLANCE_POINTS: usize = 24;
const NEARBY_POINTS: usize = 2000;
/// A jump on a sparse grid must promise this share. Smaller gains are left to the search nearby.
const LEAST_SPARSE_GAIN: f64 = 2e-3;

/// Where an element looks for a better point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    Region,
    Nearby,
}

/// A point of a scan that an element has room at.
struct Jump {
    gain: f64,
    point: usize,
    shift: Point,
}

impl<M: Merit> Search<'_, M> {
    /// Goes round the elements until none of them jumps far, or the layout is a known one.
    pub(super) fn ascend(&mut self, design: &mut Design<M::State>, scope: Scope, rule: Rule) {
        let (count, mut idle, mut stale) = (self.order.len(), 0, false);
        for turn in 0..M::MOST_TURNS * count {
            let index = self.order[turn % count];
            let (element, from) = (&self.geometry.elements[index], design.layout.shifts[index]);
            let is_trusted = self.merit.trusts_scans(&design.state);
            stale |= self.jump(design, index, scope, rule, is_trusted) && is_trusted;
            let axes = element.motors.iter().filter(|motor| motor.is_free()).count();
            let hop = HOP[usize::from(axes > 1)];
            let stayed_near = element.is_within(hop, &from, &design.layout.shifts[index]);
            idle = if stayed_near { idle + 1 } else { 1 };
            let is_back = !stayed_near && self.is_known(design);
            let finished = idle >= count || is_back || self.monitor.interrupted();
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
    fn jump(
        &mut self,
        design: &mut Design<M::State>,
        index: usize,
        scope: Scope,
        rule: Rule,
        is_trusted: bool,
    ) -> bool {
        let best = self.best_jumps(design, index, scope, rule);
        if !is_trusted {
            return best.iter().any(|to| self.try_move(design, index, to.shift, ROUGH, LEAST_GAIN));
        }
        let Some(to) = best.first() else { return false };
        self.move_element(design, index, to.shift);
        self.merit.accept(&design.layout, &mut design.state, index, to.point);
        true
    }

    /// Those that are worth trying, best first.
    fn best_jumps(
        &mut self,
        design: &Design<M::State>,
        index: usize,
        scope: Scope,
        rule: Rule,
    ) -> Vec<Jump> {
        let (geometry, Design { layout, state }) = (self.geometry, design);
        let element = &geometry.elements[index];
        let has_room = |shift: &Point| {
            *shift != layout.shifts[index] && geometry.has_room(&layout.shifts, index, shift, rule)
        };
        let wanted = if element.has_coarse_steps() { COARSE_TRIES } else { 1 };
        if scope == Scope::Nearby {
            let here = element.position(&layout.shifts[index]);
            let window = Grid::around(element, &here, NEARBY_POINTS);
            let gains = self.merit.scan_at(layout, state, index, &window);
            return best_points(element, &window, gains, LEAST_GAIN, wanted, has_room);
        }
        let (grid, gains) = self.merit.scan(layout, state, index);
        self.is_sparse |= grid.is_sparse;
        if !grid.is_sparse {
            return best_points(element, grid, gains, LEAST_GAIN, wanted, has_room);
        }
        // A sparse grid shows where the channel is strong, and a glance where its phase is right.
        let strongest = best_points(element, grid, gains, f64::NEG_INFINITY, 1, has_room);
        let Some(centre) = strongest.first() else { return Vec::new() };
        let window = Grid::around(element, &element.position(&centre.shift), GLANCE_POINTS);
        let gains = self.merit.scan_at(layout, state, index, &window);
        best_points(element, &window, gains, LEAST_SPARSE_GAIN, wanted, has_room)
    }
}

/// The `wanted` best points that gain more than `least`, and where the element has room.
fn best_points(
    element: &Element,
    grid: &Grid,
    gains: &[f64],
    mut least: f64,
    wanted: usize,
    has_room: impl Fn(&Point) -> bool,
) -> Vec<Jump> {
    let jump_to = |point: usize| {
        let shift = element.shift_towards(&grid.point(point));
        let is_open = element.comes_near(&grid.point(point)) && has_room(&shift);
        is_open.then_some(Jump { gain: gains[point], point, shift })
    };
    // Most scans are settled by their greatest gain.
    let greatest = greatest_of(gains);
    if !(greatest > least) {
        return Vec::new();
    }
    let first = gains.iter().position(|&gain| gain == greatest).filter(|_| wanted == 1);
    if let Some(jump) = first.and_then(jump_to) {
        return vec![jump];
    }
    let mut best: Vec<Jump> = Vec::new();
    for (point, &gain) in gains.iter().enumerate() {
        if let Some(jump) = (gain > least).then_some(point).and_then(jump_to) {
            let place = best.partition_point(|other| other.gain >= gain);
            best.insert(place, jump);
            best.truncate(wanted);
            least = best.get(wanted - 1).map_or(least, |last| last.gain);
        }
    }
    best
}
