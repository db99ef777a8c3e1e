//! What a field can be over a whole box of positions, for proofs.

use num_complex::Complex64 as C;

use super::{Factors, Field};
use crate::arrays::geometry::squared_distance;
use crate::model::{AXES, Point};

/// A box of positions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Corners {
    pub low: Point,
    pub high: Point,
}

impl Corners {
    pub fn at(point: Point) -> Self {
        Self { low: point, high: point }
    }

    pub fn centre(&self) -> Point {
        std::array::from_fn(|d| 0.5 * (self.low[d] + self.high[d]))
    }

    pub fn half_widths(&self) -> Point {
        std::array::from_fn(|d| 0.5 * (self.high[d] - self.low[d]))
    }

    /// The least box that holds both.
    pub fn hull(&self, other: &Self) -> Self {
        Self {
            low: std::array::from_fn(|d| self.low[d].min(other.low[d])),
            high: std::array::from_fn(|d| self.high[d].max(other.high[d])),
        }
    }

    /// Every point of this box, less every point of the other.
    pub fn minus(&self, other: &Self) -> Self {
        Self {
            low: std::array::from_fn(|d| self.low[d] - other.high[d]),
            high: std::array::from_fn(|d| self.high[d] - other.low[d]),
        }
    }

    pub fn nearest(&self, to: &Point) -> f64 {
        let point = std::array::from_fn(|d| to[d].max(self.low[d]).min(self.high[d]));
        squared_distance(&point, to).sqrt()
    }

    pub fn farthest_offsets(&self, from: &Point) -> Point {
        std::array::from_fn(|d| (self.high[d] - from[d]).max(from[d] - self.low[d]))
    }

    pub fn farthest(&self, from: &Point) -> f64 {
        squared_distance(&self.farthest_offsets(from), &[0.0; AXES]).sqrt()
    }
}

/// One entry of a response. With u_d in \[−1, 1] across the box on each axis,
///
/// ```text
/// |entry − centre − Σ_d u_d slope_d| ≤ rest
/// ```
#[derive(Clone, Copy, Default)]
pub(crate) struct Enclosure {
    pub centre: C,
    pub slope: [C; AXES],
    pub rest: f64,
}

impl Enclosure {
    /// Over a wide box it says more that the entry is no larger than its `ceiling`.
    pub(super) fn set_rest(&mut self, rest: f64, ceiling: f64) {
        if rest < ceiling {
            self.rest = rest;
        } else {
            *self = Self { rest: ceiling, ..Self::default() };
        }
    }
}

/// The most that rounding changes a unit phasor, whose phase is made of lengths up to `radians`.
pub(super) fn phase_error(radians: f64) -> f64 {
    1e-12 + 16.0 * f64::EPSILON * radians
}

/// Sets the centres and the slopes.
pub(super) fn linearise(
    field: &impl Field,
    element: usize,
    cell: &Corners,
    factors: &mut Factors,
    out: &mut [Enclosure],
) {
    let (centre, mut values) = (cell.centre(), vec![C::ZERO; out.len()]);
    field.response(element, &centre, factors, &mut values);
    for (entry, &centre) in out.iter_mut().zip(&values) {
        *entry = Enclosure { centre, ..Enclosure::default() };
    }
    for (axis, half) in cell.half_widths().into_iter().enumerate().filter(|each| each.1 > 0.0) {
        field.slope(element, &centre, axis, factors, &mut values);
        out.iter_mut().zip(&values).for_each(|(entry, slope)| entry.slope[axis] = slope * half);
    }
}
