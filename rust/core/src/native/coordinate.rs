//! Coordinate search over the grids: each user in turn takes the point that is best for all.
//!
//! A scan predicts the soft minimum at every point of one user's grid at once. Let B be
//! (A + diag(y))⁻¹ for the other users, and c hold the candidate h's inner products with theirs.
//! Then, by the formula for a block inverse,
//!
//! ```text
//! the mover's   q   = ‖h‖² − cᴴBc
//! user j's  1 / (q_j + y_j) = B_jj + |(Bc)_j|² / (q + y)
//! ```
//!
//! The best prediction is then checked with the powers fitted again.

use num_complex::Complex64 as C;

use super::grid::Grid;
use crate::local::soft_min::{soft_minimum, soft_term};
use crate::local::state::State;
use crate::math::dense::argmax;
use crate::math::simd::{dispatch, larger, smaller};
use crate::math::split::{Matrix, halves};
use crate::model::Point;
use crate::model::link::IDLE_SINR;
use crate::model::scene::Scene;
use crate::monitor::Monitor;
use crate::power::PowerSolver;

const MOST_SWEEPS: usize = 8;

#[derive(Default)]
pub(super) struct CoordinateSearch {
    pub state: State,
    /// After a scan: for each point, Σ_k soft_term(state.value / user k's value there).
    pub soft_sum: Vec<f64>,
    trial: State,
    power: PowerSolver,
    /// B; then c and Bc, with a column for each point.
    others: Vec<C>,
    overlaps: Matrix,
    whitened: Matrix,
    /// For each point: the mover's q; 1 / (q + y); the share of airtime lost; and what the weakest
    /// users gain through the others' powers.
    lanes: [Vec<f64>; 4],
}

impl CoordinateSearch {
    /// Returns false if there is nothing to work with: no airtime, or a user with no gain.
    pub fn begin(&mut self, scene: &Scene, points: &[Point], monitor: &dyn Monitor) -> bool {
        self.state.begin(scene, points, &mut self.power, monitor)
    }

    /// Sweeps until no user moves, `last` taking its turn after the others. Returns false as soon
    /// as it comes to positions that `visit` has seen, since the rest would be the same.
    pub fn run(
        &mut self,
        scene: &Scene,
        grids: &[Grid],
        last: usize,
        mut visit: impl FnMut(&[Point]) -> bool,
        monitor: &dyn Monitor,
    ) -> bool {
        let (users, mut unmoved) = (scene.users(), 0);
        for turn in 1..=MOST_SWEEPS * users {
            let user = (last + turn) % users;
            unmoved += 1;
            if self.improve(scene, &grids[user], user, monitor) {
                unmoved = 1;
                if !visit(&self.state.at.points) {
                    return false;
                }
            }
            if unmoved == users || (grids[user].len() * users > 1000 && monitor.interrupted()) {
                break;
            }
        }
        true
    }

    fn improve(&mut self, scene: &Scene, grid: &Grid, user: usize, monitor: &dyn Monitor) -> bool {
        self.scan(scene, grid, user);
        let best = argmax(self.soft_sum[..grid.len()].iter().map(|soft_sum| -soft_sum));
        if !(self.soft_sum[best] < 0.99 * self.state.total)
            || grid.points[best] == self.state.at.points[user]
        {
            return false;
        }
        self.trial.at.copy_from(&self.state.at);
        self.trial.at.shift(scene, user, grid.points[best]);
        self.trial.fit_power(&mut self.power, monitor);
        let better = self.trial.beats(&self.state);
        if better {
            std::mem::swap(&mut self.state, &mut self.trial);
        }
        better
    }

    /// The score that a scan predicts for one of its points.
    pub fn predicted(&self, index: usize) -> f64 {
        soft_minimum(self.state.value, self.soft_sum[index])
    }

    /// Fills `soft_sum` for every point of one user's grid. Each q is exact for the others'
    /// present powers; values, and the response of those powers, are linearised.
    pub fn scan(&mut self, scene: &Scene, grid: &Grid, user: usize) {
        let (state, count) = (&self.state, scene.users());
        let inverse = &state.coupling.inverse;
        // B comes from the inverse for all users, by a rank-one downdate.
        let other = |i: usize| i + usize::from(i >= user);
        let scale = 1.0 / inverse[user * count + user].re;
        self.others.clear();
        for i in (0..count - 1).map(other) {
            let factor = inverse[i * count + user] * scale;
            self.others.extend(
                (0..count - 1)
                    .map(other)
                    .map(|j| inverse[i * count + j] - factor * inverse[user * count + j]),
            );
        }
        self.overlaps.resize(count - 1, grid.len());
        self.whitened.resize(count - 1, grid.len());
        self.lanes
            .iter_mut()
            .chain([&mut self.soft_sum])
            .for_each(|lane| lane.resize(grid.lanes(), 0.0));
        dispatch!(simd => {
            for i in 0..count - 1 {
                let (re, im) = halves(self.state.at.vectors.row(other(i)));
                grid.vectors.combine_with(simd, &|n| C::new(re[n], -im[n]), self.overlaps.row_mut(i));
            }
            for i in 0..count - 1 {
                let row = &self.others[i * (count - 1)..][..count - 1];
                self.overlaps.combine_with(simd, &|j| row[j], self.whitened.row_mut(i));
            }
            self.scan_own(scene, grid, user);
            self.scan_others(grid.lanes(), user);
        });
    }

    #[inline(always)]
    fn scan_own(&mut self, scene: &Scene, grid: &Grid, user: usize) {
        let (state, size) = (&self.state, grid.lanes());
        let [sinr_per_watt, inverse_pivot, airtime_loss, indirect_gain] =
            self.lanes.each_mut().map(|lane| &mut lane[..size]);
        sinr_per_watt.copy_from_slice(&grid.gain);
        for i in 0..self.overlaps.rows() {
            let ((a_re, a_im), (b_re, b_im)) =
                (halves(self.overlaps.row(i)), halves(self.whitened.row(i)));
            let (a_re, a_im, b_re, b_im) =
                (&a_re[..size], &a_im[..size], &b_re[..size], &b_im[..size]);
            for s in 0..size {
                sinr_per_watt[s] -= a_re[s] * b_re[s] + a_im[s] * b_im[s];
            }
        }
        let rest = (0..scene.users()).filter(|&j| j != user);
        let waited =
            rest.map(|j| scene.terminals[j].delay(&state.at.points[j])).fold(0.0, f64::max);
        let (link, block) = (&state.at.links[user], scene.block_duration);
        let (least_sinr, least_inverse_power) =
            (link.demand(state.value).sinr.max(IDLE_SINR), 1.0 / link.max_power);
        let (alone, delay, single_user_value, sinr) = (
            &grid.gain[..size],
            &grid.delay[..size],
            &grid.single_user_value[..size],
            &grid.sinr[..size],
        );
        let (gain_elasticity, airtime_elasticity, soft_sum) = (
            &grid.gain_elasticity[..size],
            &grid.airtime_elasticity[..size],
            &mut self.soft_sum[..size],
        );
        let (airtime, value) = (state.at.airtime, state.value);
        for s in 0..size {
            let sinr_per_watt = larger(sinr_per_watt[s], 1e-9 * alone[s]);
            let inverse_airtime = 1.0 / larger(block - larger(waited, delay[s]), 1e-9 * block);
            airtime_loss[s] = airtime * inverse_airtime - 1.0;
            inverse_pivot[s] = 1.0
                / (sinr_per_watt
                    + larger(sinr_per_watt / larger(sinr[s], least_sinr), least_inverse_power));
            let loss = (sinr_per_watt + gain_elasticity[s] * (alone[s] - sinr_per_watt))
                * (1.0 + airtime_elasticity[s] * ((block - delay[s]) * inverse_airtime - 1.0));
            soft_sum[s] = soft_term(value * loss / (single_user_value[s] * sinr_per_watt));
            indirect_gain[s] = 0.0;
        }
    }

    #[inline(always)]
    fn scan_others(&mut self, size: usize, user: usize) {
        let (state, others) = (&self.state, self.whitened.rows());
        let [_, inverse_pivot, airtime_loss, indirect_gain] =
            self.lanes.each_mut().map(|lane| &mut lane[..size]);
        let soft_sum = &mut self.soft_sum[..size];
        for i in 0..others {
            let j = i + usize::from(i >= user);
            let (link, inverse_power, sinr_per_watt) =
                (state.users[j], state.inverse_power[j], state.coupling.sinr_per_watt[j]);
            let (users, inverse) = (others + 1, &state.coupling.inverse);
            let (diagonal, relative_value) =
                (self.others[i * others + i].re, state.value / link.value);
            // 1 − y B_jj, in a form that does not cancel when the SINR is low.
            let headroom = sinr_per_watt * inverse[j * users + j].re
                + inverse_power * inverse[j * users + user].norm_sqr()
                    / inverse[user * users + user].re;
            let (indirect, floor_rate) =
                (state.sensitivity[j] - state.direct[j], state.at.links[j].floor_rate);
            let (re, im) = halves(self.whitened.row(i));
            let (re, im) = (&re[..size], &im[..size]);
            for s in 0..size {
                let added = (re[s] * re[s] + im[s] * im[s]) * inverse_pivot[s];
                // The user's present q over its new one, which is 1 / (B_jj + added) − y.
                let scaled = sinr_per_watt * (diagonal + added);
                let ratio = scaled / larger(headroom - inverse_power * added, 1e-6 * scaled);
                let loss = (1.0 + link.gain_elasticity * (ratio - 1.0))
                    * (1.0 + link.airtime_elasticity * airtime_loss[s]);
                soft_sum[s] += soft_term(relative_value * larger(loss, 0.2));
                indirect_gain[s] += indirect
                    * (2.0 * (1.0 - ratio) / (1.0 + ratio)
                        - (1.0 + 0.5 * floor_rate) * airtime_loss[s]);
            }
        }
        for s in 0..size {
            let indirect_gain = smaller(larger(indirect_gain[s], -1.0), 1.0);
            soft_sum[s] = smaller(
                soft_sum[s] * soft_term((2.0 - indirect_gain) / (2.0 + indirect_gain)),
                f64::MAX,
            );
        }
    }
}
