//! The polish for motors that move in steps.
//!
//! 1. Polish as if they were continuous, and round to the nearest lattice points that have room.
//! 2. Take single steps while they help.
//! 3. Polish the continuous axes, if there are any.

use super::{Design, Merit, Search};
use crate::arrays::geometry::{Motors, Rule};

/// No element takes more single steps in one polish.
const MOST_STEPS: usize = 20;
/// Beyond this, in radians, the channel at one lattice point says little of that at the next.
const LONG_STEP: f64 = 0.3 * std::f64::consts::TAU;

impl<M: Merit> Search<'_, M> {
    pub(super) fn polish_on_lattice(&mut self, design: &mut Design<M::State>, tolerance: f64) {
        if self.has_long_steps() {
            return;
        }
        let mut trial = design.clone();
        if self.merit.polish(&mut trial, Motors::All, tolerance, None)
            && self.geometry.round(&mut trial.layout.shifts, Rule::Routes)
        {
            self.follow_all(&mut trial);
            self.merit.fit(&trial.layout, &mut trial.state, tolerance);
            if trial.score() > design.score() {
                *design = trial;
            }
        }
        if M::SCORES_BETWEEN_STEPS {
            self.take_steps(design, tolerance);
        }
        if self.geometry.motors().any(|motor| motor.is_free() && motor.step == 0.0) {
            self.polish_continuous(design, tolerance, None);
        }
    }

    /// Whether the scans have seen every point of the lattices, and a polish would add nothing.
    pub(super) fn has_long_steps(&self) -> bool {
        self.geometry.motors().all(|motor| !motor.is_free() || motor.step > LONG_STEP)
    }

    pub(super) fn take_steps(&mut self, design: &mut Design<M::State>, tolerance: f64) {
        for _ in 0..MOST_STEPS {
            if !self.take_one_step_each(design, tolerance) {
                break;
            }
        }
    }

    /// Returns whether any element moved.
    fn take_one_step_each(&mut self, design: &mut Design<M::State>, tolerance: f64) -> bool {
        let (geometry, mut moved) = (self.geometry, false);
        for &index in &geometry.free {
            for point in geometry.elements[index].neighbours(design.layout.shifts[index], 0.0) {
                let shifts = &design.layout.shifts;
                let open = point != shifts[index]
                    && geometry.has_room(shifts, index, &point, Rule::Routes);
                if open && !self.monitor.interrupted() {
                    moved |= self.try_move(design, index, point, tolerance, tolerance);
                }
            }
        }
        moved
    }
}
