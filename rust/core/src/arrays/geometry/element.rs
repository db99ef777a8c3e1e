//! One antenna, with its motors.

use std::ops::Range;

use crate::model::motor::Motor;
use crate::model::{AXES, Point};

/// Points nearer than this, in radians, differ by rounding alone.
pub(crate) const SAME_PLACE: f64 = 1e-9;

/// A tenth of a wavelength, in radians.
const COARSE_STEP: f64 = 0.1 * std::f64::consts::TAU;

/// Lengths are in radians of carrier phase.
#[derive(Clone)]
pub(crate) struct Element {
    pub start: Point,
    pub motors: [Motor; AXES],
    /// None at the station.
    pub user: Option<usize>,
    /// The elements of its array, itself included.
    pub array: Range<usize>,
    /// The least distance from those, where it stops and on its way.
    pub spacing: f64,
    pub clearance: f64,
}

impl Element {
    pub fn is_free(&self) -> bool {
        self.motors.iter().any(Motor::is_free)
    }

    /// Whether one step changes the channel so much that a polish can tell little about the next.
    pub fn has_coarse_steps(&self) -> bool {
        self.motors.iter().any(|motor| motor.step > COARSE_STEP)
    }

    /// Whether two shifts are within `radians` on each axis, and a polish can go between them.
    pub fn is_within(&self, radians: f64, a: &Point, b: &Point) -> bool {
        let reach = if self.has_coarse_steps() { SAME_PLACE } else { radians };
        (0..AXES).all(|axis| (a[axis] - b[axis]).abs() < reach)
    }

    /// Whether a move takes time or energy.
    pub fn pays_to_move(&self) -> bool {
        self.motors.iter().any(|motor| motor.delay > 0.0 || motor.energy > 0.0)
    }

    /// Whether it reaches the very points that `other` does, and reaches them for free.
    pub fn can_stand_in_for(&self, other: &Self) -> bool {
        let same_points = |axis: usize| {
            let (own, theirs) = (&self.motors[axis], &other.motors[axis]);
            let offset = self.start[axis] - other.start[axis];
            let gaps = [offset + own.low - theirs.low, offset + own.high - theirs.high];
            own.step == theirs.step && gaps.iter().all(|gap| gap.abs() < SAME_PLACE)
        };
        !self.pays_to_move() && (0..AXES).all(same_points)
    }

    /// Whether its steps, if it has any, land on every one of `other`'s.
    pub fn reaches_steps_of(&self, other: &Self) -> bool {
        (0..AXES).all(|axis| {
            let step = self.motors[axis].step;
            let is_whole =
                |length: f64| (length - (length / step).round() * step).abs() < SAME_PLACE;
            step == 0.0
                || (is_whole(other.motors[axis].step)
                    && is_whole(other.start[axis] - self.start[axis]))
        })
    }

    /// Whether the two differ in one coordinate at most, wherever they go.
    pub fn shares_a_rail_with(&self, other: &Self) -> bool {
        let can_differ = |&axis: &usize| {
            let moves = self.motors[axis].is_free() || other.motors[axis].is_free();
            moves || self.start[axis] != other.start[axis]
        };
        (0..AXES).filter(can_differ).count() <= 1
    }

    /// What a move takes. The axes move at the same time.
    #[inline(always)]
    pub fn cost(&self, shift: &Point) -> Cost {
        let mut cost = Cost::default();
        for (motor, shift) in self.motors.iter().zip(shift) {
            cost = cost.with(Cost::of(motor, *shift));
        }
        cost
    }

    #[inline(always)]
    pub fn position(&self, shift: &Point) -> Point {
        std::array::from_fn(|axis| self.start[axis] + shift[axis])
    }

    /// The lowest position that it can reach on each axis, and the highest.
    pub fn corners(&self) -> [Point; 2] {
        [self.motors.map(|motor| motor.low), self.motors.map(|motor| motor.high)]
            .map(|shift| self.position(&shift))
    }

    /// The displacement that comes nearest to `position`.
    pub fn shift_towards(&self, position: &Point) -> Point {
        std::array::from_fn(|axis| self.motors[axis].snap(position[axis] - self.start[axis]))
    }

    /// Whether `position` is within a step of the motors' range.
    pub fn comes_near(&self, position: &Point) -> bool {
        (0..AXES).all(|axis| {
            let (motor, shift) = (&self.motors[axis], position[axis] - self.start[axis]);
            let slack = motor.step + SAME_PLACE;
            motor.low - slack <= shift && shift <= motor.high + slack
        })
    }

    /// The displacements that the motors can make within `stride` of `shift`, or within one step
    /// if that is longer. Continuous axes stay as they are.
    pub fn neighbours(&self, shift: Point, stride: f64) -> Vec<Point> {
        let mut points = vec![shift];
        for (axis, motor) in self.motors.iter().enumerate().filter(|each| each.1.step > 0.0) {
            let stride = stride.max(motor.step);
            let mut along = [-stride, 0.0, stride].map(|by| motor.snap(shift[axis] + by)).to_vec();
            along.dedup();
            let mut spread = Vec::with_capacity(points.len() * along.len());
            for mut point in points {
                for &coordinate in &along {
                    point[axis] = coordinate;
                    spread.push(point);
                }
            }
            points = spread;
        }
        points
    }
}

/// The seconds and the joules that some moves take.
#[derive(Clone, Copy, Default)]
pub(crate) struct Cost {
    pub delay: f64,
    pub energy: f64,
}

impl Cost {
    #[inline(always)]
    pub fn of(motor: &Motor, shift: f64) -> Self {
        Self { delay: motor.delay * shift.abs(), energy: motor.energy * shift.abs() }
    }

    /// Both moves, made at the same time.
    #[inline(always)]
    pub fn with(self, other: Self) -> Self {
        Self { delay: self.delay.max(other.delay), energy: self.energy + other.energy }
    }
}
