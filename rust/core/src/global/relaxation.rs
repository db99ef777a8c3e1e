//! Shows that no design in a box reaches a level, or else shrinks the box. docs/optimality.md gives
//! the argument.
//!
//! A box carries a ceiling on each user's quiet = 1/power. With z = ceiling − quiet ≥ 0, the gain
//! that a user has is bounded above, and the gain that it needs is bounded below, by functions that
//! are linear in z and separable in the displacements. Eliminating z leaves [`Row`]s.

use num_complex::Complex64 as C;

use super::expansion::Expansion;
use super::rows::{Row, Span};
use crate::math::dense::{argmax, invert_m_matrix};
use crate::model::cell::Cell;
use crate::model::coupling::Coupling;
use crate::model::link::{Demand, expm1};
use crate::model::problem::Objective;
use crate::model::scene::Scene;
use crate::native::tune;

/// Every need is lowered by this share, to cover the rounding in working it out.
const MARGIN: f64 = 1e-9;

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

#[derive(Clone, Copy)]
pub(super) struct Split {
    pub user: usize,
    pub axis: usize,
    pub upper_first: bool,
}

pub(super) enum Verdict {
    Discarded,
    /// `split` is None if the box is one point. `promising` if its centre may reach the level.
    Open {
        split: Option<Split>,
        promising: bool,
    },
}

/// What one user needs at the box's nearest corner, and how that grows across the box.
#[derive(Clone, Copy, Default)]
struct Need {
    demand: Demand,
    /// The demand's SINR and base at their greatest.
    most_sinr: f64,
    most_base: f64,
    sinr_per_wait: f64,
    base_per_wait: f64,
    base_per_joule: f64,
}

pub(super) struct Relaxation<'a> {
    pub scene: &'a Scene,
    expansion: Expansion,
    coupling: Coupling,
    needs: Vec<Need>,
    spans: Vec<Span>,
    /// For each dimension, |displacement| − its least ≥ distance[0] + distance[1] δ.
    distances: Vec<[f64; 2]>,
    /// The dimensions that can add to the delay, slowest first.
    order: Vec<usize>,
    /// For each user: its gain at z = 0; that less its need; and minus the least z.
    gains: Vec<Row>,
    surpluses: Vec<Row>,
    drops: Vec<Row>,
    /// Row k: the gain that user k loses per unit of each z.
    leak: Vec<f64>,
    /// Row k: each dimension's share of the slack in user k's gain.
    slack: Vec<f64>,
    matrix: Vec<f64>,
    mix: Vec<C>,
    /// How much halving each dimension is expected to help.
    urgency: Vec<f64>,
    lean: Vec<f64>,
    row: Row,
}

impl<'a> Relaxation<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let (expansion, users) = (Expansion::new(scene), scene.users());
        let count = expansion.free.len();
        let rows = vec![Row::new(count); users];
        Self {
            scene,
            expansion,
            coupling: Coupling::default(),
            needs: vec![Need::default(); users],
            spans: vec![Span::default(); count],
            distances: vec![[0.0; 2]; count],
            order: Vec::new(),
            gains: rows.clone(),
            surpluses: rows.clone(),
            drops: rows,
            leak: vec![0.0; users * users],
            slack: vec![0.0; users * count],
            matrix: vec![0.0; users * users],
            mix: vec![C::ZERO; users],
            urgency: vec![0.0; count],
            lean: vec![0.0; count],
            row: Row::new(count),
        }
    }

    pub fn examine(&mut self, node: &mut Node, level: f64) -> Verdict {
        for _ in 0..tune(14, 3.0) as usize {
            if !self.prepare(node, level) || !self.bound_gains(node) {
                return Verdict::Discarded;
            }
            let mut promising = true;
            if !self.lower_quiet(node, &mut promising) {
                return Verdict::Discarded;
            }
            let Some(shrinkage) = self.narrow(node) else { return Verdict::Discarded };
            if shrinkage > tune(15, 0.6) || promising {
                return Verdict::Open { split: self.choose_split(node), promising };
            }
        }
        Verdict::Open { split: self.choose_split(node), promising: false }
    }

    /// Expands about the box's centre, and works out what each user needs there.
    fn prepare(&mut self, node: &mut Node, level: f64) -> bool {
        let scene = self.scene;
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
        for (k, (terminal, cell)) in each().enumerate() {
            let link = scene.link(k, &cell.nearest(), airtime);
            let demand = link.demand(level);
            let timed = match scene.objective {
                Objective::Throughput => link.floor_rate.max(level / link.scale),
                _ => link.floor_rate,
            };
            let base_per_joule = demand.price * terminal.radio.power_efficiency / airtime;
            let growing = scene.objective != Objective::Sinr || link.floor_sinr >= demand.sinr;
            self.needs[k] = Need {
                demand,
                most_sinr: demand.sinr.max(expm1(timed * haste)),
                most_base: (base_per_joule * terminal.fixed_energy(&cell.farthest()) * haste)
                    .max(demand.base),
                sinr_per_wait: if growing { (1.0 + demand.sinr) * timed / airtime } else { 0.0 },
                base_per_wait: demand.base / airtime,
                base_per_joule,
            };
        }
        self.expansion.centre_on(scene, &node.cells);
        self.order.clear();
        for (i, &(user, axis)) in self.expansion.free.iter().enumerate() {
            let (cell, radius) = (&node.cells[user], self.expansion.radius[i]);
            let (low, high, delay) =
                (cell.low[axis], cell.high[axis], scene.terminals[user].motors[axis].delay);
            let side = f64::from(low >= 0.0) - f64::from(low < 0.0 && high <= 0.0);
            self.distances[i] = [radius * side.abs(), side];
            let lag = [delay * (0.5 * (low + high)).abs() - least_delay, delay * side];
            self.spans[i] = Span { low: -radius, high: radius, lag };
            if side != 0.0 && lag[0] + delay * radius > 0.0 {
                self.order.push(i);
            }
        }
        let longest =
            |i: usize| self.spans[i].lag[0] + self.spans[i].lag[1].abs() * self.spans[i].high;
        self.order.sort_unstable_by(|&a, &b| longest(b).total_cmp(&longest(a)));
        self.urgency.fill(0.0);
        self.lean.fill(0.0);
        true
    }

    /// Bounds each user's gain, first alone and then against the others at their quietest.
    fn bound_gains(&mut self, node: &mut Node) -> bool {
        let (users, count) = (self.scene.users(), self.spans.len());
        for k in 0..users {
            self.mix.fill(C::ZERO);
            self.mix[k] = C::ONE;
            self.expansion.bound_norm(
                &self.mix,
                &mut self.gains[k],
                &mut self.slack[k * count..][..count],
            );
            let gain = self.gains[k].most(&self.spans).min(self.expansion.greatest_gain(k));
            // An idle user's quiet has no ceiling; a huge one stands in, and its leak is not used.
            node.quiet[k] =
                node.quiet[k].min(gain * (1.0 + MARGIN) / self.needs[k].demand.least_sinr());
            if !self.allows(node, k) || gain <= self.needs[k].demand.price * (1.0 - MARGIN) {
                return false;
            }
        }
        self.leak.fill(0.0);
        if users == 1 {
            return true;
        }
        self.matrix
            .iter_mut()
            .zip(&node.quiet)
            .for_each(|(finite, quiet)| *finite = quiet.min(1e150));
        self.coupling.update(&self.expansion.gram, &self.matrix[..users]);
        for k in 0..users {
            let alone = self.gains[k].most(&self.spans);
            for j in 0..users {
                self.mix[j] =
                    if node.quiet[j] < 1e150 { self.coupling.mix[k * users + j] } else { C::ZERO };
            }
            self.mix[k] = C::ONE;
            self.expansion.temper(k, &mut self.mix, &node.quiet);
            self.expansion.bound_norm(&self.mix, &mut self.row, &mut self.lean);
            let others = || (0..users).filter(|&j| j != k && self.mix[j] != C::ZERO);
            self.row.constant += (1.0 + MARGIN)
                * others().map(|j| self.mix[j].norm_sqr() * node.quiet[j]).sum::<f64>();
            if self.row.most(&self.spans) < alone * tune(16, 1.0) {
                std::mem::swap(&mut self.row, &mut self.gains[k]);
                others().for_each(|j| self.leak[k * users + j] = self.mix[j].norm_sqr());
                self.slack[k * count..][..count].copy_from_slice(&self.lean);
            }
            self.expansion.add_doubt(
                k,
                &self.coupling,
                &self.leak[k * users..][..users],
                &mut self.slack[k * count..][..count],
            );
        }
        self.lean.fill(0.0);
        true
    }

    fn allows(&self, node: &Node, k: usize) -> bool {
        !(node.quiet[k] * self.scene.terminals[k].radio.max_power < 1.0 - MARGIN)
    }

    /// Sets `self.row` to user k's gain at z = 0, less a bound on the gain that it needs at `quiet`
    /// for its SINR or else for its efficiency. Returns the most and the least slope of that need.
    fn surplus(&mut self, k: usize, quiet: f64, for_sinr: bool) -> (f64, f64) {
        let (need, row) = (&self.needs[k], &mut self.row);
        row.assign(&self.gains[k]);
        let quiet = quiet * (1.0 - MARGIN);
        if for_sinr {
            row.constant -= quiet * need.demand.sinr;
            row.wait = quiet * need.sinr_per_wait;
            return (need.most_sinr, need.demand.sinr);
        }
        let spend = need.demand.price / quiet;
        let (least, most) = (expm1(need.demand.base + spend), expm1(need.most_base + spend));
        row.constant -= quiet * least * (1.0 - 2.0 * MARGIN * (1.0 + spend));
        let per_base = quiet * (1.0 + least) * (1.0 - 2.0 * MARGIN * (1.0 + spend));
        row.wait = per_base * need.base_per_wait;
        for (i, &(_, axis)) in
            self.expansion.free.iter().enumerate().filter(|(_, free)| free.0 == k)
        {
            let cost = per_base * need.base_per_joule * self.scene.terminals[k].motors[axis].energy;
            row.constant -= cost * self.distances[i][0];
            row.terms[i][0] -= cost * self.distances[i][1];
        }
        let slopes = [least, most].map(|sinr| sinr - spend * (1.0 + sinr));
        let blur = MARGIN * (spend + least);
        (slopes[0].max(slopes[1]) + blur, slopes[0].min(slopes[1]) - blur)
    }

    /// One Newton step on the quiets, over the whole box at once; then the conditions on each user.
    fn lower_quiet(&mut self, node: &mut Node, promising: &mut bool) -> bool {
        let users = self.scene.users();
        self.matrix.iter_mut().zip(&self.leak).for_each(|(entry, leak)| *entry = -leak);
        for k in 0..users {
            // slope × z_k − Σ_j leak_kj z_j + surplus ≥ 0. For an idle user, only z_k ≥ 0.
            let (quiet, demand, mut slope) = (node.quiet[k], self.needs[k].demand, f64::NAN);
            if quiet < 1e150 {
                slope =
                    self.surplus(k, quiet, demand.needed_gain(quiet).0 <= quiet * demand.sinr).0;
            }
            if slope > 0.0 && slope < 1e6 * (1.0 + demand.sinr) {
                self.matrix[k * users + k] = slope;
                self.surpluses[k].assign(&self.row);
            } else {
                self.matrix[k * users..][..users].fill(0.0);
                self.matrix[k * users + k] = 1.0;
                self.surpluses[k].clear();
            }
        }
        if !invert_m_matrix(users, &mut self.matrix)
            || self.matrix.iter().any(|entry| !entry.is_finite())
        {
            // Without the leaks, each user's own condition still holds.
            for k in 0..users {
                self.matrix[k * users..][..users].fill(0.0);
                self.matrix[k * users + k] = 1.0
                    / self.needs[k]
                        .most_sinr
                        .max(expm1(
                            self.needs[k].most_base + self.needs[k].demand.price / node.quiet[k],
                        ))
                        .max(1e-300);
            }
        }
        for k in 0..users {
            self.drops[k].clear();
            (0..users)
                .for_each(|j| self.drops[k].add(self.matrix[k * users + j], &self.surpluses[j]));
        }
        for k in (0..users).filter(|&k| node.quiet[k] < 1e150) {
            if !self.check_power(node, k, promising) || !self.check_value(node, k, promising) {
                return false;
            }
        }
        for k in 0..users {
            self.drops[k].share_wait(&self.spans, &self.order);
            let drop = -self.drops[k].most(&self.spans);
            if drop > 0.0 && drop.is_finite() {
                node.quiet[k] -= drop * (1.0 - 1e-6);
            }
        }
        (0..users).all(|k| self.allows(node, k))
    }

    /// The power limit: z_k ≤ ceiling − 1/max_power.
    fn check_power(&mut self, node: &Node, k: usize, promising: &mut bool) -> bool {
        let users = self.scene.users();
        self.row.assign(&self.drops[k]);
        self.row.constant +=
            node.quiet[k] * (1.0 + MARGIN) - 1.0 / self.scene.terminals[k].radio.max_power;
        let weights = |this: &Self, j: usize| this.matrix[k * users + j];
        self.apply(weights, promising)
    }

    /// The efficiency, near the power where it needs the least gain.
    fn check_value(&mut self, node: &Node, k: usize, promising: &mut bool) -> bool {
        let (need, users) = (self.needs[k], self.scene.users());
        if need.demand.price == 0.0 {
            return true;
        }
        // The need falls with the quiet while price / quiet is past the root of base + x + ln(1 − x).
        let base = need.most_base.min(2.0 * need.demand.base + 1.0);
        let mut spend = (2.0 * base).sqrt().min(1.0 - (-1.0 - base).exp());
        if spend > 1e-4 && spend < 1.0 {
            spend += (base + spend + (1.0 - spend).ln()) * (1.0 - spend) / spend;
        }
        let least_quiet = 1.0 / self.scene.terminals[k].radio.max_power;
        let anchor = (need.demand.price / spend).max(least_quiet).min(node.quiet[k]);
        let (most_slope, least_slope) = self.surplus(k, anchor, false);
        // The need's tangent at the anchor, over the quiets on each side of it.
        self.row.constant += most_slope.max(0.0) * (anchor - least_quiet).max(0.0);
        self.row.constant -= least_slope.min(0.0) * (node.quiet[k] - anchor);
        let own = if anchor == node.quiet[k] { (-most_slope).max(0.0) } else { 0.0 };
        let weight = |this: &Self, j: usize| if j == k { own } else { this.leak[k * users + j] };
        for j in 0..users {
            // z_j is at least 0 and at least its drop; the choice between them is free.
            let weight = weight(self, j);
            if weight > 0.0 && self.drops[j].constant < tune(17, 0.0) * node.quiet[j] {
                self.row.add(weight, &self.drops[j]);
            }
        }
        let weights = |this: &Self, j: usize| {
            f64::from(j == k)
                + (0..users).map(|i| weight(this, i) * this.matrix[i * users + j]).sum::<f64>()
        };
        self.apply(weights, promising)
    }

    /// Imposes `self.row`, to which user j's gain contributes `weight(j)`.
    fn apply(&mut self, weight: impl Fn(&Self, usize) -> f64, promising: &mut bool) -> bool {
        let central = self.row.constant
            - self.row.wait * self.order.iter().map(|&i| self.spans[i].lag[0]).fold(0.0, f64::max);
        self.row.share_wait(&self.spans, &self.order);
        if !self.row.contract(&mut self.spans) {
            return false;
        }
        // The row is a reason to split if halving the box could take it below zero.
        let (count, most) = (self.spans.len(), self.row.most(&self.spans));
        let excess = most - central;
        *promising &= !(central < 0.0);
        let stake = (excess / most.max(1e-3 * excess)).powi(2) / excess;
        if stake > 0.0 && stake.is_finite() {
            for j in 0..self.scene.users() {
                let weight = stake * weight(self, j);
                crate::math::dense::add_scaled(
                    &mut self.urgency,
                    weight,
                    &self.slack[j * count..][..count],
                );
            }
            for (i, term) in self.row.terms.iter().enumerate() {
                self.urgency[i] += stake * tune(18, 0.3) * term[0].abs() * self.expansion.radius[i];
                self.lean[i] += stake * term[0];
            }
        }
        true
    }

    /// Carries the spans over to the box. Returns the least share of a side that is left.
    fn narrow(&self, node: &mut Node) -> Option<f64> {
        let mut shrinkage: f64 = 1.0;
        for (i, &(user, axis)) in self.expansion.free.iter().enumerate() {
            let (span, radius, cell) =
                (&self.spans[i], self.expansion.radius[i], &mut node.cells[user]);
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

    fn choose_split(&self, node: &Node) -> Option<Split> {
        let free = &self.expansion.free;
        let radius = |i: usize| node.cells[free[i].0].radius()[free[i].1];
        let widest = (0..free.len()).map(radius).fold(0.0, f64::max);
        // No side may become a sliver while another stays wide, or the search might never end.
        let merit = |i: usize| {
            let left = radius(i) / self.expansion.radius[i];
            if radius(i) > 1e-4 * widest {
                (self.urgency[i] * left * left).max(0.0) + 1e-12 * radius(i)
            } else {
                -1.0
            }
        };
        let i = argmax((0..free.len()).map(merit));
        (widest > 0.0).then(|| Split {
            user: free[i].0,
            axis: free[i].1,
            upper_first: self.lean[i] > 0.0,
        })
    }
}
