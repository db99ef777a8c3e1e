//! The output, computed from the model's own equations and not from the search's.

use std::f64::consts::{LN_2, TAU};

use num_complex::Complex64 as C;

use super::duality::{combiners, received};
use super::layout::Layout;
use super::problem::Problem;
use super::rates::Rates;
use super::scene::Scene;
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
}

/// What is sent.
pub(super) enum Signal {
    /// Watts, for each user of an uplink.
    Power(Vec<f64>),
    /// A column for each stream of a downlink.
    Precoder(Dense),
}

/// The elements' displacements at `position`: the station's metres, and then the users'.
pub(super) fn to_shifts(problem: &Problem, position: &[f64]) -> Vec<Point> {
    let mut position = position.iter();
    let mut shifts = Vec::new();
    for (array, axes) in problem.arrays() {
        for motors in array.axes.chunks_exact(axes) {
            let mut shift = [0.0; AXES];
            for ((shift, axis), at) in shift.iter_mut().zip(motors).zip(&mut position) {
                *shift = (at - axis.start) * problem.paths.wavenumber;
            }
            shifts.push(shift);
        }
    }
    shifts
}

/// The reverse of [`to_shifts`], free of rounding past a region or off a lattice.
pub(super) fn to_position(problem: &Problem, shifts: &[Point]) -> Vec<f64> {
    let (mut shifts, mut position) = (shifts.iter(), Vec::new());
    for (array, axes) in problem.arrays() {
        for (motors, shift) in array.axes.chunks_exact(axes).zip(&mut shifts) {
            position.extend(motors.iter().zip(shift).map(|(axis, shift)| {
                if array.movable {
                    axis.position_after(shift / problem.paths.wavenumber)
                } else {
                    axis.start
                }
            }));
        }
    }
    position
}

/// The layout at any `position`, even one that the motors cannot reach, and whether they can.
pub(super) fn layout_at(problem: &Problem, scene: &Scene, position: &[f64]) -> (Layout, bool) {
    let (mut layout, mut rest) = (Layout::new(scene, to_shifts(problem, position)), position);
    let (mut delay, mut energy, mut reachable) = (0.0, 0.0, true);
    for (array, axes) in problem.arrays() {
        let own = rest.split_off(..array.axes.len()).unwrap_or_default();
        reachable &= array.reaches(own, axes, TAU / problem.paths.wavenumber);
        for (axis, at) in array.axes.iter().zip(own).filter(|_| array.movable) {
            delay = f64::max(delay, (at - axis.start).abs() / axis.speed);
            energy += (at - axis.start).abs() * axis.move_energy;
        }
    }
    let block = problem.link.block_duration;
    (layout.airtime, layout.move_energy) = ((block - delay).max(0.0), energy);
    (layout, reachable && delay <= block * (1.0 + TOLERANCE))
}

impl Solution {
    pub(super) fn new(problem: &Problem, scene: &Scene, position: &[f64], signal: Signal) -> Self {
        let (layout, reachable) = layout_at(problem, scene, position);
        let (station, users) = position.split_at(problem.station.axes.len());
        let mut solution = Self {
            station_position: station.to_vec(),
            user_position: users.to_vec(),
            airtime: layout.airtime,
            ..Self::default()
        };
        let rate = match signal {
            Signal::Power(power) => solution.uplink(scene, &layout, power),
            Signal::Precoder(precoder) => solution.downlink(scene, &layout, &precoder),
        };
        let nats: Vec<f64> = rate.iter().map(|rate| layout.airtime * rate).collect();
        solution.throughput = nats.iter().map(|nats| nats / LN_2).collect();
        solution.energy = scene.energy(layout.move_energy, layout.airtime, |k| solution.power[k]);
        let feasible = reachable
            && nats
                .iter()
                .zip(&scene.goal.floor)
                .all(|(nats, floor)| *nats >= floor * (1.0 - TOLERANCE))
            && scene.load(|k| solution.power[k]) <= 1.0 + TOLERANCE;
        let objective = scene.goal.reported(&solution.throughput, solution.energy);
        (solution.status, solution.objective) = if feasible && objective.is_finite() {
            (Status::Converged, objective)
        } else {
            (Status::NotFound, f64::NAN)
        };
        solution
    }

    /// Whether the design meets every constraint.
    pub fn feasible(&self) -> bool {
        !matches!(self.status, Status::Infeasible | Status::NotFound)
    }

    /// rate_k = ln(1 + |w_kᴴ a_k|² / (‖w_k‖² + Σ_{j≠k} |w_kᴴ a_j|²)).
    fn uplink(&mut self, scene: &Scene, layout: &Layout, power: Vec<f64>) -> Vec<f64> {
        let mut rates = Rates::new(scene.users, 1);
        power.iter().enumerate().for_each(|(k, &power)| rates.set_power(k, power));
        rates.update(&layout.gram);
        let received = received(scene, layout, &rates);
        let combiner = combiners(&received, &rates);
        let combined = &combiner.adjoint() * &received;
        (self.power, self.combiner) = (power, combiner.data);
        (0..scene.users).map(|k| rate_against_interference(&combined, k, 1)).collect()
    }

    fn downlink(&mut self, scene: &Scene, layout: &Layout, precoder: &Dense) -> Vec<f64> {
        let (antennas, received) = (scene.user_antennas, &layout.dense_channel(scene) * precoder);
        for streams in (0..scene.users).map(|k| k * antennas..(k + 1) * antennas) {
            self.power.push(streams.clone().map(|s| precoder.column_norm_sqr(s)).sum());
            (0..precoder.rows)
                .for_each(|n| self.precoder.extend(&precoder.row(n)[streams.clone()]));
        }
        (0..scene.users).map(|k| rate_against_interference(&received, k, antennas)).collect()
    }
}

/// ln det(I + X_kkᴴ (I + Σ_{j≠k} X_kj X_kjᴴ)⁻¹ X_kk), where block X_kj carries user j's streams to
/// user k's receiver.
fn rate_against_interference(received: &Dense, k: usize, antennas: usize) -> f64 {
    let mut interference = Dense::identity(antennas);
    for block in
        (0..received.rows / antennas).filter(|&j| j != k).map(|j| received.block(antennas, k, j))
    {
        interference = interference.weighted_sum(1.0, &(&block * &block.adjoint()), 1.0);
    }
    let whitened = &interference.cholesky().lower_inverse() * &received.block(antennas, k, k);
    let sinrs = (&whitened.adjoint() * &whitened).eigen().0;
    sinrs.into_iter().map(|sinr| if sinr < 0.0 { 0.0 } else { sinr.ln_1p() }).sum()
}
