//! The users' rates on the uplink, or on the uplink that is dual to the downlink.
//!
//! User k sends M streams through an M×M amplitude matrix B_k; with one antenna, B_k = √p_k. With
//! B block-diagonal and unit noise, the MMSE receiver leaves the error covariance
//!
//! ```text
//! E = (I + Bᴴ G B)⁻¹,    rate_k = −ln det E_kk
//! ```
//!
//! Under any other beamformer, [`FixedBeams`] gives the rates, and E is not kept.

use num_complex::Complex64 as C;

use super::Scene;
use super::fixed_beams::FixedBeams;
use crate::math::dense::unrolled;
use crate::math::hermitian::Inverter;
use crate::math::matrix::Dense;
use crate::math::simd::dispatch;

#[derive(Clone)]
pub(crate) struct Rates {
    /// M.
    pub antennas: usize,
    /// B.
    pub amplitude: Dense,
    /// Bᴴ G B.
    received: Dense,
    /// E.
    pub error: Dense,
    /// With several antennas: L⁻¹, for the block-diagonal L with L_k L_kᴴ = E_kk.
    whitener: Dense,
    /// Nats a second, for each user.
    pub rate: Vec<f64>,
    /// exp(rate) − 1: with one antenna, the SINR.
    pub sinr: Vec<f64>,
    pub fixed: Option<FixedBeams>,
    ones: Vec<f64>,
    inverter: Inverter,
}

impl Rates {
    /// Silence, under the link's own beamformer.
    pub fn of(scene: &Scene) -> Self {
        Self { fixed: FixedBeams::new(scene), ..Self::new(scene.users, scene.user_antennas) }
    }

    /// Silence, under the optimal beamformer.
    pub fn new(users: usize, antennas: usize) -> Self {
        let streams = users * antennas;
        Self {
            antennas,
            amplitude: Dense::zeros(streams, streams),
            received: Dense::zeros(streams, streams),
            error: Dense::identity(streams),
            whitener: Dense::identity(if antennas > 1 { streams } else { 0 }),
            rate: vec![0.0; users],
            sinr: vec![0.0; users],
            fixed: None,
            inverter: Inverter::default(),
            ones: vec![1.0; streams],
        }
    }

    /// `clone_from` for rates of the same size, in the memory that these already have.
    pub fn copy_from(&mut self, other: &Self) {
        self.amplitude.data.clone_from(&other.amplitude.data);
        self.received.data.clone_from(&other.received.data);
        self.error.data.clone_from(&other.error.data);
        self.whitener.data.clone_from(&other.whitener.data);
        self.rate.clone_from(&other.rate);
        self.sinr.clone_from(&other.sinr);
        self.fixed.clone_from(&other.fixed);
    }

    /// Computes everything from the amplitudes and the channel's Gram matrix.
    pub fn update(&mut self, gram: &Dense) {
        self.update_sinrs(gram);
        if self.antennas == 1 {
            self.rate.iter_mut().zip(&self.sinr).for_each(|(rate, sinr)| *rate = sinr.ln_1p());
        }
    }

    /// The same, but the `rate`s may be left stale, which saves their logarithms.
    pub fn update_sinrs(&mut self, gram: &Dense) {
        let size = gram.rows;
        if let Some(fixed) = &mut self.fixed {
            return fixed.update(gram, &self.amplitude, &mut self.sinr);
        }
        if self.antennas == 1 {
            return dispatch!(_simd => {
                unrolled!(size in [2, 3, 4, 5, 6, 7, 8] => self.update_single(size, &gram.data))
            });
        }
        let adjoint = self.amplitude.blocks(self.antennas).adjoint();
        self.received = adjoint * &(adjoint * gram).adjoint();
        self.invert(size);
        for k in 0..self.rate.len() {
            let root = self.error.block(self.antennas, k, k).cholesky();
            let log_determinant: f64 = (0..self.antennas).map(|m| 2.0 * root[(m, m)].re.ln()).sum();
            self.rate[k] = (-log_determinant).max(0.0);
            self.sinr[k] = self.rate[k].exp_m1().min(1e150);
            self.whitener.set_block(k, &root.lower_inverse());
        }
    }

    #[inline(always)]
    fn update_single(&mut self, size: usize, gram: &[C]) {
        let (amplitude, gram) = (&self.amplitude.data[..size * size], &gram[..size * size]);
        let received = &mut self.received.data[..size * size];
        for i in 0..size {
            for j in 0..size {
                let scale = amplitude[i * size + i].re * amplitude[j * size + j].re;
                received[i * size + j] = gram[i * size + j] * scale;
            }
        }
        self.invert(size);
        let received = &self.received.data[..size * size];
        for k in 0..size {
            // SINR = (1 − E_kk) / E_kk. The difference cancels at low SINR; (Bᴴ G B E)_kk does not.
            let (error, own) =
                (&self.error.data[k * size..][..size], self.error.data[k * size + k].re);
            let terms = received[k * size..][..size].iter().zip(error);
            let signal =
                if own < 0.5 { 1.0 - own } else { terms.map(|(a, b)| (a * b.conj()).re).sum() };
            self.sinr[k] = (signal / own).max(0.0);
        }
    }

    #[inline(always)]
    fn invert(&mut self, size: usize) {
        self.inverter.invert_any(size, &self.received.data, &self.ones, &mut self.error.data);
    }

    /// −∂rate_k / ∂ln p_j, for two different users with one antenna.
    #[inline(always)]
    pub fn harm(&self, k: usize, j: usize) -> f64 {
        let sinr = self.sinr[k];
        match &self.fixed {
            None => self.error[(k, j)].norm_sqr() * (1.0 + sinr),
            Some(fixed) => fixed.power[j] * fixed.interference(k, j) * sinr / (1.0 + sinr),
        }
    }

    /// User `k`'s watts.
    #[inline]
    pub fn power(&self, k: usize) -> f64 {
        if self.antennas == 1 {
            return self.amplitude[(k, k)].norm_sqr();
        }
        let streams = k * self.antennas..(k + 1) * self.antennas;
        streams.clone().flat_map(|s| &self.amplitude.row(s)[streams.clone()]).map(C::norm_sqr).sum()
    }

    /// Spreads `power` watts evenly over user `k`'s antennas.
    pub fn set_power(&mut self, k: usize, power: f64) {
        let streams = k * self.antennas..(k + 1) * self.antennas;
        for s in streams.clone() {
            self.amplitude.row_mut(s)[streams.clone()].fill(C::ZERO);
            self.amplitude[(s, s)] = (power / self.antennas as f64).sqrt().into();
        }
    }

    /// Sets each user's covariance B Bᴴ to `own` times its own plus `theirs` times that of `other`.
    pub fn average(&mut self, own: f64, other: &Dense, theirs: f64) {
        for k in 0..self.rate.len() {
            if self.antennas == 1 {
                self.set_power(k, own * self.power(k) + theirs * other[(k, k)].norm_sqr());
                continue;
            }
            let [a, b] = [&self.amplitude, other].map(|all| all.block(self.antennas, k, k));
            let covariance = (&a * &a.adjoint()).weighted_sum(own, &(&b * &b.adjoint()), theirs);
            self.amplitude.set_block(k, &covariance.cholesky());
        }
    }

    /// L⁻¹ × `matrix`, for the block-diagonal L with L_k L_kᴴ = E_kk.
    pub fn whiten(&self, matrix: &Dense) -> Dense {
        if self.antennas > 1 {
            return self.whitener.blocks(self.antennas) * matrix;
        }
        let mut whitened = matrix.clone();
        for k in 0..matrix.rows {
            let scale = self.error[(k, k)].re.sqrt().recip();
            whitened.row_mut(k).iter_mut().for_each(|entry| *entry *= scale);
        }
        whitened
    }

    /// E_kk⁻¹ − I, whose eigenvalues are the SINRs of user `k`'s streams. It is computed as
    /// (Bᴴ G B E)_kk E_kk⁻¹, which stays exact for streams that have almost no power.
    pub fn sinr_matrix(&self, k: usize) -> Dense {
        let (size, first) = (self.antennas, k * self.antennas);
        if size == 1 {
            return Dense::from_fn(1, 1, |_, _| self.sinr[k].into());
        }
        let signal = Dense::from_fn(size, size, |i, j| {
            let terms = self.received.row(first + i).iter().zip(self.error.row(first + j));
            terms.map(|(a, b)| a * b.conj()).sum()
        });
        let whitener = self.whitener.block(size, k, k);
        let product = &signal * &whitener.gram(0..size);
        product.adjoint().weighted_sum(0.5, &product, 0.5)
    }
}
