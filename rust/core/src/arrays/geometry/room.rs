//! Elements keep apart: where they stop, and on the way there.
//!
//! They move in straight lines and arrive together. So the offset between two of them runs along a
//! segment, and they are nearest at the point of it that is nearest to the origin.

use std::f64::consts::TAU;
use std::ops::Range;

use super::{Element, Geometry, difference, squared_distance};
use crate::model::{Point, TOLERANCE};

/// Rounding may bring two elements closer than they should be by this share.
pub(super) const SLACK: f64 = 2e-9;
/// An element that has no room after this many pushes is stuck.
const MOST_PUSHES: usize = 4;

/// What a layout must keep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rule {
    /// The spacing alone. Routes may cross, since elements can exchange targets afterwards.
    Spacing,
    /// The spacing, and the clearance along the routes.
    Routes,
}

/// The ports of a table. An element's coordinate is then 2π times the number of its port.
pub(crate) struct Sites {
    pub points: Vec<Point>,
    pub spacing: f64,
}

impl Sites {
    pub fn number(coordinate: f64) -> usize {
        (coordinate / TAU + 0.5) as usize
    }

    /// Whether two ports can both be chosen.
    pub fn are_apart(&self, a: usize, b: usize) -> bool {
        let (square, least) =
            (squared_distance(&self.points[a], &self.points[b]), self.spacing * (1.0 - TOLERANCE));
        square >= least * least && square > 0.0
    }
}

/// The point nearest to the origin on the segment between two offsets.
#[inline]
pub(crate) fn nearest_offset(from: &Point, to: &Point) -> Point {
    let along = difference(to, from);
    let (toward, length) = (-dot(from, &along), dot(&along, &along));
    if toward <= 0.0 {
        *from
    } else if toward >= length {
        *to
    } else {
        std::array::from_fn(|axis| from[axis] + toward / length * along[axis])
    }
}

#[inline(always)]
pub(super) fn dot(a: &Point, b: &Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl Geometry {
    /// Whether elements `a` and `b` keep their clearance on the way to these targets.
    pub(super) fn pass_clear(&self, [a, b]: [usize; 2], targets: [&Point; 2], margin: f64) -> bool {
        let least = self.elements[a].clearance * (1.0 - SLACK);
        if least == 0.0 {
            return true;
        }
        let from = difference(&self.elements[a].start, &self.elements[b].start);
        let nearest = nearest_offset(&from, &difference(targets[0], targets[1]));
        dot(&nearest, &nearest) >= (least + margin) * (least + margin)
    }

    fn has_room_among(
        &self,
        mut others: impl Iterator<Item = usize> + Clone,
        shifts: &[Point],
        index: usize,
        shift: &Point,
        rule: Rule,
    ) -> bool {
        let element = &self.elements[index];
        let (own, least) = (element.position(shift), element.spacing * (1.0 - SLACK));
        if let Some(sites) = &self.sites {
            let port = |other: usize| Sites::number(self.position(shifts, other)[0]);
            let own = Sites::number(own[0]);
            if !others.clone().all(|other| other == index || sites.are_apart(own, port(other))) {
                return false;
            }
        }
        others.all(|other| {
            let theirs = self.position(shifts, other);
            let clear =
                || rule == Rule::Spacing || self.pass_clear([index, other], [&own, &theirs], 0.0);
            other == index || (squared_distance(&own, &theirs) >= least * least && clear())
        })
    }

    /// Whether element `index` may be displaced by `shift`, while the others stay.
    pub fn has_room(&self, shifts: &[Point], index: usize, shift: &Point, rule: Rule) -> bool {
        self.has_room_among(self.elements[index].array.clone(), shifts, index, shift, rule)
    }

    /// Whether every element has room where it is.
    pub fn allows(&self, shifts: &[Point], rule: Rule) -> bool {
        self.free.iter().all(|&index| self.has_room(shifts, index, &shifts[index], rule))
    }

    /// [`Self::settle`]s every array.
    pub fn round(&self, shifts: &mut [Point], rule: Rule) -> bool {
        let movable =
            |array: &Range<usize>| self.elements[array.clone()].iter().any(Element::is_free);
        self.arrays().filter(movable).all(|array| self.settle(shifts, array.start, rule))
    }

    /// Puts each element of `first`'s array on its lattice and makes room for it, working outwards
    /// from `first`. Returns false, and leaves the shifts anywhere, if there is no room.
    pub fn settle(&self, shifts: &mut [Point], mut first: usize, rule: Rule) -> bool {
        let array = self.elements[first].array.clone();
        let wanted: Vec<Point> = array.clone().map(|index| self.position(shifts, index)).collect();
        let wanted = |index: usize| &wanted[index - array.start];
        let mut order: Vec<usize> = array.clone().collect();
        // An element that is pushed against a wall goes first the next time, and pushes back.
        for _ in 0..MOST_PUSHES {
            let turn = |&index: &usize| {
                let distance = squared_distance(wanted(index), wanted(first));
                if self.elements[index].is_free() { distance } else { -1.0 }
            };
            order.sort_by(|a, b| turn(a).total_cmp(&turn(b)));
            let stuck = (0..order.len())
                .find(|&i| !self.find_room(&order[..i], shifts, order[i], &wanted, rule));
            match stuck {
                Some(i) => first = order[i],
                None => return true,
            }
        }
        false
    }

    /// Gives element `index` a point near the `wanted` one that has room among the `placed`.
    pub(super) fn find_room<'a>(
        &self,
        placed: &[usize],
        shifts: &mut [Point],
        index: usize,
        wanted: &impl Fn(usize) -> &'a Point,
        rule: Rule,
    ) -> bool {
        let (element, mut target) = (&self.elements[index], *wanted(index));
        for _ in 0..MOST_PUSHES {
            let has_room = |shift: &Point| {
                self.has_room_among(placed.iter().copied(), shifts, index, shift, rule)
            };
            let miss = |shift: &Point| squared_distance(&element.position(shift), &target);
            let nearest = element.shift_towards(&target);
            let found = Some(nearest).filter(has_room).or_else(|| {
                let others = element.neighbours(nearest, 0.0).into_iter().filter(has_room);
                others.min_by(|a, b| miss(a).total_cmp(&miss(b)))
            });
            if let Some(shift) = found {
                shifts[index] = shift;
                return true;
            }
            // Away from the nearest element, on the side where it wanted to be.
            let at = element.position(&nearest);
            let gap = |&other: &usize| squared_distance(&at, &self.position(shifts, other));
            let Some(&other) = placed.iter().min_by(|a, b| gap(a).total_cmp(&gap(b))) else {
                break;
            };
            let (centre, side) =
                (self.position(shifts, other), difference(wanted(index), wanted(other)));
            let scale = element.spacing / dot(&side, &side).sqrt().max(f64::MIN_POSITIVE);
            target = std::array::from_fn(|axis| centre[axis] + scale * side[axis]);
        }
        false
    }
}
