//! Positions and powers together, as one smooth program.
//!
//! ```text
//! maximise    ln benefit − ln energy          (each part only if the goal has it)
//! subject to  throughput_k ≥ floor_k,  and ≥ level × weight_k where the weakest counts
//!             the power limits, the regions and the spacing
//!             distance_i ≥ |shift_i|,  delay ≥ |shift_i| / speed_i
//! ```
//!
//! The last line takes the kinks out of the motors' costs, so an element can stay exactly put.

mod linear_rows;
mod variables;

use num_complex::Complex64 as C;

use super::allocation::Design;
use super::gradient::RateGradient;
use super::objective::{Benefit, Goal};
use super::scene::Scene;
use crate::math::dense::{add_scaled, refill};
use crate::math::qp::Rows;
use crate::math::sqp::{Program, VIOLATION};
use crate::model::motor::Motor;

/// The floors are raised by this share, so that they hold when SQP stops just short of them.
const HEADROOM: f64 = 2.0 * VIOLATION;

/// One coordinate of one element.
#[derive(Clone, Copy)]
struct Coordinate {
    element: usize,
    axis: usize,
    motor: Motor,
    /// The variable that bounds the move's length, if its energy counts.
    distance: Option<usize>,
}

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

/// The variables are the coordinates, the entries, the distances, the delay and the level.
pub(super) struct Joint<'a> {
    scene: &'a Scene<'a>,
    goal: &'a Goal,
    design: &'a mut Design,
    coordinates: Vec<Coordinate>,
    moved: Vec<usize>,
    entries: Vec<Entry>,
    /// The delay's variable, and the seconds that one unit of it stands for.
    delay: Option<(usize, f64)>,
    level: Option<usize>,
    /// The nats that one unit of the level stands for.
    level_unit: f64,
    rows: Vec<ThroughputRow>,
    /// The seconds and joules of the moves that are not variables.
    settled: (f64, f64),
    /// The pairs of elements that have come near enough for their spacing to matter.
    neighbours: Vec<(usize, usize)>,
    curvature: Vec<f64>,
    airtime: f64,
    rate_gradient: RateGradient,
    work: Vec<f64>,
}

impl Joint<'_> {
    /// The program's objective for a design whose goal has this `value`.
    pub fn objective_at(&self, value: f64) -> f64 {
        if self.level.is_some() { value / self.level_unit } else { value.ln() }
    }

    /// Leaves the design at `x`, judged, with the prices that the SQP's `multipliers` give.
    pub fn finish(mut self, x: &mut [f64], multipliers: &[f64]) {
        for (coordinate, shift) in self.coordinates.iter().zip(&mut *x) {
            let Motor { low, high, .. } = coordinate.motor;
            *shift = if shift.abs() < 1e-10 { 0.0 } else { shift.max(low).min(high) };
        }
        self.place(x);
        let Design { layout, allocation } = self.design;
        allocation.judge(self.scene, layout);
        let benefit = self.goal.benefit(&allocation.throughput);
        for (price, weight) in allocation.rate_price.iter_mut().zip(&self.goal.weight) {
            let summed = self.goal.benefit == Benefit::Sum && benefit > 0.0;
            *price = if summed { layout.airtime * weight / benefit } else { 0.0 };
        }
        for (row, multiplier) in self.rows.iter().zip(&multipliers[1..]) {
            allocation.rate_price[row.user] += layout.airtime * multiplier * row.scale;
        }
    }

    fn place(&mut self, x: &[f64]) {
        let Design { layout, allocation } = self.design;
        for (coordinate, shift) in self.coordinates.iter().zip(x) {
            layout.shifts[coordinate.element][coordinate.axis] = *shift;
        }
        if !self.moved.is_empty() {
            layout.refresh(self.scene, &self.moved);
        }
        let amplitude = &mut allocation.rates.amplitude;
        self.entries.iter().for_each(|entry| amplitude[(entry.row, entry.stream)] = C::ZERO);
        for (entry, value) in self.entries.iter().zip(&x[self.coordinates.len()..]) {
            amplitude[(entry.row, entry.stream)] += entry.unit * value;
        }
    }
}

impl Program for Joint<'_> {
    fn measure(&mut self, x: &[f64], values: &mut Vec<f64>) {
        self.place(x);
        let (scene, Design { layout, allocation }) = (self.scene, &mut *self.design);
        allocation.rates.update(&layout.gram);
        if let Some((delay, seconds)) = self.delay {
            self.airtime = scene.link.block_duration - x[delay] * seconds;
        }
        let moves =
            self.coordinates.iter().filter_map(|each| Some(x[each.distance?] * each.motor.energy));
        let (rates, throughput) = (&allocation.rates, &mut allocation.throughput);
        allocation.energy =
            scene.energy(self.settled.1 + moves.sum::<f64>(), self.airtime, |k| rates.power(k));
        throughput.iter_mut().zip(&rates.rate).for_each(|(nats, rate)| *nats = self.airtime * rate);

        values.clear();
        values.push(
            self.level.map_or_else(
                || self.goal.value(throughput, allocation.energy).ln(),
                |level| x[level],
            ),
        );
        values.extend(self.rows.iter().map(|row| {
            let needed =
                self.level.filter(|_| !row.is_floor).map_or(1.0 + HEADROOM, |level| x[level]);
            throughput[row.user] * row.scale - needed
        }));
        if !scene.link.is_uplink() {
            values.push(1.0 - scene.load(|k| rates.power(k)));
        }
    }

    fn differentiate(&mut self, gradients: &mut [f64], width: usize) {
        let (scene, goal, Design { layout, allocation }) = (self.scene, self.goal, &*self.design);
        let (rates, first_entry) = (&allocation.rates, self.coordinates.len());
        // Row k of `work` is the gradient of user k's throughput.
        refill(&mut self.work, scene.users * width, 0.0);
        self.rate_gradient.prepare(scene, layout, rates, &self.moved);
        for (i, each) in self.coordinates.iter().enumerate() {
            let slopes = self.rate_gradient.along_axis(scene, each.element, each.axis);
            slopes
                .iter()
                .enumerate()
                .for_each(|(k, slope)| self.work[k * width + i] = self.airtime * slope);
        }
        for (i, entry) in (first_entry..).zip(&self.entries) {
            let slopes = self.rate_gradient.along_entry(scene, entry.row, entry.stream, entry.unit);
            slopes
                .iter()
                .enumerate()
                .for_each(|(k, slope)| self.work[k * width + i] = self.airtime * slope);
        }
        if let Some((delay, seconds)) = self.delay {
            (0..scene.users).for_each(|k| self.work[k * width + delay] = -seconds * rates.rate[k]);
        }

        let (objective, constraints) = gradients.split_at_mut(width);
        let of_user = |k: usize| &self.work[k * width..][..width];
        for (row, gradient) in self.rows.iter().zip(constraints.chunks_exact_mut(width)) {
            add_scaled(gradient, row.scale, of_user(row.user));
            self.level.filter(|_| !row.is_floor).inspect(|&level| gradient[level] = -1.0);
        }
        self.level.inspect(|&level| objective[level] = 1.0);
        if goal.benefit == Benefit::Sum {
            let benefit = goal.benefit(&allocation.throughput);
            (0..scene.users)
                .for_each(|k| add_scaled(objective, goal.weight[k] / benefit, of_user(k)));
        }
        let energy_price = if goal.counts_energy { allocation.energy.recip() } else { 0.0 };
        for (i, entry) in (first_entry..).zip(&self.entries) {
            let watts = 2.0 * (rates.amplitude[(entry.row, entry.stream)].conj() * entry.unit).re;
            let transmitter = scene.link.transmitter(entry.row / scene.user_antennas);
            objective[i] -= energy_price * self.airtime * watts / transmitter.power_efficiency;
            if !scene.link.is_uplink() {
                constraints[self.rows.len() * width + i] = -watts / transmitter.max_power;
            }
        }
        for each in &self.coordinates {
            each.distance
                .inspect(|&distance| objective[distance] -= energy_price * each.motor.energy);
        }
        if let Some((delay, seconds)) = self.delay {
            let drawn = scene.energy(0.0, 1.0, |k| rates.power(k)) - scene.link.circuit_energy;
            objective[delay] += energy_price * seconds * drawn;
        }
    }

    fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows) {
        self.add_limit_rows(x, rows);
        self.add_spacing_rows(x, rows);
    }

    fn trusted_share(&self, step: &[f64]) -> f64 {
        self.share_within_reach(step)
    }

    fn curvature(&self, variable: usize) -> f64 {
        self.curvature[variable]
    }
}
