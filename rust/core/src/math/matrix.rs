//! Small complex matrices, row-major, for formulas that are written in blocks.

use std::ops::{Index, IndexMut, Mul};

use num_complex::Complex64 as C;
use pulp::Simd;

use super::simd::dispatch;

#[derive(Clone, Debug, Default)]
pub(crate) struct Dense {
    pub rows: usize,
    pub columns: usize,
    pub data: Vec<C>,
}

impl Index<(usize, usize)> for Dense {
    type Output = C;

    #[inline(always)]
    fn index(&self, (row, column): (usize, usize)) -> &C {
        &self.data[row * self.columns + column]
    }
}

impl IndexMut<(usize, usize)> for Dense {
    #[inline(always)]
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut C {
        &mut self.data[row * self.columns + column]
    }
}

impl Mul for &Dense {
    type Output = Dense;

    fn mul(self, other: &Dense) -> Dense {
        let mut product = Dense::zeros(self.rows, other.columns);
        dispatch!(simd => multiply(simd, self, other, &mut product));
        product
    }
}

#[inline(always)]
fn multiply<S: Simd>(simd: S, a: &Dense, b: &Dense, product: &mut Dense) {
    for first in (0..b.columns).step_by(4 * S::C64_LANES) {
        match (b.columns - first).div_ceil(S::C64_LANES) {
            1 => multiply_columns::<S, 1>(simd, a, b, first, product),
            2 => multiply_columns::<S, 2>(simd, a, b, first, product),
            3 => multiply_columns::<S, 3>(simd, a, b, first, product),
            _ => multiply_columns::<S, 4>(simd, a, b, first, product),
        }
    }
}

/// Sets `N` registers of each row of the `product`, from column `first`. The last may be partial.
#[inline(always)]
fn multiply_columns<S: Simd, const N: usize>(
    simd: S,
    a: &Dense,
    b: &Dense,
    first: usize,
    product: &mut Dense,
) {
    let (whole, count) = ((N - 1) * S::C64_LANES, (b.columns - first).min(N * S::C64_LANES));
    for i in 0..a.rows {
        let mut sums = [simd.splat_c64s(C::ZERO); N];
        for (j, &factor) in a.row(i).iter().enumerate() {
            // Block-diagonal and triangular factors are mostly zeros.
            if factor == C::ZERO {
                continue;
            }
            let (head, tail) = b.data[j * b.columns + first..][..count].split_at(whole);
            let (head, factor) = (S::as_simd_c64s(head).0, simd.splat_c64s(factor));
            for n in 0..N {
                let values = if n < N - 1 { head[n] } else { simd.partial_load_c64s(tail) };
                sums[n] = simd.mul_add_e_c64s(factor, values, sums[n]);
            }
        }
        let (head, tail) = product.row_mut(i)[first..][..count].split_at_mut(whole);
        S::as_mut_simd_c64s(head).0.copy_from_slice(&sums[..N - 1]);
        simd.partial_store_c64s(tail, sums[N - 1]);
    }
}

impl Dense {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, data: vec![C::ZERO; rows * columns] }
    }

    #[inline]
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> C) -> Self {
        let mut data = Vec::with_capacity(rows * columns);
        for i in 0..rows {
            data.extend((0..columns).map(|j| entry(i, j)));
        }
        Self { rows, columns, data }
    }

    pub fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j).into())
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> &[C] {
        &self.data[row * self.columns..][..self.columns]
    }

    #[inline(always)]
    pub fn row_mut(&mut self, row: usize) -> &mut [C] {
        &mut self.data[row * self.columns..][..self.columns]
    }

    /// Block (`i`, `j`), when the matrix is cut into squares of side `size`.
    pub fn block(&self, size: usize, i: usize, j: usize) -> Self {
        Self::from_fn(size, size, |row, column| self[(i * size + row, j * size + column)])
    }

    /// Writes the `k`th block of the diagonal.
    pub fn set_block(&mut self, k: usize, block: &Self) {
        let size = block.rows;
        for i in 0..size {
            self.row_mut(k * size + i)[k * size..][..size].copy_from_slice(block.row(i));
        }
    }

    pub fn adjoint(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)].conj())
    }

    pub fn conjugate(mut self) -> Self {
        self.data.iter_mut().for_each(|entry| *entry = entry.conj());
        self
    }

    /// Puts the rows of `other` below these.
    pub fn append(&mut self, other: &Self) {
        self.rows += other.rows;
        self.data.extend(&other.data);
    }

    /// `own` × this + `theirs` × `other`.
    pub fn weighted_sum(mut self, own: f64, other: &Self, theirs: f64) -> Self {
        self.data.iter_mut().zip(&other.data).for_each(|(a, b)| *a = *a * own + b * theirs);
        self
    }

    pub fn column_norm_sqr(&self, column: usize) -> f64 {
        (0..self.rows).map(|i| self[(i, column)].norm_sqr()).sum()
    }

    pub fn scale_column(&mut self, column: usize, factor: f64) {
        (0..self.rows).for_each(|i| self[(i, column)] *= factor);
    }

    pub fn trace(&self) -> f64 {
        (0..self.rows).map(|i| self[(i, i)].re).sum()
    }

    /// The lower triangular L with L Lᴴ equal to this positive semidefinite matrix. A pivot that
    /// rounding has cancelled is raised, so that L can always be inverted.
    pub fn cholesky(&self) -> Self {
        let mut lower = Self::zeros(self.rows, self.rows);
        for i in 0..self.rows {
            for j in 0..=i {
                let mut rest = self[(i, j)];
                for (a, b) in lower.row(i)[..j].iter().zip(lower.row(j)) {
                    rest -= a * b.conj();
                }
                let least = f64::EPSILON * self[(i, i)].re + f64::MIN_POSITIVE;
                lower[(i, j)] = if i == j {
                    rest.re.max(least).sqrt().into()
                } else {
                    rest * lower[(j, j)].re.recip()
                };
            }
        }
        lower
    }

    /// The inverse of a lower triangular matrix whose diagonal is real.
    pub fn lower_inverse(&self) -> Self {
        let mut inverse = Self::zeros(self.rows, self.rows);
        for i in 0..self.rows {
            let scale = self[(i, i)].re.recip();
            for j in 0..i {
                inverse[(i, j)] =
                    -(j..i).map(|m| self[(i, m)] * inverse[(m, j)]).sum::<C>() * scale;
            }
            inverse[(i, i)] = scale.into();
        }
        inverse
    }

    /// The eigenvalues of a Hermitian matrix, and its eigenvectors as columns, by Jacobi rotations.
    /// They are quick on a matrix that is nearly diagonal already, as in an iteration.
    pub fn eigen(mut self) -> (Vec<f64>, Self) {
        const MOST_SWEEPS: usize = 30;
        let (size, mut vectors) = (self.rows, Self::identity(self.rows));
        let negligible = 1e-28 * self.data.iter().map(C::norm_sqr).sum::<f64>();
        for _ in 0..MOST_SWEEPS {
            let mut rotated = false;
            for (p, q) in (0..size).flat_map(|p| (0..p).map(move |q| (p, q))) {
                let (entry, square) = (self[(p, q)], self[(p, q)].norm_sqr());
                if !(square > negligible) {
                    continue;
                }
                // The smaller of the two angles that make entry (p, q) zero.
                let half = 0.5 * (self[(q, q)].re - self[(p, p)].re);
                let tangent = entry / (half + (half * half + square).sqrt().copysign(half));
                let cosine = (1.0 + tangent.norm_sqr()).sqrt().recip();
                let sine = tangent * cosine;
                let turn =
                    |a: C, b: C, sine: C| (a * cosine - b * sine.conj(), a * sine + b * cosine);
                for i in 0..size {
                    (self[(i, p)], self[(i, q)]) = turn(self[(i, p)], self[(i, q)], sine);
                    (vectors[(i, p)], vectors[(i, q)]) =
                        turn(vectors[(i, p)], vectors[(i, q)], sine);
                }
                for j in 0..size {
                    (self[(p, j)], self[(q, j)]) = turn(self[(p, j)], self[(q, j)], sine.conj());
                }
                (self[(p, q)], self[(q, p)], rotated) = (C::ZERO, C::ZERO, true);
            }
            if !rotated {
                break;
            }
        }
        ((0..size).map(|i| self[(i, i)].re).collect(), vectors)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    fn gram(size: usize, rank: usize) -> Dense {
        let mut random = Random::default();
        let factor = Dense::from_fn(size, rank, |_, _| C::new(random.unit(), random.unit() - 0.5));
        &factor * &factor.adjoint()
    }

    fn distance(a: &Dense, b: &Dense) -> f64 {
        a.data.iter().zip(&b.data).map(|(a, b)| (a - b).norm()).fold(0.0, f64::max)
    }

    #[test]
    fn a_product_of_any_width_is_the_sum_of_its_terms() {
        let mut random = Random::default();
        let mut entry = |_, _| C::new(random.unit() - 0.5, random.unit() - 0.5);
        for columns in 1..36 {
            let (a, b) = (Dense::from_fn(3, 5, &mut entry), Dense::from_fn(5, columns, &mut entry));
            let sum = |i, j| (0..5).map(|m| a[(i, m)] * b[(m, j)]).sum();
            assert!(distance(&(&a * &b), &Dense::from_fn(3, columns, sum)) < 1e-15);
        }
    }

    #[test]
    fn the_inverse_of_a_cholesky_factor_whitens() {
        let matrix = gram(5, 7);
        let whitener = matrix.cholesky().lower_inverse();
        assert!(
            distance(&(&(&whitener * &matrix) * &whitener.adjoint()), &Dense::identity(5)) < 1e-10
        );
    }

    #[test]
    fn eigenvectors_rebuild_a_matrix_of_any_rank() {
        for rank in [1, 3, 8] {
            let matrix = gram(6, rank);
            let (values, vectors) = matrix.clone().eigen();
            let scaled = Dense::from_fn(6, 6, |i, j| vectors[(i, j)] * values[j]);
            assert!(distance(&(&scaled * &vectors.adjoint()), &matrix) < 1e-12);
            assert!(distance(&(&vectors * &vectors.adjoint()), &Dense::identity(6)) < 1e-13);
        }
    }
}
