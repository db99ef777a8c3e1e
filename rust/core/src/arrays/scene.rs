//! A problem in the solver's units: noise of unit power, radians of carrier phase, and nats.

use std::f64::consts::LN_2;
use std::ops::Range;

use super::objective::Goal;
use super::problem::{Link, Problem, least_distance};
use crate::math::split::Matrix;
use crate::model::motor::Motor;
use crate::model::{AXES, Point, radians};

/// Rounding may bring two elements closer than the spacing by this share.
const SPACING_SLACK: f64 = 2e-9;

/// One antenna. The station's come first, and then each user's in turn.
#[derive(Clone)]
pub(super) struct Element {
    pub start: Point,
    pub motors: [Motor; AXES],
    /// None at the station.
    pub user: Option<usize>,
    /// The elements of its array, itself included.
    pub array: Range<usize>,
    pub spacing: f64,
}

impl Element {
    pub fn is_free(&self) -> bool {
        self.motors.iter().any(Motor::is_free)
    }

    /// Whether a move takes time or energy.
    pub fn pays_to_move(&self) -> bool {
        self.motors.iter().any(|motor| motor.delay > 0.0 || motor.energy > 0.0)
    }

    /// The seconds and the joules that a move takes. The axes move at the same time.
    #[inline(always)]
    pub fn cost(&self, shift: &Point) -> (f64, f64) {
        let each = self.motors.iter().zip(shift);
        each.fold((0.0, 0.0), |(delay, energy): (f64, f64), (motor, shift)| {
            (delay.max(motor.delay * shift.abs()), energy + motor.energy * shift.abs())
        })
    }

    #[inline(always)]
    pub fn position(&self, shift: &Point) -> Point {
        std::array::from_fn(|axis| self.start[axis] + shift[axis])
    }

    /// The displacement that comes nearest to `position`.
    pub fn shift_towards(&self, position: &Point) -> Point {
        std::array::from_fn(|axis| self.motors[axis].snap(position[axis] - self.start[axis]))
    }
}

pub(super) struct Scene<'a> {
    pub link: &'a Link,
    /// K, N, M and L.
    pub users: usize,
    pub station_antennas: usize,
    pub user_antennas: usize,
    pub paths: usize,
    pub elements: Vec<Element>,
    /// The elements that can move.
    pub free: Vec<usize>,
    /// A row for each user: its paths' coefficients, over the noise's amplitude.
    pub coefficient: Matrix,
    /// At the station, then at the users: the cosines as \[K]\[axes]\[paths, padded].
    direction: [Vec<f64>; 2],
    axes: [usize; 2],
    /// The problem's own goal, and the one that is followed until the floors are met.
    pub goal: Goal,
    pub share_of_floors: Goal,
}

impl<'a> Scene<'a> {
    pub fn new(problem: &Problem<'a>) -> Self {
        let (paths, link) = (&problem.paths, problem.link);
        let mut coefficient = Matrix::zeros(paths.users, paths.paths);
        let (width, axes, scale) = (coefficient.width(), paths.axes(), link.noise_power.powf(-0.5));
        let mut direction = axes.map(|axes| vec![0.0; paths.users * axes * width]);
        for (index, value) in paths.coefficient.iter().enumerate() {
            let (k, l) = (index / paths.paths, index % paths.paths);
            coefficient.set(k, l, value * scale);
            for (end, &axes) in axes.iter().enumerate() {
                for d in 0..axes {
                    direction[end][(k * axes + d) * width + l] =
                        paths.direction[end][index * axes + d];
                }
            }
        }
        let elements = elements(problem);
        let goal = problem.objective.goal(
            link.demands.iter().map(|demand| demand.weight).collect(),
            link.demands.iter().map(|demand| demand.min_throughput * LN_2).collect(),
        );
        Self {
            link,
            users: paths.users,
            station_antennas: problem.station_antennas(),
            user_antennas: problem.user_antennas(),
            paths: paths.paths,
            free: (0..elements.len()).filter(|&index| elements[index].is_free()).collect(),
            elements,
            coefficient,
            direction,
            axes,
            share_of_floors: goal.share_of_floors(),
            goal,
        }
    }

    /// K × M: each user has a stream for each of its antennas.
    pub fn streams(&self) -> usize {
        self.users * self.user_antennas
    }

    pub fn goal_when(&self, feasible: bool) -> &Goal {
        if feasible { &self.goal } else { &self.share_of_floors }
    }

    /// For each axis, the direction cosines of user `k`'s paths at one end.
    #[inline(always)]
    pub fn cosines(&self, at_user: bool, k: usize) -> impl Iterator<Item = &[f64]> {
        let (width, axes) = (self.coefficient.width(), self.axes[usize::from(at_user)]);
        self.direction[usize::from(at_user)][k * axes * width..][..axes * width].chunks_exact(width)
    }

    /// The longest move's seconds, and all moves' joules, of every element but `except`.
    pub fn cost(&self, shifts: &[Point], except: Option<usize>) -> (f64, f64) {
        let others = self.free.iter().filter(|&&index| Some(index) != except);
        let costs = others.map(|&index| self.elements[index].cost(&shifts[index]));
        costs.fold((0.0, 0.0), |total, (delay, energy)| (total.0.max(delay), total.1 + energy))
    }

    /// Whether element `index`, displaced by `shift`, keeps its distance from the `others`.
    pub fn has_room_among(
        &self,
        others: Range<usize>,
        shifts: &[Point],
        index: usize,
        shift: &Point,
    ) -> bool {
        let element = &self.elements[index];
        let (position, least) = (element.position(shift), element.spacing * (1.0 - SPACING_SLACK));
        others.filter(|&other| other != index).all(|other| {
            squared_distance(&position, &self.elements[other].position(&shifts[other]))
                >= least * least
        })
    }

    /// Likewise, from all the others of its array.
    pub fn has_room(&self, shifts: &[Point], index: usize, shift: &Point) -> bool {
        self.has_room_among(self.elements[index].array.clone(), shifts, index, shift)
    }

    /// The joules of a block: moves, circuits, and `power` watts for each user during the airtime.
    pub fn energy(&self, move_energy: f64, airtime: f64, power: impl Fn(usize) -> f64) -> f64 {
        let drawn: f64 =
            (0..self.users).map(|k| power(k) / self.link.transmitter(k).power_efficiency).sum();
        move_energy + self.link.circuit_energy + airtime * drawn
    }

    /// The greatest share of its limit that any transmitter uses.
    pub fn load(&self, power: impl Fn(usize) -> f64) -> f64 {
        let shares = (0..self.users).map(|k| power(k) / self.link.transmitter(k).max_power);
        if self.link.is_uplink() { shares.fold(0.0, f64::max) } else { shares.sum() }
    }
}

#[inline(always)]
pub(super) fn squared_distance(a: &Point, b: &Point) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

fn elements(problem: &Problem) -> Vec<Element> {
    let (wavenumber, mut elements) = (problem.paths.wavenumber, Vec::new());
    for (number, (array, axes)) in problem.arrays().enumerate() {
        let start: Vec<f64> = array.start().collect();
        let range = elements.len()..elements.len() + start.len() / axes;
        // A start may break the spacing within the tolerance, and staying must be allowed.
        let spacing =
            if array.movable { array.spacing.min(least_distance(&start, axes)) } else { 0.0 };
        for (start, own) in start.chunks_exact(axes).zip(array.axes.chunks_exact(axes)) {
            let motor = |axis: usize| {
                let moving = own.get(axis).filter(|_| array.movable);
                let motor =
                    moving.map(|axis| Motor::new(axis, wavenumber, problem.link.block_duration));
                motor.filter(Motor::is_free).unwrap_or_default()
            };
            elements.push(Element {
                start: radians(start, wavenumber),
                motors: std::array::from_fn(motor),
                user: number.checked_sub(1),
                array: range.clone(),
                spacing: spacing * wavenumber,
            });
        }
    }
    elements
}
