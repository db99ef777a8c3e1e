//! Clears the routes of a layout that keeps the spacing, by exchanging elements' targets.
//!
//! Let two elements' offset go from a to b. If a·b < 0, an exchange lowers the sum of the squared
//! moves, so exchanges come to an end. If a·b ≥ 0, they stay spacing / √2 apart.

use super::room::{SLACK, dot};
use super::{Geometry, Rule, difference};
use crate::model::Point;

impl Geometry {
    /// Each exchange is told to `exchanged`. Returns false, and leaves the shifts anywhere, if the
    /// routes cannot be cleared.
    pub fn untangle(&self, shifts: &mut [Point], mut exchanged: impl FnMut([usize; 2])) -> bool {
        self.arrays().filter(|array| self.elements[array.start].clearance > 0.0).all(|array| {
            let blocked = |&i: &usize| !self.has_room(shifts, i, &shifts[i], Rule::Routes);
            let blocked: Vec<usize> = array.filter(blocked).collect();
            blocked.is_empty() || self.untangle_from(shifts, blocked, &mut exchanged)
        })
    }

    /// Likewise, where only some `suspects` of one array can be in another's way.
    pub fn untangle_from(
        &self,
        shifts: &mut [Point],
        mut suspects: Vec<usize>,
        mut exchanged: impl FnMut([usize; 2]),
    ) -> bool {
        let array = self.elements[suspects[0]].array.clone();
        let mut targets: Vec<Point> = (0..array.end).map(|i| self.position(shifts, i)).collect();
        let mut touched = vec![false; array.end];
        while let Some(a) = suspects.pop() {
            touched[a] = true;
            if let Some(b) = array.clone().find(|&b| self.cross([a, b], &targets)) {
                targets.swap(a, b);
                exchanged([a, b]);
                suspects.extend([a, b]);
            }
        }
        // Each element has its own lattice, so a target that changes hands must be rounded again.
        let (mut placed, rest): (Vec<usize>, Vec<usize>) =
            array.clone().partition(|&i| !touched[i]);
        for index in rest {
            if !self.find_room(&placed, shifts, index, &|i| &targets[i], Rule::Routes) {
                array.for_each(|i| shifts[i] = difference(&targets[i], &self.elements[i].start));
                return self.settle(shifts, index, Rule::Routes);
            }
            placed.push(index);
        }
        true
    }

    /// Whether two elements would do better with each other's targets.
    fn cross(&self, [a, b]: [usize; 2], targets: &[Point]) -> bool {
        let (own, other) = (&self.elements[a], &self.elements[b]);
        let (from, to) =
            (difference(&own.start, &other.start), difference(&targets[a], &targets[b]));
        let opposed = dot(&from, &to) < -SLACK * (dot(&from, &from) + dot(&to, &to));
        // A target may yet shift by a step.
        let step = || own.motors.iter().map(|motor| motor.step).fold(0.0, f64::max);
        opposed && !self.pass_clear([a, b], [&targets[a], &targets[b]], step())
    }
}
