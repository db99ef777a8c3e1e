//! The output, computed from the model's own equations and not from the search's.

use std::f64::consts::{LN_2, TAU};

use num_complex::Complex64 as C;

use super::field::Propagation;
use super::geometry::{Array, Layout};
use super::link::{Channel, Scene, Signal};
use super::problem::Problem;
use super::search::Score;
use crate::math::matrix::Dense;
use crate::model::solution::{Reason, Status};
use crate::model::{AXES, Point, TOLERANCE};

/// A design with its metrics. Where none meets the floors, this is the one that came nearest.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Metres, as \[N]\[D].
    pub station_position: Vec<f64>,
    /// Metres, as \[K]\[M]\[D].
    pub user_position: Vec<f64>,
    /// Metres from the start, laid out as the positions are.
    pub station_move: Vec<f64>,
    /// Likewise, for the users.
    pub user_move: Vec<f64>,
    /// Each motor's signed steps, laid out as the positions are. A continuous one has none.
    pub station_steps: Vec<i64>,
    /// Likewise, for the users.
    pub user_steps: Vec<i64>,
    /// The least distance on the way between two elements of a movable array, in metres.
    pub clearance: f64,
    /// On the downlink, V as \[K]\[N]\[M], in √W: user k receives H_k Σ_j V_j s_j.
    pub precoder: Vec<C>,
    /// On the uplink, the MMSE combiner as \[N]\[K], with columns of unit length or zero.
    pub combiner: Vec<C>,
    /// The watts sent by each user, or to it.
    pub power: Vec<f64>,
    /// Bit/Hz, for each user.
    pub throughput: Vec<f64>,
    /// The block less the longest move, in seconds.
    pub airtime: f64,
    /// Joules for moves, circuits and transmission.
    pub energy: f64,
    /// NaN if the design is not feasible.
    pub objective: f64,
    /// How the solve ended.
    pub status: Status,
    /// Why it stopped.
    pub reason: Reason,
    /// From branch and bound: no design has a better objective.
    pub bound: Option<f64>,
}

/// The elements' displacements at `position`: the station's metres, and then the users'.
pub(super) fn to_shifts(problem: &Problem, position: &[f64]) -> Vec<Point> {
    let mut position = position.iter();
    let mut shifts = Vec::new();
    for (array, axes) in problem.arrays() {
        for motors in array.axes.chunks_exact(axes) {
            let mut shift = [0.0; AXES];
            for ((shift, axis), at) in shift.iter_mut().zip(motors).zip(&mut position) {
                *shift = (at - axis.start) * problem.channel.wavenumber();
            }
            shifts.push(shift);
        }
    }
    shifts
}

/// The reverse of [`to_shifts`].
pub(super) fn to_position(problem: &Problem, shifts: &[Point]) -> Vec<f64> {
    let (mut shifts, mut position) = (shifts.iter(), Vec::new());
    for (array, axes) in problem.arrays() {
        array.push_position(&mut shifts, axes, problem.channel.wavenumber(), &mut position);
    }
    position
}

/// The layout at any `position`, even one that the motors cannot reach, and whether they can.
pub(super) fn layout_at(problem: &Problem, position: &[f64]) -> (Layout, bool) {
    let mut rest = position;
    let (mut delay, mut energy, mut reachable) = (0.0, 0.0, true);
    for (array, axes) in problem.arrays() {
        let own = rest.split_off(..array.axes.len()).unwrap_or_default();
        reachable &= array.reaches(own, axes, TAU / problem.channel.wavenumber());
        for (axis, at) in array.axes.iter().zip(own).filter(|_| array.movable) {
            delay = f64::max(delay, (at - axis.start).abs() / axis.speed);
            energy += (at - axis.start).abs() * axis.move_energy;
        }
    }
    if let Propagation::Ports(ports) = problem.channel {
        reachable &= ports.can_be_chosen(&position[..problem.station_coordinates()]);
    }
    let block = problem.link.block_duration;
    let shifts = to_shifts(problem, position);
    let layout = Layout { shifts, airtime: (block - delay).max(0.0), move_energy: energy };
    (layout, reachable && delay <= block * (1.0 + TOLERANCE))
}

impl Solution {
    pub(super) fn new(problem: &Problem, scene: &Scene, position: &[f64], signal: Signal) -> Self {
        let (layout, reachable) = layout_at(problem, position);
        let (station, users) = position.split_at(problem.station_coordinates());
        let reception = signal.receive(scene, &Channel::new(scene, &layout.shifts));
        let power = reception.power;
        let nats: Vec<f64> = reception.rate.iter().map(|rate| layout.airtime * rate).collect();
        let throughput: Vec<f64> = nats.iter().map(|nats| nats / LN_2).collect();
        let energy = scene.energy(layout.move_energy, layout.airtime, |k| power[k]);
        let objective = scene.goal.reported(&throughput, energy);
        let mut floors = nats.iter().zip(&scene.goal.floor);
        let feasible = reachable
            && floors.all(|(nats, floor)| *nats >= floor * (1.0 - TOLERANCE))
            && scene.load(|k| power[k]) <= 1.0 + TOLERANCE
            && objective.is_finite();
        let (precoder, combiner) = if scene.link.is_uplink() {
            (Vec::new(), reception.beams.data)
        } else {
            (by_user(scene, &reception.beams), Vec::new())
        };
        let (station_move, user_move) =
            (moves(problem.station, station), moves(problem.users, users));
        Self {
            station_steps: steps(problem.station, &station_move),
            user_steps: steps(problem.users, &user_move),
            station_move,
            user_move,
            clearance: clearance(problem, position),
            station_position: station.to_vec(),
            user_position: users.to_vec(),
            precoder,
            combiner,
            power,
            throughput,
            airtime: layout.airtime,
            energy,
            objective: if feasible { objective } else { f64::NAN },
            status: if feasible { Status::Converged } else { Status::NotFound },
            reason: Reason::Evaluated,
            bound: None,
        }
    }

    /// Whether the design meets every constraint.
    pub fn feasible(&self) -> bool {
        !matches!(self.status, Status::Infeasible | Status::NotFound)
    }

    /// How good it is, as the search counts.
    pub(super) fn score(&self, scene: &Scene) -> Score {
        let feasible = self.feasible();
        Score { feasible, value: scene.goal_when(feasible).value(&self.throughput, self.energy) }
    }

    /// `impossible` says whether it is proved that no design is feasible.
    pub(super) fn conclude(&mut self, impossible: bool, cut_short: Option<Reason>) {
        (self.status, self.reason) = match (self.feasible(), cut_short) {
            (false, _) if impossible => (Status::Infeasible, Reason::Proved),
            (false, _) => (Status::NotFound, cut_short.unwrap_or(Reason::Exhausted)),
            (true, None) => (Status::Converged, Reason::Exhausted),
            (true, Some(reason)) => (Status::Limit, reason),
        };
    }
}

fn moves(arrays: &[Array], position: &[f64]) -> Vec<f64> {
    arrays.iter().flat_map(Array::start).zip(position).map(|(start, at)| at - start).collect()
}

fn steps(arrays: &[Array], moves: &[f64]) -> Vec<i64> {
    let each = arrays.iter().flat_map(|array| &array.axes).zip(moves);
    each.map(|(axis, by)| if axis.step > 0.0 { (by / axis.step).round() as i64 } else { 0 })
        .collect()
}

fn clearance(problem: &Problem, mut position: &[f64]) -> f64 {
    let mut least = f64::INFINITY;
    for (array, axes) in problem.arrays() {
        let own = position.split_off(..array.axes.len()).unwrap_or_default();
        if array.movable && own.len() > axes {
            least = least.min(array.least_distance_on_the_way(own, axes));
        }
    }
    least
}

/// A precoder with a column for each stream, as \[K]\[N]\[M].
fn by_user(scene: &Scene, precoder: &Dense) -> Vec<C> {
    let (antennas, mut entries) = (scene.user_antennas, Vec::with_capacity(precoder.data.len()));
    for k in 0..scene.users {
        for n in 0..precoder.rows {
            entries.extend(&precoder.row(n)[k * antennas..][..antennas]);
        }
    }
    entries
}
