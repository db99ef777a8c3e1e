//! Complex vectors in the layout that SIMD likes: all real parts, then all imaginary parts, each
//! half padded with zeros to a multiple of the widest register.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use num_complex::Complex64 as C;
use pulp::Simd;

use super::simd::{LANES, dispatch, padded};

/// Rows of split vectors.
#[derive(Clone, Debug, Default)]
pub(crate) struct Matrix {
    rows: usize,
    width: usize,
    data: Vec<f64>,
}

impl Matrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reset(rows, columns);
        matrix
    }

    pub fn reset(&mut self, rows: usize, columns: usize) {
        (self.rows, self.width) = (rows, padded(columns));
        self.data.clear();
        self.data.resize(2 * rows * self.width, 0.0);
    }

    /// Like [`Self::reset`], for a matrix whose every entry is about to be written.
    pub fn resize(&mut self, rows: usize, columns: usize) {
        (self.rows, self.width) = (rows, padded(columns));
        self.data.resize(2 * rows * self.width, 0.0);
    }

    pub fn copy_from(&mut self, other: &Self) {
        (self.rows, self.width) = (other.rows, other.width);
        self.data.clone_from(&other.data);
    }

    pub fn copy_row(&mut self, from: usize, to: usize) {
        let length = 2 * self.width;
        self.data.copy_within(from * length..(from + 1) * length, to * length);
    }

    /// Sets every row to `scale` times the conjugate of a row of `values`, and gives its squared norm.
    pub fn load_conjugate(&mut self, values: &[C], scale: f64, norms: &mut [f64]) {
        #[inline(always)]
        fn fill<S: Simd>(
            simd: S,
            values: &[C],
            scale: f64,
            [columns, width]: [usize; 2],
            data: &mut [f64],
            norms: &mut [f64],
        ) {
            for (i, norm) in norms.iter_mut().enumerate() {
                *norm = load_conjugate_row(
                    simd,
                    &values[i * columns..][..columns],
                    scale,
                    &mut data[2 * i * width..][..2 * width],
                );
            }
        }
        let (data, norms) = (&mut self.data[..], &mut norms[..self.rows]);
        // A constant length lets the paper's array be unrolled.
        match values.len() / self.rows {
            16 => dispatch!(simd => fill(simd, values, scale, [16, 16], data, norms)),
            columns => {
                dispatch!(simd => fill(simd, values, scale, [columns, self.width], data, norms))
            }
        }
    }

    /// Drops all but the `kept` columns, which are in rising order.
    pub fn keep_columns(&mut self, kept: &[usize]) {
        let width = padded(kept.len());
        for half in 0..2 * self.rows {
            for (place, column) in kept.iter().enumerate() {
                self.data[half * width + place] = self.data[half * self.width + column];
            }
            self.data[half * width..][kept.len()..width].fill(0.0);
        }
        self.resize(self.rows, kept.len());
    }

    pub fn truncate(&mut self, rows: usize) {
        self.rows = rows;
        self.data.truncate(2 * rows * self.width);
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns, padding included.
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.data[2 * row * self.width..][..2 * self.width]
    }

    #[inline(always)]
    pub fn each_row(&self) -> impl Iterator<Item = &[f64]> {
        let (mut rest, length) = (&self.data[..], 2 * self.width);
        // Unlike `chunks_exact`, this needs no division.
        std::iter::from_fn(move || {
            let row;
            (row, rest) = rest.split_at_checked(length)?;
            Some(row)
        })
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.data[2 * row * self.width..][..2 * self.width]
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> C {
        entry(self.row(row), column)
    }

    #[inline(always)]
    pub fn set(&mut self, row: usize, column: usize, value: C) {
        let (re, im) = halves_mut(self.row_mut(row));
        (re[column], im[column]) = (value.re, value.im);
    }

    /// `out` = Σ_i `weight(i)` × row i.
    #[inline]
    pub fn combine(&self, weight: impl Fn(usize) -> C, out: &mut [f64]) {
        dispatch!(simd => self.combine_with(simd, &weight, out));
    }

    #[inline(always)]
    pub fn combine_with<S: Simd>(&self, simd: S, weight: &impl Fn(usize) -> C, out: &mut [f64]) {
        self.combine_part(simd, 0..self.rows, self.width, weight, out);
    }

    /// [`Self::combine`] over some `rows`. Only the first `columns` of `out` are sure to be set.
    #[inline(always)]
    pub fn combine_part<S: Simd>(
        &self,
        simd: S,
        rows: Range<usize>,
        columns: usize,
        weight: &impl Fn(usize) -> C,
        out: &mut [f64],
    ) {
        let (registers, mut first) = (columns.div_ceil(S::F64_LANES), 0);
        while first < registers {
            let rows = rows.clone();
            first += match registers - first {
                1 => self.combine_block::<S, 1>(simd, rows, weight, first, out),
                2 => self.combine_block::<S, 2>(simd, rows, weight, first, out),
                3 | 5 | 6 => self.combine_block::<S, 3>(simd, rows, weight, first, out),
                _ => self.combine_block::<S, 4>(simd, rows, weight, first, out),
            };
        }
    }

    /// Returns `N`.
    #[inline(always)]
    fn combine_block<S: Simd, const N: usize>(
        &self,
        simd: S,
        rows: Range<usize>,
        weight: &impl Fn(usize) -> C,
        first: usize,
        out: &mut [f64],
    ) -> usize {
        let [re, im] = self.weighted_block::<S, N>(simd, rows.start, rows.map(weight), first);
        let (half, out) = (self.width / S::F64_LANES, S::as_mut_simd_f64s(out).0);
        out[first..first + N].copy_from_slice(&re);
        out[half + first..half + first + N].copy_from_slice(&im);
        N
    }

    /// `N` registers, from number `first`, of the weighted sum of the rows from `first_row` on: the
    /// real parts, and the imaginary parts. They stay in registers while it runs down the rows.
    #[inline(always)]
    pub fn weighted_block<S: Simd, const N: usize>(
        &self,
        simd: S,
        first_row: usize,
        weights: impl Iterator<Item = C>,
        first: usize,
    ) -> [[S::f64s; N]; 2] {
        let half = self.width / S::F64_LANES;
        let zeros = [simd.splat_f64s(0.0); N];
        let (mut re, mut im, mut turned_re, mut turned_im) = (zeros, zeros, zeros, zeros);
        let mut rest = &S::as_simd_f64s(&self.data).0[2 * half * first_row..];
        assert!(first + N <= half, "checked once here, not in the loop");
        for factor in weights {
            let (row, later) = rest.split_at(2 * half);
            let (a, b) = (simd.splat_f64s(factor.re), simd.splat_f64s(factor.im));
            let (x, y) = (&row[first..first + N], &row[half + first..half + first + N]);
            rest = later;
            for i in 0..N {
                (re[i], im[i]) =
                    (simd.mul_add_e_f64s(a, x[i], re[i]), simd.mul_add_e_f64s(a, y[i], im[i]));
                // A narrow block sums these apart, or each step would wait for the one before.
                let (re, im) =
                    if N < 4 { (&mut turned_re, &mut turned_im) } else { (&mut re, &mut im) };
                (re[i], im[i]) = (
                    simd.negate_mul_add_e_f64s(b, y[i], re[i]),
                    simd.mul_add_e_f64s(b, x[i], im[i]),
                );
            }
        }
        for i in 0..if N < 4 { N } else { 0 } {
            (re[i], im[i]) =
                (simd.add_f64s(re[i], turned_re[i]), simd.add_f64s(im[i], turned_im[i]));
        }
        [re, im]
    }

    /// `out[i × other.rows + j]` = (row i)ᴴ (row j of `other`).
    pub fn cross(&self, other: &Matrix, out: &mut [C]) {
        dispatch!(simd => {
            for i in 0..self.rows {
                for j in 0..other.rows {
                    out[i * other.rows + j] = dot_with(simd, self.row(i), other.row(j));
                }
            }
        });
    }

    /// The Hermitian matrix of the rows' inner products.
    pub fn gram(&self, out: &mut [C]) {
        dispatch!(simd => {
            for i in 0..self.rows {
                for j in i..self.rows {
                    let product = dot_with(simd, self.row(i), self.row(j));
                    out[j * self.rows + i] = product.conj();
                    out[i * self.rows + j] = product;
                }
                out[i * self.rows + i].im = 0.0;
            }
        });
    }

    /// The part of [`Self::gram`] above the diagonal, row by row, as real and imaginary parts.
    pub fn upper_gram(&self, re: &mut [f64], im: &mut [f64]) {
        #[inline(always)]
        fn fill<S: Simd>(simd: S, data: &[f64], length: usize, re: &mut [f64], im: &mut [f64]) {
            let (mut rows, mut out) = (data.chunks_exact(length), re.iter_mut().zip(im));
            while let Some(a) = rows.next() {
                for (b, (re, im)) in rows.clone().zip(&mut out) {
                    let product = dot_with(simd, a, b);
                    (*re, *im) = (product.re, product.im);
                }
            }
        }
        // A constant length lets the paper's array be unrolled.
        match self.width {
            16 => dispatch!(simd => fill(simd, &self.data, 32, re, im)),
            width => dispatch!(simd => fill(simd, &self.data, 2 * width, re, im)),
        }
    }

    /// Brings [`Self::gram`]'s result up to date after one row changed.
    pub fn update_gram(&self, changed: usize, out: &mut [C]) {
        dispatch!(simd => {
            for j in 0..self.rows {
                let product = dot_with(simd, self.row(changed), self.row(j));
                out[j * self.rows + changed] = product.conj();
                out[changed * self.rows + j] = product;
            }
        });
        out[changed * self.rows + changed].im = 0.0;
    }
}

#[inline(always)]
pub(crate) fn entry(vector: &[f64], index: usize) -> C {
    C::new(vector[index], vector[vector.len() / 2 + index])
}

#[inline(always)]
pub(crate) fn halves(vector: &[f64]) -> (&[f64], &[f64]) {
    vector.split_at(vector.len() / 2)
}

#[inline(always)]
pub(crate) fn halves_mut(vector: &mut [f64]) -> (&mut [f64], &mut [f64]) {
    vector.split_at_mut(vector.len() / 2)
}

/// Sets `out` to the conjugates of `values` times `scale`, and returns its squared norm.
#[inline(always)]
fn load_conjugate_row<S: Simd>(simd: S, values: &[C], scale: f64, out: &mut [f64]) -> f64 {
    let (re, im) = halves_mut(out);
    let (blocks, rest) = values.as_chunks::<LANES>();
    for ((block, re), im) in blocks.iter().zip(re.as_chunks_mut().0).zip(im.as_chunks_mut().0) {
        (*re, *im) = (block.map(|value| scale * value.re), block.map(|value| -scale * value.im));
    }
    let done = LANES * blocks.len();
    for (i, (re, im)) in re[done..].iter_mut().zip(&mut im[done..]).enumerate() {
        (*re, *im) = rest.get(i).map_or((0.0, 0.0), |value| (scale * value.re, -scale * value.im));
    }

    let mut norm = simd.splat_f64s(0.0);
    for &value in S::as_simd_f64s(out).0 {
        norm = simd.mul_add_e_f64s(value, value, norm);
    }
    simd.reduce_sum_f64s(norm)
}

/// aᴴb.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> C {
    dispatch!(simd => dot_with(simd, a, b))
}

#[inline(always)]
pub(crate) fn dot_with<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> C {
    let (a, b) = (S::as_simd_f64s(a).0, S::as_simd_f64s(b).0);
    let half = a.len() / 2;
    let (a_re, a_im, b_re, b_im) = (&a[..half], &a[half..][..half], &b[..half], &b[half..][..half]);
    let (mut re, mut im) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
    for i in 0..half {
        re = simd.mul_add_e_f64s(a_im[i], b_im[i], simd.mul_add_e_f64s(a_re[i], b_re[i], re));
        im = simd.mul_add_e_f64s(a_re[i], b_im[i], im);
        im = simd.negate_mul_add_e_f64s(a_im[i], b_re[i], im);
    }
    C::new(simd.reduce_sum_f64s(re), simd.reduce_sum_f64s(im))
}

/// Replaces the phases in the real half, in radians, with exp(j·phase).
#[inline(always)]
pub(crate) fn to_phasors_with<S: Simd>(simd: S, vector: &mut [f64]) {
    let (re, im) = halves_mut(vector);
    for (re, im) in S::as_mut_simd_f64s(re).0.iter_mut().zip(S::as_mut_simd_f64s(im).0) {
        (*re, *im) = cos_sin(simd, *re);
    }
}

/// Taylor coefficients of cos(πt), or of sin(πt)/t, in t². Ten reach 4e-15 on |t| ≤ ½.
const fn half_turn_series(odd: bool) -> [f64; 10] {
    let mut terms = [if odd { PI } else { 1.0 }; 10];
    let mut i = 1;
    while i < terms.len() {
        let order = (2 * i + odd as usize) as f64;
        terms[i] = -terms[i - 1] * PI * PI / (order * (order - 1.0));
        i += 1;
    }
    terms
}

#[inline(always)]
pub(crate) fn cos_sin<S: Simd>(simd: S, phase: S::f64s) -> (S::f64s, S::f64s) {
    const COSINE: [f64; 10] = half_turn_series(false);
    const SINE: [f64; 10] = half_turn_series(true);
    // Adding and removing 1.5 × 2⁵² rounds to the nearest whole number.
    let shift = simd.splat_f64s(6_755_399_441_055_744.0);
    let turns = simd.mul_f64s(phase, simd.splat_f64s(1.0 / TAU));
    let rest = simd.sub_f64s(turns, simd.sub_f64s(simd.add_f64s(turns, shift), shift));
    let square = simd.mul_f64s(rest, rest);
    let (mut cos, mut sin) = (simd.splat_f64s(COSINE[9]), simd.splat_f64s(SINE[9]));
    for i in (0..9).rev() {
        cos = simd.mul_add_e_f64s(cos, square, simd.splat_f64s(COSINE[i]));
        sin = simd.mul_add_e_f64s(sin, square, simd.splat_f64s(SINE[i]));
    }
    sin = simd.mul_f64s(sin, rest);
    // Those were of half the angle.
    let twice = simd.add_f64s(sin, sin);
    (simd.negate_mul_add_e_f64s(twice, sin, simd.splat_f64s(1.0)), simd.mul_f64s(twice, cos))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phasors_match_the_standard_library() {
        let phases: Vec<f64> = (0..4000).map(|i| (i as f64 - 2000.0) * 0.0137).collect();
        let mut vector = [phases.clone(), vec![0.0; phases.len()]].concat();
        dispatch!(simd => to_phasors_with(simd, &mut vector));
        for (i, phase) in phases.iter().enumerate() {
            assert!((entry(&vector, i) - C::cis(*phase)).norm() < 2e-14);
        }
    }

    #[test]
    fn combining_rows_is_a_matrix_product_at_any_width() {
        for columns in [1, 8, 9, 24, 57] {
            let mut matrix = Matrix::zeros(3, columns);
            let value = |i: usize, j: usize| C::new(i as f64 - 0.3 * j as f64, (i * j) as f64);
            (0..3).for_each(|i| (0..columns).for_each(|j| matrix.set(i, j, value(i, j))));
            let mut out = vec![0.0; 2 * matrix.width()];
            matrix.combine(|i| C::cis(i as f64), &mut out);
            for j in 0..columns {
                let expected: C = (0..3).map(|i| C::cis(i as f64) * value(i, j)).sum();
                assert!((entry(&out, j) - expected).norm() < 1e-12);
            }
        }
    }
}
