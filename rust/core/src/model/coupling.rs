//! How the users interfere under MMSE combining.
//!
//! With A = HᴴH/σ² and quiet_j = 1/p_j, user k's SINR per watt is
//!
//! q_k = min over a, with a_k = 1, of aᴴAa + Σ_{j≠k} |a_j|² quiet_j,
//!
//! and its combiner is Ha. That is K×K work whatever N is. As a minimum of linear functions, q_k is
//! concave and increasing in `quiet`, and its slopes are the |a_j|².

use num_complex::Complex64 as C;

use crate::math::dense::{invert_loaded, unrolled};

#[derive(Clone, Default)]
pub(crate) struct Coupling {
    /// (A + diag(quiet))⁻¹.
    pub inverse: Vec<C>,
    /// Row k is user k's minimiser, a.
    pub mix: Vec<C>,
    /// Row k is ∂q_k/∂quiet: |a_j|², and zero on the diagonal.
    pub leak: Vec<f64>,
    /// q.
    pub gain: Vec<f64>,
}

impl Coupling {
    pub fn update(&mut self, gram: &[C], quiet: &[f64]) {
        let users = quiet.len();
        self.inverse.resize(users * users, C::ZERO);
        self.mix.resize(users * users, C::ZERO);
        self.leak.resize(users * users, 0.0);
        self.gain.resize(users, 0.0);
        unrolled!(users => self.fill(users, gram, quiet));
    }

    #[inline(always)]
    fn fill(&mut self, users: usize, gram: &[C], quiet: &[f64]) {
        let entries = users * users;
        let (inverse, gram) = (&mut self.inverse[..entries], &gram[..entries]);
        let (mix, leak) = (&mut self.mix[..entries], &mut self.leak[..entries]);
        invert_loaded(users, gram, quiet, inverse);
        for k in 0..users {
            let scale = 1.0 / inverse[k * users + k].re;
            // This is (Aa)_k. It equals scale − quiet_k, which would cancel at a low SINR.
            let mut gain = 0.0;
            for j in 0..users {
                let a = inverse[k * users + j].conj() * scale;
                mix[k * users + j] = a;
                leak[k * users + j] = a.norm_sqr();
                gain += (gram[k * users + j] * a).re;
            }
            leak[k * users + k] = 0.0;
            self.gain[k] = gain.max(0.0);
        }
    }
}
