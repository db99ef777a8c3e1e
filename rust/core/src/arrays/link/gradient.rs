//! How every user's rate changes with one position or one amplitude.
//!
//! The station receives the columns of A = Hᵀ B. With L_k L_kᴴ = E_kk, F = L⁻¹ E and the whitened
//! combiners W = F Aᴴ, a change dA gives
//!
//! ```text
//! d rate_k = 2 Re Σ_{s of user k} (W dA Fᴴ)[s, s]
//! ```

use num_complex::Complex64 as C;

use super::{Scene, State};
use crate::arrays::geometry::Layout;
use crate::math::dense::refill;
use crate::math::matrix::Dense;

#[derive(Default)]
pub(super) struct RateGradient {
    /// Fᴴ and B Fᴴ.
    error: Dense,
    sent: Dense,
    /// Wᵀ and H Wᵀ.
    combiner: Dense,
    received: Dense,
    slope: Vec<C>,
    row: Vec<C>,
    out: Vec<f64>,
}

impl RateGradient {
    pub fn prepare(&mut self, scene: &Scene, state: &State) {
        let (channel, rates) = (state.channel.dense(scene), &state.allocation.rates);
        self.error = (&rates.whitener() * &rates.error).adjoint();
        self.sent = &rates.amplitude * &self.error;
        // Wᵀ = conj(A Fᴴ) = Hᴴ conj(B Fᴴ).
        self.combiner = &channel.adjoint() * &self.sent.clone().conjugate();
        self.received = &channel * &self.combiner;
    }

    /// Each user's ∂rate / ∂position, for one coordinate of element `index`.
    pub fn along_axis(
        &mut self,
        scene: &Scene,
        layout: &Layout,
        state: &State,
        index: usize,
        axis: usize,
    ) -> &[f64] {
        // A station element changes one row of A, and a user's antenna one column of Hᵀ.
        let (far_end, own) = match scene.user_antenna(index) {
            None => (&self.sent, self.combiner.row(scene.geometry.chain(index))),
            Some(antenna) => (&self.combiner, self.sent.row(antenna)),
        };
        let at = scene.geometry.position(&layout.shifts, index);
        self.slope.resize(far_end.rows, C::ZERO);
        scene.field.slope(index, &at, axis, &state.channel.factors, &mut self.slope);
        refill(&mut self.row, scene.streams(), C::ZERO);
        for (i, slope) in self.slope.iter().enumerate() {
            self.row.iter_mut().zip(far_end.row(i)).for_each(|(sum, value)| *sum += slope * value);
        }
        sum_by_user(scene, &self.row, own, C::ONE, &mut self.out)
    }

    /// Each user's ∂rate / ∂x, when B\[`row`, `stream`] changes by `unit` × x.
    pub fn along_entry(&mut self, scene: &Scene, row: usize, stream: usize, unit: C) -> &[f64] {
        sum_by_user(scene, self.received.row(row), self.error.row(stream), unit, &mut self.out)
    }
}

/// 2 Re Σ `factor` × a_s b_s, over each user's streams.
fn sum_by_user<'a>(scene: &Scene, a: &[C], b: &[C], factor: C, out: &'a mut Vec<f64>) -> &'a [f64] {
    let users = a.chunks_exact(scene.user_antennas).zip(b.chunks_exact(scene.user_antennas));
    out.clear();
    out.extend(
        users.map(|(a, b)| 2.0 * (factor * a.iter().zip(b).map(|(a, b)| a * b).sum::<C>()).re),
    );
    out
}
