//! The points that an element is tried at.

use std::f64::consts::TAU;

use super::{Element, Geometry};
use crate::math::simd::padded;
use crate::model::{AXES, Point};

/// Points a wavelength on a rail, a plane and a cube.
const DENSITY: [f64; AXES] = [10.0, 6.0, 4.0];
/// A grid is thinned until it has at most this many points, and all the tables on the grids
/// together hold at most this many entries.
const MOST_POINTS: usize = 1 << 15;
const MOST_ENTRIES: usize = 1 << 23;
/// No grid is thinned below this many points.
const FEWEST_POINTS: f64 = 8.0;
/// Each thinning widens the cells by this factor.
const THINNING: f64 = 1.2;
/// A grid that is thinned by more than this is sparse.
const SPARSE: f64 = 2.0;
/// A step longer than this share of a cell is too coarse to round a grid's point to.
const ROUNDABLE_STEP: f64 = 0.4;

/// Evenly spaced points on one axis, in radians.
#[derive(Clone, Copy, Default)]
struct Line {
    first: f64,
    stride: f64,
    count: usize,
}

impl Line {
    fn coincides(&self, other: &Self) -> bool {
        let gap = (self.first - other.first).abs() + (self.stride - other.stride).abs();
        self.count == other.count && gap < 1e-9
    }
}

#[derive(Default)]
pub(crate) struct Grid {
    pub count: usize,
    /// The points' coordinates on each axis, padded to whole SIMD registers.
    pub coordinates: [Vec<f64>; AXES],
    /// Whether the points are so far apart that they only sample the channel's ripples.
    pub is_sparse: bool,
}

impl Grid {
    pub fn of_points(points: &[Point]) -> Self {
        let along = |axis: usize| {
            let mut coordinates: Vec<f64> = points.iter().map(|point| point[axis]).collect();
            coordinates.resize(padded(points.len()), 0.0);
            coordinates
        };
        Self { count: points.len(), coordinates: std::array::from_fn(along), is_sparse: false }
    }

    /// About `count` points around `centre`, at the full density.
    pub fn around(element: &Element, centre: &Point, count: usize) -> Self {
        let axes = element.motors.iter().filter(|motor| motor.is_free()).count();
        let side = (0.5 * (count as f64).powf(1.0 / axes as f64)).ceil() as usize;
        let cell = TAU / DENSITY[axes - 1];
        let lines = std::array::from_fn(|axis| {
            let motor = element.motors[axis];
            let side = if motor.is_free() { side } else { 0 };
            // Whole steps, so that the points are those that the motor stops at.
            let steps = (cell / motor.step).floor().max(1.0);
            let stride = if motor.step > 0.0 { steps * motor.step } else { cell };
            Line { first: centre[axis] - side as f64 * stride, stride, count: 2 * side + 1 }
        });
        Self::of_lines(lines, false)
    }

    /// The first axis counts fastest.
    fn of_lines(lines: [Line; AXES], is_sparse: bool) -> Self {
        let count = lines.iter().map(|line| line.count).product();
        let mut run = 1;
        let coordinates = lines.map(|line| {
            let mut along = Vec::with_capacity(padded(count));
            for i in 0..line.count {
                along.resize(along.len() + run, line.first + i as f64 * line.stride);
            }
            while along.len() < padded(count) {
                along.extend_from_within(..along.len().min(padded(count) - along.len()));
            }
            run *= line.count;
            along
        });
        Self { count, coordinates, is_sparse }
    }

    #[inline(always)]
    pub fn point(&self, index: usize) -> Point {
        std::array::from_fn(|axis| self.coordinates[axis][index])
    }
}

/// A grid for each element that can move. Those of an array share one wherever they can.
pub(crate) struct Grids {
    pub grids: Vec<Grid>,
    /// Each element's place in `grids`.
    pub of_element: Vec<usize>,
}

impl Grids {
    /// `entries` says how much a table holds for each point of an element's grid.
    pub fn new(geometry: &Geometry, entries: impl Fn(usize) -> usize) -> Self {
        let mut thinning = geometry.thinning;
        loop {
            // Each grid, with the first element that has it.
            let mut distinct: Vec<([Line; AXES], usize)> = Vec::new();
            let mut of_element = vec![0; geometry.elements.len()];
            for &index in &geometry.free {
                let element = &geometry.elements[index];
                let own = lines(geometry, element, thinning);
                let same = |(lines, first): &([Line; AXES], usize)| {
                    element.array.contains(first)
                        && lines.iter().zip(&own).all(|(a, b)| a.coincides(b))
                };
                of_element[index] = distinct.iter().position(same).unwrap_or(distinct.len());
                if of_element[index] == distinct.len() {
                    distinct.push((own, index));
                }
            }
            let (mut most, mut total) = (0.0, 0.0);
            for (lines, element) in &distinct {
                let points: f64 = lines.iter().map(|line| line.count as f64).product();
                most = points.max(most);
                total += points * entries(*element) as f64;
            }
            let fits = most <= MOST_POINTS as f64 && total <= MOST_ENTRIES as f64;
            // A port that the grid left out would never be tried.
            if fits || most <= FEWEST_POINTS || geometry.sites.is_some() {
                let grids = distinct.into_iter().map(|(lines, _)| {
                    Grid::of_lines(lines, thinning > SPARSE && geometry.sites.is_none())
                });
                return Self { grids: grids.collect(), of_element };
            }
            thinning *= THINNING;
        }
    }
}

/// An element with coarse steps gets its own lattice. Otherwise the grid covers all that its array
/// can reach, and a point is rounded to the lattice once it is chosen.
fn lines(geometry: &Geometry, element: &Element, thinning: f64) -> [Line; AXES] {
    let free_axes = element.motors.iter().filter(|motor| motor.is_free()).count();
    let cell = thinning * TAU / DENSITY[free_axes - 1];
    std::array::from_fn(|axis| {
        let (motor, start) = (element.motors[axis], element.start[axis]);
        if !motor.is_free() {
            return Line { first: start, stride: 0.0, count: 1 };
        }
        if motor.step > ROUNDABLE_STEP * cell {
            let stride = motor.step * (cell / motor.step).floor().max(1.0);
            let count = ((motor.high - motor.low) / stride + 1e-6) as usize + 1;
            return Line { first: start + motor.low, stride, count };
        }
        let (mut low, mut high) = (start, start);
        for other in &geometry.elements[element.array.clone()] {
            low = low.min(other.start[axis] + other.motors[axis].low);
            high = high.max(other.start[axis] + other.motors[axis].high);
        }
        let gaps = ((high - low) / cell - 1e-6).ceil().max(1.0);
        Line { first: low, stride: (high - low) / gaps, count: gaps as usize + 1 }
    })
}
