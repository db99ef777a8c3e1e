//! The polish of a criterion on the continuous axes, with each gradient from a batch of differences.
//!
//! ```text
//! until the constraints hold:   maximise  level    subject to  constraint_i ≥ level
//! from then on:                 maximise  score    subject to  constraint_i ≥ 0
//! ```
//!
//! The score is measured against its size, and each constraint against its steepest slope.

use super::scorer::{Scorer, WORST, score};
use crate::arrays::geometry::{Geometry, Motors, Moves, Rule, Variables};
use crate::arrays::search::{Design, Score, Scored};
use crate::math::dense::greatest;
use crate::math::qp::Rows;
use crate::math::sqp::{Program, Sqp, Stopping, VIOLATION};

/// The finite difference, as a share of the spacing or of a radian. It is within the tolerance to
/// which a layout keeps its spacing.
const DIFFERENCE: f64 = 5e-7;
/// The first step is about this long, in radians.
const FIRST_STEP: f64 = 0.5;
const MOST_STEPS: usize = 60;
/// The level is raised no further than this far inside the constraints, in radians.
const HIGHEST_LEVEL: f64 = 0.01;
/// The constraints are tightened by this, so that they hold when SQP stops just short of them.
const HEADROOM: f64 = 2.0 * VIOLATION;

/// Leaves the design at the best layout that it met. Returns false if it gave up on `to_beat`.
pub(super) fn polish(
    geometry: &Geometry,
    scorer: &mut Scorer,
    sqp: &mut Sqp,
    design: &mut Design<Option<Score>>,
    tolerance: f64,
    to_beat: Option<Score>,
) -> bool {
    for feasible in [false, true] {
        if design.score().feasible != feasible || !design.score().value.is_finite() {
            continue;
        }
        let left = scorer.left;
        let Some((mut program, mut x)) = Differenced::new(geometry, scorer, design) else { break };
        let to_beat = to_beat.filter(|score| feasible && score.feasible).unwrap_or(WORST);
        let to_beat = to_beat.value * program.scales[0];
        let stopping = Stopping { to_beat, ..Stopping::new(tolerance, MOST_STEPS) };
        if !sqp.maximise(&mut program, &mut x, stopping, || left.get() == 0) {
            return false;
        }
    }
    true
}

struct Differenced<'a, 'b> {
    geometry: &'a Geometry,
    scorer: &'a mut Scorer<'b>,
    best: &'a mut Design<Option<Score>>,
    moves: Moves<'a>,
    level: Option<usize>,
    curvature: f64,
    /// What each of the criterion's values is multiplied by.
    scales: Vec<f64>,
    /// The coordinates last measured, their values, and their slopes as \[coordinates]\[values].
    at: Vec<f64>,
    values: Vec<f64>,
    slopes: Vec<f64>,
}

impl<'a, 'b> Differenced<'a, 'b> {
    /// None if nothing is continuous, or if the evaluations have run out.
    fn new(
        geometry: &'a Geometry,
        scorer: &'a mut Scorer<'b>,
        best: &'a mut Design<Option<Score>>,
    ) -> Option<(Self, Vec<f64>)> {
        let (mut variables, width) = (Variables::default(), scorer.width);
        let moves = Moves::new(geometry, &best.layout, Motors::Continuous, |_| 1.0, &mut variables);
        if variables.x.is_empty() || scorer.left.get() <= variables.x.len() {
            return None;
        }
        let [scales, at, values, slopes] = Default::default();
        let mut program = Self {
            geometry,
            scorer,
            best,
            moves,
            level: None,
            curvature: 1.0,
            scales,
            at,
            values,
            slopes,
        };
        program.evaluate(&variables.x);
        program.take_slopes();
        let steepest =
            |i: usize| greatest(program.slopes[i..].iter().step_by(width).map(|each| each.abs()));
        let size = |i: usize| if i == 0 { program.values[0].abs() } else { steepest(i) };
        let scales: Vec<f64> =
            (0..width).map(|i| if size(i) > 0.0 { size(i).recip() } else { 1.0 }).collect();
        if program.best.score().feasible {
            program.curvature = (steepest(0) * scales[0] / FIRST_STEP).max(1e-12);
        } else {
            let least = (1..width).map(|i| program.values[i] * scales[i]).fold(0.0, f64::min);
            program.level = Some(variables.add(least, 1.0));
        }
        program.scales = scales;
        Some((program, variables.x))
    }

    fn evaluate(&mut self, x: &[f64]) {
        let x = &x[..self.moves.coordinates.len()];
        if x == self.at {
            return;
        }
        self.at = x.to_vec();
        self.slopes.clear();
        self.moves.place(x);
        let (layout, width) = (&self.moves.layout, self.scorer.width);
        let allowed = self.geometry.allows(&layout.shifts, Rule::Routes);
        self.values = if allowed { self.scorer.values(&layout.shifts) } else { Vec::new() };
        self.values.resize(width, f64::NAN);
        self.scorer.record(&layout.shifts, &self.values);
        if score(&self.values) > self.best.state.score() {
            *self.best = Design { layout: layout.clone(), state: Some(score(&self.values)) };
        }
    }

    /// A slope that cannot be had is zero.
    fn take_slopes(&mut self) {
        if !self.slopes.is_empty() {
            return;
        }
        let (shifts, coordinates) = (&self.moves.layout.shifts, &self.moves.coordinates);
        let (width, given) = (self.scorer.width, self.scorer.gradient(shifts));
        self.slopes.resize(coordinates.len() * width, 0.0);
        if given.is_none() || width > 1 {
            let (mut layouts, mut steps) = (Vec::new(), Vec::new());
            for each in coordinates {
                let spacing = self.geometry.elements[each.element].spacing;
                let length = DIFFERENCE * if spacing > 0.0 { spacing.min(1.0) } else { 1.0 };
                let at_end = shifts[each.element][each.axis] + length > each.motor.high;
                let (step, first) = (if at_end { -length } else { length }, layouts.len());
                layouts.extend_from_slice(shifts);
                layouts[first + each.element][each.axis] += step;
                steps.push(step);
            }
            for (i, value) in self.scorer.values(&layouts).iter().enumerate() {
                self.slopes[i] = (value - self.values[i % width]) / steps[i / width];
            }
        }
        if let Some(given) = given {
            for (slopes, each) in self.slopes.chunks_exact_mut(width).zip(coordinates) {
                slopes[0] = given[each.element][each.axis];
            }
        }
        self.slopes.iter_mut().filter(|slope| !slope.is_finite()).for_each(|slope| *slope = 0.0);
    }
}

impl Program for Differenced<'_, '_> {
    fn measure(&mut self, x: &[f64], values: &mut Vec<f64>) {
        self.evaluate(x);
        let level = self.level.map(|level| x[level]);
        values.clear();
        values.push(level.unwrap_or(self.values[0] * self.scales[0]));
        for (value, scale) in self.values.iter().zip(&self.scales).skip(1) {
            // A constraint may be infinite where it is far from binding.
            let scaled = (value * scale).clamp(f64::MIN, f64::MAX);
            values.push(scaled - level.unwrap_or(HEADROOM));
        }
        if score(&self.values) == WORST {
            values[0] = f64::NAN;
        }
    }

    fn differentiate(&mut self, gradients: &mut [f64], width: usize) {
        self.take_slopes();
        for (function, gradient) in gradients.chunks_exact_mut(width).enumerate() {
            if let Some(level) = self.level {
                gradient[level] = if function == 0 { 1.0 } else { -1.0 };
            }
            if function > 0 || self.level.is_none() {
                let slopes = self.slopes[function..].iter().step_by(self.scales.len());
                for (entry, slope) in gradient.iter_mut().zip(slopes) {
                    *entry = slope * self.scales[function];
                }
            }
        }
    }

    fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows) {
        self.moves.add_limit_rows(x, rows);
        if let Some(level) = self.level {
            rows.push_sparse([(level, -1.0)], HIGHEST_LEVEL - x[level]);
        }
        self.moves.add_spacing_rows(x, rows);
    }

    fn trusted_share(&self, step: &[f64]) -> f64 {
        self.moves.trusted_share(step)
    }

    fn curvature(&self, _: usize) -> f64 {
        self.curvature
    }
}
