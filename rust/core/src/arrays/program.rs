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

use num_complex::Complex64 as C;

use super::allocation::Design;
use super::gradient::RateGradient;
use super::objective::{Benefit, Goal};
use super::scene::{Scene, squared_distance};
use super::water_filling::OFF;
use crate::math::dense::{add_scaled, greatest, refill};
use crate::math::qp::{BLOCK, Rows};
use crate::math::sqp::{Program, VIOLATION};
use crate::model::AXES;
use crate::model::motor::Motor;

/// No coordinate moves further in one step, in radians.
const LONGEST_STEP: f64 = 1.0;
/// The floors are raised by this share, so that they hold when SQP stops just short of them.
const HEADROOM: f64 = 2.0 * VIOLATION;
/// First guesses of the curvature of ln value, for each unit of a gain's elasticity.
const POSITION_CURVATURE: f64 = 0.4;
const AMPLITUDE_CURVATURE: f64 = 4.0;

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

impl<'a> Joint<'a> {
    /// The program over the powers and the `movable` motors, and its variables at `design`.
    pub fn new(
        scene: &'a Scene,
        goal: &'a Goal,
        design: &'a mut Design,
        movable: impl Fn(&Motor) -> bool,
    ) -> (Self, Vec<f64>) {
        let mut program = Self {
            scene,
            goal,
            airtime: design.layout.airtime,
            design,
            coordinates: Vec::new(),
            moved: Vec::new(),
            entries: Vec::new(),
            delay: None,
            level: None,
            rows: Vec::new(),
            settled: (0.0, 0.0),
            neighbours: Vec::new(),
            curvature: Vec::new(),
            rate_gradient: RateGradient::default(),
            work: Vec::new(),
        };
        let (mut x, elasticity) = (Vec::new(), program.elasticities());
        program.add_coordinates(&mut x, &elasticity, movable);
        program.add_entries(&mut x, &elasticity);
        program.add_motor_costs(&mut x);
        program.add_rows(&mut x);
        (program, x)
    }

    /// How much each user's gain matters, which sets the scale of every curvature.
    fn elasticities(&self) -> Vec<f64> {
        let each: Vec<f64> =
            (0..self.scene.users).map(|k| self.design.allocation.gain_elasticity(k)).collect();
        let mean = each.iter().sum::<f64>() / each.len() as f64;
        let least = if mean > 0.0 { 0.2 * mean } else { 0.1 / each.len() as f64 };
        each.into_iter().map(|elasticity| elasticity.max(least)).collect()
    }

    fn add_variable(&mut self, x: &mut Vec<f64>, value: f64, curvature: f64) -> usize {
        x.push(value);
        self.curvature.push(curvature);
        x.len() - 1
    }

    fn add_coordinates(
        &mut self,
        x: &mut Vec<f64>,
        elasticity: &[f64],
        movable: impl Fn(&Motor) -> bool,
    ) {
        let (scene, total) = (self.scene, elasticity.iter().sum::<f64>());
        for &index in &scene.free {
            let element = &scene.elements[index];
            let share = element.user.map_or(total, |k| elasticity[k]) / element.array.len() as f64;
            for (axis, motor) in element.motors.into_iter().enumerate() {
                let shift = self.design.layout.shifts[index][axis];
                if motor.is_free() && movable(&motor) {
                    self.add_variable(x, shift, POSITION_CURVATURE * share);
                    self.coordinates.push(Coordinate {
                        element: index,
                        axis,
                        motor,
                        distance: None,
                    });
                    self.moved.push(index);
                } else {
                    self.settled.0 = self.settled.0.max(motor.delay * shift.abs());
                    self.settled.1 += motor.energy * shift.abs();
                }
            }
        }
        self.moved.dedup();
    }

    /// Each stream's entries are measured against its amplitude. A stream that is off stays off.
    fn add_entries(&mut self, x: &mut Vec<f64>, elasticity: &[f64]) {
        let (antennas, amplitude) =
            (self.scene.user_antennas, self.design.allocation.rates.amplitude.clone());
        let power: Vec<f64> = (0..amplitude.rows).map(|s| amplitude.column_norm_sqr(s)).collect();
        let least = if self.goal.benefit == Benefit::Sum {
            10.0 * OFF * power.iter().sum::<f64>()
        } else {
            0.0
        };
        let parts: &[C] = if antennas == 1 { &[C::ONE] } else { &[C::ONE, C::I] };
        for (stream, power) in power.into_iter().enumerate() {
            let k = stream / antennas;
            if !(power > least || (power > 0.0 && antennas == 1 && self.goal.floor[k] > 0.0)) {
                continue;
            }
            for row in k * antennas..(k + 1) * antennas {
                for unit in parts.iter().map(|part| part * power.sqrt()) {
                    let value = (amplitude[(row, stream)] * unit.conj()).re / power;
                    self.add_variable(
                        x,
                        value,
                        AMPLITUDE_CURVATURE * elasticity[k] / antennas as f64,
                    );
                    self.entries.push(Entry { row, stream, unit });
                }
            }
        }
    }

    /// These variables enter linearly. A little curvature keeps each subproblem strictly convex.
    fn add_motor_costs(&mut self, x: &mut Vec<f64>) {
        for i in 0..self.coordinates.len() {
            if self.goal.counts_energy && self.coordinates[i].motor.energy > 0.0 {
                let (length, curvature) = (x[i].abs(), 0.1 * self.curvature[i]);
                self.coordinates[i].distance = Some(self.add_variable(x, length, curvature));
            }
        }
        let slowest = greatest(self.coordinates.iter().map(|coordinate| coordinate.motor.delay));
        if slowest > 0.0 {
            let delay = (self.scene.link.block_duration - self.airtime) / slowest;
            self.delay = Some((self.add_variable(x, delay, 0.1 * self.curvature[0]), slowest));
        }
    }

    fn add_rows(&mut self, x: &mut Vec<f64>) {
        let goal = self.goal;
        if goal.benefit == Benefit::Weakest {
            // The level is measured against the mean, since the least throughput may be zero.
            let throughput = &self.design.allocation.throughput;
            let counted = || (0..throughput.len()).filter(|&k| goal.weight[k] > 0.0);
            let mean = counted().map(|k| throughput[k] / goal.weight[k]).sum::<f64>()
                / counted().count() as f64;
            let row = |user| ThroughputRow {
                user,
                scale: (goal.weight[user] * mean).recip(),
                is_floor: false,
            };
            self.rows.extend(counted().map(row));
            let level = goal.benefit(throughput) / mean;
            self.level = Some(self.add_variable(x, level, 0.1));
        }
        for (user, floor) in goal.floor.iter().enumerate().filter(|floor| *floor.1 > 0.0) {
            self.rows.push(ThroughputRow { user, scale: floor.recip(), is_floor: true });
        }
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

    /// distance ≥ spacing, linearised. The distance is convex, so the true one holds if this does.
    fn add_spacing_rows(&mut self, x: &[f64], rows: &mut Rows) {
        let (scene, shifts) = (self.scene, &mut self.design.layout.shifts);
        let mut variable = vec![[None; AXES]; scene.elements.len()];
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            shifts[coordinate.element][coordinate.axis] = x[i];
            variable[coordinate.element][coordinate.axis] = Some(i);
        }
        let position = |index: usize| scene.elements[index].position(&shifts[index]);
        let mut known = self.neighbours.clone();
        known.sort_unstable();
        for &a in self.moved.iter().filter(|&&a| scene.elements[a].spacing > 0.0) {
            let near = scene.elements[a].spacing + 2.0 * LONGEST_STEP;
            for b in
                scene.elements[a].array.clone().filter(|&b| b < a || variable[b] == [None; AXES])
            {
                if squared_distance(&position(a), &position(b)) < near * near
                    && known.binary_search(&(a, b)).is_err()
                {
                    self.neighbours.push((a, b));
                }
            }
        }
        for &(a, b) in &self.neighbours {
            let (from, to) = (position(a), position(b));
            let distance = squared_distance(&from, &to).sqrt();
            let used = || variable[a].iter().chain(&variable[b]).flatten().copied();
            let (first, last) = (used().min().unwrap_or(0), used().max().unwrap_or(0));
            let row = rows.push(first..last + 1, (distance - scene.elements[a].spacing).max(0.0));
            for axis in 0..AXES {
                let slope = (from[axis] - to[axis]) / distance;
                for (variable, slope) in [(variable[a][axis], slope), (variable[b][axis], -slope)] {
                    variable.inspect(|i| row[i - first / BLOCK * BLOCK] = slope);
                }
            }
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
        for (i, Coordinate { motor, distance, .. }) in self.coordinates.iter().enumerate() {
            for (sign, end) in [(1.0, motor.low), (-1.0, motor.high)] {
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
        if let Some((delay, seconds)) = self.delay.filter(|_| self.settled.0 > 0.0) {
            rows.push_sparse([(delay, 1.0)], x[delay] - self.settled.0 / seconds);
        }
        if self.scene.link.is_uplink() {
            for (i, entry) in (self.coordinates.len()..).zip(&self.entries) {
                let highest =
                    self.scene.link.transmitter(entry.row).max_power.sqrt() / entry.unit.re;
                rows.push_sparse([(i, -1.0)], highest - x[i]);
            }
        }
        self.add_spacing_rows(x, rows);
    }

    /// A pair that has no spacing row must not be able to close its gap in one step.
    fn trusted_share(&self, step: &[f64]) -> f64 {
        let (mut longest, mut square) = (0.0, 0.0);
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            let same = i > 0 && self.coordinates[i - 1].element == coordinate.element;
            square = if same { square } else { 0.0 } + step[i] * step[i];
            longest = f64::max(longest, square);
        }
        (LONGEST_STEP / longest.sqrt()).min(1.0)
    }

    fn curvature(&self, variable: usize) -> f64 {
        self.curvature[variable]
    }
}
