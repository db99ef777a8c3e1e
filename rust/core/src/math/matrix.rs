//! Small complex matrices, row-major, for formulas that are written in blocks.

use std::ops::{Index, IndexMut, Range};

use num_complex::Complex64 as C;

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

impl Dense {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, data: vec![C::ZERO; rows * columns] }
    }

    #[inline]
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> C) -> Self {
        let mut matrix = Self::zeros(rows, columns);
        for i in 0..rows {
            matrix.row_mut(i).iter_mut().enumerate().for_each(|(j, to)| *to = entry(i, j));
        }
        matrix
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

    /// Aᴴ A, where A is made of these `rows`.
    pub fn gram(&self, rows: Range<usize>) -> Self {
        if rows.len() == self.rows {
            return self.view().adjoint() * self;
        }
        let data = self.data[rows.start * self.columns..rows.end * self.columns].to_vec();
        Self { rows: rows.len(), columns: self.columns, data }.gram(0..rows.len())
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
        for j in 0..self.rows {
            let (above, below) = lower.data.split_at_mut((j + 1) * self.rows);
            let (known, diagonal) = above[j * self.rows..].split_at_mut(j);
            let least = f64::EPSILON * self[(j, j)].re + f64::MIN_POSITIVE;
            let rest = self[(j, j)].re - known.iter().map(C::norm_sqr).sum::<f64>();
            diagonal[0] = rest.max(least).sqrt().into();
            let scale = diagonal[0].re.recip();
            for i in j + 1..self.rows {
                let row = &mut below[(i - j - 1) * self.rows..][..=j];
                let explained: C = row.iter().zip(&*known).map(|(a, b)| a * b.conj()).sum();
                row[j] = (self[(i, j)] - explained) * scale;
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
