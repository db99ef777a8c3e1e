//! Where the elements may go, and what going there costs. Nothing here knows of a channel.

mod array;
mod element;
mod grid;
mod moves;
mod room;
mod untangle;

use std::f64::consts::SQRT_2;
use std::ops::Range;

pub use array::Array;
pub(crate) use element::{Cost, Element, SAME_PLACE};
pub(crate) use grid::{Grid, Grids};
pub(crate) use moves::{Motors, Moves, Variables};
pub(crate) use room::{Rule, Sites, nearest_offset};

use crate::model::motor::Motor;
use crate::model::{Point, radians};

/// Where the elements are, and what is left of the block once they are there.
#[derive(Clone)]
pub(crate) struct Layout {
    /// Each element's displacement from its start.
    pub shifts: Vec<Point>,
    /// The block less the longest move, in seconds.
    pub airtime: f64,
    pub move_energy: f64,
}

pub(crate) struct Geometry {
    /// The station's come first, and then each user's in turn.
    pub elements: Vec<Element>,
    /// The elements that can move.
    pub free: Vec<usize>,
    /// How many of the elements are the station's.
    pub station: usize,
    /// How many of those, in a row, add up in one radio chain.
    pub elements_a_chain: usize,
    /// Where the station's elements really are, if their coordinates only number ports.
    pub sites: Option<Sites>,
    /// How many times wider than usual the cells of a grid may be.
    pub thinning: f64,
    /// Radians a metre.
    pub wavenumber: f64,
    pub block_duration: f64,
}

impl Geometry {
    /// `arrays` gives each array with its number of axes. The first `at_station` are the station's,
    /// and each of the others is a user's.
    pub fn new<'a>(
        arrays: impl Iterator<Item = (&'a Array, usize)>,
        at_station: usize,
        wavenumber: f64,
        block_duration: f64,
    ) -> Self {
        let mut elements = Vec::new();
        for (number, (array, axes)) in arrays.enumerate() {
            let start: Vec<f64> = array.start().collect();
            let range = elements.len()..elements.len() + start.len() / axes;
            // A start may break the spacing within the tolerance, and staying must be allowed.
            let nearest = if array.movable { array::least_distance(&start, axes) } else { 0.0 };
            for (start, own) in start.chunks_exact(axes).zip(array.axes.chunks_exact(axes)) {
                let motor = |axis: usize| {
                    let moving = own.get(axis).filter(|_| array.movable);
                    let motor = moving.map(|axis| Motor::new(axis, wavenumber, block_duration));
                    motor.filter(Motor::is_free).unwrap_or_default()
                };
                elements.push(Element {
                    start: radians(start, wavenumber),
                    motors: std::array::from_fn(motor),
                    user: number.checked_sub(at_station),
                    array: range.clone(),
                    spacing: array.spacing.max(array.clearance()).min(nearest) * wavenumber,
                    clearance: array.clearance().min(nearest) * wavenumber,
                });
            }
        }
        let free = (0..elements.len()).filter(|&index| elements[index].is_free()).collect();
        let station = elements.iter().take_while(|element| element.user.is_none()).count();
        Self {
            elements,
            free,
            station,
            elements_a_chain: 1,
            sites: None,
            thinning: 1.0,
            wavenumber,
            block_duration,
        }
    }

    /// The radio chain that a station element belongs to.
    pub fn chain(&self, element: usize) -> usize {
        if self.elements_a_chain == 1 { element } else { element / self.elements_a_chain }
    }

    /// The elements of each array.
    pub fn arrays(&self) -> impl Iterator<Item = Range<usize>> {
        let each = self.elements.iter().enumerate();
        each.filter(|(index, element)| *index == element.array.start)
            .map(|each| each.1.array.clone())
    }

    pub fn motors(&self) -> impl Iterator<Item = &Motor> {
        self.elements.iter().flat_map(|element| &element.motors)
    }

    #[inline(always)]
    pub fn position(&self, shifts: &[Point], index: usize) -> Point {
        self.elements[index].position(&shifts[index])
    }

    /// What the moves of every element but `except` take.
    pub fn cost(&self, shifts: &[Point], except: Option<usize>) -> Cost {
        let others = self.free.iter().filter(|&&index| Some(index) != except);
        others.map(|&i| self.elements[i].cost(&shifts[i])).fold(Cost::default(), Cost::with)
    }

    pub fn unmoved(&self) -> Layout {
        let shifts = vec![Point::default(); self.elements.len()];
        Layout { shifts, airtime: self.block_duration, move_energy: 0.0 }
    }

    /// Brings the airtime and the energy up to date with the shifts.
    pub fn recount(&self, layout: &mut Layout) {
        let cost = self.cost(&layout.shifts, None);
        layout.airtime = self.block_duration - cost.delay;
        layout.move_energy = cost.energy;
    }

    /// The same, but with no clearance in arrays whose routes can be cleared afterwards at no loss.
    pub fn with_routes_deferred(mut self) -> Self {
        for elements in self.elements.chunk_by_mut(|a, b| a.array == b.array) {
            let has_margin = elements[0].clearance * SQRT_2 <= elements[0].spacing;
            if has_margin && elements.iter().all(|each| each.can_stand_in_for(&elements[0])) {
                elements.iter_mut().for_each(|each| each.clearance = 0.0);
            }
        }
        self
    }
}

#[inline(always)]
pub(crate) fn difference(a: &Point, b: &Point) -> Point {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

#[inline(always)]
pub(crate) fn squared_distance(a: &Point, b: &Point) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}
