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
            rate: vec![0.0; users],
            sinr: vec![0.0; users],
            fixed: None,
            inverter: Inverter::default(),
            ones: vec![1.0; streams],
        }
    }

    /// Computes everything from the amplitudes and the channel's Gram matrix.
    pub fn update(&mut self, gram: &Dense) {
        let size = gram.rows;
        if let Some(fixed) = &mut self.fixed {
            fixed.update(gram, &self.amplitude, &mut self.sinr);
            return self.rate.iter_mut().zip(&self.sinr).for_each(|(rate, s)| *rate = s.ln_1p());
        }
        if self.antennas == 1 {
            return unrolled!(size => self.update_single(size, &gram.data));
        }
        let adjoint = self.amplitude.adjoint();
        self.received = &adjoint * &(&adjoint * gram).adjoint();
        self.invert(size);
        for k in 0..self.rate.len() {
            let root = self.error.block(self.antennas, k, k).cholesky();
            let log_determinant: f64 = (0..self.antennas).map(|m| 2.0 * root[(m, m)].re.ln()).sum();
            self.rate[k] = (-log_determinant).max(0.0);
            self.sinr[k] = self.rate[k].exp_m1().min(1e150);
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
            self.rate[k] = self.sinr[k].ln_1p();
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

    /// L⁻¹, for the block-diagonal L with L_k L_kᴴ = E_kk.
    pub fn whitener(&self) -> Dense {
        let mut whitener = Dense::zeros(self.error.rows, self.error.rows);
        for k in 0..self.rate.len() {
            if self.antennas == 1 {
                whitener[(k, k)] = self.error[(k, k)].re.sqrt().recip().into();
            } else {
                let root = self.error.block(self.antennas, k, k).cholesky();
                whitener.set_block(k, &root.lower_inverse());
            }
        }
        whitener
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
        let whitener = self.error.block(size, k, k).cholesky().lower_inverse();
        let product = &(&signal * &whitener.adjoint()) * &whitener;
        product.adjoint().weighted_sum(0.5, &product, 0.5)
    }
}
