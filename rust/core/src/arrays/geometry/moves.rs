//! The motors as the variables of a smooth program, with the linear rows that a step keeps exactly.
//!
//! ```text
//! low_i ≤ shift_i ≤ high_i,    the spacing and the clearance
//! distance_i ≥ |shift_i|,      delay ≥ |shift_i| / speed_i
//! ```
//!
//! The last line takes the kinks out of the motors' costs, so an element can stay exactly put. A
//! coordinate that is far from its start needs no distance: it keeps to its side, which has no kink.

use super::room::nearest_offset;
use super::{Cost, Element, Geometry, Layout, Rule, difference, squared_distance};
use crate::math::dense::greatest;
use crate::math::qp::{BLOCK, Rows};
use crate::model::motor::Motor;
use crate::model::{AXES, Point};

/// No element moves further in one step, in radians.
const LONGEST_STEP: f64 = 1.0;
/// The costs enter linearly. This share of a coordinate's curvature keeps each step unique.
const COST_CURVATURE: f64 = 0.1;
/// A coordinate whose shift is longer than this, in radians, keeps to its side of the start.
const ONE_SIDED: f64 = 0.5;
/// A shift below this, in radians, is staying put.
const NO_MOVE: f64 = 1e-10;

/// Which motors a polish may move.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Motors {
    None,
    Continuous,
    /// Those with steps too, as if they had none.
    All,
}

/// A program's variables: each one's first value, and a first guess at its curvature.
#[derive(Default)]
pub(crate) struct Variables {
    pub x: Vec<f64>,
    pub curvature: Vec<f64>,
}

impl Variables {
    /// Returns the new variable's index.
    pub fn add(&mut self, value: f64, curvature: f64) -> usize {
        self.x.push(value);
        self.curvature.push(curvature);
        self.x.len() - 1
    }
}

/// One coordinate of one element.
#[derive(Clone, Copy)]
pub(crate) struct Coordinate {
    pub element: usize,
    pub axis: usize,
    pub motor: Motor,
    /// The variable that bounds the move's length, if its energy counts.
    distance: Option<usize>,
    /// Or else the sign that its shift keeps, which is 0 if it may take either.
    side: f64,
}

/// The coordinates are the program's first variables.
pub(crate) struct Moves<'a> {
    geometry: &'a Geometry,
    pub layout: Layout,
    pub coordinates: Vec<Coordinate>,
    /// The elements that have a coordinate, in rising order.
    pub moved: Vec<usize>,
    /// The delay's variable, and the seconds that one unit of it stands for.
    delay: Option<(usize, f64)>,
    /// What the moves that are not variables take.
    settled: Cost,
    /// The pairs of elements that have come near enough for a rule to matter.
    neighbours: Vec<(usize, usize, Rule)>,
}

impl<'a> Moves<'a> {
    /// Adds a variable for each of the `motors`, with its element's `curvature`.
    pub fn new(
        geometry: &'a Geometry,
        layout: &Layout,
        motors: Motors,
        curvature: impl Fn(&Element) -> f64,
        variables: &mut Variables,
    ) -> Self {
        let (mut coordinates, mut moved, mut settled) = (Vec::new(), Vec::new(), Cost::default());
        for &index in &geometry.free {
            let element = &geometry.elements[index];
            for (axis, motor) in element.motors.into_iter().enumerate() {
                let shift = layout.shifts[index][axis];
                let chosen =
                    motors == Motors::All || (motors == Motors::Continuous && motor.step == 0.0);
                if chosen && motor.is_free() {
                    variables.add(shift, curvature(element));
                    coordinates.push(Coordinate {
                        element: index,
                        axis,
                        motor,
                        distance: None,
                        side: 0.0,
                    });
                    moved.push(index);
                } else {
                    settled = settled.with(Cost::of(&motor, shift));
                }
            }
        }
        moved.dedup();
        let (layout, neighbours) = (layout.clone(), Vec::new());
        Self { geometry, layout, coordinates, moved, delay: None, settled, neighbours }
    }

    /// Adds the variables for the delay, and for the distances if their energy counts.
    pub fn add_costs(&mut self, counts_energy: bool, variables: &mut Variables) {
        for (i, coordinate) in self.coordinates.iter_mut().enumerate() {
            if !(counts_energy && coordinate.motor.energy > 0.0) {
                continue;
            }
            if variables.x[i].abs() > ONE_SIDED {
                coordinate.side = variables.x[i].signum();
            } else {
                let curvature = COST_CURVATURE * variables.curvature[i];
                coordinate.distance = Some(variables.add(variables.x[i].abs(), curvature));
            }
        }
        let slowest = greatest(self.coordinates.iter().map(|coordinate| coordinate.motor.delay));
        if slowest > 0.0 {
            let delay = (self.geometry.block_duration - self.layout.airtime) / slowest;
            let curvature = COST_CURVATURE * variables.curvature[0];
            self.delay = Some((variables.add(delay, curvature), slowest));
        }
    }

    /// Puts the layout at `x`. Its airtime and energy are those that the variables allow for.
    pub fn place(&mut self, x: &[f64]) {
        let mut energy = 0.0;
        for (coordinate, shift) in self.coordinates.iter().zip(x) {
            self.layout.shifts[coordinate.element][coordinate.axis] = *shift;
            energy += coordinate.distance.map_or(coordinate.side * shift, |i| x[i])
                * coordinate.motor.energy;
        }
        self.layout.move_energy = self.settled.energy + energy;
        if let Some((delay, seconds)) = self.delay {
            self.layout.airtime = self.geometry.block_duration - x[delay] * seconds;
        }
    }

    /// The layout at `x`, free of the rounding in it, and with its true costs.
    pub fn finish(&self, x: &[f64], layout: &mut Layout) {
        for (Coordinate { element, axis, motor, .. }, shift) in self.coordinates.iter().zip(x) {
            let within = shift.max(motor.low).min(motor.high);
            layout.shifts[*element][*axis] = if shift.abs() < NO_MOVE { 0.0 } else { within };
        }
        if !self.moved.is_empty() {
            self.geometry.recount(layout);
        }
    }

    /// Adds to a function's `gradient`, given its slope in the airtime.
    pub fn add_airtime_slope(&self, slope: f64, gradient: &mut [f64]) {
        if let Some((delay, seconds)) = self.delay {
            gradient[delay] -= seconds * slope;
        }
    }

    /// Adds to a function's `gradient`, given its slope in the moves' energy.
    pub fn add_energy_slope(&self, slope: f64, gradient: &mut [f64]) {
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            let (variable, sign) = coordinate.distance.map_or((i, coordinate.side), |at| (at, 1.0));
            gradient[variable] += sign * slope * coordinate.motor.energy;
        }
    }

    /// The regions, the distances and the delay.
    pub fn add_limit_rows(&self, x: &[f64], rows: &mut Rows) {
        for (i, Coordinate { motor, distance, side, .. }) in self.coordinates.iter().enumerate() {
            for (sign, end) in [(1.0, motor.low), (-1.0, motor.high)] {
                if sign == *side {
                    rows.push_sparse([(i, sign)], sign * x[i]);
                    continue;
                }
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
        if let Some((delay, seconds)) = self.delay.filter(|_| self.settled.delay > 0.0) {
            rows.push_sparse([(delay, 1.0)], x[delay] - self.settled.delay / seconds);
        }
    }

    /// The spacing and the clearance. These rows grow in number, so they must come last.
    pub fn add_spacing_rows(&mut self, x: &[f64], rows: &mut Rows) {
        let geometry = self.geometry;
        let mut variable = vec![[None; AXES]; geometry.elements.len()];
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            self.layout.shifts[coordinate.element][coordinate.axis] = x[i];
            variable[coordinate.element][coordinate.axis] = Some(i);
        }
        let (shifts, mut known) = (&self.layout.shifts, self.neighbours.clone());
        known.sort_unstable();
        for &a in self.moved.iter().filter(|&&a| geometry.elements[a].spacing > 0.0) {
            let others = geometry.elements[a].array.clone();
            for b in others.filter(|&b| b < a || variable[b] == [None; AXES]) {
                for rule in [Rule::Spacing, Rule::Routes] {
                    let matters = could_break(geometry, shifts, [a, b], rule);
                    if matters && known.binary_search(&(a, b, rule)).is_err() {
                        self.neighbours.push((a, b, rule));
                    }
                }
            }
        }
        for &(a, b, rule) in &self.neighbours {
            let (normal, gap) = wall(geometry, shifts, [a, b], rule);
            push_pair_row(rows, [variable[a], variable[b]], &normal, gap);
        }
    }

    /// A pair that has no spacing row must not be able to close its gap in one step.
    pub fn trusted_share(&self, step: &[f64]) -> f64 {
        let (mut longest, mut square) = (0.0, 0.0);
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            if i > 0 && self.coordinates[i - 1].element != coordinate.element {
                square = 0.0;
            }
            square += step[i] * step[i];
            longest = f64::max(longest, square);
        }
        (LONGEST_STEP / longest.sqrt()).min(1.0)
    }
}

/// A plane that the offset between two elements must stay beyond: its normal, and the gap to it.
///
/// The plane touches the ball of forbidden offsets, facing the nearest one that the `rule` covers.
/// The start lies beyond the route's plane too, so the whole route does if its end does.
fn wall(geometry: &Geometry, shifts: &[Point], [a, b]: [usize; 2], rule: Rule) -> (Point, f64) {
    let (own, other) = (&geometry.elements[a], &geometry.elements[b]);
    let end = difference(&own.position(&shifts[a]), &other.position(&shifts[b]));
    let (nearest, radius) = match rule {
        Rule::Spacing => (end, own.spacing),
        Rule::Routes => {
            (nearest_offset(&difference(&own.start, &other.start), &end), own.clearance)
        }
    };
    let distance = squared_distance(&nearest, &Point::default()).sqrt();
    let normal = nearest.map(|each| each / distance);
    (normal, normal.iter().zip(end).map(|(n, end)| n * end).sum::<f64>() - radius)
}

/// Whether one step could break the `rule`. Two elements on one line cannot pass without breaking
/// the spacing first.
fn could_break(geometry: &Geometry, shifts: &[Point], [a, b]: [usize; 2], rule: Rule) -> bool {
    let (own, reach) = (&geometry.elements[a], 2.0 * LONGEST_STEP);
    if rule == Rule::Spacing {
        let square = squared_distance(&own.position(&shifts[a]), &geometry.position(shifts, b));
        return square < (own.spacing + reach) * (own.spacing + reach);
    }
    own.clearance > 0.0
        && !own.shares_a_rail_with(&geometry.elements[b])
        && wall(geometry, shifts, [a, b], rule).1 < reach
}

/// Along `normal`, the first of two elements may near the second by no more than `gap`.
fn push_pair_row(rows: &mut Rows, pair: [[Option<usize>; AXES]; 2], normal: &Point, gap: f64) {
    let used = || pair.iter().flatten().flatten().copied();
    let (first, last) = (used().min().unwrap_or(0), used().max().unwrap_or(0));
    let row = rows.push(first..last + 1, gap.max(0.0));
    for (variables, sign) in pair.iter().zip([1.0, -1.0]) {
        for (variable, slope) in variables.iter().zip(normal) {
            if let Some(i) = variable {
                row[i - first / BLOCK * BLOCK] = sign * slope;
            }
        }
    }
}
