//! Where the elements may go, and what going there costs. Nothing here knows of a channel.

mod array;
mod element;
mod grid;
mod moves;

pub use array::Array;
pub(super) use element::{Cost, Element};
pub(super) use grid::{Grid, Grids};
pub(super) use moves::{Motors, Moves, Variables};

use crate::model::motor::Motor;
use crate::model::{Point, radians};

/// Rounding may bring two elements closer than the spacing by this share.
const SPACING_SLACK: f64 = 2e-9;

/// Where the elements are, and what is left of the block once they are there.
#[derive(Clone)]
pub(super) struct Layout {
    /// Each element's displacement from its start.
    pub shifts: Vec<Point>,
    /// The block less the longest move, in seconds.
    pub airtime: f64,
    pub move_energy: f64,
}

#[derive(Clone)]
pub(super) struct Geometry {
    /// The station's come first, and then each user's in turn.
    pub elements: Vec<Element>,
    /// The elements that can move.
    pub free: Vec<usize>,
    /// How many of the elements are the station's.
    pub station: usize,
    pub block_duration: f64,
}

impl Geometry {
    /// `arrays` gives each array with its number of axes: the station, then the users.
    pub fn new<'a>(
        arrays: impl Iterator<Item = (&'a Array, usize)>,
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
                    user: number.checked_sub(1),
                    array: range.clone(),
                    spacing: array.spacing.min(nearest) * wavenumber,
                });
            }
        }
        let free = (0..elements.len()).filter(|&index| elements[index].is_free()).collect();
        Self { free, station: elements[0].array.end, elements, block_duration }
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

    /// Brings the airtime and the energy up to date with the shifts.
    pub fn recount(&self, layout: &mut Layout) {
        let cost = self.cost(&layout.shifts, None);
        layout.airtime = self.block_duration - cost.delay;
        layout.move_energy = cost.energy;
    }

    /// Whether element `index`, displaced by `shift`, keeps its distance from the `others`.
    pub fn has_room_among(
        &self,
        others: impl Iterator<Item = usize>,
        shifts: &[Point],
        index: usize,
        shift: &Point,
    ) -> bool {
        let element = &self.elements[index];
        let (position, least) = (element.position(shift), element.spacing * (1.0 - SPACING_SLACK));
        others.filter(|&other| other != index).all(|other| {
            squared_distance(&position, &self.position(shifts, other)) >= least * least
        })
    }

    /// Likewise, from all the others of its array.
    pub fn has_room(&self, shifts: &[Point], index: usize, shift: &Point) -> bool {
        self.has_room_among(self.elements[index].array.clone(), shifts, index, shift)
    }

    /// Whether every element has room where it is.
    pub fn allows(&self, shifts: &[Point]) -> bool {
        self.free.iter().all(|&index| self.has_room(shifts, index, &shifts[index]))
    }
}

#[inline(always)]
pub(super) fn squared_distance(a: &Point, b: &Point) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}
