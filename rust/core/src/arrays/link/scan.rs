//! Scores every point of a grid for one element, while the others stay where they are.
//!
//! Take the element out, and let E be the error covariance without it. Putting it back anywhere is
//! a change of rank one, so each point costs one small matrix product and no inverse.
//!
//! ```text
//! A station element that receives a:   E ← E − y yᴴ / d,   y = E a,      d = 1 + aᴴ y
//! A user's antenna whose stream is a:  E ← E + y yᴴ / d,   y = E Aᴴ a,   d = 1 + ‖a − A y‖² + ‖y‖²
//! ```
//!
//! By the determinant lemma, det E_kk is then multiplied by 1 ∓ y_kᴴ E_kk⁻¹ y_k / d.

use std::ops::Range;

use num_complex::Complex64 as C;
use pulp::Simd;

use super::fixed_beams::LEAST_GAIN;
use super::forms::Forms;
use super::matched_scan::MatchedScan;
use super::new_sinrs::NewSinrs;
use super::phases::Phases;
use super::rates::Rates;
use super::{Allocation, Beamformer, Scene, State};
use crate::arrays::field::Table;
use crate::math::dense::greatest;
use crate::math::matrix::Dense;
use crate::math::real::{Real, Strip};
use crate::math::simd::dispatch;
use crate::math::split::Matrix;

/// Zero forcing is scanned as the limit of MMSE, with every user at this SNR. That stays finite
/// where the other elements are too few to null. Higher is nearer the limit, but rounds worse.
const NULLING_SNR: f64 = 1e7;
/// The greatest SNR and gain, and the sum of the rates' prices, for a scan in single precision.
const ROUGH_SNRS: Range<f64> = 1e-10..1e3;
const ROUGH_GAINS: Range<f64> = 1e-30..1e30;
const MOST_ROUGH_PRICE: f64 = 100.0;

pub(super) struct Scan {
    /// For each point, the first-order gain in ln value from moving the element there.
    pub gain: Vec<f64>,
    pub phases: Phases,
    /// The rates without the element.
    without: Rates,
    /// Each user's true power over the one that it is scanned at.
    scale: Vec<f64>,
    /// y_kᴴ E_kk⁻¹ y_k for each user k, and then d − 1.
    forms: Forms,
    matched: MatchedScan,
}

impl Scan {
    pub fn new(scene: &Scene) -> Self {
        Self {
            gain: Vec::new(),
            phases: Phases::default(),
            without: Rates::new(scene.users, scene.user_antennas),
            scale: vec![1.0; scene.users],
            forms: Forms::default(),
            matched: MatchedScan::default(),
        }
    }

    /// Sets `gain`, as if moves were free.
    pub fn run(&mut self, scene: &Scene, state: &State, element: usize, table: &Table) {
        if scene.link.beamformer == Beamformer::MaximumRatio {
            return self.matched.run(scene, state, element, table, &mut self.gain);
        }
        self.without.amplitude.data.copy_from_slice(&state.allocation.rates.amplitude.data);
        for k in (0..scene.users).filter(|_| scene.link.nulls()) {
            let power = NULLING_SNR / (state.channel.gram[(k, k)].re + LEAST_GAIN);
            self.without.set_power(k, power);
            self.scale[k] = state.allocation.rates.power(k) / power;
        }
        let is_rough = self.single_precision_ranks(scene, state);
        self.forms.reset(scene.users + 1, &table.values);
        let antenna = scene.user_antenna(element);
        match antenna {
            None => self.station_element(scene, state, scene.geometry.chain(element)),
            Some(antenna) => self.user_antenna(scene, state, antenna, &table.mixing),
        }
        let (mover, table) = (antenna.map(|antenna| antenna / scene.user_antennas), &table.values);
        dispatch!(simd => if is_rough {
            self.score::<f32, _>(simd, scene, &state.allocation, mover, table);
        } else {
            self.score::<f64, _>(simd, scene, &state.allocation, mover, table);
        });
    }

    /// The forms cancel by up to the strongest user's SNR, and the prices magnify the rates' rounding.
    /// Single precision must survive both.
    fn single_precision_ranks(&self, scene: &Scene, state: &State) -> bool {
        let gain = |s: usize| state.channel.gram[(s, s)].re;
        let snr = |s: usize| gain(s) * self.without.power(s / scene.user_antennas);
        ROUGH_GAINS.contains(&greatest((0..scene.streams()).map(gain)))
            && ROUGH_SNRS.contains(&greatest((0..scene.streams()).map(snr)))
            && state.allocation.rate_price.iter().sum::<f64>() < MOST_ROUGH_PRICE
    }

    fn station_element(&mut self, scene: &Scene, state: &State, n: usize) {
        let (channel, antennas) = (&state.channel, scene.user_antennas);
        let own = channel.transposed.row(n);
        self.without.update_sinrs(&Dense::from_fn(own.len(), own.len(), |i, j| {
            channel.gram[(i, j)] - own[i].conj() * own[j]
        }));
        // With h the table's column, a = Bᴴ conj(h). Each form is written for h itself.
        let amplitude = self.without.amplitude.blocks(antennas);
        let to_y = (amplitude * &self.without.error).adjoint();
        let whitened = self.without.whiten(&to_y).conjugate();
        (0..scene.users)
            .for_each(|k| self.forms.set(k, &whitened, k * antennas..(k + 1) * antennas));
        self.forms.set_gram(scene.users, (amplitude * &to_y).conjugate());
    }

    /// A user's streams can be rotated so that only one of them uses this antenna. That stream
    /// arrives as a = b·h(point) + rest, where the rest is sent by the user's other antennas.
    fn user_antenna(&mut self, scene: &Scene, state: &State, antenna: usize, mixing: &Dense) {
        let (antennas, modes) = (scene.user_antennas, mixing.columns);
        let (k, (norm, rest)) = (antenna / antennas, self.remove_stream(scene, state, antenna));
        self.without.update_sinrs(&state.channel.gram);

        // Each matrix maps the table's modes, followed by a one for any rest, to a vector.
        let columns = modes + usize::from(antennas > 1);
        let mut to_a = Dense::zeros(scene.station_antennas, columns);
        for n in 0..to_a.rows {
            to_a.row_mut(n).iter_mut().zip(mixing.row(n)).for_each(|(to, from)| *to = from * norm);
        }
        rest.iter().enumerate().for_each(|(n, &rest)| to_a[(n, modes)] = rest);
        // A = Hᵀ B.
        let (channel, amplitude) = (&state.channel, self.without.amplitude.blocks(antennas));
        let heard = amplitude.adjoint() * &(channel.matrix.view().conjugate() * &to_a);
        let to_y = &self.without.error * &heard;
        let whitened = self.without.whiten(&to_y);
        let mut to_d = to_a.weighted_sum(1.0, &(&channel.transposed * &(amplitude * &to_y)), -1.0);
        to_d.append(&to_y);
        for j in (0..scene.users).filter(|&j| j != k) {
            self.forms.set(j, &whitened, j * antennas..(j + 1) * antennas);
        }
        self.forms.set(scene.users, &to_d, 0..to_d.rows);
    }

    /// Takes the stream that uses `antenna` out of `without`. Returns b and the rest.
    fn remove_stream(&mut self, scene: &Scene, state: &State, antenna: usize) -> (f64, Vec<C>) {
        let (antennas, amplitude) = (scene.user_antennas, &mut self.without.amplitude);
        let own = antenna / antennas * antennas..(antenna / antennas + 1) * antennas;
        let norm = amplitude.row(antenna).iter().map(C::norm_sqr).sum::<f64>().sqrt();
        if antennas == 1 {
            amplitude[(antenna, antenna)] = C::ZERO;
            return (norm, Vec::new());
        }
        let direction: Vec<C> =
            amplitude.row(antenna).iter().map(|entry| entry / norm.max(1e-300)).collect();
        let mut rest = vec![C::ZERO; scene.station_antennas];
        for i in own.clone() {
            let share: C = own.clone().map(|s| amplitude[(i, s)] * direction[s].conj()).sum();
            own.clone().for_each(|s| amplitude[(i, s)] -= share * direction[s]);
            for (n, rest) in rest.iter_mut().enumerate().filter(|_| i != antenna) {
                *rest += share * state.channel.matrix[(i, n)];
            }
        }
        (norm, rest)
    }

    /// Turns the forms into `gain`, and `phases` if they matter. It takes one strip of points
    /// through every stage before the next, so that they stay in the nearest cache.
    #[inline(always)]
    fn score<T: Real, S: Simd>(
        &mut self,
        simd: S,
        scene: &Scene,
        allocation: &Allocation,
        mover: Option<usize>,
        table: &Matrix,
    ) {
        let Self { forms, gain, phases, without, scale, .. } = self;
        let sinrs = NewSinrs { scene, allocation, before: &without.sinr, scale, mover };
        forms.round_to::<T>();
        gain.clear();
        phases.clear();
        for first in (0..table.width()).step_by(Strip::length::<T>()) {
            forms.evaluate::<T, S>(simd, table, first);
            let best = if forms.turn_with_phase() {
                phases.choose::<T>(forms, &sinrs)
            } else {
                sinrs.gain::<T>(&forms.values)
            };
            gain.extend(best.entries::<T>().iter().map(|&each| each.into()));
        }
    }
}
