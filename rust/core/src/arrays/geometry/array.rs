//! An array as the caller gives it, in SI units.

use std::f64::consts::TAU;

use crate::error::{Error, require, require_length, require_not_negative};
use crate::model::TOLERANCE;
use crate::model::problem::Axis;

/// The antennas of the station, or of one user.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// One motor for each element and axis, as \[elements]\[D].
    pub axes: Vec<Axis>,
    /// The least distance between two elements, in metres.
    pub spacing: f64,
    /// If not, the elements stay at their `start`, which may lie anywhere.
    pub movable: bool,
}

impl Array {
    /// Elements that stay at `start`: metres, as \[elements]\[D].
    pub fn fixed(start: &[f64]) -> Self {
        let axes = start.iter().map(|&start| Axis { start, ..Axis::default() }).collect();
        Self { axes, spacing: 0.0, movable: false }
    }

    /// Elements with these motors, as \[elements]\[D], that keep `spacing` metres apart.
    pub fn movable(axes: Vec<Axis>, spacing: f64) -> Self {
        Self { axes, spacing, movable: true }
    }

    pub(crate) fn start(&self) -> impl Iterator<Item = f64> {
        self.axes.iter().map(|axis| axis.start)
    }

    /// Whether the elements can be at `position`, to the tolerance.
    pub(crate) fn reaches(&self, position: &[f64], axes: usize, wavelength: f64) -> bool {
        let mut each = self.axes.iter().zip(position);
        if !self.movable {
            return each.all(|(axis, at)| (at - axis.start).abs() <= TOLERANCE * wavelength);
        }
        each.all(|(axis, &at)| axis.reaches(at))
            && least_distance(position, axes) >= self.spacing * (1.0 - TOLERANCE)
    }

    pub(crate) fn check(&self, axes: usize, wavenumber: f64) -> Result<(), Error> {
        require_length("axes", self.axes.len(), self.axes.len().max(1).next_multiple_of(axes))?;
        if !self.movable {
            let near = |start: f64| start.abs() * wavenumber / TAU < 1.1e6;
            let needed = "within a million wavelengths";
            return self.start().try_for_each(|start| require("start", start, near(start), needed));
        }
        self.axes.iter().try_for_each(|axis| axis.check(wavenumber))?;
        require_not_negative("spacing", self.spacing)?;
        let nearest = least_distance(&self.start().collect::<Vec<_>>(), axes);
        let holds = nearest >= self.spacing * (1.0 - TOLERANCE);
        require("spacing", self.spacing, holds, "at most the least distance at the start")
    }
}

/// Between any two of the points, \[points]\[`axes`].
pub(crate) fn least_distance(position: &[f64], axes: usize) -> f64 {
    let (mut points, mut nearest) = (position.chunks_exact(axes), f64::INFINITY);
    while let Some(a) = points.next() {
        for b in points.clone() {
            nearest = nearest.min(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum());
        }
    }
    nearest.sqrt()
}
