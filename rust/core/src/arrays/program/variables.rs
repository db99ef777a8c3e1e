//! The program's variables, each with its first value and its scale.

use num_complex::Complex64 as C;

use super::{Coordinate, Entry, Joint, ThroughputRow};
use crate::arrays::allocation::Design;
use crate::arrays::gradient::RateGradient;
use crate::arrays::objective::{Benefit, Goal};
use crate::arrays::scene::Scene;
use crate::arrays::water_filling::OFF;
use crate::math::dense::greatest;
use crate::model::motor::Motor;

/// First guesses of the curvature of ln value, for each unit of a gain's elasticity.
const POSITION_CURVATURE: f64 = 0.4;
const AMPLITUDE_CURVATURE: f64 = 4.0;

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
            level_unit: 1.0,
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
            self.level_unit = mean;
            self.level = Some(self.add_variable(x, level, 0.1));
        }
        for (user, floor) in goal.floor.iter().enumerate().filter(|floor| *floor.1 > 0.0) {
            self.rows.push(ThroughputRow { user, scale: floor.recip(), is_floor: true });
        }
    }
}
