//! A box of one antenna's displacements.

use super::Terminal;
use crate::model::motor::Motor;
use crate::model::{AXES, Point};

/// Bounds shorten every move by this factor. Otherwise rounding could understate the airtime that
/// is left by a move that takes nearly the whole block.
pub(crate) const UNDERSTATED: f64 = 1.0 - 32.0 * f64::EPSILON;
/// A lattice point within this share of a step of a cut is kept.
const STEP_MARGIN: f64 = 1e-3;

/// On a stepped axis, both ends lie on the lattice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cell {
    pub low: Point,
    pub high: Point,
}

impl Cell {
    pub fn whole(terminal: &Terminal) -> Self {
        Self {
            low: terminal.motors.map(|motor| motor.low),
            high: terminal.motors.map(|motor| motor.high),
        }
    }

    pub fn point(point: Point) -> Self {
        Self { low: point, high: point }
    }

    #[inline]
    pub fn centre(&self) -> Point {
        std::array::from_fn(|axis| 0.5 * (self.low[axis] + self.high[axis]))
    }

    #[inline]
    pub fn radius(&self) -> Point {
        std::array::from_fn(|axis| 0.5 * (self.high[axis] - self.low[axis]))
    }

    /// A move that takes no more energy or time than any to a point of the cell.
    #[inline]
    pub fn nearest(&self) -> Point {
        std::array::from_fn(|axis| UNDERSTATED * 0f64.max(self.low[axis]).min(self.high[axis]))
    }

    /// The move that takes the most.
    #[inline]
    pub fn farthest(&self) -> Point {
        let far = |low: f64, high: f64| if -low > high { low } else { high };
        std::array::from_fn(|axis| far(self.low[axis], self.high[axis]))
    }

    /// A point of the cell, near its centre, that the motors can reach.
    pub fn sample(&self, motors: &[Motor; AXES]) -> Point {
        let centre = self.centre();
        std::array::from_fn(|axis| motors[axis].snap(centre[axis]))
    }

    /// Two cells that cover this one. The cut is at the start if that is inside, since the cost of
    /// moving has a kink there.
    pub fn split(&self, axis: usize, motor: &Motor) -> [Self; 2] {
        let (low, high) = (self.low[axis], self.high[axis]);
        let cut = if low < 0.0 && high > 0.0 { 0.0 } else { 0.5 * (low + high) };
        let (mut below, mut above) = (*self, *self);
        below.high[axis] = cut;
        above.low[axis] = cut;
        if motor.step > 0.0 {
            let index = (cut / motor.step + 0.25).floor();
            below.high[axis] = (index * motor.step).max(low);
            above.low[axis] = ((index + 1.0) * motor.step).min(high);
            below.settle(axis, motor);
            above.settle(axis, motor);
        }
        [below, above]
    }

    /// Keeps only the part within `low..=high` along `axis`. Returns false if nothing is left.
    #[inline]
    pub fn narrow(&mut self, axis: usize, motor: &Motor, mut low: f64, mut high: f64) -> bool {
        let mut slack = 0.0;
        if motor.step > 0.0 {
            low = (low / motor.step - STEP_MARGIN).ceil() * motor.step;
            high = (high / motor.step + STEP_MARGIN).floor() * motor.step;
            slack = 0.5 * motor.step;
        }
        self.low[axis] = self.low[axis].max(low);
        self.high[axis] = self.high[axis].min(high);
        let kept = self.low[axis] <= self.high[axis] + slack;
        self.settle(axis, motor);
        kept
    }

    /// Makes two roundings of one lattice point equal.
    #[inline]
    fn settle(&mut self, axis: usize, motor: &Motor) {
        if self.high[axis] - self.low[axis] < 0.5 * motor.step {
            self.high[axis] = self.low[axis];
        }
    }
}
