//! The layouts that recent polishes began and ended at. Thrown elements often jump back to one, and
//! a second polish from there would find nothing new.

use std::collections::VecDeque;

use super::{Design, Scored};
use crate::arrays::geometry::Geometry;
use crate::model::Point;

/// Two layouts are taken to share an optimum if no coordinate differs by this many radians.
const SAME_BASIN: f64 = 1.0;
/// No more are kept, so that a round's time does not grow with the effort.
const MOST_KEPT: usize = 128;

#[derive(Default)]
pub(super) struct Visited {
    layouts: VecDeque<Vec<Point>>,
}

impl Visited {
    /// A design that misses its constraints is left out, since another try may meet them.
    pub fn add(&mut self, design: &Design<impl Scored>) {
        if design.score().feasible {
            self.layouts.truncate(MOST_KEPT - 1);
            self.layouts.push_front(design.layout.shifts.clone());
        }
    }

    pub fn holds(&self, geometry: &Geometry, shifts: &[Point]) -> bool {
        self.layouts.iter().any(|old| {
            let is_near =
                |&i: &usize| geometry.elements[i].is_within(SAME_BASIN, &old[i], &shifts[i]);
            geometry.free.iter().all(is_near)
        })
    }
}
