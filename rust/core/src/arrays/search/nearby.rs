//! The last rounds in a region so wide that its grids were sparse. The rounds before have found
//! where the channel is strong, so each element now looks at every point near it.

use super::ascent::Scope;
use super::{Design, Merit, ROUGH, Search};
use crate::arrays::geometry::Rule;

/// Rounds at an effort of 1.
const ROUNDS: f64 = 20.0;
/// Each round but the first nudges this many elements, by up to this many radians on each axis.
const NUDGED: usize = 2;
const LONGEST_NUDGE: f64 = 50.0;

impl<M: Merit> Search<'_, M> {
    pub(super) fn search_nearby(&mut self, best: &mut Design<M::State>, effort: f64) {
        for round in 0..(effort * ROUNDS).ceil() as usize {
            if self.monitor.interrupted() {
                break;
            }
            let mut design = best.clone();
            self.shuffle();
            if round > 0 {
                self.nudge(&mut design);
            }
            self.merit.fit(&design.layout, &mut design.state, ROUGH);
            self.ascend(&mut design, Scope::Nearby, Rule::Routes);
            self.polish(&mut design, ROUGH, None);
            if design.score() > best.score() {
                *best = design;
            }
        }
    }

    fn nudge(&mut self, design: &mut Design<M::State>) {
        let shifts = &mut design.layout.shifts;
        for &index in self.order.iter().rev().take(NUDGED) {
            let at = self.geometry.position(shifts, index);
            let to = at.map(|each| each + LONGEST_NUDGE * (2.0 * self.random.unit() - 1.0));
            let shift = self.geometry.elements[index].shift_towards(&to);
            if self.geometry.has_room(shifts, index, &shift, Rule::Routes) {
                shifts[index] = shift;
            }
        }
        self.follow_all(design);
    }
}
