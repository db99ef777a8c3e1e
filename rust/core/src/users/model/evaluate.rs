//! The metrics of a design on the true model. Every solver's result passes through here.

use std::f64::consts::LN_2;

use num_complex::Complex64 as C;

use super::positions::{is_reachable, to_points};
use super::{Coupling, Problem, Scene, Solution, UNBOUNDED};
use crate::math::dense::refill;
use crate::math::split::{Matrix, dot, entry};
use crate::model::objective::{Metrics, Objective};
use crate::model::radio::log1p;
use crate::model::solution::{Reason, Status};
use crate::model::{Point, TOLERANCE};

#[derive(Default)]
pub(crate) struct Evaluator {
    points: Vec<Point>,
    phasors: Vec<f64>,
    vectors: Matrix,
    combiners: Matrix,
    products: Vec<C>,
    inverse_power: Vec<f64>,
    coupling: Coupling,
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
            terminal.channel.true_vector(
                &self.points[k],
                &mut self.phasors,
                self.vectors.row_mut(k),
            );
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
            // The paper's (4): Γ_k = p_k |wᴴh_k|² / (Σ_{j≠k} p_j |wᴴh_j|² + ‖w‖²).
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
        self.inverse_power.clear();
        self.inverse_power.extend(power.iter().map(|power| power.recip().min(UNBOUNDED)));
        self.coupling.update(&self.products, &self.inverse_power);
        for (k, coefficients) in self.coupling.coefficients.chunks_exact(users).enumerate() {
            self.vectors.combine(|j| coefficients[j], self.combiners.row_mut(k));
        }
    }

    fn score(&self, problem: &Problem, scene: &Scene, solution: &mut Solution) {
        let airtime = scene.airtime(&self.points).max(0.0);
        let mut feasible = airtime > 0.0 && is_reachable(problem, &solution.position);
        let (mut objective, mut shortfall) = (f64::INFINITY, 0f64);
        for list in [&mut solution.throughput, &mut solution.energy, &mut solution.efficiency] {
            list.clear();
        }
        for (k, terminal) in scene.terminals.iter().enumerate() {
            let (radio, power, sinr) = (&terminal.radio, solution.power[k], solution.sinr[k]);
            // The paper's (20) and (19): R = T̄ log₂(1 + Γ), and E = motors + circuit + T̄ p / η.
            let throughput = airtime * log1p(sinr) / LN_2;
            let energy =
                terminal.fixed_energy(&self.points[k]) + airtime * power / radio.power_efficiency;
            let metrics = Metrics { sinr, throughput, energy };
            let value = scene.objective.value(metrics) / radio.weight;
            shortfall = shortfall.max(1.0 - throughput / radio.min_throughput);
            objective = objective.min(value);
            feasible &= value.is_finite()
                && terminal.channel.count() > 0
                && throughput >= radio.min_throughput * (1.0 - TOLERANCE)
                && power <= radio.max_power * (1.0 + TOLERANCE);
            solution.throughput.push(throughput);
            solution.energy.push(energy);
            solution.efficiency.push(Objective::Efficiency.value(metrics));
        }
        solution.objective = if feasible { objective } else { f64::NAN };
        solution.status = if feasible { Status::Converged } else { Status::NotFound };
        solution.upper_bound = f64::INFINITY;
        solution.iterations = 0;
        solution.reason = Reason::Evaluated;
        solution.shortfall = shortfall;
        let motors =
            problem.system.users.iter().flat_map(|user| &user.axes[..problem.channel.shape.axes]);
        solution.displacement.clear();
        solution.displacement.extend(
            solution.position.iter().zip(motors).map(|(position, axis)| position - axis.start),
        );
    }
}
