//! Calls the criterion, counts its evaluations, and keeps the best layout.

use std::cell::Cell;

use super::{Criterion, Placement};
use crate::arrays::geometry::Array;
use crate::arrays::search::Score;
use crate::error::{Error, require_kind};
use crate::model::Point;

/// The score of a layout that is ruled out, or that was not scored.
pub(super) const WORST: Score = Score { feasible: false, value: f64::NEG_INFINITY };

pub(super) struct Scorer<'a> {
    criterion: &'a mut dyn Criterion,
    arrays: &'a [Array],
    axes: usize,
    wavenumber: f64,
    pub left: &'a Cell<usize>,
    /// The values that a layout has: its score and its constraints. Zero until the first call.
    pub width: usize,
    best: Option<(Score, Placement)>,
    malformed: bool,
}

impl<'a> Scorer<'a> {
    pub fn new(
        criterion: &'a mut dyn Criterion,
        arrays: &'a [Array],
        axes: usize,
        wavenumber: f64,
        left: &'a Cell<usize>,
    ) -> Self {
        Self { criterion, arrays, axes, wavenumber, left, width: 0, best: None, malformed: false }
    }

    fn metres(&self, shifts: &[Point]) -> Vec<f64> {
        let (mut shifts, mut position) = (shifts.iter().peekable(), Vec::new());
        while shifts.peek().is_some() {
            for array in self.arrays {
                array.push_position(&mut shifts, self.axes, self.wavenumber, &mut position);
            }
        }
        position
    }

    /// A row of values for each layout in `shifts`, until the evaluations run out.
    pub fn values(&mut self, shifts: &[Point]) -> Vec<f64> {
        let elements = self.arrays.iter().map(|array| array.axes.len()).sum::<usize>() / self.axes;
        let count = (shifts.len() / elements).min(self.left.get());
        if count == 0 {
            return Vec::new();
        }
        let layouts = self.metres(&shifts[..count * elements]);
        let values = self.criterion.values(&layouts);
        if let Some(values) = &values {
            self.width = if self.width == 0 { (values.len() / count).max(1) } else { self.width };
            self.malformed = values.len() != count * self.width;
        }
        let values = values.filter(|_| !self.malformed);
        self.left.set(if values.is_some() { self.left.get() - count } else { 0 });
        values.unwrap_or_default()
    }

    /// The number of the best of the layouts in `shifts`, and its score.
    pub fn best_of(&mut self, shifts: &[Point], elements: usize) -> (usize, Score) {
        let (values, mut best) = (self.values(shifts), (0, WORST));
        for (i, row) in values.chunks_exact(self.width.max(1)).enumerate() {
            if score(row) > best.1 {
                best = (i, score(row));
            }
        }
        if !values.is_empty() {
            let layout = &shifts[best.0 * elements..][..elements];
            self.record(layout, &values[best.0 * self.width..][..self.width]);
        }
        best
    }

    /// Keeps a layout with these `values`, if it is the best yet.
    pub fn record(&mut self, shifts: &[Point], values: &[f64]) {
        let own = score(values);
        if self.best.as_ref().is_none_or(|best| own > best.0) {
            let score = if own == WORST { f64::NEG_INFINITY } else { values[0] };
            let position = self.metres(shifts);
            self.best = Some((own, Placement { position, score, feasible: own.feasible }));
        }
    }

    /// The score's slopes, for each radian of each element's shift, if the criterion gives them.
    pub fn gradient(&mut self, shifts: &[Point]) -> Option<Vec<Point>> {
        let layout = self.metres(shifts);
        let slopes = self.criterion.gradient(&layout).filter(|each| each.len() == layout.len())?;
        let per_radian = |own: &[f64]| crate::model::radians(own, self.wavenumber.recip());
        Some(slopes.chunks_exact(self.axes).map(per_radian).collect())
    }

    pub fn finish(self) -> Result<Placement, Error> {
        require_kind(!self.malformed, "the criterion must give as many values for every layout")?;
        Ok(self.best.unwrap_or_default().1)
    }
}

/// Until its constraints hold, a layout is worth minus the sum of their shortfalls.
pub(super) fn score(values: &[f64]) -> Score {
    if !values.iter().all(|&value| value > f64::NEG_INFINITY) {
        return WORST;
    }
    let shortfall: f64 = values[1..].iter().map(|value| value.min(0.0)).sum();
    let feasible = shortfall == 0.0;
    Score { feasible, value: if feasible { values[0] } else { shortfall } }
}
