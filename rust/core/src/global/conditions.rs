//! Eliminates the powers from a box's relaxation, leaving conditions on the displacements alone.
//!
//! With z = ceiling − quiet ≥ 0, user k needs slope_k z_k − Σ_j leak_kj z_j + surplus_k ≥ 0.
//! Inverting that system gives the least z. It is a Newton step, over the whole box at once.

use super::branching::Branching;
use super::need::{MARGIN, Need};
use super::rows::{Row, Span};
use crate::math::dense::{add_scaled, invert};
use crate::model::scene::Scene;

/// A ceiling this high means that the user may send next to nothing.
pub(super) const IDLE: f64 = 1e150;

pub(super) struct Conditions {
    /// The least pivot, as a share of a user's SINR, and the least fall in a ceiling that matters.
    pub fineness: f64,
    pub needs: Vec<Need>,
    pub spans: Vec<Span>,
    /// The dimensions that can add to the delay, slowest first.
    pub slowest: Vec<usize>,
    /// For each user: at most its gain at z = 0, and at least its joules past the nearest corner.
    pub gains: Vec<Row>,
    pub tolls: Vec<Row>,
    /// Row k: the gain that user k loses per unit of each z.
    pub leak: Vec<f64>,
    least_quiet: Vec<f64>,
    surpluses: Vec<Row>,
    /// Each user's slope, and its SINR for scale. An infinite slope leaves only z ≥ 0.
    slopes: Vec<(f64, f64)>,
    order: Vec<usize>,
    permuted: Vec<f64>,
    inverse: Vec<f64>,
    /// At least −z, for each user.
    drops: Vec<Row>,
    row: Row,
    /// How much of each user's gain is in `row`.
    weights: Vec<f64>,
    /// Each dimension's share of what `row` gives away to the spread in a need's slope.
    concessions: Vec<f64>,
}

impl Conditions {
    pub fn new(scene: &Scene, dimensions: usize, gap: f64) -> Self {
        let (users, row) = (scene.users(), Row::new(dimensions));
        let (rows, square) = (vec![row.clone(); users], vec![0.0; users * users]);
        Self {
            fineness: 3.0 * gap.min(1e-3),
            needs: vec![Need::default(); users],
            spans: vec![Span::default(); dimensions],
            slowest: Vec::new(),
            gains: rows.clone(),
            tolls: rows.clone(),
            leak: square.clone(),
            least_quiet: scene
                .terminals
                .iter()
                .map(|terminal| (1.0 - MARGIN) / terminal.radio.max_power)
                .collect(),
            surpluses: rows.clone(),
            slopes: vec![(0.0, 0.0); users],
            order: (0..users).collect(),
            permuted: square.clone(),
            inverse: square,
            drops: rows,
            row,
            weights: vec![0.0; users],
            concessions: vec![0.0; dimensions],
        }
    }

    /// Whether user k's power limit leaves any quiet under the `ceiling`.
    pub fn allows(&self, k: usize, ceiling: f64) -> bool {
        !(ceiling < self.least_quiet[k])
    }

    /// Narrows the spans and lowers the ceilings. Returns the greatest share by which one fell, or
    /// None if the conditions hold nowhere.
    pub fn impose(&mut self, ceilings: &mut [f64], branching: &mut Branching) -> Option<f64> {
        self.linearise(ceilings);
        self.eliminate();

        for (k, &ceiling) in ceilings.iter().enumerate() {
            if ceiling < IDLE {
                self.load_power_limit(k, ceiling);
                self.contract(branching)?;
            }
            if self.needs[k].demand.price > 0.0 {
                self.load_efficiency(k, ceiling);
                self.contract(branching)?;
            }
        }
        let (users, mut fall) = (ceilings.len(), 0f64);
        for (k, ceiling) in ceilings.iter_mut().enumerate() {
            let least = |row: &mut Row| {
                row.share_wait(&self.spans, &self.slowest);
                -row.most(&self.spans)
            };
            // A raised pivot weakens the joint step; the user's own condition still holds.
            let (slope, sinr) = self.slopes[k];
            let drop = least(&mut self.drops[k])
                .max(least(&mut self.surpluses[k]) / slope.max(self.fineness * sinr));
            if drop > 0.0 && drop.is_finite() {
                let drop = drop * (1.0 - 1e-6);
                fall = fall.max(drop / *ceiling);
                *ceiling -= drop;
                (0..users).for_each(|j| self.gains[j].constant -= self.leak[j * users + k] * drop);
            }
            self.allows(k, *ceiling).then_some(())?;
        }
        Some(fall)
    }

    /// Each user's surplus at its ceiling, for whichever of its demands is the harder there.
    fn linearise(&mut self, ceilings: &[f64]) {
        for (k, &ceiling) in ceilings.iter().enumerate() {
            let (need, surplus) = (&self.needs[k], &mut self.surpluses[k]);
            let sinr = need.demand.needed_gain(ceiling).0 / ceiling;
            surplus.assign(&self.gains[k]);
            let slopes = if sinr <= need.demand.sinr * (1.0 + 1e-12) {
                need.charge_sinr(ceiling, surplus)
            } else {
                need.charge_efficiency(ceiling, &self.tolls[k], surplus)
            };
            self.slopes[k] = (slopes.most, sinr);
            if !(ceiling < IDLE
                && sinr > 0.0
                && slopes.most < 1e6 * (1.0 + sinr)
                && surplus.constant.is_finite())
            {
                self.slopes[k] = (f64::INFINITY, 1.0);
                surplus.clear();
            }
        }
    }

    /// Since z ≥ 0, any slope may be raised. Raising one until its pivot is just positive keeps the
    /// inverse non-negative, and makes it large along the sum of conditions that no z can meet.
    /// The users that have the least to gain from more power come last, so that the sum is whole.
    fn eliminate(&mut self) {
        let (users, slopes) = (self.slopes.len(), &self.slopes);
        let stiffness = |k: usize| slopes[k].0 / slopes[k].1;
        self.order.sort_unstable_by(|&a, &b| stiffness(b).total_cmp(&stiffness(a)).then(a.cmp(&b)));
        for (row, &k) in self.permuted.chunks_exact_mut(users).zip(&self.order) {
            for (entry, &j) in row.iter_mut().zip(&self.order) {
                *entry = if j == k { slopes[k].0 } else { -self.leak[k * users + j] };
            }
        }
        let mut share = self.fineness;
        invert(users, &mut self.permuted, |place, pivot| {
            let least = share * slopes[self.order[place]].1;
            if pivot < least {
                share = 1.0;
            }
            pivot.max(least)
        });
        for (row, &k) in self.permuted.chunks_exact(users).zip(&self.order) {
            self.drops[k].clear();
            for (&entry, &j) in row.iter().zip(&self.order) {
                self.inverse[k * users + j] = entry;
                self.drops[k].add(entry, &self.surpluses[j]);
            }
        }
    }

    /// z_k ≤ ceiling − 1/max_power.
    fn load_power_limit(&mut self, k: usize, ceiling: f64) {
        let users = self.weights.len();
        self.row.assign(&self.drops[k]);
        self.row.constant += ceiling * (1.0 + MARGIN) - self.least_quiet[k];
        self.weights.copy_from_slice(&self.inverse[k * users..][..users]);
        self.concessions.fill(0.0);
    }

    /// The efficiency's need, by its tangent near the power where that need is least.
    fn load_efficiency(&mut self, k: usize, ceiling: f64) {
        let (need, users, row) = (&self.needs[k], self.weights.len(), &mut self.row);
        let mut own = 0.0;
        self.concessions.fill(0.0);
        row.assign(&self.gains[k]);
        if ceiling >= IDLE || need.demand.sinr + need.demand.base < 1e-9 {
            // No power is more efficient than a vanishing one, which needs a gain of `price`.
            row.constant -= need.demand.price * (1.0 - MARGIN);
        } else {
            let anchor = need.thriftiest_quiet().max(self.least_quiet[k]).min(ceiling);
            let slopes = need.charge_efficiency(anchor, &self.tolls[k], row);
            if anchor > self.least_quiet[k] {
                row.constant += slopes.most.max(0.0) * (anchor - self.least_quiet[k]);
            }
            if anchor < ceiling {
                row.constant -= slopes.least.min(0.0) * (ceiling - anchor);
                for (i, span) in self.spans.iter().enumerate() {
                    let lag = if self.slowest.contains(&i) { span.lag[1] } else { 0.0 };
                    let spread =
                        need.base_slope(self.tolls[k].terms[i][0], lag) * (span.high - span.low);
                    self.concessions[i] = spread * (ceiling - anchor);
                }
            } else {
                own = (-slopes.most).max(0.0);
            }
        }
        self.weights.fill(0.0);
        self.weights[k] = 1.0;
        for j in 0..users {
            let loss = if j == k { own } else { self.leak[k * users + j] };
            if loss > 0.0 {
                row.add(loss, &self.drops[j]);
                add_scaled(&mut self.weights, loss, &self.inverse[j * users..][..users]);
            }
        }
    }

    fn contract(&mut self, branching: &mut Branching) -> Option<()> {
        let lag = self.slowest.iter().map(|&i| self.spans[i].lag[0]).fold(0.0, f64::max);
        let central = self.row.constant - self.row.wait * lag;

        self.row.share_wait(&self.spans, &self.slowest);
        let most = self.row.contract(&mut self.spans)?;
        let scale =
            self.weights.iter().zip(&self.gains).map(|(weight, gain)| weight * gain.constant).sum();
        branching.weigh(
            &self.row,
            &self.spans,
            &self.weights,
            &self.concessions,
            [central, most, scale],
        );
        Some(())
    }
}
