//! Coordinate search over the grids: each user in turn takes the point that is best for all.

use num_complex::Complex64 as C;

use super::grid::Grid;
use super::soft::{Soft, sharpen, soft_minimum};
use crate::math::dense::{argmax, least, refill};
use crate::math::simd::{dispatch, larger, smaller};
use crate::math::split::{Matrix, halves};
use crate::model::Point;
use crate::model::coupling::Coupling;
use crate::model::link::IDLE_SINR;
use crate::model::scene::Scene;
use crate::monitor::Monitor;
use crate::power::{Placement, PowerSolver, ROUGH};

const MOST_SWEEPS: usize = 8;

/// Positions with their powers, feasible or not.
#[derive(Default)]
pub(super) struct State {
    pub at: Placement,
    pub quiet: Vec<f64>,
    pub feasible: bool,
    /// The least of the users' values, and their soft minimum.
    pub value: f64,
    pub score: f64,
    /// ∂ln score / ∂ln gain_k, counting the interference that a user with more gain spares the rest.
    pub influence: Vec<f64>,
    /// The part of `influence` that acts through the user's own value.
    direct: Vec<f64>,
    total: f64,
    users: Vec<Soft>,
    coupling: Coupling,
}

impl State {
    fn settle(&mut self, power: &mut PowerSolver, monitor: &dyn Monitor) {
        let (at, count) = (&self.at, self.at.points.len());
        (self.feasible, self.value, self.score) = (false, 0.0, 0.0);
        if at.links.is_empty() {
            return;
        }
        if power.maximise(at, 0.0, ROUGH, monitor).is_some() {
            self.feasible = true;
            self.quiet.clone_from(&power.quiet);
            std::mem::swap(&mut self.coupling, &mut power.settled);
        } else {
            // Everyone aims at the floor, and those who cannot reach it send at full power.
            refill(&mut self.quiet, count, 0.0);
            for round in 0..3 {
                for (k, link) in at.links.iter().enumerate() {
                    let gain = if round == 0 { at.solo_gain(k) } else { self.coupling.gain[k] };
                    self.quiet[k] =
                        (gain / link.floor_sinr.max(IDLE_SINR)).max(1.0 / link.max_power);
                }
                self.coupling.update(&at.gram, &self.quiet);
            }
        }
        self.users.clear();
        self.users.extend(
            at.links.iter().zip(&self.coupling.gain).map(|(link, &gain)| Soft::of(link, gain)),
        );
        self.value = least(self.users.iter().map(|user| user.value));
        if self.value > 0.0 && self.value.is_finite() {
            self.weigh();
        }
    }

    fn weigh(&mut self) {
        let count = self.users.len();
        self.direct.clear();
        self.direct.extend(self.users.iter().map(|user| sharpen(self.value / user.value)));
        self.total = self.direct.iter().sum();
        self.score = soft_minimum(self.value, self.total);
        self.direct
            .iter_mut()
            .zip(&self.users)
            .for_each(|(weight, user)| *weight *= user.per_gain / self.total);
        self.influence.clone_from(&self.direct);
        for _ in 0..3 {
            for j in 0..count {
                let spared = |i: usize| {
                    self.influence[i] * self.coupling.leak[i * count + j] / self.coupling.gain[i]
                };
                self.influence[j] =
                    self.direct[j] + self.quiet[j] * (0..count).map(spared).sum::<f64>();
            }
        }
    }

    fn beats(&self, other: &Self) -> bool {
        self.score > 0.0 && (self.feasible, self.score) > (other.feasible, other.score)
    }
}

#[derive(Default)]
pub(super) struct Descent {
    pub state: State,
    /// After a scan: for each point, Σ_k sharpen(state.value / user k's value there).
    pub burden: Vec<f64>,
    trial: State,
    power: PowerSolver,
    others: Vec<C>,
    overlaps: Matrix,
    whitened: Matrix,
    lanes: [Vec<f64>; 4],
}

impl Descent {
    /// Returns false if there is nothing to work with: no airtime, or a user with no gain.
    pub fn begin(&mut self, scene: &Scene, points: &[Point], monitor: &dyn Monitor) -> bool {
        self.state.at.place(scene, points);
        self.state.settle(&mut self.power, monitor);
        self.state.score > 0.0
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
        let best = argmax(self.burden[..grid.len()].iter().map(|burden| -burden));
        if !(self.burden[best] < 0.99 * self.state.total)
            || grid.points[best] == self.state.at.points[user]
        {
            return false;
        }
        self.trial.at.copy_from(&self.state.at);
        self.trial.at.shift(scene, user, grid.points[best]);
        self.trial.settle(&mut self.power, monitor);
        let better = self.trial.beats(&self.state);
        if better {
            std::mem::swap(&mut self.state, &mut self.trial);
        }
        better
    }

    /// The score that a scan predicts for one of its points.
    pub fn predicted(&self, index: usize) -> f64 {
        soft_minimum(self.state.value, self.burden[index])
    }

    /// Fills `burden` for every point of one user's grid. Gains are exact for the other users'
    /// present powers; values, and the response of those powers, are linearised.
    pub fn scan(&mut self, scene: &Scene, grid: &Grid, user: usize) {
        let (state, count) = (&self.state, scene.users());
        let inverse = &state.coupling.inverse;
        // (A + diag(quiet))⁻¹ without the user, by a rank-one downdate.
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
            .chain([&mut self.burden])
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
        let [gain, loudness, stretch, relief] = self.lanes.each_mut().map(|lane| &mut lane[..size]);
        gain.copy_from_slice(&grid.gain);
        for i in 0..self.overlaps.rows() {
            let ((a_re, a_im), (b_re, b_im)) =
                (halves(self.overlaps.row(i)), halves(self.whitened.row(i)));
            let (a_re, a_im, b_re, b_im) =
                (&a_re[..size], &a_im[..size], &b_re[..size], &b_im[..size]);
            for s in 0..size {
                gain[s] -= a_re[s] * b_re[s] + a_im[s] * b_im[s];
            }
        }
        let rest = (0..scene.users()).filter(|&j| j != user);
        let waited =
            rest.map(|j| scene.terminals[j].delay(&state.at.points[j])).fold(0.0, f64::max);
        let (link, block) = (&state.at.links[user], scene.block_duration);
        let (least_sinr, least_quiet) =
            (link.demand(state.value).sinr.max(IDLE_SINR), 1.0 / link.max_power);
        let (alone, delay, solo, sinr) =
            (&grid.gain[..size], &grid.delay[..size], &grid.solo[..size], &grid.sinr[..size]);
        let (per_gain, per_airtime, burden) =
            (&grid.per_gain[..size], &grid.per_airtime[..size], &mut self.burden[..size]);
        let (airtime, value) = (state.at.airtime, state.value);
        for s in 0..size {
            let gain = larger(gain[s], 1e-9 * alone[s]);
            let haste = 1.0 / larger(block - larger(waited, delay[s]), 1e-9 * block);
            stretch[s] = airtime * haste - 1.0;
            loudness[s] = 1.0 / (gain + larger(gain / larger(sinr[s], least_sinr), least_quiet));
            let loss = (gain + per_gain[s] * (alone[s] - gain))
                * (1.0 + per_airtime[s] * ((block - delay[s]) * haste - 1.0));
            burden[s] = sharpen(value * loss / (solo[s] * gain));
            relief[s] = 0.0;
        }
    }

    #[inline(always)]
    fn scan_others(&mut self, size: usize, user: usize) {
        let (state, others) = (&self.state, self.whitened.rows());
        let [_, loudness, stretch, relief] = self.lanes.each_mut().map(|lane| &mut lane[..size]);
        let burden = &mut self.burden[..size];
        for i in 0..others {
            let j = i + usize::from(i >= user);
            let (soft, quiet, gain) = (state.users[j], state.quiet[j], state.coupling.gain[j]);
            let (diagonal, standing) = (self.others[i * others + i].re, state.value / soft.value);
            let (spared, floor_rate) =
                (state.influence[j] - state.direct[j], state.at.links[j].floor_rate);
            let (re, im) = halves(self.whitened.row(i));
            let (re, im) = (&re[..size], &im[..size]);
            for s in 0..size {
                let entry = diagonal + (re[s] * re[s] + im[s] * im[s]) * loudness[s];
                // The user's present gain over its new one, which is 1/entry − quiet.
                let ratio = gain * entry / larger(1.0 - quiet * entry, 1e-6 * gain * entry);
                let loss =
                    (1.0 + soft.per_gain * (ratio - 1.0)) * (1.0 + soft.per_airtime * stretch[s]);
                burden[s] += sharpen(standing * larger(loss, 0.2));
                relief[s] += spared
                    * (2.0 * (1.0 - ratio) / (1.0 + ratio) - (1.0 + 0.5 * floor_rate) * stretch[s]);
            }
        }
        for s in 0..size {
            let relief = smaller(larger(relief[s], -1.0), 1.0);
            burden[s] = smaller(burden[s] * sharpen((2.0 - relief) / (2.0 + relief)), f64::MAX);
        }
    }
}
