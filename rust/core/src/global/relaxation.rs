//! Shows that no design in a box reaches a level, or else shrinks the box. docs/optimality.md gives
//! the argument.
//!
//! A box carries a ceiling on each user's quiet = 1/power. With z = ceiling − quiet ≥ 0, the gain
//! that a user has is bounded above, and the gain that it needs is bounded below, by functions that
//! are linear in z and separable in the displacements. This file sets them up.

use num_complex::Complex64 as C;

use super::branching::{Branching, Split};
use super::conditions::{Conditions, IDLE};
use super::expansion::Expansion;
use super::need::{MARGIN, Need};
use super::rows::{Row, Span};
use crate::model::cell::Cell;
use crate::model::coupling::Coupling;
use crate::model::scene::Scene;

/// A box is expanded afresh, up to this often, while some side shrinks to under this share.
const EXPANSIONS: usize = 4;
const WORTHWHILE_SHRINKAGE: f64 = 0.7;
/// The most Newton steps on the ceilings after each expansion.
const NEWTON_STEPS: usize = 8;

/// A bound with interference is kept even if it peaks this much higher: it narrows the box more.
const INTERFERENCE_BIAS: f64 = 1.1;

#[derive(Clone)]
pub(super) struct Node {
    pub cells: Vec<Cell>,
    /// No design in the box that reaches the level has a greater 1/power.
    pub quiet: Vec<f64>,
}

impl Node {
    pub fn whole(scene: &Scene) -> Self {
        Self {
            cells: scene.terminals.iter().map(Cell::whole).collect(),
            quiet: vec![f64::INFINITY; scene.users()],
        }
    }
}

pub(super) enum Verdict {
    Discarded,
    /// `split` is None if the box is too narrow. `promising` if its centre may reach the level.
    Open {
        split: Option<Split>,
        promising: bool,
    },
}

pub(super) struct Relaxation<'a> {
    pub scene: &'a Scene,
    expansion: Expansion,
    conditions: Conditions,
    branching: Branching,
    coupling: Coupling,
    finite_quiet: Vec<f64>,
    mix: Vec<C>,
    row: Row,
    slack: Vec<f64>,
}

impl<'a> Relaxation<'a> {
    /// `gap` is about how far the level will lie above the optimum. It guides only the effort.
    pub fn new(scene: &'a Scene, gap: f64) -> Self {
        let (expansion, users) = (Expansion::new(scene), scene.users());
        let dimensions = expansion.free.len();
        Self {
            scene,
            expansion,
            conditions: Conditions::new(scene, dimensions, gap),
            branching: Branching::new(users, dimensions, gap),
            coupling: Coupling::default(),
            finite_quiet: vec![0.0; users],
            mix: vec![C::ZERO; users],
            row: Row::new(dimensions),
            slack: vec![0.0; dimensions],
        }
    }

    pub fn examine(&mut self, node: &mut Node, level: f64) -> Verdict {
        for _ in 0..EXPANSIONS {
            if !self.prepare(node, level) || !self.bound_alone(node) {
                return Verdict::Discarded;
            }
            self.bound_together(node);
            for _ in 0..NEWTON_STEPS {
                self.branching.clear();
                match self.conditions.impose(&mut node.quiet, &mut self.branching) {
                    None => return Verdict::Discarded,
                    Some(fall) if fall < self.conditions.fineness => break,
                    Some(_) => {}
                }
            }
            let Some(shrinkage) = self.narrow(node) else { return Verdict::Discarded };
            if shrinkage > WORTHWHILE_SHRINKAGE || self.branching.promising {
                break;
            }
        }
        Verdict::Open {
            split: self.branching.choose(&self.expansion, &node.cells),
            promising: self.branching.promising,
        }
    }

    /// Expands about the box's centre, and works out what each user needs across it.
    fn prepare(&mut self, node: &Node, level: f64) -> bool {
        let (scene, conditions) = (self.scene, &mut self.conditions);
        let each = || scene.terminals.iter().zip(&node.cells);
        let least_delay =
            each().map(|(terminal, cell)| terminal.delay(&cell.nearest())).fold(0.0, f64::max);
        let most_delay =
            each().map(|(terminal, cell)| terminal.delay(&cell.farthest())).fold(0.0, f64::max);
        let airtime = scene.block_duration - least_delay;
        if airtime <= 0.0 {
            return false;
        }
        let haste = airtime / (scene.block_duration - most_delay).max(0.0);
        for (user, cell) in node.cells.iter().enumerate() {
            conditions.needs[user] = Need::new(scene, user, cell, level, airtime, haste);
            conditions.tolls[user].clear();
        }
        self.expansion.centre_on(scene, &node.cells);
        conditions.slowest.clear();
        for (i, &(user, axis)) in self.expansion.free.iter().enumerate() {
            let (low, high, radius) =
                (node.cells[user].low[axis], node.cells[user].high[axis], self.expansion.radius[i]);
            // Distance is linear on one side of the start. Across the start, its bound is zero.
            let side = f64::from(low >= 0.0) - f64::from(low < 0.0 && high <= 0.0);
            let (motor, toll) = (&scene.terminals[user].motors[axis], &mut conditions.tolls[user]);
            toll.constant += motor.energy * radius * side.abs();
            toll.terms[i][0] = motor.energy * side;
            let lag = [motor.delay * (0.5 * (low + high)).abs() - least_delay, motor.delay * side];
            conditions.spans[i] = Span { low: -radius, high: radius, lag };
            if side != 0.0 && lag[0] + motor.delay * radius > 0.0 {
                conditions.slowest.push(i);
            }
        }
        let longest = |span: &Span| span.lag[0] + span.lag[1].abs() * span.high;
        conditions.slowest.sort_unstable_by(|&a, &b| {
            longest(&conditions.spans[b]).total_cmp(&longest(&conditions.spans[a]))
        });
        true
    }

    /// Bounds each user's gain with nobody else sending, which also caps its quiet.
    fn bound_alone(&mut self, node: &mut Node) -> bool {
        let conditions = &mut self.conditions;
        conditions.leak.fill(0.0);
        (0..node.cells.len()).all(|k| {
            self.mix.fill(C::ZERO);
            self.mix[k] = C::ONE;
            self.expansion.bound_norm(&self.mix, &mut conditions.gains[k], self.branching.slack(k));
            let gain =
                conditions.gains[k].most(&conditions.spans).min(self.expansion.greatest_gain(k));
            let demand = &conditions.needs[k].demand;
            node.quiet[k] = node.quiet[k].min(gain * (1.0 + MARGIN) / demand.least_sinr());
            conditions.allows(k, node.quiet[k]) && gain > demand.price * (1.0 - MARGIN)
        })
    }

    /// Bounds each user's gain against the others at their ceilings.
    fn bound_together(&mut self, node: &Node) {
        let (users, conditions) = (node.cells.len(), &mut self.conditions);
        if users == 1 {
            return;
        }
        self.finite_quiet
            .iter_mut()
            .zip(&node.quiet)
            .for_each(|(finite, quiet)| *finite = quiet.min(IDLE));
        self.coupling.update(&self.expansion.gram, &self.finite_quiet);
        for k in 0..users {
            for j in 0..users {
                self.mix[j] =
                    if node.quiet[j] < IDLE { self.coupling.mix[k * users + j] } else { C::ZERO };
            }
            self.mix[k] = C::ONE;
            self.expansion.temper(k, &mut self.mix, &self.finite_quiet);
            self.expansion.bound_norm(&self.mix, &mut self.row, &mut self.slack);
            let leaks = || (0..users).filter(|&j| j != k).map(|j| (j, self.mix[j].norm_sqr()));
            self.row.constant +=
                (1.0 + MARGIN) * leaks().map(|(j, leak)| leak * self.finite_quiet[j]).sum::<f64>();
            let leak = &mut conditions.leak[k * users..][..users];
            if self.row.most(&conditions.spans)
                < INTERFERENCE_BIAS * conditions.gains[k].most(&conditions.spans)
            {
                std::mem::swap(&mut self.row, &mut conditions.gains[k]);
                leaks().for_each(|(j, value)| leak[j] = value);
                self.branching.slack(k).copy_from_slice(&self.slack);
            }
            self.expansion.add_doubt(k, &self.coupling, leak, self.branching.slack(k));
        }
    }

    /// Carries the spans over to the box. Returns the least share of a side that is left.
    fn narrow(&self, node: &mut Node) -> Option<f64> {
        let mut shrinkage: f64 = 1.0;
        for (i, &(user, axis)) in self.expansion.free.iter().enumerate() {
            let (span, radius, cell) =
                (&self.conditions.spans[i], self.expansion.radius[i], &mut node.cells[user]);
            if span.high - span.low < 2.0 * radius {
                let centre = cell.centre()[axis];
                let blur = 4.0 * f64::EPSILON * (centre.abs() + radius);
                let motor = &self.scene.terminals[user].motors[axis];
                if !cell.narrow(axis, motor, centre + span.low - blur, centre + span.high + blur) {
                    return None;
                }
                shrinkage = shrinkage.min(cell.radius()[axis] / radius);
            }
        }
        Some(shrinkage)
    }
}
