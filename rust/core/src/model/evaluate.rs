//! The metrics of a design on the true model. Every solver's result passes through here.

use std::f64::consts::LN_2;

use num_complex::Complex64 as C;

use super::coupling::Coupling;
use super::link::log1p;
use super::problem::{Axis, Objective, Problem};
use super::scene::{Scene, is_stepped};
use super::solution::{Solution, Status};
use super::{AXES, Point};
use crate::math::dense::refill;
use crate::math::split::{Matrix, dot, entry};

/// A design is feasible if it breaks no constraint by more than this, relatively.
const TOLERANCE: f64 = 1e-6;

#[derive(Default)]
pub(crate) struct Evaluator {
    points: Vec<Point>,
    phasors: Vec<f64>,
    vectors: Matrix,
    combiners: Matrix,
    products: Vec<C>,
    quiet: Vec<f64>,
    coupling: Coupling,
}

/// Positions in metres, \[K]\[D], as displacements.
pub(crate) fn to_points(problem: &Problem, position: &[f64], out: &mut Vec<Point>) {
    let (axes, wavenumber) = (problem.channel.shape.axes, problem.channel.wavenumber);
    out.clear();
    out.extend(problem.system.users.iter().zip(position.chunks_exact(axes)).map(
        |(user, position)| {
            let mut point = [0.0; AXES];
            (0..axes).for_each(|axis| {
                point[axis] = (position[axis] - user.axes[axis].start) * wavenumber
            });
            point
        },
    ));
}

/// Displacements as positions in metres, free of rounding past the region or off the lattice.
pub(crate) fn to_positions(problem: &Problem, points: &[Point], out: &mut Vec<f64>) {
    out.clear();
    for (user, point) in problem.system.users.iter().zip(points) {
        for (axis, shift) in user.axes[..problem.channel.shape.axes].iter().zip(point) {
            let mut shift = shift / problem.channel.wavenumber;
            if is_stepped(axis) {
                shift = (shift / axis.step).round() * axis.step;
            }
            out.push((axis.start + shift).max(0.0).min(axis.region.max(axis.start)));
        }
    }
}

/// Whether every position is inside its region and on its lattice.
pub(crate) fn is_reachable(problem: &Problem, position: &[f64]) -> bool {
    let reaches = |(axis, &position): (&Axis, &f64)| {
        let slack = TOLERANCE * axis.region;
        let on_lattice = !is_stepped(axis) || {
            let steps = (position - axis.start) / axis.step;
            (steps - steps.round()).abs() * axis.step <= slack
        };
        on_lattice && (-slack..=axis.region + slack).contains(&position)
    };
    let mut users =
        problem.system.users.iter().zip(position.chunks_exact(problem.channel.shape.axes));
    users.all(|(user, position)| user.axes.iter().zip(position).all(reaches))
}

impl Evaluator {
    /// Completes `solution` from its positions and powers. `combiner` is \[N]\[K], or else MMSE.
    pub fn run(
        &mut self,
        problem: &Problem,
        scene: &Scene,
        combiner: Option<&[C]>,
        solution: &mut Solution,
    ) {
        let (users, antennas) = (scene.users(), scene.antennas);
        to_points(problem, &solution.position, &mut self.points);
        self.vectors.reset(users, antennas);
        for (k, terminal) in scene.terminals.iter().enumerate() {
            terminal.paths.true_vector(&self.points[k], &mut self.phasors, self.vectors.row_mut(k));
        }
        self.products.resize(users * users, C::ZERO);
        self.combiners.reset(users, antennas);
        match combiner {
            Some(given) => {
                given
                    .iter()
                    .enumerate()
                    .for_each(|(i, value)| self.combiners.set(i % users, i / users, *value));
            }
            None => self.load_mmse(&solution.power),
        }
        self.combiners.cross(&self.vectors, &mut self.products);
        refill(&mut solution.combiner, antennas * users, C::ZERO);
        solution.sinr.clear();
        for k in 0..users {
            let column = self.combiners.row(k);
            let noise = dot(column, column).re;
            let received = |j: usize| self.products[k * users + j].norm_sqr() * solution.power[j];
            let interference: f64 = (0..users).filter(|&j| j != k).map(received).sum();
            solution.sinr.push(if noise > 0.0 {
                received(k) / (interference + noise)
            } else {
                0.0
            });
            let scale = if combiner.is_none() && noise > 0.0 { noise.sqrt().recip() } else { 1.0 };
            (0..antennas).for_each(|n| solution.combiner[n * users + k] = entry(column, n) * scale);
        }
        self.score(problem, scene, solution);
    }

    fn load_mmse(&mut self, power: &[f64]) {
        let users = power.len();
        if users == 1 {
            return self.combiners.row_mut(0).copy_from_slice(self.vectors.row(0));
        }
        self.vectors.gram(&mut self.products);
        self.quiet.clear();
        self.quiet.extend(power.iter().map(|power| power.recip().min(1e150)));
        self.coupling.update(&self.products, &self.quiet);
        for (k, mix) in self.coupling.mix.chunks_exact(users).enumerate() {
            self.vectors.combine(|j| mix[j], self.combiners.row_mut(k));
        }
    }

    fn score(&self, problem: &Problem, scene: &Scene, solution: &mut Solution) {
        let airtime = scene.airtime(&self.points).max(0.0);
        let mut feasible = airtime > 0.0 && is_reachable(problem, &solution.position);
        let mut objective = f64::INFINITY;
        for list in [&mut solution.throughput, &mut solution.energy, &mut solution.efficiency] {
            list.clear();
        }
        for (k, terminal) in scene.terminals.iter().enumerate() {
            let (radio, power, sinr) = (&terminal.radio, solution.power[k], solution.sinr[k]);
            let throughput = airtime * log1p(sinr) / LN_2;
            let energy =
                terminal.fixed_energy(&self.points[k]) + airtime * power / radio.power_efficiency;
            let efficiency = if energy > 0.0 { throughput / energy } else { 0.0 };
            let value = match scene.objective {
                Objective::Efficiency => efficiency,
                Objective::Throughput => throughput,
                Objective::Sinr => sinr,
            } / radio.weight;
            objective = objective.min(value);
            feasible &= value.is_finite()
                && terminal.paths.count() > 0
                && throughput >= radio.min_throughput * (1.0 - TOLERANCE)
                && power <= radio.max_power * (1.0 + TOLERANCE);
            solution.throughput.push(throughput);
            solution.energy.push(energy);
            solution.efficiency.push(efficiency);
        }
        (solution.objective, solution.status) =
            if feasible { (objective, Status::Converged) } else { (f64::NAN, Status::NotFound) };
        (solution.upper_bound, solution.iterations) = (f64::INFINITY, 0);
    }
}
