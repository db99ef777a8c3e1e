//! The paper's problem (22) as a smooth program, in the displacements u, the log-powers, the shared
//! delay d and the log-level t:
//!
//! ```text
//! maximise t  subject to  ln value_k ≥ t,  ln(rate_k / floor_k) ≥ 0,  d ≥ each motor's delay
//! ```
//!
//! Each displacement keeps to one side of the start during a step, which removes the kink of |u|.

use num_complex::Complex64 as C;

use crate::math::dense::{add_scaled, least, refill};
use crate::math::qp::Rows;
use crate::math::split::Matrix;
use crate::model::Point;
use crate::model::motor::Motor;
use crate::users::model::{Coupling, Scene};

/// The most that one step may change a displacement, in radians, or a log-power.
const TRUST: f64 = 0.7;
/// Log-powers stay this far below their limit, so that a floor that is met only to the solver's
/// tolerance can still be met exactly.
pub(super) const HEADROOM: f64 = 1e-5;
/// Where no floor holds a log-power up, it stops once the signal is this far below the noise.
const LEAST_SNR: f64 = 1e-12;
/// A motor stays where it is if one radian would cost this many times all the user's energy.
const PROHIBITIVE: f64 = 300.0;
/// A displacement below this, in radians, is rounding.
const UNMOVED: f64 = 1e-8;
/// With more users than this, forming the combiners is quicker than a sum over the users for each
/// slope.
const FEW_USERS: usize = 16;
/// A motor's row on the delay is scaled up by at most the inverse of this.
const QUICK_MOTOR: f64 = 1e-3;
/// Typical curvatures in a displacement and in a log-power: a constant, and a rate for the user's weight.
const MOVE_CURVATURE: [f64; 2] = [0.003, 0.25];
const POWER_CURVATURE: [f64; 2] = [0.01, 0.15];

/// One user's two constraints, ln value ≥ level and ln(rate / floor) ≥ 0, and their slopes.
#[derive(Clone, Copy, Default)]
struct Terms {
    value: f64,
    floor: f64,
    value_per_sinr: f64,
    floor_per_sinr: f64,
    floor_delay_cost: f64,
    /// What the value loses per unit of log-power, per joule, and per unit of delay.
    power_cost: f64,
    energy_cost: f64,
    delay_cost: f64,
}

/// The program's functions at one point.
#[derive(Default)]
pub(super) struct Sample {
    /// The displacements, then the log-powers, then the delay over the block, then the log-level.
    pub x: Vec<f64>,
    terms: Vec<Terms>,
    /// Row k: the slopes of ln SINR_k in the displacements and the log-powers.
    slopes: Vec<f64>,
    /// Like `slopes`: estimates of the curvature that comes from steering towards a null.
    null_curvatures: Vec<f64>,
}

#[derive(Default)]
pub(super) struct MaxMinProgram {
    /// The displacements that may change, as (user, axis), and the side, ±1, that each is on.
    pub free: Vec<(usize, usize)>,
    pub sides: Vec<f64>,
    pub points: Vec<Point>,
    motors: Vec<Motor>,
    /// The greatest log-powers.
    ceilings: Vec<f64>,
    /// The delay, over the block, of the motors that are held where they are.
    least_delay: f64,
    phasors: Vec<Vec<f64>>,
    vectors: Matrix,
    derivatives: Matrix,
    gram: Vec<C>,
    /// With many users, each one's combiner Ha.
    combiners: Matrix,
    /// Each derivative's inner product with each of those, or else with each user's h.
    cross: Vec<C>,
    pub inverse_power: Vec<f64>,
    coupling: Coupling,
}

impl MaxMinProgram {
    pub fn begin(
        &mut self,
        scene: &Scene,
        points: &[Point],
        inverse_power: &[f64],
        movable: impl Fn(&Motor) -> bool,
        sample: &mut Sample,
    ) {
        let users = scene.users();
        self.free = scene.free_axes();
        self.free.retain(|&(k, axis)| {
            let terminal = &scene.terminals[k];
            let energy =
                terminal.fixed_energy(&points[k]) + scene.block_duration / inverse_power[k];
            let stuck = scene.objective.counts_energy()
                && terminal.motors[axis].energy > PROHIBITIVE * energy;
            movable(&terminal.motors[axis]) && !stuck
        });
        self.motors.clear();
        self.motors.extend(self.free.iter().map(|&(k, axis)| scene.terminals[k].motors[axis]));
        self.ceilings.clear();
        self.ceilings.extend(
            scene.terminals.iter().map(|terminal| terminal.radio.max_power.ln() - HEADROOM),
        );
        points.clone_into(&mut self.points);
        sample.x.clear();
        sample.x.extend(self.free.iter().map(|&(k, axis)| points[k][axis]));
        sample
            .x
            .extend(inverse_power.iter().zip(&self.ceilings).map(|(y, most)| most.min(-y.ln())));
        sample.x.extend([1.0 - scene.airtime(points) / scene.block_duration, 0.0]);
        self.free.iter().for_each(|&(k, axis)| self.points[k][axis] = 0.0);
        self.least_delay = scene.delay(&self.points) / scene.block_duration;
        refill(&mut self.sides, self.free.len(), 1.0);
        self.phasors.resize(users, Vec::new());
        self.vectors.reset(users, scene.antennas);
        self.derivatives.reset(self.free.len(), scene.antennas);

        self.gram.resize(users * users, C::ZERO);
        self.cross.resize(users * self.free.len(), C::ZERO);
        self.inverse_power.resize(users, 0.0);
        self.measure(scene, sample);
    }

    pub fn delay_index(&self) -> usize {
        self.free.len() + self.points.len()
    }

    /// The constraints that are not simple bounds come first among the rows.
    pub fn general_rows(&self) -> usize {
        2 * self.points.len()
    }

    pub fn place(&mut self, x: &[f64]) {
        self.free.iter().zip(x).for_each(|(&(k, axis), &shift)| self.points[k][axis] = shift);
    }

    /// Evaluates the functions at `sample.x`, after cleaning it of rounding, and sets its level.
    pub fn measure(&mut self, scene: &Scene, sample: &mut Sample) {
        let (users, moves) = (scene.users(), self.free.len());
        for (shift, motor) in sample.x.iter_mut().zip(&self.motors) {
            *shift = if shift.abs() < UNMOVED { 0.0 } else { shift.max(motor.low).min(motor.high) };
        }
        self.place(&sample.x);
        for (k, terminal) in scene.terminals.iter().enumerate() {
            terminal.channel.phasors(&self.points[k], &mut self.phasors[k]);
            terminal.channel.vector(&self.phasors[k], self.vectors.row_mut(k));
            self.inverse_power[k] = (-sample.x[moves + k]).exp();
        }
        for (i, &(k, axis)) in self.free.iter().enumerate() {
            scene.terminals[k].channel.slope(&self.phasors[k], axis, self.derivatives.row_mut(i));
        }
        self.vectors.gram(&mut self.gram);
        self.coupling.update(&self.gram, &self.inverse_power);
        let combined = users > FEW_USERS;
        if combined {
            self.combiners.resize(users, scene.antennas);
            for (k, coefficients) in self.coupling.coefficients.chunks_exact(users).enumerate() {
                self.vectors.combine(|j| coefficients[j], self.combiners.row_mut(k));
            }
        }
        let against = if combined { &self.combiners } else { &self.vectors };
        self.derivatives.cross(against, &mut self.cross);

        let width = moves + users;
        sample.slopes.resize(users * width, 0.0);
        sample.null_curvatures.resize(users * moves, 0.0);
        sample.terms.clear();
        for k in 0..users {
            let (coefficients, scale) = (
                &self.coupling.coefficients[k * users..][..users],
                1.0 / self.coupling.sinr_per_watt[k],
            );
            let slopes = &mut sample.slopes[k * width..][..width];
            // The envelope theorem: the combiner Ha may be held fixed.
            for (i, &(j, _)) in self.free.iter().enumerate() {
                let products = &self.cross[i * users..][..users];
                let terms = products.iter().zip(coefficients).map(|(product, a)| product * a);
                let projection: C = if combined { products[k] } else { terms.sum() };
                slopes[i] = 2.0 * scale * (projection * coefficients[j].conj()).re;
                sample.null_curvatures[k * moves + i] =
                    scale * projection.norm_sqr() * self.coupling.inverse[j * users + j].re;
            }
            for j in 0..users {
                slopes[moves + j] =
                    -scale * self.coupling.leakage[k * users + j] * self.inverse_power[j];
            }
            slopes[moves + k] = 1.0;
            sample.terms.push(self.terms(scene, k, sample.x[width]));
        }
    }

    fn terms(&self, scene: &Scene, k: usize, delay: f64) -> Terms {
        let airtime = scene.block_duration * (1.0 - delay);
        let (link, power) =
            (scene.transmission(k, &self.points[k], airtime), 1.0 / self.inverse_power[k]);
        let point = link.with_power(power, self.coupling.sinr_per_watt[k]);
        let rate_per_sinr = point.sinr / ((1.0 + point.sinr) * point.rate);
        let of = scene.objective.elasticities(link.metrics(&point));
        let per_watt = 1.0 / (link.overhead + power);
        let mut terms = Terms {
            value: point.value.ln(),
            value_per_sinr: of.sinr + of.throughput * rate_per_sinr,
            power_cost: -of.energy * power * per_watt,
            energy_cost: -of.energy * per_watt / link.joules_per_watt,
            delay_cost: (of.throughput + of.energy * power * per_watt) / (1.0 - delay),
            // Without a floor, its row always holds.
            floor: 1.0,
            ..Terms::default()
        };
        if link.floor_rate > 0.0 {
            terms.floor = (point.rate / link.floor_rate).ln();
            terms.floor_per_sinr = rate_per_sinr;
            terms.floor_delay_cost = 1.0 / (1.0 - delay);
        }
        terms
    }

    /// Puts each displacement that is at the start on the side where the weighted SINRs rise.
    /// Returns whether any changed sides.
    pub fn choose_sides(&mut self, sample: &Sample, sinr_weights: &[f64]) -> bool {
        let (width, mut changed) = (self.delay_index(), false);
        for (i, motor) in self.motors.iter().enumerate() {
            let mut direction = sample.x[i];
            if direction == 0.0 {
                let each = sinr_weights.iter().zip(sample.slopes.chunks_exact(width));
                direction = each.map(|(weight, slopes)| weight * slopes[i]).sum();
            }
            let side =
                if (direction < 0.0 && motor.low < 0.0) || motor.high == 0.0 { -1.0 } else { 1.0 };
            changed |= self.sides[i] != side;
            self.sides[i] = side;
        }
        changed
    }

    /// `out` += `weights[0]` × the gradient of user k's value + `weights[1]` × that of its floor.
    #[inline]
    pub fn add_gradient(&self, sample: &Sample, k: usize, weights: [f64; 2], out: &mut [f64]) {
        let (terms, width) = (&sample.terms[k], self.delay_index());
        add_scaled(out, sample.sinr_weights(k, weights), &sample.slopes[k * width..][..width]);
        for (i, motor) in self.motors.iter().enumerate().filter(|&(i, _)| self.free[i].0 == k) {
            out[i] -= weights[0] * terms.energy_cost * motor.energy * self.sides[i];
        }
        out[self.free.len() + k] -= weights[0] * terms.power_cost;
        out[width] -= weights[0] * terms.delay_cost + weights[1] * terms.floor_delay_cost;
    }

    /// The constraints on a step from `sample`, linearised.
    pub fn linearise(&self, scene: &Scene, sample: &Sample, rows: &mut Rows) {
        let (delay, x) = (self.delay_index(), &sample.x);

        rows.clear();
        for index in 0..self.general_rows() {
            let row = rows.push(0..delay + 2, sample.slack(index));
            let is_value = f64::from(index % 2 == 0);
            self.add_gradient(sample, index / 2, [is_value, 1.0 - is_value], row);
            row[delay + 1] = -is_value;
        }

        let mut bounds = |index: usize, below: f64, above: f64| {
            rows.push_sparse([(index, 1.0)], below);
            rows.push_sparse([(index, -1.0)], above);
        };
        for (i, motor) in self.motors.iter().enumerate() {
            let (low, high) =
                if self.sides[i] > 0.0 { (0.0, motor.high) } else { (motor.low, 0.0) };
            bounds(i, (x[i] - low).min(TRUST), (high - x[i]).min(TRUST));
        }
        for (i, ceiling) in (self.free.len()..).zip(&self.ceilings) {
            let k = i - self.free.len();
            let snr = self.gram[k * self.points.len() + k].re / self.inverse_power[k];
            let idle = sample.terms[k].floor_per_sinr == 0.0 && snr < LEAST_SNR;
            bounds(i, if idle { 0.0 } else { 2.0 * TRUST }, (ceiling - x[i]).min(2.0 * TRUST));
        }
        bounds(delay, x[delay] - self.least_delay, 0.5 * (1.0 - x[delay]));
        for (i, motor) in self.motors.iter().enumerate() {
            // In radians where the motor is quick, so that the row is not lost among the others.
            let rate = motor.delay / scene.block_duration;
            let scale = 1.0 / rate.clamp(QUICK_MOTOR, 1.0);
            rows.push_sparse(
                [(i, -self.sides[i] * rate * scale), (delay, scale)],
                (x[delay] - rate * x[i].abs()) * scale,
            );
        }
    }

    /// A first estimate of the Lagrangian's curvature in variable `index`.
    pub fn curvature(&self, sample: &Sample, sinr_weights: &[f64], index: usize) -> f64 {
        let moves = self.free.len();
        let typical = |[constant, rate]: [f64; 2], weight: &f64| constant + rate * weight;
        let Some(&(j, _)) = self.free.get(index) else {
            return sinr_weights
                .get(index - moves)
                .map_or(1.0, |weight| typical(POWER_CURVATURE, weight));
        };
        let others = (0..sinr_weights.len()).filter(|&k| k != j);
        let nulls = others.map(|k| sinr_weights[k] * sample.null_curvatures[k * moves + index]);
        typical(MOVE_CURVATURE, &sinr_weights[j]) + nulls.sum::<f64>()
    }
}

impl Sample {
    /// The log of the least value.
    pub fn least_value(&self) -> f64 {
        least(self.terms.iter().map(|terms| terms.value))
    }

    /// By how much one of the general rows holds.
    #[inline]
    pub fn slack(&self, row: usize) -> f64 {
        let terms = &self.terms[row / 2];
        if row.is_multiple_of(2) { terms.value - self.x[self.x.len() - 1] } else { terms.floor }
    }

    /// The weight on user k's ln SINR, given the weights on its value and its floor.
    #[inline]
    pub fn sinr_weights(&self, k: usize, weights: [f64; 2]) -> f64 {
        weights[0] * self.terms[k].value_per_sinr + weights[1] * self.terms[k].floor_per_sinr
    }
}
