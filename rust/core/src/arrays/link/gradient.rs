//! How every user's rate changes with one position or one amplitude.
//!
//! The station receives the columns of A = Hᵀ B. With L_k L_kᴴ = E_kk, F = L⁻¹ E and the whitened
//! combiners W = F Aᴴ, a change dA gives
//!
//! ```text
//! d rate_k = 2 Re Σ_{s of user k} (W dA Fᴴ)[s, s]
//! ```
//!
//! Fixed beams give the same form, 2 Re Σ u_sᴴ dG v_s, with one or two terms for each user.

use num_complex::Complex64 as C;

use super::fixed_beams::FixedBeams;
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
        if let Some(fixed) = &rates.fixed {
            return self.prepare_fixed(fixed, state, &channel);
        }
        self.error = (&rates.whitener() * &rates.error).adjoint();
        self.sent = &rates.amplitude * &self.error;
        // Wᵀ = conj(A Fᴴ) = Hᴴ conj(B Fᴴ).
        self.combiner = &channel.adjoint() * &self.sent.clone().conjugate();
        self.received = &channel * &self.combiner;
    }

    /// With σ = SINR / (1 + SINR), and D the denominator of maximum ratio's p G_kk² / D:
    ///
    /// ```text
    /// zero forcing:    d rate_k = σ_k (X dG X)_kk / X_kk
    /// maximum ratio:   d rate_k = σ_k (2 dG_kk / G_kk − dD / D)
    /// ```
    fn prepare_fixed(&mut self, fixed: &FixedBeams, state: &State, channel: &Dense) {
        let (rates, users) = (&state.allocation.rates, channel.rows);
        let share = |k: usize| rates.sinr[k] / (1.0 + rates.sinr[k]);
        let partner = if fixed.nulls {
            self.sent.clone_from(&fixed.inverse);
            (0..users).for_each(|k| self.sent.scale_column(k, (share(k) * fixed.gain[k]).sqrt()));
            self.sent.clone()
        } else {
            let weight = |j: usize, k: usize| {
                let other = state.channel.gram[(j, k)] * -fixed.power[j];
                let term = if j == k { C::from(fixed.noise[k] - 0.5) } else { other };
                term * share(k) / (fixed.gain[k] * fixed.noise[k])
            };
            let entry = |j: usize, s: usize| match s % 2 {
                0 => weight(j, s / 2),
                _ => f64::from(j == s / 2).into(),
            };
            self.sent = Dense::from_fn(users, 2 * users, entry);
            Dense::from_fn(users, 2 * users, |j, s| self.sent[(j, s ^ 1)])
        };
        self.combiner = &channel.adjoint() * &partner.conjugate();
        // ∂rate_k / ∂b_j = 2 b_j ∂rate_k / ∂p_j, as the product that `along_entry` takes.
        self.error = Dense::from_fn(users, users, |j, _| rates.amplitude[(j, j)]);
        self.received = Dense::from_fn(users, users, |j, k| {
            let own = fixed.gain[k] / (fixed.noise[k] * (1.0 + rates.sinr[k]));
            C::from(if j == k { own } else { -share(k) * fixed.interference(k, j) })
        });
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
        refill(&mut self.row, far_end.columns, C::ZERO);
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

/// 2 Re Σ `factor` × a_s b_s, over each user's terms.
fn sum_by_user<'a>(scene: &Scene, a: &[C], b: &[C], factor: C, out: &'a mut Vec<f64>) -> &'a [f64] {
    let terms = a.len() / scene.users;
    let users = a.chunks_exact(terms).zip(b.chunks_exact(terms));
    out.clear();
    out.extend(
        users.map(|(a, b)| 2.0 * (factor * a.iter().zip(b).map(|(a, b)| a * b).sum::<C>()).re),
    );
    out
}
