//! Quadratic forms ‖W x‖², for every column x of a table at once.

use std::ops::Range;

use num_complex::Complex64 as C;
use pulp::Simd;

use crate::math::dense::{greatest, refill};
use crate::math::matrix::Dense;
use crate::math::simd::dispatch;
use crate::math::split::Matrix;

/// A row of W is left out if its squared norm is below this share of the largest, as for a stream
/// that is off.
const NEGLIGIBLE: f64 = 1e-10;
/// This share of its diagonal is added to a Gram matrix, so that a singular one has a factor too.
const LOADING: f64 = 1e-12;

/// One row of one form's W.
struct Row {
    form: usize,
    /// The table's rows that it weighs, and where in `weights` the first weight is.
    span: Range<usize>,
    first: usize,
}

#[derive(Default)]
pub(super) struct Forms {
    rows: Vec<Row>,
    weights: Vec<C>,
    /// A row for each form, as wide as the table.
    pub values: Vec<f64>,
}

impl Forms {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.weights.clear();
    }

    /// Adds ‖W x‖² to `form`, where W is the given `rows` of `matrix`.
    pub fn add(&mut self, form: usize, matrix: &Dense, rows: Range<usize>) {
        let size = |i: usize| matrix.row(i).iter().map(C::norm_sqr).sum::<f64>();
        let least =
            if rows.len() > 1 { NEGLIGIBLE * greatest(rows.clone().map(size)) } else { 0.0 };
        for i in rows.filter(|&i| size(i) >= least) {
            self.rows.push(Row { form, span: 0..matrix.columns, first: self.weights.len() });
            self.weights.extend(matrix.row(i));
        }
    }

    /// Adds xᴴ `gram` x to `form`. Its Cholesky factor is a W that is half zeros.
    pub fn add_gram(&mut self, form: usize, mut gram: Dense) {
        (0..gram.rows).for_each(|i| gram[(i, i)] *= 1.0 + LOADING);
        let lower = gram.cholesky();
        for i in 0..gram.rows {
            self.rows.push(Row { form, span: i..gram.rows, first: self.weights.len() });
            self.weights.extend((i..gram.rows).map(|j| lower[(j, i)].conj()));
        }
    }

    /// Fills `values` for this many `forms`. All of them use a few columns before any goes on to
    /// the next, so that those columns stay in the nearest cache.
    pub fn evaluate(&mut self, forms: usize, table: &Matrix) {
        refill(&mut self.values, forms * table.width(), 0.0);
        dispatch!(simd => self.evaluate_with(simd, table));
    }

    #[inline(always)]
    fn evaluate_with<S: Simd>(&mut self, simd: S, table: &Matrix) {
        let registers = table.width() / S::F64_LANES;
        for first in (0..registers / 4).map(|block| 4 * block) {
            self.evaluate_block::<S, 4>(simd, table, first);
        }
        for first in registers / 4 * 4..registers {
            self.evaluate_block::<S, 1>(simd, table, first);
        }
    }

    #[inline(always)]
    fn evaluate_block<S: Simd, const N: usize>(&mut self, simd: S, table: &Matrix, first: usize) {
        let (values, registers) =
            (S::as_mut_simd_f64s(&mut self.values).0, table.width() / S::F64_LANES);
        for row in &self.rows {
            let weights = &self.weights[row.first..][..row.span.len()];
            let [re, im] =
                table.weighted_block::<S, N>(simd, row.span.start, weights.iter().copied(), first);
            let sums = &mut values[row.form * registers + first..][..N];
            for i in 0..N {
                sums[i] =
                    simd.mul_add_e_f64s(re[i], re[i], simd.mul_add_e_f64s(im[i], im[i], sums[i]));
            }
        }
    }
}
