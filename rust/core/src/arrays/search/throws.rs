//! Where a round begins, and how its routes are cleared.

use super::ascent::Scope;
use super::{Design, Merit, ROUGH, Scored, Search};
use crate::arrays::geometry::Rule;
use crate::model::Point;

/// An element that finds no room in this many throws stays where it is.
const MOST_THROWS: usize = 20;
/// The share of the throws at a taken place that push the others aside. Where elements are crowded,
/// the gaps between them are too narrow to throw one into.
const PUSHING: f64 = 0.5;
/// If a design loses this share in clearing its routes, its elements jump again.
const TOLERATED_LOSS: f64 = 0.03;

impl<M: Merit> Search<'_, M> {
    /// Throws some elements, and lets all of them jump. They first do so as if they could pass
    /// through each other, and then exchange targets. Only if that fails is every route kept clear
    /// all along.
    pub(super) fn explore(
        &mut self,
        from: &Design<M::State>,
        thrown: usize,
        restart: bool,
    ) -> Design<M::State> {
        let mut design = from.clone();
        for rule in [Rule::Spacing, Rule::Routes] {
            if thrown > 0 {
                self.throw(&mut design, thrown, rule);
            }
            self.merit.reopen(&design.layout, &mut design.state, restart, &mut self.random);
            self.ascend(&mut design, Scope::Region, rule);
            if self.untangle(&mut design) {
                break;
            }
            design.clone_from(from);
        }
        design
    }

    /// A design from elsewhere, at the nearest layout that these motors can take.
    pub(super) fn adopt(&mut self, mut design: Design<M::State>) -> Option<Design<M::State>> {
        if !self.geometry.round(&mut design.layout.shifts, Rule::Spacing) {
            return None;
        }
        self.follow_all(&mut design);
        self.merit.fit(&design.layout, &mut design.state, ROUGH);
        self.untangle(&mut design).then_some(design)
    }

    /// Returns false, and leaves the design anywhere, if its routes cannot be cleared.
    fn untangle(&mut self, design: &mut Design<M::State>) -> bool {
        let Design { layout, state } = design;
        if self.geometry.allows(&layout.shifts, Rule::Routes) {
            return true;
        }
        let before = state.score();
        if !self.geometry.untangle(&mut layout.shifts, |pair| self.merit.exchange(state, pair)) {
            return false;
        }
        self.follow_all(design);
        self.merit.fit(&design.layout, &mut design.state, ROUGH);
        if before.beats(design.score(), TOLERATED_LOSS) {
            self.ascend(design, Scope::Region, Rule::Routes);
        }
        true
    }

    /// Throws the last `count` elements of the order to random points, so that the others adapt to
    /// them before they can return.
    fn throw(&mut self, design: &mut Design<M::State>, count: usize, rule: Rule) {
        // Where moves cost, short ones must be tried too.
        let reach = self.random.unit();
        let shifts = &mut design.layout.shifts;
        for &index in self.order.iter().rev().take(count) {
            let element = &self.geometry.elements[index];
            let reach = if element.pays_to_move() { reach } else { 1.0 };
            for _ in 0..MOST_THROWS {
                let shift: Point = element.motors.map(|motor| {
                    let (low, high) = (motor.low - 0.5 * motor.step, motor.high + 0.5 * motor.step);
                    motor.snap(reach * (low + (high - low) * self.random.unit()))
                });
                if self.geometry.has_room(shifts, index, &shift, rule) {
                    shifts[index] = shift;
                    break;
                }
                if self.random.unit() < PUSHING {
                    let mut pushed = shifts.clone();
                    pushed[index] = shift;
                    if self.geometry.settle(&mut pushed, index, rule) {
                        *shifts = pushed;
                        break;
                    }
                }
            }
        }
        self.follow_all(design);
    }
}
