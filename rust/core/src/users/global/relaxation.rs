//! Shows that no design in a box reaches a level, or else shrinks the box.
//!
//! A box carries a ceiling on each user's y = 1/p. Write z = ceiling − y ≥ 0.
//!
//! 1. [`Expansion`] bounds the SINR per watt that each user has, from above.
//! 2. [`RequiredSinr`] bounds the SINR per watt that it requires, from below.
//! 3. Both are linear in z, and sums of parabolas in the displacements. [`Conditions`] eliminates z,
//!    and keeps the part of the box where what is left can hold.
//!
//! Every comparison is written so that a NaN discards nothing.

use num_complex::Complex64 as C;

use super::branching::{Branching, Split};
use super::conditions::Conditions;
use super::expansion::Expansion;
use super::requirement::{MARGIN, RequiredSinr};
use super::rows::{Row, Span};
use crate::users::model::{Cell, Coupling, Scene, UNBOUNDED, UNDERSTATED};

/// A box is expanded afresh, up to this often, while some side shrinks to under this share.
const EXPANSIONS: usize = 4;
const WORTHWHILE_SHRINKAGE: f64 = 0.7;
/// The most Newton steps on the ceilings after each expansion.
const NEWTON_STEPS: usize = 8;

/// A bound with interference is kept even if it peaks this much higher: it narrows the box more.
const INTERFERENCE_BIAS: f64 = 1.1;
/// A wider gap gets the same effort on each box as this one.
const WIDEST_GAP: f64 = 1e-3;
/// At the nearest corner two terms of the energy cancel. This share keeps rounding from leaving a cost.
const ENERGY_MARGIN: f64 = 1e-13;

#[derive(Clone)]
pub(super) struct Node {
    pub cells: Vec<Cell>,
    /// No design in the box that reaches the level has a greater 1/power.
    pub inverse_power: Vec<f64>,
    /// How often the whole region was split on the way to this box.
    pub splits: usize,
}

impl Node {
    pub fn whole(scene: &Scene) -> Self {
        Self {
            cells: scene.terminals.iter().map(Cell::whole).collect(),
            inverse_power: vec![f64::INFINITY; scene.users()],
            splits: 0,
        }
    }
}

pub(super) enum Examined {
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
    ceilings: Vec<f64>,
    coefficients: Vec<C>,
    row: Row,
    slack: Vec<f64>,
}

impl<'a> Relaxation<'a> {
    /// `gap` is about how far the level will lie above the optimum. It guides only the effort.
    pub fn new(scene: &'a Scene, gap: f64) -> Self {
        let (expansion, users) = (Expansion::new(scene), scene.users());
        let (dimensions, gap) = (expansion.free.len(), gap.min(WIDEST_GAP));
        Self {
            scene,
            expansion,
            conditions: Conditions::new(scene, dimensions, gap),
            branching: Branching::new(users, dimensions, gap),
            coupling: Coupling::default(),
            ceilings: vec![0.0; users],
            coefficients: vec![C::ZERO; users],
            row: Row::new(dimensions),
            slack: vec![0.0; dimensions],
        }
    }

    pub fn examine(&mut self, node: &mut Node, level: f64) -> Examined {
        for _ in 0..EXPANSIONS {
            if !self.prepare(node, level) || !self.bound_without_interference(node) {
                return Examined::Discarded;
            }
            self.bound_with_interference(node);
            for _ in 0..NEWTON_STEPS {
                self.branching.clear();
                match self.conditions.impose(&mut node.inverse_power, &mut self.branching) {
                    None => return Examined::Discarded,
                    Some(fall) if fall < self.conditions.resolution => break,
                    Some(_) => {}
                }
            }
            if self.conditions.impose_sum(&mut node.inverse_power, &mut self.branching).is_none() {
                return Examined::Discarded;
            }
            let Some(shrinkage) = self.narrow(node) else { return Examined::Discarded };
            if shrinkage > WORTHWHILE_SHRINKAGE || self.branching.promising {
                break;
            }
        }
        Examined::Open {
            split: self.branching.choose(&self.expansion, &node.cells),
            promising: self.branching.promising,
        }
    }

    /// Fits the channels to the box, and works out what each user requires across it. Returns false
    /// if even the shortest moves in the box leave no airtime.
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
        let airtime_ratio = airtime / (scene.block_duration - most_delay).max(0.0);
        for (user, cell) in node.cells.iter().enumerate() {
            conditions.required_sinrs[user] =
                RequiredSinr::new(scene, user, cell, level, airtime, airtime_ratio);
            conditions.extra_energies[user].clear();
        }
        self.expansion.fit(scene, &node.cells);
        conditions.slowest.clear();
        for (i, &(user, axis)) in self.expansion.free.iter().enumerate() {
            let (low, high, radius) =
                (node.cells[user].low[axis], node.cells[user].high[axis], self.expansion.radius[i]);
            // Distance is linear on one side of the start. Across the start, its bound is zero.
            let side = f64::from(low >= 0.0) - f64::from(low < 0.0 && high <= 0.0);
            let (motor, extra_energy) =
                (&scene.terminals[user].motors[axis], &mut conditions.extra_energies[user]);
            extra_energy.constant += motor.energy * radius * side.abs() * (1.0 - ENERGY_MARGIN);
            extra_energy.terms[i][0] = motor.energy * radius * side;
            let central_delay = UNDERSTATED * motor.delay * (0.5 * (low + high)).abs();
            let extra_delay = [central_delay - least_delay, motor.delay * radius * side];
            conditions.spans[i] = Span { low: -1.0, high: 1.0, extra_delay };
            if side != 0.0 && extra_delay[0] + extra_delay[1].abs() > 0.0 {
                conditions.slowest.push(i);
            }
        }
        let longest = |span: &Span| span.extra_delay[0] + span.extra_delay[1].abs();
        conditions.slowest.sort_unstable_by(|&a, &b| {
            longest(&conditions.spans[b]).total_cmp(&longest(&conditions.spans[a]))
        });
        true
    }

    /// With nobody else sending, q ≤ ‖h‖². That caps y at ‖h‖² / (the least SINR that will do), and
    /// it must exceed the price, since no power is more efficient than a vanishing one.
    fn bound_without_interference(&mut self, node: &mut Node) -> bool {
        let conditions = &mut self.conditions;
        conditions.leakage.fill(0.0);
        for k in 0..node.cells.len() {
            self.coefficients.fill(C::ZERO);
            self.coefficients[k] = C::ONE;
            conditions.central_slack[k] = self.expansion.bound_norm(
                &self.coefficients,
                &mut conditions.sinr_bounds[k],
                self.branching.slack(k),
            );
            let gain = conditions.sinr_bounds[k]
                .most(&conditions.spans)
                .min(self.expansion.greatest_gain(k));
            let demand = &conditions.required_sinrs[k].demand;
            node.inverse_power[k] =
                node.inverse_power[k].min(gain * (1.0 + MARGIN) / demand.least_sinr());
            if !conditions.allows(k, node.inverse_power[k]) || gain <= demand.price * (1.0 - MARGIN)
            {
                return false;
            }
        }
        true
    }

    /// Bounds each user's q against the others at their ceilings, by ‖Σ a_j h_j‖² + Σ |a_j|² y_j.
    fn bound_with_interference(&mut self, node: &Node) {
        let (users, conditions) = (node.cells.len(), &mut self.conditions);
        if users == 1 {
            return;
        }
        self.ceilings.clear();
        self.ceilings.extend(node.inverse_power.iter().map(|y| y.min(UNBOUNDED)));
        self.coupling.update(&self.expansion.gram, &self.ceilings);
        for k in 0..users {
            for (j, &best) in self.coupling.coefficients[k * users..][..users].iter().enumerate() {
                self.coefficients[j] =
                    if node.inverse_power[j] < UNBOUNDED { best } else { C::ZERO };
            }
            self.coefficients[k] = C::ONE;
            self.expansion.regularise(k, &mut self.coefficients, &self.ceilings);
            let central_slack =
                self.expansion.bound_norm(&self.coefficients, &mut self.row, &mut self.slack);
            let leakages =
                || (0..users).filter(|&j| j != k).map(|j| (j, self.coefficients[j].norm_sqr()));
            let leaked: f64 = leakages().map(|(j, leakage)| leakage * self.ceilings[j]).sum();
            self.row.constant += (1.0 + MARGIN) * leaked;
            let leakage = &mut conditions.leakage[k * users..][..users];
            if self.row.most(&conditions.spans)
                < INTERFERENCE_BIAS * conditions.sinr_bounds[k].most(&conditions.spans)
            {
                std::mem::swap(&mut self.row, &mut conditions.sinr_bounds[k]);
                conditions.central_slack[k] = central_slack;
                leakages().for_each(|(j, value)| leakage[j] = value);
                self.branching.slack(k).copy_from_slice(&self.slack);
            }
            self.expansion.add_combiner_slack(k, &self.coupling, leakage, self.branching.slack(k));
        }
    }

    /// Carries the spans over to the box. Returns the least share of a side that is left.
    fn narrow(&self, node: &mut Node) -> Option<f64> {
        let mut shrinkage: f64 = 1.0;
        for (i, &(user, axis)) in self.expansion.free.iter().enumerate() {
            let (span, radius, cell) =
                (&self.conditions.spans[i], self.expansion.radius[i], &mut node.cells[user]);
            if radius > 0.0 && span.high - span.low < 2.0 {
                let centre = cell.centre()[axis];
                let margin = 4.0 * f64::EPSILON * (centre.abs() + radius);
                let motor = &self.scene.terminals[user].motors[axis];
                let low = centre + radius * span.low - margin;
                let high = centre + radius * span.high + margin;
                if !cell.narrow(axis, motor, low, high) {
                    return None;
                }
                shrinkage = shrinkage.min(cell.radius()[axis] / radius);
            }
        }
        Some(shrinkage)
    }
}
