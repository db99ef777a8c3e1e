//! Chooses where to split a box. Nothing here affects whether the bound is valid.

use super::expansion::Expansion;
use super::rows::{Row, Span};
use crate::math::dense::{add_scaled, argmax};
use crate::users::model::Cell;

/// A box this narrow, in radians, is decided by rounding alone.
const NARROWEST: f64 = 1e-9;

/// A row's slope counts for little beside its slack, since narrowing already makes use of it.
const SLOPE_WEIGHT: f64 = 0.1;
/// Rows that come within this many gaps of zero all count as equally close to failing.
const CLOSE: f64 = 2.0;
/// No side is split below this share of the widest, or the search might never end.
const SLIVER: f64 = 1e-4;
/// With this weight on their radii, the widest of the sides that score nothing is split.
const RADIUS_WEIGHT: f64 = 1e-12;

#[derive(Clone, Copy)]
pub(super) struct Split {
    pub user: usize,
    pub axis: usize,
    pub upper_first: bool,
}

pub(super) struct Branching {
    /// Whether every row holds at the box's centre.
    pub promising: bool,
    gap: f64,
    /// Row k: each dimension's share of the slack in the bound on user k's SINR per watt.
    slack: Vec<f64>,
    /// For each dimension: how much halving it should help, and which half looks better.
    score: Vec<f64>,
    direction: Vec<f64>,
}

impl Branching {
    pub fn new(users: usize, dimensions: usize, gap: f64) -> Self {
        Self {
            promising: false,
            gap,
            slack: vec![0.0; users * dimensions],
            score: vec![0.0; dimensions],
            direction: vec![0.0; dimensions],
        }
    }

    pub fn clear(&mut self) {
        self.promising = true;
        self.score.fill(0.0);
        self.direction.fill(0.0);
    }

    pub fn slack(&mut self, user: usize) -> &mut [f64] {
        &mut self.slack[user * self.score.len()..][..self.score.len()]
    }

    /// Scores the dimensions by how much of a row's slack each one causes.
    ///
    /// The row holds `weights` times the users' bounds on their SINR per watt, which add up to about
    /// `scale`, and the further `tangent_slack`. It is `central` at the box's centre, and `most` at best.
    pub fn add_row(
        &mut self,
        row: &Row,
        spans: &[Span],
        weights: &[f64],
        tangent_slack: &[f64],
        [central, most, scale]: [f64; 3],
    ) {
        self.promising &= !(central < 0.0);

        // The row is a reason to split if a tighter bound could take it below zero.
        let excess = most - central;
        let importance = (excess / most.max(excess)).powi(2) / (most + CLOSE * self.gap * scale);
        if !(importance > 0.0 && importance.is_finite()) {
            return;
        }
        for (weight, slack) in weights.iter().zip(self.slack.chunks_exact(spans.len().max(1))) {
            add_scaled(&mut self.score, importance * weight, slack);
        }
        add_scaled(&mut self.score, importance, tangent_slack);
        for (i, (term, span)) in row.terms.iter().zip(spans).enumerate() {
            self.score[i] +=
                importance * SLOPE_WEIGHT * term[0].abs() * 0.5 * (span.high - span.low);
            self.direction[i] += importance * term[0];
        }
    }

    /// None if the box is too narrow to split.
    pub fn choose(&self, expansion: &Expansion, cells: &[Cell]) -> Option<Split> {
        let free = &expansion.free;
        let radius = |i: usize| cells[free[i].0].radius()[free[i].1];
        let widest = (0..free.len()).map(radius).fold(0.0, f64::max);
        let merit = |i: usize| {
            let left = radius(i) / expansion.radius[i];
            let wide_enough = radius(i) > NARROWEST.max(SLIVER * widest);
            if wide_enough {
                (self.score[i] * left * left).max(0.0) + RADIUS_WEIGHT * radius(i)
            } else {
                -1.0
            }
        };
        let i = argmax((0..free.len()).map(merit));
        (widest > NARROWEST).then(|| Split {
            user: free[i].0,
            axis: free[i].1,
            upper_first: self.direction[i] > 0.0,
        })
    }
}
