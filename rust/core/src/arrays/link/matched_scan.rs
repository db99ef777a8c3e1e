//! The scan of one element under maximum ratio, where at every point
//!
//! ```text
//! SINR_k = p_k G_kk² / (G_kk + Σ_{j≠k} p_j |G_kj|²)
//! ```

use num_complex::Complex64 as C;

use super::forms::Forms;
use super::new_sinrs::add_user;
use super::{Scene, State};
use crate::arrays::field::Table;
use crate::math::dense::{add_scaled, refill};
use crate::math::real::Strip;
use crate::math::simd::{dispatch, larger};
use crate::math::split::{Matrix, halves};

/// Keeps the SINR of a user with no channel at zero.
const LEAST_DENOMINATOR: f64 = 1e-100;

#[derive(Default)]
pub(super) struct MatchedScan {
    forms: Forms,
    /// For one user at each point: G_kk, and Σ p_j |G_kj|².
    own: Vec<f64>,
    heard: Vec<f64>,
}

impl MatchedScan {
    /// Sets `gain`, as if moves were free.
    pub fn run(
        &mut self,
        scene: &Scene,
        state: &State,
        element: usize,
        table: &Table,
        gain: &mut Vec<f64>,
    ) {
        refill(gain, table.values.width(), 0.0);
        match scene.user_antenna(element) {
            None => self.station(scene, state, scene.geometry.chain(element), &table.values, gain),
            Some(mover) => self.user(scene, state, mover, table, gain),
        }
    }

    /// With h the table's column, G_kj is what the other chains give, plus conj(h_k) h_j.
    fn station(
        &mut self,
        scene: &Scene,
        state: &State,
        n: usize,
        table: &Matrix,
        gain: &mut [f64],
    ) {
        let State { channel, allocation } = state;
        for k in 0..scene.users {
            refill(&mut self.own, gain.len(), 0.0);
            refill(&mut self.heard, gain.len(), 0.0);
            dispatch!(_simd => for j in 0..scene.users {
                let now = channel.matrix[(k, n)].conj() * channel.matrix[(j, n)];
                let (rest, power) = (channel.gram[(k, j)] - now, allocation.rates.power(j));
                let entries = column(table, k).zip(column(table, j)).map(|(a, b)| rest + a.conj() * b);
                if j == k {
                    self.own.iter_mut().zip(entries).for_each(|(own, entry)| *own = entry.re);
                } else {
                    let each = self.heard.iter_mut().zip(entries);
                    each.for_each(|(heard, entry)| *heard += power * entry.norm_sqr());
                }
            });
            self.add(scene, state, k, gain);
        }
    }

    /// The mover's channel is linear in the table's modes, so its G_kk and each |G_kj|² is a form.
    fn user(
        &mut self,
        scene: &Scene,
        state: &State,
        mover: usize,
        table: &Table,
        gain: &mut [f64],
    ) {
        let (users, width, gram) = (scene.users, gain.len(), &state.channel.gram);
        let power = |k: usize| state.allocation.rates.power(k);
        let products = state.channel.matrix.view().conjugate() * &table.mixing;
        let others = (0..users).filter(|&k| k != mover);
        self.forms.reset(users, &table.values);
        others.clone().for_each(|k| self.forms.set(k, &products, k..k + 1));
        self.forms.set(mover, &table.mixing, 0..scene.station_antennas);
        let values = self.tabulate_forms(users, &table.values);
        for k in others.clone() {
            let still = others.clone().filter(|&j| j != k);
            refill(&mut self.own, width, gram[(k, k)].re);
            refill(&mut self.heard, width, still.map(|j| power(j) * gram[(k, j)].norm_sqr()).sum());
            add_scaled(&mut self.heard, power(mover), &values[k]);
            self.add(scene, state, k, gain);
        }
        self.own.clear();
        self.own.extend(&values[mover][..width]);
        refill(&mut self.heard, width, 0.0);
        others.for_each(|k| add_scaled(&mut self.heard, power(k), &values[k]));
        self.add(scene, state, mover, gain);
    }

    /// Each form at every point.
    fn tabulate_forms(&mut self, count: usize, table: &Matrix) -> Vec<Vec<f64>> {
        let length = table.width().next_multiple_of(Strip::length::<f64>());
        let mut values: Vec<_> = (0..count).map(|_| Vec::with_capacity(length)).collect();
        self.forms.round_to::<f64>();
        dispatch!(simd => for first in (0..table.width()).step_by(Strip::length::<f64>()) {
            self.forms.evaluate::<f64, _>(simd, table, first);
            for (all, strip) in values.iter_mut().zip(&self.forms.values) {
                all.extend_from_slice(strip.entries::<f64>());
            }
        });
        values
    }

    fn add(&self, scene: &Scene, state: &State, k: usize, gain: &mut [f64]) {
        let (allocation, power) = (&state.allocation, state.allocation.rates.power(k));
        let sinr =
            |own: f64, heard: f64| (power * own * own, larger(own + heard, LEAST_DENOMINATOR));
        dispatch!(_simd => add_user(scene, allocation, k, [&self.own, &self.heard], gain, sinr));
    }
}

/// User `k`'s entry of each of the table's columns.
#[inline(always)]
fn column(table: &Matrix, k: usize) -> impl Iterator<Item = C> {
    let (re, im) = halves(table.row(k));
    re.iter().zip(im).map(|(&re, &im)| C::new(re, im))
}
