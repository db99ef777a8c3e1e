//! Beams whose directions follow from the channel alone: zero forcing and maximum ratio.
//!
//! With a beam w_k of unit length, user k has the gain g_k = |w_kᴴ h_k|², and hears user j through
//! the crosstalk c_kj = |w_kᴴ h_j|². With X = G⁻¹:
//!
//! ```text
//! SINR_k = p_k g_k / (1 + Σ_{j≠k} p_j c_kj)
//! zero forcing:    w_k ∝ Σ_j h_j X_jk    g_k = 1 / X_kk    c_kj = 0
//! maximum ratio:   w_k ∝ h_k             g_k = G_kk        c_kj = |G_kj|² / G_kk
//! ```

use num_complex::Complex64 as C;

use super::{Channel, Scene};
use crate::math::dense::{greatest, inner, unrolled};
use crate::math::hermitian::Inverter;
use crate::math::matrix::Dense;

/// G is inverted with this share of its diagonal added. Parallel users then keep a gain too small
/// to use, whose changes still show the search how to part them.
const LOADING: f64 = 1e-14;
/// Added to a user's G_kk, so that one with no channel at all can be divided by.
pub(super) const LEAST_GAIN: f64 = 1e-100;
/// A zero-forcing beam does not exist if the loading would leak this share of its amplitude.
const MOST_LEAK: f64 = 1e-4;

#[derive(Clone)]
pub(crate) struct FixedBeams {
    pub nulls: bool,
    /// The G that the beams are for, and with zero forcing X.
    gram: Dense,
    pub inverse: Dense,
    /// g.
    pub gain: Vec<f64>,
    /// c, by rows. Zero forcing has none.
    crosstalk: Vec<f64>,
    /// p, and the SINRs' denominators.
    pub power: Vec<f64>,
    pub noise: Vec<f64>,
    load: Vec<f64>,
    inverter: Inverter,
}

impl FixedBeams {
    /// None for the optimal beamformer.
    pub fn new(scene: &Scene) -> Option<Self> {
        let (users, nulls) = (scene.users, scene.link.nulls());
        scene.link.has_fixed_beams().then(|| Self {
            nulls,
            gram: Dense::default(),
            inverse: Dense::identity(users),
            gain: vec![0.0; users],
            crosstalk: vec![0.0; if nulls { 0 } else { users * users }],
            power: vec![0.0; users],
            noise: vec![1.0; users],
            load: vec![0.0; users],
            inverter: Inverter::default(),
        })
    }

    /// Sets each user's `sinr`. The beams are kept for as long as only the powers change.
    pub fn update(&mut self, gram: &Dense, amplitude: &Dense, sinr: &mut [f64]) {
        if self.gram.data != gram.data {
            self.steer(gram);
        }
        self.power.iter_mut().enumerate().for_each(|(k, p)| *p = amplitude[(k, k)].norm_sqr());
        for (noise, row) in self.noise.iter_mut().zip(self.crosstalk.chunks_exact(gram.rows)) {
            *noise = 1.0 + inner(row, &self.power);
        }
        for (k, sinr) in sinr.iter_mut().enumerate() {
            *sinr = self.power[k] * self.gain[k] / self.noise[k];
        }
    }

    fn steer(&mut self, gram: &Dense) {
        let size = gram.rows;
        self.gram.clone_from(gram);
        if self.nulls {
            (0..size).for_each(|k| self.load[k] = LOADING * gram[(k, k)].re + LEAST_GAIN);
            let (load, inverse) = (&self.load, &mut self.inverse.data);
            unrolled!(size => self.inverter.invert_any(size, &gram.data, load, inverse));
            return (0..size).for_each(|k| self.gain[k] = self.inverse[(k, k)].re.recip());
        }
        for (k, row) in self.crosstalk.chunks_exact_mut(size).enumerate() {
            self.gain[k] = gram[(k, k)].re + LEAST_GAIN;
            let scale = self.gain[k].recip();
            row.iter_mut().zip(gram.row(k)).for_each(|(c, entry)| *c = entry.norm_sqr() * scale);
            row[k] = 0.0;
        }
    }

    /// ∂ln(1 + Σ p c) / ∂p_j, for user `k`.
    pub fn interference(&self, k: usize, j: usize) -> f64 {
        if self.nulls { 0.0 } else { self.crosstalk[k * self.gain.len() + j] / self.noise[k] }
    }

    /// A column along each user's w. It is zero where the user is silent, or has no beam.
    pub fn directions(&self, scene: &Scene, channel: &Channel) -> Dense {
        let mut beams = &channel.transposed * &self.inverse;
        for k in 0..scene.users {
            let leak =
                |j: usize| self.inverse[(j, k)].norm() * (self.load[j] * self.load[k]).sqrt();
            if !(self.power[k] > 0.0) || greatest((0..scene.users).map(leak)) > MOST_LEAK {
                beams.scale_column(k, 0.0);
            }
        }
        beams
    }

    /// The most that user `k`'s SINR can be, if each h_j is within `error(j)` of the channel's.
    ///
    /// Zero forcing's gain is the least ‖Σ_j h_j e_j‖² with e_k = 1, so any such e bounds it,
    /// however X was rounded.
    pub fn most_sinr(
        &self,
        scene: &Scene,
        channel: &Channel,
        k: usize,
        error: impl Fn(usize) -> f64,
    ) -> f64 {
        let users = 0..scene.users;
        if self.nulls {
            let e = |j: usize| if j == k { C::ONE } else { self.inverse[(j, k)] * self.gain[k] };
            let entry = |n| users.clone().map(|j| channel.matrix[(j, n)] * e(j)).sum::<C>();
            let square: f64 = (0..scene.station_antennas).map(|n| entry(n).norm_sqr()).sum();
            let slack: f64 = users.clone().map(|j| e(j).norm() * error(j)).sum();
            return self.power[k] * (square.sqrt() + slack).powi(2);
        }
        let longest = |j: usize| self.gain[j].sqrt() + error(j);
        let heard = |j: usize| {
            let slack = error(k) * longest(j) + error(j) * longest(k);
            self.power[j] * ((channel.gram[(k, j)].norm() - slack).max(0.0) / longest(k)).powi(2)
        };
        self.power[k] * longest(k).powi(2)
            / (1.0 + users.filter(|&j| j != k).map(heard).sum::<f64>())
    }
}
