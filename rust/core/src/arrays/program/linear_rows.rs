//! The constraints that a step keeps exactly: regions, moves, uplink power limits and spacing.

use super::{Coordinate, Joint};
use crate::arrays::scene::squared_distance;
use crate::math::qp::{BLOCK, Rows};
use crate::model::AXES;

/// No coordinate moves further in one step, in radians.
const LONGEST_STEP: f64 = 1.0;

impl Joint<'_> {
    pub(super) fn add_limit_rows(&self, x: &[f64], rows: &mut Rows) {
        for (i, Coordinate { motor, distance, .. }) in self.coordinates.iter().enumerate() {
            for (sign, end) in [(1.0, motor.low), (-1.0, motor.high)] {
                rows.push_sparse([(i, sign)], sign * (x[i] - end));
                if let Some(distance) = *distance {
                    rows.push_sparse([(i, sign), (distance, 1.0)], sign * x[i] + x[distance]);
                }
                if let Some((delay, seconds)) = self.delay.filter(|_| motor.delay > 0.0) {
                    let slope = sign * motor.delay / seconds;
                    rows.push_sparse([(i, slope), (delay, 1.0)], slope * x[i] + x[delay]);
                }
            }
        }
        if let Some((delay, seconds)) = self.delay.filter(|_| self.settled.0 > 0.0) {
            rows.push_sparse([(delay, 1.0)], x[delay] - self.settled.0 / seconds);
        }
        if self.scene.link.is_uplink() {
            for (i, entry) in (self.coordinates.len()..).zip(&self.entries) {
                let highest =
                    self.scene.link.transmitter(entry.row).max_power.sqrt() / entry.unit.re;
                rows.push_sparse([(i, -1.0)], highest - x[i]);
            }
        }
    }

    /// distance ≥ spacing, linearised. The distance is convex, so the true one holds if this does.
    pub(super) fn add_spacing_rows(&mut self, x: &[f64], rows: &mut Rows) {
        let (scene, shifts) = (self.scene, &mut self.design.layout.shifts);
        let mut variable = vec![[None; AXES]; scene.elements.len()];
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            shifts[coordinate.element][coordinate.axis] = x[i];
            variable[coordinate.element][coordinate.axis] = Some(i);
        }
        let position = |index: usize| scene.elements[index].position(&shifts[index]);
        let mut known = self.neighbours.clone();
        known.sort_unstable();
        for &a in self.moved.iter().filter(|&&a| scene.elements[a].spacing > 0.0) {
            let near = scene.elements[a].spacing + 2.0 * LONGEST_STEP;
            for b in
                scene.elements[a].array.clone().filter(|&b| b < a || variable[b] == [None; AXES])
            {
                if squared_distance(&position(a), &position(b)) < near * near
                    && known.binary_search(&(a, b)).is_err()
                {
                    self.neighbours.push((a, b));
                }
            }
        }
        for &(a, b) in &self.neighbours {
            let (from, to) = (position(a), position(b));
            let distance = squared_distance(&from, &to).sqrt();
            let used = || variable[a].iter().chain(&variable[b]).flatten().copied();
            let (first, last) = (used().min().unwrap_or(0), used().max().unwrap_or(0));
            let row = rows.push(first..last + 1, (distance - scene.elements[a].spacing).max(0.0));
            for axis in 0..AXES {
                let slope = (from[axis] - to[axis]) / distance;
                for (variable, slope) in [(variable[a][axis], slope), (variable[b][axis], -slope)] {
                    variable.inspect(|i| row[i - first / BLOCK * BLOCK] = slope);
                }
            }
        }
    }

    /// A pair that has no spacing row must not be able to close its gap in one step.
    pub(super) fn share_within_reach(&self, step: &[f64]) -> f64 {
        let (mut longest, mut square) = (0.0, 0.0);
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            let same = i > 0 && self.coordinates[i - 1].element == coordinate.element;
            square = if same { square } else { 0.0 } + step[i] * step[i];
            longest = f64::max(longest, square);
        }
        (LONGEST_STEP / longest.sqrt()).min(1.0)
    }
}
