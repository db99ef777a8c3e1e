//! Positions and powers together, as one smooth program.
//!
//! ```text
//! maximise    ln benefit − ln energy          (each part only if the goal has it)
//! subject to  throughput_k ≥ floor_k,  and ≥ level × weight_k where the weakest counts
//!             the power limits, and the motors' own rows
//! ```

mod variables;

use num_complex::Complex64 as C;

use super::gradient::RateGradient;
use super::{Scene, State};
use crate::arrays::geometry::{Layout, Moves};
use crate::arrays::objective::Goal;
use crate::math::dense::{add_scaled, refill};
use crate::math::qp::Rows;
use crate::math::sqp::{Program, VIOLATION};

/// The floors are raised by this share, so that they hold when SQP stops just short of them.
const HEADROOM: f64 = 2.0 * VIOLATION;

/// The real or imaginary part of one entry of B, as `unit` times a variable.
#[derive(Clone, Copy)]
struct Entry {
    row: usize,
    stream: usize,
    unit: C,
}

/// throughput\[user] × scale ≥ the level, or ≥ 1 for a floor.
struct ThroughputRow {
    user: usize,
    scale: f64,
    is_floor: bool,
}

/// The variables are the coordinates, the entries, the motors' costs and the level.
pub(super) struct Joint<'a> {
    scene: &'a Scene<'a>,
    goal: &'a Goal,
    moves: Moves<'a>,
    state: &'a mut State,
    entries: Vec<Entry>,
    level: Option<usize>,
    /// The nats that one unit of the level stands for.
    level_unit: f64,
    rows: Vec<ThroughputRow>,
    curvature: Vec<f64>,
    rate_gradient: RateGradient,
    work: Vec<f64>,
}

impl Joint<'_> {
    /// The program's objective for a design whose goal has this `value`.
    pub fn objective_at(&self, value: f64) -> f64 {
        if self.level.is_some() { value / self.level_unit } else { value.ln() }
    }

    /// Leaves the design at `x`, judged, with the prices that the SQP's `multipliers` give.
    pub fn finish(mut self, x: &[f64], multipliers: &[f64], layout: &mut Layout) {
        self.moves.finish(x, layout);
        self.set_amplitudes(x);
        let State { channel, allocation } = self.state;
        channel.follow(self.scene, &layout.shifts, &self.moves.moved);
        allocation.judge(self.scene, channel.block(layout));
        self.goal.set_slopes(&allocation.throughput, layout.airtime, &mut allocation.rate_price);
        for (row, multiplier) in self.rows.iter().zip(&multipliers[1..]) {
            allocation.rate_price[row.user] += layout.airtime * multiplier * row.scale;
        }
    }

    fn set_amplitudes(&mut self, x: &[f64]) {
        let amplitude = &mut self.state.allocation.rates.amplitude;
        self.entries.iter().for_each(|entry| amplitude[(entry.row, entry.stream)] = C::ZERO);
        for (entry, value) in self.entries.iter().zip(&x[self.moves.coordinates.len()..]) {
            amplitude[(entry.row, entry.stream)] += entry.unit * value;
        }
    }

    /// Sets row k of `work` to the gradient of user k's throughput.
    fn differentiate_throughputs(&mut self, width: usize) {
        let (scene, state, layout) = (self.scene, &*self.state, &self.moves.layout);
        refill(&mut self.work, scene.users * width, 0.0);
        let mut set_column = |i: usize, slopes: &[f64]| {
            for (k, slope) in slopes.iter().enumerate() {
                self.work[k * width + i] = layout.airtime * slope;
            }
        };
        let gradient = &mut self.rate_gradient;
        gradient.prepare(scene, state);
        let slopes = gradient.along_axes(scene, &self.moves, state);
        for (i, slopes) in slopes.chunks_exact(scene.users).enumerate() {
            set_column(i, slopes);
        }
        for (i, entry) in (self.moves.coordinates.len()..).zip(&self.entries) {
            set_column(i, gradient.along_entry(scene, entry.row, entry.stream, entry.unit));
        }
        for (row, &rate) in self.work.chunks_exact_mut(width).zip(&state.allocation.rates.rate) {
            self.moves.add_airtime_slope(rate, row);
        }
    }
}

impl Program for Joint<'_> {
    fn measure(&mut self, x: &[f64], values: &mut Vec<f64>) {
        self.moves.place(x);
        self.set_amplitudes(x);
        let (scene, layout) = (self.scene, &self.moves.layout);
        let State { channel, allocation } = &mut *self.state;
        channel.follow(scene, &layout.shifts, &self.moves.moved);
        allocation.measure(scene, channel.block(layout));

        let level = self.level.map(|level| x[level]);
        let value = || self.goal.value(&allocation.throughput, allocation.energy).ln();
        values.clear();
        values.push(level.unwrap_or_else(value));
        for row in &self.rows {
            let needed = level.filter(|_| !row.is_floor).unwrap_or(1.0 + HEADROOM);
            values.push(allocation.throughput[row.user] * row.scale - needed);
        }
        if !scene.link.is_uplink() {
            values.push(1.0 - scene.load(|k| allocation.rates.power(k)));
        }
    }

    fn differentiate(&mut self, gradients: &mut [f64], width: usize) {
        self.differentiate_throughputs(width);
        let (scene, goal, allocation) = (self.scene, self.goal, &self.state.allocation);
        let (rates, airtime) = (&allocation.rates, self.moves.layout.airtime);
        let (objective, constraints) = gradients.split_at_mut(width);
        let of_user = |k: usize| &self.work[k * width..][..width];
        for (row, gradient) in self.rows.iter().zip(constraints.chunks_exact_mut(width)) {
            add_scaled(gradient, row.scale, of_user(row.user));
            if let Some(level) = self.level.filter(|_| !row.is_floor) {
                gradient[level] = -1.0;
            }
        }
        if let Some(level) = self.level {
            objective[level] = 1.0;
        }
        if !goal.sets_targets() {
            let benefit = goal.benefit(&allocation.throughput);
            for k in 0..scene.users {
                add_scaled(objective, goal.weight[k] / benefit, of_user(k));
            }
        }
        let energy_price = if goal.counts_energy { allocation.energy.recip() } else { 0.0 };
        for (i, entry) in (self.moves.coordinates.len()..).zip(&self.entries) {
            let watts = 2.0 * (rates.amplitude[(entry.row, entry.stream)].conj() * entry.unit).re;
            let transmitter = scene.link.transmitter(entry.row / scene.user_antennas);
            objective[i] -= energy_price * airtime * watts / transmitter.power_efficiency;
            if !scene.link.is_uplink() {
                constraints[self.rows.len() * width + i] = -watts / transmitter.max_power;
            }
        }
        self.moves.add_energy_slope(-energy_price, objective);
        self.moves.add_airtime_slope(-energy_price * scene.drawn(|k| rates.power(k)), objective);
    }

    fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows) {
        self.moves.add_limit_rows(x, rows);
        if self.scene.link.is_uplink() {
            for (i, entry) in (self.moves.coordinates.len()..).zip(&self.entries) {
                let limit = self.scene.link.transmitter(entry.row).max_power;
                rows.push_sparse([(i, -1.0)], limit.sqrt() / entry.unit.re - x[i]);
            }
        }
        self.moves.add_spacing_rows(x, rows);
    }

    fn trusted_share(&self, step: &[f64]) -> f64 {
        self.moves.trusted_share(step)
    }

    fn curvature(&self, variable: usize) -> f64 {
        self.curvature[variable]
    }
}
