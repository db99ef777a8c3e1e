//! The program's variables, each with its first value and its scale.

use num_complex::Complex64 as C;

use super::{Entry, Joint, ThroughputRow};
use crate::arrays::geometry::{Element, Layout, Motors, Moves, Variables};
use crate::arrays::link::gradient::RateGradient;
use crate::arrays::link::water_filling::OFF;
use crate::arrays::link::{Allocation, Scene, State};
use crate::arrays::objective::Goal;

/// First guesses of the curvature of ln value, for each unit of a gain's elasticity.
const POSITION_CURVATURE: f64 = 0.6;
const AMPLITUDE_CURVATURE: f64 = 4.0;
/// The level enters linearly. This much curvature keeps each step unique.
const LEVEL_CURVATURE: f64 = 0.1;
/// A user whose gain is worth nothing now may matter a step later, so it counts as this share of
/// the mean. Where no gain is worth anything, all together count as `NOMINAL_ELASTICITY`.
const LEAST_ELASTICITY: f64 = 0.2;
const NOMINAL_ELASTICITY: f64 = 0.1;
/// A stream with less than this share of the power is off.
const LEAST_POWER: f64 = 10.0 * OFF;

impl<'a> Joint<'a> {
    /// The program over the powers and the `motors`, and its variables where the design is.
    pub fn new(
        scene: &'a Scene,
        goal: &'a Goal,
        layout: &Layout,
        state: &'a mut State,
        motors: Motors,
    ) -> (Self, Vec<f64>) {
        let elasticity = elasticities(scene, &state.allocation);
        let total: f64 = elasticity.iter().sum();
        let curvature = |element: &Element| {
            let share = element.user.map_or(total, |k| elasticity[k]) / element.array.len() as f64;
            POSITION_CURVATURE * share
        };
        let mut variables = Variables::default();
        let mut program = Self {
            scene,
            goal,
            moves: Moves::new(scene.geometry, layout, motors, curvature, &mut variables),
            state,
            entries: Vec::new(),
            level: None,
            level_unit: 1.0,
            rows: Vec::new(),
            curvature: Vec::new(),
            rate_gradient: RateGradient::default(),
            work: Vec::new(),
        };
        program.add_entries(&elasticity, &mut variables);
        program.moves.add_costs(goal.counts_energy, &mut variables);
        program.add_rows(&mut variables);
        program.curvature = variables.curvature;
        (program, variables.x)
    }

    /// Each stream's entries are measured against its amplitude. A stream that is off stays off.
    fn add_entries(&mut self, elasticity: &[f64], variables: &mut Variables) {
        let (antennas, amplitude) =
            (self.scene.user_antennas, &self.state.allocation.rates.amplitude);
        let power: Vec<f64> = (0..amplitude.rows).map(|s| amplitude.column_norm_sqr(s)).collect();
        let least = LEAST_POWER * power.iter().sum::<f64>();
        let parts: &[C] = if antennas == 1 { &[C::ONE] } else { &[C::ONE, C::I] };
        for (stream, power) in power.into_iter().enumerate() {
            let k = stream / antennas;
            let needed = self.goal.sets_targets() || (antennas == 1 && !self.goal.may_idle(k));
            if !(power > if needed { 0.0 } else { least }) {
                continue;
            }
            for row in k * antennas..(k + 1) * antennas {
                for unit in parts.iter().map(|part| part * power.sqrt()) {
                    let value = (amplitude[(row, stream)] * unit.conj()).re / power;
                    variables.add(value, AMPLITUDE_CURVATURE * elasticity[k] / antennas as f64);
                    self.entries.push(Entry { row, stream, unit });
                }
            }
        }
    }

    fn add_rows(&mut self, variables: &mut Variables) {
        let (goal, throughput) = (self.goal, &self.state.allocation.throughput);
        if goal.has_level() {
            // The level is measured against the mean, since the least throughput may be zero.
            let counted = || (0..throughput.len()).filter(|&k| goal.weight[k] > 0.0);
            let total: f64 = counted().map(|k| throughput[k] / goal.weight[k]).sum();
            let mean = total / counted().count() as f64;
            for user in counted() {
                let scale = (goal.weight[user] * mean).recip();
                self.rows.push(ThroughputRow { user, scale, is_floor: false });
            }
            self.level_unit = mean;
            self.level = Some(variables.add(goal.benefit(throughput) / mean, LEVEL_CURVATURE));
        }
        for (user, floor) in goal.floor.iter().enumerate().filter(|floor| *floor.1 > 0.0) {
            self.rows.push(ThroughputRow { user, scale: floor.recip(), is_floor: true });
        }
    }
}

/// How much each user's gain matters, which sets the scale of every curvature.
fn elasticities(scene: &Scene, allocation: &Allocation) -> Vec<f64> {
    let each: Vec<f64> = (0..scene.users).map(|k| allocation.gain_elasticity(k)).collect();
    let users = scene.users as f64;
    let mean = each.iter().sum::<f64>() / users;
    let least = if mean > 0.0 { LEAST_ELASTICITY * mean } else { NOMINAL_ELASTICITY / users };
    each.into_iter().map(|elasticity| elasticity.max(least)).collect()
}
