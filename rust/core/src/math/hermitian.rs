//! Inverts a loaded Gram matrix that is large enough to fill SIMD registers.
//!
//! It factors the matrix as L D Lᴴ, so that its inverse is Vᴴ D⁻¹ V with V = L⁻¹. Each row of each
//! factor is a weighted sum of earlier rows, which is what [`Matrix`] computes fastest.

use num_complex::Complex64 as C;
use pulp::Simd;

use super::simd::{dispatch, larger};
use super::split::{Matrix, entry, halves_mut};
use super::{dense, elimination};

#[derive(Clone, Default)]
pub(crate) struct Inverter {
    /// Row i holds V up to the diagonal. Past it, it holds the part of D Lᴴ that is still to be used.
    factors: Matrix,
    inverse_pivots: Vec<f64>,
    weights: Vec<C>,
    sum: Vec<f64>,
}

impl Inverter {
    /// Like [`Self::invert_loaded`], but quick for a small `size` too.
    #[inline(always)]
    pub fn invert_any(&mut self, size: usize, gram: &[C], load: &[f64], out: &mut [C]) {
        let is_done = match size {
            ..=elimination::FEW_ROWS => dense::invert_loaded(size, gram, load, out),
            _ => size <= elimination::MOST_ROWS && elimination::invert_loaded(gram, load, out),
        };
        if !is_done {
            self.invert_loaded(gram, load, out);
        }
    }

    /// `out` = (`gram` + diag(`load`))⁻¹, for a positive semidefinite `gram` and a positive `load`.
    pub fn invert_loaded(&mut self, gram: &[C], load: &[f64], out: &mut [C]) {
        self.factors.resize(load.len(), load.len());
        self.inverse_pivots.resize(load.len(), 0.0);
        self.weights.resize(load.len(), C::ZERO);
        self.sum.resize(2 * self.factors.width(), 0.0);
        dispatch!(simd => {
            self.factor(simd, gram, load);
            self.multiply(simd, out);
        });
    }

    #[inline(always)]
    fn factor<S: Simd>(&mut self, simd: S, gram: &[C], load: &[f64]) {
        let size = load.len();
        for (k, given) in gram.chunks_exact(size).enumerate() {
            for (i, weight) in self.weights[..k].iter_mut().enumerate() {
                *weight = self.factors.get(i, k).conj() * -self.inverse_pivots[i];
            }
            let (weights, width) = (&self.weights[..k], self.factors.width());
            self.factors.combine_part(simd, 0..k, width, &|i| weights[i], &mut self.sum);
            (0..k).for_each(|i| self.factors.set(i, k, C::ZERO));
            let (re, im) = halves_mut(&mut self.sum);
            for ((re, im), given) in re[k..].iter_mut().zip(&mut im[k..]).zip(&given[k..]) {
                *re += given.re;
                *im += given.im;
            }
            // The true pivot is at least the load; rounding must not take it lower.
            self.inverse_pivots[k] = 1.0 / (load[k] + larger(re[k], f64::EPSILON * given[k].re));
            re[k] = 1.0;
            im[k] = 0.0;
            self.factors.row_mut(k).copy_from_slice(&self.sum);
        }
    }

    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S, out: &mut [C]) {
        let size = self.weights.len();
        for k in 0..size {
            for (i, weight) in self.weights.iter_mut().enumerate().skip(k) {
                *weight = self.factors.get(i, k).conj() * self.inverse_pivots[i];
            }
            let weights = &self.weights[..];
            self.factors.combine_part(simd, k..size, k + 1, &|i| weights[i], &mut self.sum);
            for j in 0..k {
                let value = entry(&self.sum, j);
                out[k * size + j] = value;
                out[j * size + k] = value.conj();
            }
            out[k * size + k] = C::from(self.sum[k]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn a_loaded_gram_matrix_of_low_rank_is_inverted_at_any_size() {
        let (mut random, mut inverter) = (Random::default(), Inverter::default());
        let sizes = [37, 5, 16, 1, 8, 9].into_iter();
        for (size, any) in sizes.flat_map(|size| [(size, false), (size, true)]) {
            let mut vectors = Matrix::zeros(size, 3);
            for i in 0..3 * size {
                vectors.set(i / 3, i % 3, C::new(random.unit() - 0.5, random.unit() - 0.5));
            }
            let load: Vec<f64> = (0..size).map(|_| 0.01 + random.unit()).collect();
            let (mut gram, mut inverse) = (vec![C::ZERO; size * size], vec![C::ZERO; size * size]);
            vectors.gram(&mut gram);
            if any {
                inverter.invert_any(size, &gram, &load, &mut inverse);
            } else {
                inverter.invert_loaded(&gram, &load, &mut inverse);
            }
            for (i, j) in (0..size * size).map(|i| (i / size, i % size)) {
                let product: C =
                    (0..size).map(|m| gram[i * size + m] * inverse[m * size + j]).sum();
                let identity = f64::from(i == j);
                assert!((product + load[i] * inverse[i * size + j] - identity).norm() < 1e-12);
            }
        }
    }
}
