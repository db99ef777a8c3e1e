//! Weights for a sum of conditions that fails where none of them fails alone.
//!
//! Where users tie, a move that suits one harms another. Each user's condition then holds in part
//! of every box along the ridge between them, however small, though nowhere do all hold together.
//! In a sum with the right weights, their slopes cancel. Those are the Lagrange multipliers of
//!
//! ```text
//! maximise t  subject to  condition_j(δ) ≥ t,  with δ in the spans
//! ```
//!
//! Any weights that are not negative give a valid condition, so nothing here affects the bound.

use super::rows::{Row, Span};
use crate::math::dense::refill;
use crate::math::qp::{BLOCK, Qp, Rows};

/// The program is linear. This much inverse curvature only makes it strictly convex.
const FREEDOM: f64 = 100.0;

#[derive(Default)]
pub(super) struct Ties {
    /// The conditions that fail somewhere in the spans: each one's index, and how far it varies.
    failing: Vec<(usize, f64)>,
    rows: Rows,
    inverse: Vec<f64>,
    unconstrained: Vec<f64>,
    qp: Qp,
}

impl Ties {
    /// Finds the weights. Returns whether more than one condition has any.
    pub fn weigh<'a>(&mut self, conditions: impl Iterator<Item = &'a Row>, spans: &[Span]) -> bool {
        // The variables are each δ, scaled to run from −1 to 1 in its span, and then t.
        let t = spans.len();
        self.failing.clear();
        self.rows.clear();
        for (index, condition) in conditions.enumerate() {
            let tangents =
                || condition.terms.iter().zip(spans).map(|(term, span)| span.tangent(*term));
            let middle = condition.constant + tangents().map(|[value, _]| value).sum::<f64>();
            let range: f64 = tangents().map(|[_, rise]| rise.abs()).sum();
            if middle < range && range > 0.0 && range.is_finite() {
                self.failing.push((index, range));
                let row = self.rows.push(0..t + 1, middle / range);
                row.iter_mut().zip(tangents()).for_each(|(entry, [_, rise])| *entry = rise / range);
                row[t] = -1.0;
            }
        }
        if self.failing.len() < 2 {
            return false;
        }
        for i in 0..t {
            self.rows.push_sparse([(i, 1.0)], 1.0);
            self.rows.push_sparse([(i, -1.0)], 1.0);
        }
        let width = (t + 1).next_multiple_of(BLOCK);
        refill(&mut self.inverse, width * width, 0.0);
        self.inverse.iter_mut().step_by(width + 1).for_each(|entry| *entry = FREEDOM);
        refill(&mut self.unconstrained, width, 0.0);
        self.unconstrained[t] = FREEDOM;
        self.qp.active.clear();
        self.qp.solve(&self.inverse, &self.unconstrained, &self.rows, || false)
            && self.weights().count() > 1
    }

    /// The index and the weight of each condition that has any.
    pub fn weights(&self) -> impl Iterator<Item = (usize, f64)> {
        let active = self.qp.active.iter().zip(&self.qp.multipliers);
        active.filter_map(|(&row, multiplier)| {
            let &(index, range) = self.failing.get(row)?;
            let weight = multiplier / range;
            (weight > 0.0 && weight.is_finite()).then_some((index, weight))
        })
    }
}
