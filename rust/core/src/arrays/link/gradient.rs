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
use crate::arrays::geometry::Moves;
use crate::math::matrix::Dense;

#[derive(Default)]
pub(super) struct RateGradient {
    /// Fᴴ and B Fᴴ.
    error: Dense,
    sent: Dense,
    /// Wᵀ and H Wᵀ.
    combiner: Dense,
    received: Dense,
    out: Vec<f64>,
}

impl RateGradient {
    pub fn prepare(&mut self, scene: &Scene, state: &State) {
        let (channel, rates) = (&state.channel.matrix, &state.allocation.rates);
        if let Some(fixed) = &rates.fixed {
            return self.prepare_fixed(fixed, state, channel);
        }
        self.error = rates.whiten(&rates.error).adjoint();
        self.sent = rates.amplitude.blocks(scene.user_antennas) * &self.error;
        // Wᵀ = conj(A Fᴴ) = conj(Hᵀ B Fᴴ).
        self.combiner = (&state.channel.transposed * &self.sent).conjugate();
        self.received = channel * &self.combiner;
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
        self.combiner = channel.view().adjoint() * &partner.conjugate();
        // ∂rate_k / ∂b_j = 2 b_j ∂rate_k / ∂p_j, as the product that `along_entry` takes.
        self.error = Dense::from_fn(users, users, |j, _| rates.amplitude[(j, j)]);
        self.received = Dense::from_fn(users, users, |j, k| {
            let own = fixed.gain[k] / (fixed.noise[k] * (1.0 + rates.sinr[k]));
            C::from(if j == k { own } else { -share(k) * fixed.interference(k, j) })
        });
    }

    /// For each coordinate of the `moves` in turn, each user's ∂rate / ∂position.
    pub fn along_axes(&mut self, scene: &Scene, moves: &Moves, state: &State) -> &[f64] {
        // A station element changes one row of A, and a user's antenna one column of Hᵀ.
        let (geometry, all) = (scene.geometry, &moves.coordinates);
        let ends = all.split_at(all.partition_point(|each| each.element < geometry.station));
        self.out.clear();
        for (coordinates, far_end) in [(ends.0, &self.sent), (ends.1, &self.combiner)] {
            if coordinates.is_empty() {
                continue;
            }
            let mut slopes = Dense::zeros(coordinates.len(), far_end.rows);
            for (i, each) in coordinates.iter().enumerate() {
                let (at, factors) =
                    (geometry.position(&moves.layout.shifts, each.element), &state.channel.factors);
                scene.field.slope(each.element, &at, each.axis, factors, slopes.row_mut(i));
            }
            let changes = &slopes * far_end;
            for (i, each) in coordinates.iter().enumerate() {
                let own = match scene.user_antenna(each.element) {
                    None => self.combiner.row(geometry.chain(each.element)),
                    Some(antenna) => self.sent.row(antenna),
                };
                push_by_user(scene, changes.row(i), own, C::ONE, &mut self.out);
            }
        }
        &self.out
    }

    /// Each user's ∂rate / ∂x, when B\[`row`, `stream`] changes by `unit` × x.
    pub fn along_entry(&mut self, scene: &Scene, row: usize, stream: usize, unit: C) -> &[f64] {
        self.out.clear();
        push_by_user(scene, self.received.row(row), self.error.row(stream), unit, &mut self.out);
        &self.out
    }
}

/// Appends 2 Re Σ `factor` × a_s b_s, over each user's terms.
#[inline(always)]
fn push_by_user(scene: &Scene, a: &[C], b: &[C], factor: C, out: &mut Vec<f64>) {
    if a.len() == scene.users {
        return out.extend(a.iter().zip(b).map(|(a, b)| 2.0 * (factor * (a * b)).re));
    }
    let terms = a.len() / scene.users;
    let users = a.chunks_exact(terms).zip(b.chunks_exact(terms));
    out.extend(
        users.map(|(a, b)| 2.0 * (factor * a.iter().zip(b).map(|(a, b)| a * b).sum::<C>()).re),
    );
}
