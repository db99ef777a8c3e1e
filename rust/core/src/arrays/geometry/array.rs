//! An array as the caller gives it, in SI units.

use std::f64::consts::TAU;

use super::room::nearest_offset;
use super::{difference, squared_distance};
use crate::error::{Error, require, require_length, require_not_negative};
use crate::model::problem::Axis;
use crate::model::{Point, TOLERANCE};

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
    /// The least distance between two elements on their way, in metres. They move in straight lines
    /// and arrive together. None is half the spacing, and does not bind a design that is only scored.
    pub clearance: Option<f64>,
}

impl Array {
    /// Elements that stay at `start`: metres, as \[elements]\[D].
    pub fn fixed(start: &[f64]) -> Self {
        let axes = start.iter().map(|&start| Axis { start, ..Axis::default() }).collect();
        Self { axes, spacing: 0.0, movable: false, clearance: None }
    }

    /// Elements with these motors, as \[elements]\[D], that keep `spacing` metres apart.
    pub fn movable(axes: Vec<Axis>, spacing: f64) -> Self {
        Self { axes, spacing, movable: true, clearance: None }
    }

    pub(crate) fn start(&self) -> impl Iterator<Item = f64> {
        self.axes.iter().map(|axis| axis.start)
    }

    /// Takes a shift for each element, and adds its position in metres to `out`, free of rounding
    /// past a region or off a lattice.
    pub(crate) fn push_position<'a>(
        &self,
        shifts: impl Iterator<Item = &'a Point>,
        axes: usize,
        wavenumber: f64,
        out: &mut Vec<f64>,
    ) {
        for (motors, shift) in self.axes.chunks_exact(axes).zip(shifts) {
            for (axis, shift) in motors.iter().zip(shift) {
                out.push(if self.movable {
                    axis.position_after(shift / wavenumber)
                } else {
                    axis.start
                });
            }
        }
    }

    /// The clearance that every design of the search keeps.
    pub(crate) fn clearance(&self) -> f64 {
        self.clearance.unwrap_or(0.5 * self.spacing)
    }

    /// Between any two elements, from their start to `position`.
    pub(crate) fn least_distance_on_the_way(&self, position: &[f64], axes: usize) -> f64 {
        let start: Vec<Point> =
            self.axes.chunks_exact(axes).map(|each| point(each, |axis| axis.start)).collect();
        let end: Vec<Point> =
            position.chunks_exact(axes).map(|each| point(each, |at| *at)).collect();
        let mut least = f64::INFINITY;
        for a in 0..start.len() {
            for b in 0..a {
                let (from, to) = (difference(&start[a], &start[b]), difference(&end[a], &end[b]));
                least = least.min(squared_distance(&nearest_offset(&from, &to), &Point::default()));
            }
        }
        least.sqrt()
    }

    /// Whether the elements can be at `position`, to the tolerance.
    pub(crate) fn reaches(&self, position: &[f64], axes: usize, wavelength: f64) -> bool {
        let mut each = self.axes.iter().zip(position);
        if !self.movable {
            return each.all(|(axis, at)| (at - axis.start).abs() <= TOLERANCE * wavelength);
        }
        let clear =
            |least| self.least_distance_on_the_way(position, axes) >= least * (1.0 - TOLERANCE);
        each.all(|(axis, &at)| axis.reaches(at))
            && self.clearance.is_none_or(clear)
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
        require_not_negative("clearance", self.clearance())?;
        let nearest = least_distance(&self.start().collect::<Vec<_>>(), axes);
        for (name, least) in [("spacing", self.spacing), ("clearance", self.clearance())] {
            let holds = nearest >= least * (1.0 - TOLERANCE);
            require(name, least, holds, "at most the least distance at the start")?;
        }
        Ok(())
    }

    /// Fixed antennas at the multiples of half a `wavelength`, or of the spacing if that is larger,
    /// and switches that pick among them. As an array, that has free and instant motors with such
    /// steps, and starts at the points nearest to this one's start. None if the points are too few.
    pub(crate) fn switched(&self, axes: usize, wavelength: f64) -> Option<Self> {
        let (pitch, mut switched) = (self.spacing.max(0.5 * wavelength), self.clone());
        if !self.movable {
            return Some(switched);
        }
        let mut taken = Vec::new();
        for motors in switched.axes.chunks_exact_mut(axes) {
            let last = point(motors, |axis| (axis.region / pitch + 1e-9).floor());
            let nearest = nearest_free(point(motors, |axis| axis.start / pitch), last, &taken)?;
            taken.push(nearest);
            for (axis, steps) in motors.iter_mut().zip(nearest) {
                let start = (steps * pitch).min(axis.region);
                *axis =
                    Axis { start, step: pitch, speed: f64::INFINITY, move_energy: 0.0, ..*axis };
            }
        }
        Some(Self { clearance: Some(0.0), ..switched })
    }
}

fn point<T>(axes: &[T], coordinate: impl Fn(&T) -> f64) -> Point {
    std::array::from_fn(|axis| axes.get(axis).map_or(0.0, &coordinate))
}

/// The point of whole numbers from 0 to `last` that is nearest to `wanted`, and is not `taken`.
fn nearest_free(wanted: Point, last: Point, taken: &[Point]) -> Option<Point> {
    let mut reach = 1.0;
    loop {
        let [x, y, z] = [0, 1, 2].map(|axis| {
            let centre = wanted[axis].round();
            (centre - reach).max(0.0) as usize..=(centre + reach).min(last[axis]) as usize
        });
        let mut near = Vec::new();
        for i in x {
            for j in y.clone() {
                near.extend(z.clone().map(|k| [i, j, k].map(|steps| steps as f64)));
            }
        }
        let miss = |point: &Point| squared_distance(point, &wanted);
        let free = near.into_iter().filter(|point| !taken.contains(point));
        let nearest = free.min_by(|a, b| miss(a).total_cmp(&miss(b)));
        // A box that reaches further than there are elements holds a free point, if any does.
        if nearest.is_some() || reach > taken.len() as f64 {
            return nearest;
        }
        reach *= 2.0;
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
