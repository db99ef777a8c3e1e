//! The polish for motors that move in steps.
//!
//! 1. Polish as if they were continuous, and round to the nearest lattice points that have room.
//! 2. Take single steps while they help.
//! 3. Polish the continuous axes, if there are any.

use super::{Design, Merit, Search};
use crate::arrays::geometry::{Geometry, Motors, squared_distance};
use crate::model::Point;

/// No element takes more single steps in one polish.
const MOST_STEPS: usize = 20;

impl<M: Merit> Search<'_, M> {
    pub(super) fn polish_on_lattice(&mut self, design: &mut Design<M::State>, tolerance: f64) {
        let mut trial = design.clone();
        if self.merit.polish(&mut trial, Motors::All, tolerance, None)
            && self.geometry.allows(&trial.layout.shifts)
            && round(self.geometry, &mut trial.layout.shifts)
        {
            self.follow_all(&mut trial);
            self.merit.fit(&trial.layout, &mut trial.state, tolerance);
            if trial.score() > design.score() {
                *design = trial;
            }
        }
        for _ in 0..MOST_STEPS {
            if !self.take_steps(design, tolerance) {
                break;
            }
        }
        if self.geometry.motors().any(|motor| motor.is_free() && motor.step == 0.0) {
            self.polish_continuous(design, tolerance, None);
        }
    }

    /// Returns whether any element moved.
    fn take_steps(&mut self, design: &mut Design<M::State>, tolerance: f64) -> bool {
        let (geometry, mut moved) = (self.geometry, false);
        for &index in &geometry.free {
            for point in geometry.elements[index].neighbours(design.layout.shifts[index], 0.0) {
                let shifts = &design.layout.shifts;
                let open = point != shifts[index] && geometry.has_room(shifts, index, &point);
                if open && !self.monitor.interrupted() {
                    moved |= self.try_move(design, index, point, tolerance, tolerance);
                }
            }
        }
        moved
    }
}

/// Returns false if an element finds no room.
fn round(geometry: &Geometry, shifts: &mut [Point]) -> bool {
    geometry.free.iter().all(|&index| {
        let (wanted, rounded) = (shifts[index], geometry.elements[index].array.start..index);
        let mut points = geometry.elements[index].neighbours(wanted, 0.0);
        points
            .sort_by(|a, b| squared_distance(a, &wanted).total_cmp(&squared_distance(b, &wanted)));
        let nearest = points
            .into_iter()
            .find(|point| geometry.has_room_among(rounded.clone(), shifts, index, point));
        nearest.map(|point| shifts[index] = point).is_some()
    }) && geometry.allows(shifts)
}
