//! Products of small complex matrices.
//!
//! Each row of a product is a weighted sum of the right factor's rows. The left factor only supplies
//! the weights, so it can be transposed or conjugated at no cost.

use std::ops::Mul;

use num_complex::Complex64 as C;
use pulp::Simd;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use super::matrix::Dense;
use super::simd::{dispatch, lanes};

/// A way to read a matrix as a left factor.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    data: &'a [C],
    /// The numbers of rows and of columns, and the steps in `data` from one to the next.
    shape: [usize; 2],
    strides: [usize; 2],
    /// −1 for the conjugate.
    sign: f64,
    /// The side of the diagonal's blocks, if all else is zero.
    block: Option<usize>,
}

impl Dense {
    pub fn view(&self) -> View<'_> {
        let (shape, strides) = ([self.rows, self.columns], [self.columns, 1]);
        View { data: &self.data, shape, strides, sign: 1.0, block: None }
    }

    /// For a block-diagonal matrix, whose blocks have this `side`.
    pub fn blocks(&self, side: usize) -> View<'_> {
        View { block: Some(side), ..self.view() }
    }
}

impl View<'_> {
    pub fn transposed(mut self) -> Self {
        self.shape.reverse();
        self.strides.reverse();
        self
    }

    pub fn conjugate(self) -> Self {
        Self { sign: -self.sign, ..self }
    }

    pub fn adjoint(self) -> Self {
        self.transposed().conjugate()
    }
}

impl Mul for &Dense {
    type Output = Dense;

    fn mul(self, right: &Dense) -> Dense {
        self.view() * right
    }
}

impl Mul<&Dense> for View<'_> {
    type Output = Dense;

    fn mul(self, right: &Dense) -> Dense {
        let mut product = Dense::zeros(self.shape[0], right.columns);
        dispatch!(simd => if lanes(simd) <= 2 * right.columns {
            multiply(simd, &self, right, &mut product);
        } else {
            // The rows are shorter than a register.
            multiply(pulp::Scalar::new(), &self, right, &mut product);
        });
        product
    }
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, left: &View, right: &Dense, product: &mut Dense) {
    // In a narrow product, one row's sums are too few to keep the processor busy.
    let in_pairs = left.block.is_none() && product.rows > 1;
    for first in (0..right.columns).step_by(4 * S::C64_LANES) {
        match ((right.columns - first).div_ceil(S::C64_LANES), in_pairs) {
            (1, true) => multiply_columns::<S, 2, 1>(simd, left, right, first, product),
            (2, true) => multiply_columns::<S, 2, 2>(simd, left, right, first, product),
            (1, _) => multiply_columns::<S, 1, 1>(simd, left, right, first, product),
            (2, _) => multiply_columns::<S, 1, 2>(simd, left, right, first, product),
            (3, _) => multiply_columns::<S, 1, 3>(simd, left, right, first, product),
            _ => multiply_columns::<S, 1, 4>(simd, left, right, first, product),
        }
    }
}

/// Sets `N` registers of each row of the `product`, from column `first`, `ROWS` rows at a time. What
/// would pass the end of a row or a column is moved back, since partial loads are slow.
#[inline(always)]
fn multiply_columns<S: Simd, const ROWS: usize, const N: usize>(
    simd: S,
    left: &View,
    right: &Dense,
    first: usize,
    product: &mut Dense,
) {
    let (lanes, width) = (S::C64_LANES, right.columns);
    let starts: [usize; N] = std::array::from_fn(|n| (first + n * lanes).min(width - lanes));
    let unit = simd.splat_c64s(C::new(0.0, left.sign));
    let (mut first_term, depth) = (0, left.block.unwrap_or(left.shape[1]));
    for top in (0..product.rows.div_ceil(ROWS)).map(|n| (n * ROWS).min(left.shape[0] - ROWS)) {
        if left.block.is_some() && top == first_term + depth {
            first_term = top;
        }
        // Σ w b = Σ Re w · b + j Σ Im w · b
        let [mut real, mut imaginary] = [[[simd.splat_c64s(C::ZERO); N]; ROWS]; 2];
        let mut place = top * left.strides[0] + first_term * left.strides[1];
        let mut rest = &right.data[first_term * width..][..depth * width];
        while let Some((row, later)) = rest.split_at_checked(width) {
            for i in 0..ROWS {
                let weight = left.data[place + i * left.strides[0]];
                for n in 0..N {
                    let entries = S::as_simd_c64s(&row[starts[n]..][..lanes]).0[0];
                    add_scaled(simd, &mut real[i][n], weight.re, entries);
                    add_scaled(simd, &mut imaginary[i][n], weight.im, entries);
                }
            }
            place += left.strides[1];
            rest = later;
        }
        for i in 0..ROWS {
            let row = &mut product.data[(top + i) * width..][..width];
            for n in 0..N {
                let sum = simd.mul_add_e_c64s(unit, imaginary[i][n], real[i][n]);
                S::as_mut_simd_c64s(&mut row[starts[n]..][..lanes]).0[0] = sum;
            }
        }
    }
}

/// `sum` += `factor` × `entries`, whose parts count as a list of real numbers.
#[inline(always)]
fn add_scaled<S: Simd>(simd: S, sum: &mut S::c64s, factor: f64, entries: S::c64s) {
    let (sums, entries) = (cast_slice_mut(std::slice::from_mut(sum)), [entries]);
    for (sum, &entry) in sums.iter_mut().zip(cast_slice(&entries)) {
        *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), entry, *sum);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    type Weight<'a> = &'a dyn Fn(usize, usize) -> C;

    #[test]
    fn a_product_of_any_width_and_view_is_the_sum_of_its_terms() {
        let mut random = Random::default();
        let mut entry = |_, _| C::new(random.unit() - 0.5, random.unit() - 0.5);
        for columns in 1..36 {
            let (a, b) = (Dense::from_fn(6, 6, &mut entry), Dense::from_fn(6, columns, &mut entry));
            let wide = Dense::from_fn(6, 1 + columns % 5, &mut entry);
            let in_block = |i: usize, m: usize| f64::from(i / 2 == m / 2);
            let cases: [(View, Weight); 4] = [
                (a.view(), &|i, m| a[(i, m)]),
                (a.view().conjugate(), &|i, m| a[(i, m)].conj()),
                (wide.view().transposed(), &|i, m| wide[(m, i)]),
                (a.blocks(2).adjoint(), &|i, m| a[(m, i)].conj() * in_block(i, m)),
            ];
            for (view, weight) in cases {
                let product = view * &b;
                for (i, j) in (0..product.data.len()).map(|n| (n / columns, n % columns)) {
                    let sum: C = (0..6).map(|m| weight(i, m) * b[(m, j)]).sum();
                    assert!((product[(i, j)] - sum).norm() < 1e-15);
                }
            }
        }
    }
}
