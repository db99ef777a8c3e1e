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

use super::fixed_beams::LEAST_GAIN;
use super::forms::Forms;
use super::matched_scan::MatchedScan;
use super::new_sinrs::NewSinrs;
use super::rates::Rates;
use super::{Allocation, Beamformer, Scene, State};
use crate::arrays::field::Table;
use crate::math::dense::{greatest, refill};
use crate::math::matrix::Dense;
use crate::math::simd::{dispatch, larger};
use crate::math::split::{Matrix, halves};

/// Zero forcing is scanned as the limit of MMSE, with every user at this SNR. That stays finite
/// where the other elements are too few to null. Higher is nearer the limit, but rounds worse.
const NULLING_SNR: f64 = 1e7;
/// The greatest SNR and gain for which a scan's forms are taken in single precision.
const ROUGH_SNRS: Range<f64> = 1e-10..1e3;
const ROUGH_GAINS: Range<f64> = 1e-30..1e30;

pub(super) struct Scan {
    /// For each point, the first-order gain in ln value from moving the element there.
    pub gain: Vec<f64>,
    /// For each point, the phase that a user's antenna should add to what it sends there.
    pub phase: Vec<C>,
    /// The rates without the element.
    without: Rates,
    /// Each user's true power over the one that it is scanned at.
    scale: Vec<f64>,
    /// y_kᴴ E_kk⁻¹ y_k for each user k, and then d − 1.
    forms: Forms,
    /// For a user with several antennas: the terms of each form that turn with the phase, the forms
    /// under one phase, and what that phase gains.
    cross: Matrix,
    turned: Vec<f64>,
    trial: Vec<f64>,
    matched: MatchedScan,
}

impl Scan {
    pub fn new(scene: &Scene) -> Self {
        Self {
            gain: Vec::new(),
            phase: Vec::new(),
            without: Rates::new(scene.users, scene.user_antennas),
            scale: vec![1.0; scene.users],
            forms: Forms::default(),
            cross: Matrix::default(),
            turned: Vec::new(),
            trial: Vec::new(),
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
        self.phase.clear();
        self.forms.clear(table.values.rows());
        self.forms.is_rough = self.single_precision_ranks(scene, state);
        match scene.user_antenna(element) {
            None => {
                self.station_element(scene, state, scene.geometry.chain(element), &table.values)
            }
            Some(antenna) => self.user_antenna(scene, state, antenna, table),
        }
    }

    /// The forms cancel by up to the strongest user's SNR, which single precision must survive.
    fn single_precision_ranks(&self, scene: &Scene, state: &State) -> bool {
        let gain = |s: usize| state.channel.gram[(s, s)].re;
        let snr = |s: usize| gain(s) * self.without.power(s / scene.user_antennas);
        ROUGH_GAINS.contains(&greatest((0..scene.streams()).map(gain)))
            && ROUGH_SNRS.contains(&greatest((0..scene.streams()).map(snr)))
    }

    fn station_element(&mut self, scene: &Scene, state: &State, n: usize, table: &Matrix) {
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
            .for_each(|k| self.forms.add(k, &whitened, k * antennas..(k + 1) * antennas));
        self.forms.add_gram(scene.users, (amplitude * &to_y).conjugate());
        self.forms.evaluate(scene.users + 1, table);
        let sinrs = NewSinrs {
            before: &self.without.sinr,
            scale: &self.scale,
            forms: &self.forms.values,
            mover: None,
        };
        sinrs.gain(scene, &state.allocation, &mut self.gain);
    }

    /// A user's streams can be rotated so that only one of them uses this antenna. That stream
    /// arrives as a = b·h(point) + rest, where the rest is sent by the user's other antennas.
    fn user_antenna(&mut self, scene: &Scene, state: &State, antenna: usize, table: &Table) {
        let (antennas, mixing, table) = (scene.user_antennas, &table.mixing, &table.values);
        let modes = mixing.columns;
        let (k, (norm, rest)) = (antenna / antennas, self.remove_stream(scene, state, antenna));
        self.without.update_sinrs(&state.channel.gram);

        // Each matrix maps the table's modes, followed by a one for any rest, to a vector.
        let columns = modes + usize::from(antennas > 1);
        let to_a = Dense::from_fn(scene.station_antennas, columns, |n, l| {
            if l < modes { mixing[(n, l)] * norm } else { rest[n] }
        });
        // A = Hᵀ B.
        let (channel, amplitude) = (&state.channel, self.without.amplitude.blocks(antennas));
        let heard = amplitude.adjoint() * &(channel.matrix.view().conjugate() * &to_a);
        let to_y = &self.without.error * &heard;
        let whitened = self.without.whiten(&to_y);
        let mut to_d = to_a.weighted_sum(1.0, &(&channel.transposed * &(amplitude * &to_y)), -1.0);
        to_d.append(&to_y);

        let mut constants = vec![0.0; if antennas > 1 { scene.users + 1 } else { 0 }];
        self.cross.reset(constants.len(), table.width());
        for form in (0..=scene.users).filter(|&form| form != k) {
            let (map, rows) = if form < scene.users {
                (&whitened, form * antennas..(form + 1) * antennas)
            } else {
                (&to_d, 0..to_d.rows)
            };
            self.forms.add(form, map, rows.clone());
            if antennas > 1 {
                // ‖phase·W x + c‖² = ‖W x‖² + ‖c‖² + 2 Re(phase · cᴴ W x)
                let with_rest =
                    |l| rows.clone().map(|i| map[(i, modes)].conj() * map[(i, l)]).sum();
                let weights: Vec<C> = (0..=modes).map(with_rest).collect();
                constants[form] = weights[modes].re;
                table.combine(|l| 2.0 * weights[l], self.cross.row_mut(form));
            }
        }
        self.forms.evaluate(scene.users + 1, table);
        if antennas > 1 {
            return self.choose_phases(scene, &state.allocation, k, &constants);
        }
        let sinrs = NewSinrs {
            before: &self.without.sinr,
            scale: &self.scale,
            forms: &self.forms.values,
            mover: Some(k),
        };
        sinrs.gain(scene, &state.allocation, &mut self.gain);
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

    /// Gives each point the best of four phases between user `k`'s antenna and the rest.
    fn choose_phases(
        &mut self,
        scene: &Scene,
        allocation: &Allocation,
        k: usize,
        constants: &[f64],
    ) {
        let width = self.cross.width();
        refill(&mut self.gain, width, f64::NEG_INFINITY);
        refill(&mut self.phase, width, C::ONE);
        self.turned.resize(self.forms.values.len(), 0.0);
        for phase in [C::ONE, C::I, -C::ONE, -C::I] {
            let forms =
                self.turned.chunks_exact_mut(width).zip(self.forms.values.chunks_exact(width));
            dispatch!(_simd => for (form, (turned, values)) in forms.enumerate() {
                let ((re, im), constant) = (halves(self.cross.row(form)), constants[form]);
                for (((turned, value), re), im) in turned.iter_mut().zip(values).zip(re).zip(im) {
                    *turned = larger(value + constant + phase.re * re - phase.im * im, 0.0);
                }
            });
            let sinrs = NewSinrs {
                before: &self.without.sinr,
                scale: &self.scale,
                forms: &self.turned,
                mover: Some(k),
            };
            sinrs.gain(scene, allocation, &mut self.trial);
            let each = self.gain.iter_mut().zip(&mut self.phase).zip(&self.trial);
            dispatch!(_simd => for ((best, chosen), &gain) in each {
                *chosen = if gain > *best { phase } else { *chosen };
                *best = larger(gain, *best);
            });
        }
    }
}
