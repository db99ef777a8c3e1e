//! Quadratic forms ‖W x‖², for every column x of a table at once.

use std::ops::Range;

use num_complex::Complex64 as C;
use pulp::Simd;

use crate::math::dense::{greatest, refill};
use crate::math::matrix::Dense;
use crate::math::simd::{LANES, dispatch};
use crate::math::split::Matrix;

/// A row of W is left out if its squared norm is below this share of the largest, as for a stream
/// that is off.
const NEGLIGIBLE: f64 = 1e-10;
/// This share of its diagonal is added to a Gram matrix, so that a singular one has a factor too.
const LOADING: f64 = 1e-12;

/// The columns that are taken at once in single precision.
const STRIP: usize = 64;

/// It is aligned so that no load straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Strip([f32; STRIP]);

/// One row of one form's W.
struct Row {
    form: usize,
    /// The table's rows that it weighs, and where in `weights` the first weight is.
    span: Range<usize>,
    first: usize,
}

#[derive(Default)]
pub(super) struct Forms {
    /// The length of x. A wider W has its other columns ignored.
    length: usize,
    rows: Vec<Row>,
    weights: Vec<C>,
    /// A row for each form, as wide as the table.
    pub values: Vec<f64>,
    /// Whether single precision is enough.
    pub is_rough: bool,
    /// In single precision: the weights, some of the table's columns, and their forms.
    short_weights: Vec<[f32; 2]>,
    strip: Vec<[Strip; 2]>,
    sums: Vec<Strip>,
}

impl Forms {
    pub fn clear(&mut self, length: usize) {
        self.length = length;
        self.rows.clear();
        self.weights.clear();
    }

    /// Adds ‖W x‖² to `form`, where W is the given `rows` of `matrix`.
    pub fn add(&mut self, form: usize, matrix: &Dense, rows: Range<usize>) {
        let length = self.length;
        if rows.len() >= length.max(2) {
            return self.add_gram(form, matrix.gram(rows));
        }
        let size = |i: usize| matrix.row(i)[..length].iter().map(C::norm_sqr).sum::<f64>();
        let least = (rows.len() > 1).then(|| NEGLIGIBLE * greatest(rows.clone().map(size)));
        for i in rows.filter(|&i| least.is_none_or(|least| size(i) >= least)) {
            self.rows.push(Row { form, span: 0..length, first: self.weights.len() });
            self.weights.extend_from_slice(&matrix.row(i)[..length]);
        }
    }

    /// Adds xᴴ `gram` x to `form`. Its Cholesky factor is a W that is half zeros.
    pub fn add_gram(&mut self, form: usize, mut gram: Dense) {
        (0..gram.rows).for_each(|i| gram[(i, i)] *= 1.0 + LOADING);
        let lower = gram.cholesky();
        for i in 0..self.length {
            self.rows.push(Row { form, span: i..self.length, first: self.weights.len() });
            self.weights.extend((i..self.length).map(|j| lower[(j, i)].conj()));
        }
    }

    /// Fills `values` for this many `forms`. All of them use a few columns before any goes on to
    /// the next, so that those columns stay in the nearest cache.
    pub fn evaluate(&mut self, forms: usize, table: &Matrix) {
        if self.is_rough {
            self.values.resize(forms * table.width(), 0.0);
            return dispatch!(simd => self.evaluate_roughly(simd, forms, table));
        }
        refill(&mut self.values, forms * table.width(), 0.0);
        dispatch!(simd => self.evaluate_with(simd, table));
    }

    #[inline(always)]
    fn evaluate_roughly<S: Simd>(&mut self, simd: S, forms: usize, table: &Matrix) {
        self.short_weights.clear();
        self.short_weights.extend(self.weights.iter().map(|w| [w.re as f32, w.im as f32]));
        self.strip.resize(table.rows(), [Strip([0.0; STRIP]); 2]);
        let width = table.width();
        for first in (0..width).step_by(STRIP) {
            let count = STRIP.min(width - first);
            for (short, row) in self.strip.iter_mut().zip(table.each_row()) {
                for (short, part) in short.iter_mut().zip([&row[first..], &row[width + first..]]) {
                    convert(&part[..count], &mut short.0, |x| x as f32);
                }
            }
            refill(&mut self.sums, forms, Strip([0.0; STRIP]));
            for block in 0..count.div_ceil(4 * S::F32_LANES) {
                self.add_short_block(simd, 4 * block);
            }
            for (form, sums) in self.sums.iter().enumerate() {
                convert(&sums.0[..count], &mut self.values[form * width + first..], f64::from);
            }
        }
    }

    /// Four of the strip's registers, from number `first`.
    #[inline(always)]
    fn add_short_block<S: Simd>(&mut self, simd: S, first: usize) {
        for row in &self.rows {
            let [mut re, mut im] = [[simd.splat_f32s(0.0); 4]; 2];
            let weights = &self.short_weights[row.first..];
            for ([x, y], [a, b]) in self.strip[row.span.clone()].iter().zip(weights) {
                let (a, b) = (simd.splat_f32s(*a), simd.splat_f32s(*b));
                let (x, y) = (
                    &S::as_simd_f32s(&x.0).0[first..][..4],
                    &S::as_simd_f32s(&y.0).0[first..][..4],
                );
                for i in 0..4 {
                    re[i] =
                        simd.negate_mul_add_e_f32s(b, y[i], simd.mul_add_e_f32s(a, x[i], re[i]));
                    im[i] = simd.mul_add_e_f32s(b, x[i], simd.mul_add_e_f32s(a, y[i], im[i]));
                }
            }
            let sums = &mut S::as_mut_simd_f32s(&mut self.sums[row.form].0).0[first..][..4];
            for i in 0..4 {
                sums[i] =
                    simd.mul_add_e_f32s(re[i], re[i], simd.mul_add_e_f32s(im[i], im[i], sums[i]));
            }
        }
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

/// Changes the precision of whole registers, which needs no loop for a remainder.
#[inline(always)]
fn convert<A: Copy, B>(from: &[A], to: &mut [B], cast: impl Fn(A) -> B) {
    let (from, to) = (from.as_chunks::<LANES>().0, to.as_chunks_mut::<LANES>().0);
    for i in 0..STRIP / LANES {
        if let Some(from) = from.get(i) {
            to[i] = std::array::from_fn(|lane| cast(from[lane]));
        }
    }
}
