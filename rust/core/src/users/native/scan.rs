//! Predicts the soft minimum at every point of one user's grid at once.
//!
//! Let B be (A + diag(y))⁻¹ for the other users, and c hold the candidate h's inner products with
//! theirs. Then, by the formula for a block inverse,
//!
//! ```text
//! the mover's   q   = ‖h‖² − cᴴBc
//! user j's  1 / (q_j + y_j) = B_jj + |(Bc)_j|² / (q + y)
//! ```
//!
//! Each q is exact for the others' present powers. Values, and the response of those powers, are
//! linearised.

use num_complex::Complex64 as C;
use pulp::Simd;

use super::grid::Grid;
use crate::math::pack::Pack;
use crate::math::simd::{dispatch, padded};
use crate::math::split::{Matrix, halves};
use crate::model::radio::IDLE_SINR;
use crate::model::{AXES, Point};
use crate::users::local::soft_min::soft_term;
use crate::users::local::state::State;
use crate::users::model::Scene;

/// A gain or an airtime keeps at least this share, so that a hopeless point still has a score.
const LEAST_SHARE: f64 = 1e-9;
/// Likewise for the q of a user that stays.
const LEAST_KEPT: f64 = 1e-6;
/// The linear model of a user's value is trusted up to a gain by the inverse of this.
const LEAST_LOSS: f64 = 0.2;

/// c at every point of one user's grid: a row for each other user.
#[derive(Default)]
struct Overlaps {
    table: Matrix,
    /// Where each of the others was, and how many points the grid had.
    others: Vec<Point>,
    points: usize,
}

/// What a scan needs to know of a user that stays where it is.
struct Other {
    /// q B_jj, and 1 − y B_jj.
    diagonal: f64,
    headroom: f64,
    sinr_per_watt: f64,
    inverse_power: f64,
    /// The weakest user's value over this one's, and the slopes of this one's.
    relative_value: f64,
    gain_elasticity: f64,
    airtime_elasticity: f64,
    /// ∂ln score / ∂ln q through its power alone, and ∂ln power / ∂ln(1 / airtime).
    indirect: f64,
    power_elasticity: f64,
}

#[derive(Default)]
pub(super) struct Scan {
    /// For each point, Σ_k soft_term(state.value / user k's value there).
    pub soft_sum: Vec<f64>,
    /// One for each user, kept from scan to scan.
    overlaps: Vec<Overlaps>,
    others: Vec<Other>,
    /// A row of B; then Bc, with a column for each point.
    weights: Vec<C>,
    whitened: Matrix,
}

impl Scan {
    /// Must be called before scanning another problem's grids.
    pub fn forget(&mut self) {
        self.overlaps.iter_mut().for_each(|overlaps| overlaps.points = 0);
    }

    pub fn run(&mut self, scene: &Scene, state: &State, grid: &Grid, user: usize) {
        let count = scene.users();
        if self.overlaps.len() < count {
            self.overlaps.resize_with(count, Overlaps::default);
        }
        let overlaps = &mut self.overlaps[user];
        if overlaps.points != grid.len() {
            overlaps.points = grid.len();
            overlaps.table.resize(count - 1, grid.len());
            overlaps.others.clear();
            overlaps.others.resize(count - 1, [f64::NAN; AXES]);
        }
        self.whitened.resize(count - 1, grid.len());
        self.soft_sum.resize(padded(grid.len()), 0.0);
        dispatch!(simd => self.update_overlaps(simd, state, grid, user));
        dispatch!(simd => self.whiten(simd, state, grid.len(), user));
        dispatch!(simd => self.predict(simd, scene, state, grid, user));
    }

    /// Only the rows of users that have moved since the last scan are worked out again.
    #[inline(always)]
    fn update_overlaps<S: Simd>(&mut self, simd: S, state: &State, grid: &Grid, user: usize) {
        let Overlaps { table, others, points } = &mut self.overlaps[user];
        for (i, known) in others.iter_mut().enumerate() {
            let j = i + usize::from(i >= user);
            if *known != state.at.points[j] {
                *known = state.at.points[j];
                let ((re, im), rows) = (halves(state.at.vectors.row(j)), 0..grid.vectors.rows());
                let weight = |n: usize| C::new(re[n], -im[n]);
                grid.vectors.combine_part(simd, rows, *points, &weight, table.row_mut(i));
            }
        }
    }

    /// B comes from the inverse for all users, by a rank-one downdate.
    #[inline(always)]
    fn whiten<S: Simd>(&mut self, simd: S, state: &State, points: usize, user: usize) {
        let (count, table) = (state.users.len(), &self.overlaps[user].table);
        let row = |j: usize| &state.coupling.inverse[j * count..][..count];
        let (own, scale) = (row(user), 1.0 / row(user)[user].re);
        self.weights.resize(count, C::ZERO);
        self.others.clear();
        for i in 0..count - 1 {
            let j = i + usize::from(i >= user);
            let (row, weights) = (row(j), &mut self.weights[..count]);
            let factor = row[user] * scale;
            (0..count).for_each(|m| weights[m] = row[m] - factor * own[m]);
            let weight = |i: usize| weights[i + usize::from(i >= user)];
            table.combine_part(simd, 0..count - 1, points, &weight, self.whitened.row_mut(i));
            let (link, inverse_power, sinr_per_watt) =
                (state.users[j], state.inverse_power[j], state.coupling.sinr_per_watt[j]);
            self.others.push(Other {
                diagonal: sinr_per_watt * weights[j].re,
                // In a form that does not cancel when the SINR is low.
                headroom: sinr_per_watt * row[j].re + inverse_power * row[user].norm_sqr() * scale,
                sinr_per_watt,
                inverse_power,
                relative_value: state.value / link.value,
                gain_elasticity: link.gain_elasticity,
                airtime_elasticity: link.airtime_elasticity,
                indirect: state.sensitivity[j] - state.direct[j],
                power_elasticity: 1.0 + 0.5 * state.at.links[j].floor_rate,
            });
        }
    }

    #[inline(always)]
    fn predict<S: Simd>(
        &mut self,
        simd: S,
        scene: &Scene,
        state: &State,
        grid: &Grid,
        user: usize,
    ) {
        let (link, block) = (&state.at.links[user], scene.block_duration);
        let mut waited = 0f64;
        for j in (0..scene.users()).filter(|&j| j != user) {
            waited = waited.max(scene.terminals[j].delay(&state.at.points[j]));
        }
        let least_sinr = link.demand(state.value).sinr.max(IDLE_SINR);
        let (overlaps, half) = (&self.overlaps[user].table, self.whitened.width() / S::F64_LANES);
        for s in 0..grid.len().div_ceil(S::F64_LANES) {
            let (alone, delay) =
                (Pack::load(simd, &grid.gain, s), Pack::load(simd, &grid.delay, s));
            let mut sinr_per_watt = alone;
            for (c, bc) in overlaps.each_row().zip(self.whitened.each_row()) {
                let re = Pack::load(simd, c, s) * Pack::load(simd, bc, s);
                let im = Pack::load(simd, c, half + s) * Pack::load(simd, bc, half + s);
                sinr_per_watt = sinr_per_watt - (re + im);
            }
            let sinr_per_watt = sinr_per_watt.max(LEAST_SHARE * alone);
            let inverse_airtime = 1.0 / (block - delay.max(waited)).max(LEAST_SHARE * block);
            let airtime_loss = state.at.airtime * inverse_airtime - 1.0;
            let sinr = Pack::load(simd, &grid.sinr, s).max(least_sinr);
            let inverse_pivot =
                1.0 / (sinr_per_watt + (sinr_per_watt / sinr).max(1.0 / link.max_power));

            let interfered = Pack::load(simd, &grid.gain_elasticity, s) * (alone - sinr_per_watt);
            let delayed = Pack::load(simd, &grid.airtime_elasticity, s)
                * ((block - delay) * inverse_airtime - 1.0);
            let own = Pack::load(simd, &grid.single_user_value, s) * sinr_per_watt;
            let mut soft_sum =
                soft_term(state.value * (sinr_per_watt + interfered) * (1.0 + delayed) / own);

            // What the weakest users gain through the others' powers.
            let mut indirect_gain = Pack::splat(simd, 0.0);
            for (other, bc) in self.others.iter().zip(self.whitened.each_row()) {
                let (re, im) = (Pack::load(simd, bc, s), Pack::load(simd, bc, half + s));
                let added = (re * re + im * im) * inverse_pivot;
                // The user's present q over its new one, which is 1 / (B_jj + added) − y.
                let scaled = other.diagonal + other.sinr_per_watt * added;
                let ratio = scaled
                    / (other.headroom - other.inverse_power * added).max(LEAST_KEPT * scaled);
                let loss = (1.0 + other.gain_elasticity * (ratio - 1.0))
                    * (1.0 + other.airtime_elasticity * airtime_loss);
                soft_sum = soft_sum + soft_term(other.relative_value * loss.max(LEAST_LOSS));
                let spared =
                    2.0 * (1.0 - ratio) / (1.0 + ratio) - other.power_elasticity * airtime_loss;
                indirect_gain = indirect_gain + other.indirect * spared;
            }
            let indirect_gain = indirect_gain.max(-1.0).min(1.0);
            let soft_sum = soft_sum * soft_term((2.0 - indirect_gain) / (2.0 + indirect_gain));
            soft_sum.min(f64::MAX).store(&mut self.soft_sum, s);
        }
    }
}
