//! How the users interfere under MMSE combining.
//!
//! Let A = HᴴH/σ² and y_j = 1/p_j. User k's combiner is Ha, for some coefficients a with a_k = 1,
//! and the paper's SINR (4) is p_k q_k, where the SINR per watt is
//!
//! ```text
//! q_k = min over a of  aᴴAa + Σ_{j≠k} |a_j|² y_j
//! ```
//!
//! That is K×K work whatever N is. As a minimum of linear functions, q_k is concave and increasing
//! in y, and its slopes are the |a_j|².

use num_complex::Complex64 as C;

use crate::math::dense::{invert_loaded, unrolled};
use crate::math::hermitian::Inverter;

/// Up to this many users, the inverse is too small to gain from SIMD.
const FEW_USERS: usize = 6;
/// A y this high counts as infinite: the user sends next to nothing, and harms nobody.
pub(crate) const UNBOUNDED: f64 = 1e150;

#[derive(Clone, Default)]
pub(crate) struct Coupling {
    /// (A + diag(y))⁻¹.
    pub inverse: Vec<C>,
    /// Row k is user k's minimiser, a.
    pub coefficients: Vec<C>,
    /// Row k is ∂q_k/∂y: |a_j|², and zero on the diagonal.
    pub leakage: Vec<f64>,
    /// q.
    pub sinr_per_watt: Vec<f64>,
    inverter: Inverter,
}

impl Coupling {
    pub fn update(&mut self, gram: &[C], inverse_power: &[f64]) {
        let users = inverse_power.len();
        self.inverse.resize(users * users, C::ZERO);
        self.coefficients.resize(users * users, C::ZERO);
        self.leakage.resize(users * users, 0.0);
        self.sinr_per_watt.resize(users, 0.0);
        unrolled!(users => self.fill(users, gram, inverse_power));
    }

    #[inline(always)]
    fn fill(&mut self, users: usize, gram: &[C], inverse_power: &[f64]) {
        if users > FEW_USERS || !invert_loaded(users, gram, inverse_power, &mut self.inverse) {
            self.inverter.invert_loaded(gram, inverse_power, &mut self.inverse);
        }
        let entries = users * users;
        let (inverse, gram) = (&self.inverse[..entries], &gram[..entries]);
        let (coefficients, leakage) =
            (&mut self.coefficients[..entries], &mut self.leakage[..entries]);
        read_off(inverse, gram, coefficients, leakage, &mut self.sinr_per_watt[..users]);
    }
}

/// Each user's a, |a_j|² and q, from its row of the `inverse`.
#[inline(always)]
fn read_off(inverse: &[C], gram: &[C], coefficients: &mut [C], leakage: &mut [f64], q: &mut [f64]) {
    let users = q.len();
    for k in 0..users {
        let row = k * users..(k + 1) * users;
        let (inverse, gram) = (&inverse[row.clone()], &gram[row.clone()]);
        let (coefficients, leakage) = (&mut coefficients[row.clone()], &mut leakage[row]);
        let scale = 1.0 / inverse[k].re;
        // This is (Aa)_k. It equals scale − y_k, which would cancel at a low SINR.
        let mut sinr_per_watt = 0.0;
        for j in 0..users {
            let a = inverse[j].conj() * scale;
            coefficients[j] = a;
            leakage[j] = a.norm_sqr();
            sinr_per_watt += (gram[j] * a).re;
        }
        leakage[k] = 0.0;
        q[k] = sinr_per_watt.max(0.0);
    }
}
