//! A tangent: one inequality that every layout obeys, and what it says of the objective.
//!
//! In the uplink, or a downlink's dual, let user k send q_k, and let element n receive a_n. For any
//! vector z_k whose entry k is 1,
//!
//! ```text
//! SINR_k / q_k ≤ Σ_n |z_kᴴ a_n|² + Σ_{j≠k} |z_kj|² / q_j
//! ```
//!
//! Add these up with any multipliers μ ≥ 0:
//!
//! ```text
//! Σ_k (μ_k SINR_k − leak_k) / q_k ≤ Σ_n a_nᴴ M a_n,    M = Σ_k μ_k z_k z_kᴴ,    leak_j = Σ_{k≠j} μ_k |z_kj|²
//! ```
//!
//! So a good design needs its elements' scores, aᴴ M a, to add up to enough. That holds for any z
//! and μ: no iteration has to settle, and one that does not only makes the bound weaker. It is an
//! equality where z_k is column k of (Σ a aᴴ + Q⁻¹)⁻¹.

mod sums;
mod targets;

use num_complex::Complex64 as C;

use super::placing::mirror;
use crate::arrays::link::Scene;
use crate::math::dense::{greatest, invert_loaded};
use crate::math::hermitian::Inverter;
use crate::math::matrix::Dense;

/// Each side of a comparison keeps this relative margin, which is far above the rounding in it.
const MARGIN: f64 = 1e-10;

/// What a node keeps of the users' powers.
#[derive(Clone)]
pub(super) struct Powers {
    /// Those at which the last tangent was taken, and the price of each watt there.
    watts: Vec<f64>,
    price: Vec<f64>,
    /// A sum of rates is bounded for powers in these ranges only.
    pub range: Vec<[f64; 2]>,
}

/// Values are what the solver maximises, in nats: for the least energy, its inverse.
pub(super) struct Tangent<'a> {
    scene: &'a Scene<'a>,
    /// No user's channel has a greater squared norm.
    pub gain: Vec<f64>,
    /// The floors and the power limits, loosened a little.
    floor: Vec<f64>,
    limit: Vec<f64>,
    /// M, and the score that a joule of moving costs.
    pub form: Dense,
    pub move_price: f64,
    multiplier: Vec<f64>,
    leak: Vec<f64>,
    /// The price of a watt: for each user with targets, and of the station's limit with a sum.
    price: Vec<f64>,
    range: Vec<[f64; 2]>,
    /// Whether the others hear each stream. If not, it hears none of them either.
    is_heard: Vec<bool>,
    /// Each z_k as a row, and SINR_k / q_k.
    vectors: Dense,
    quality: Vec<f64>,
    inverse: Dense,
    scratch: Dense,
    reals: [Vec<f64>; 4],
}

impl<'a> Tangent<'a> {
    /// The floors are lowered, and the limits raised, by the share `slack`.
    pub fn new(scene: &'a Scene, gain: Vec<f64>, slack: f64) -> Self {
        let (users, streams) = (scene.users, scene.streams());
        let square = Dense::zeros(streams, streams);
        Self {
            scene,
            gain: gain.iter().map(|gain| gain * (1.0 + MARGIN)).collect(),
            floor: scene.goal.floor.iter().map(|floor| floor * (1.0 - slack)).collect(),
            limit: (0..users)
                .map(|k| scene.link.transmitter(k).max_power * (1.0 + slack))
                .collect(),
            form: square.clone(),
            move_price: 0.0,
            multiplier: vec![0.0; streams],
            leak: vec![0.0; streams],
            price: vec![0.0; users],
            range: vec![[0.0; 2]; users],
            is_heard: vec![false; streams],
            vectors: square.clone(),
            quality: vec![0.0; streams],
            inverse: square.clone(),
            scratch: square,
            reals: Default::default(),
        }
    }

    /// All the powers that could meet the floors.
    pub fn any_powers(&self) -> Powers {
        let (scene, users) = (self.scene, 0..self.scene.users);
        let range = |k: usize| {
            let sinr = (self.floor[k] / scene.link.block_duration).exp_m1();
            let has_least = scene.user_antennas == 1 && sinr > 0.0;
            [if has_least { (sinr / self.gain[k]).min(self.limit[k]) } else { 0.0 }, self.limit[k]]
        };
        Powers {
            watts: vec![0.0; scene.users],
            price: vec![0.0; scene.users],
            range: users.map(range).collect(),
        }
    }

    /// Takes the tangent at the Gram matrix Σ a aᴴ that best tells whether `value` is in reach. The
    /// `powers` take one step towards their best, and their prices a step as long as `haste`.
    pub fn touch(
        &mut self,
        gram: &Dense,
        powers: &mut Powers,
        value: f64,
        airtime: f64,
        haste: f64,
    ) {
        if self.scene.goal.sets_targets() {
            self.touch_targets(gram, powers, value, airtime, haste);
        } else {
            self.touch_sum(gram, powers, value, airtime);
        }
    }

    /// What the scores must add up to, at least, in a design that is worth `value` or more and has no
    /// more `airtime`. The value must be no less than that of the last touch.
    pub fn needed(&self, value: f64, airtime: f64) -> f64 {
        let needed = if self.scene.goal.sets_targets() {
            self.needed_for_targets(value, airtime)
        } else {
            self.needed_for_sum(value, airtime)
        };
        needed * (1.0 - MARGIN.copysign(needed))
    }

    /// A value between `low` and `high` that scores of this `total` cannot reach, or else `high`.
    pub fn bound(&self, total: f64, airtime: f64, low: f64, mut high: f64, precision: f64) -> f64 {
        if !(total < self.needed(high, airtime)) {
            return high;
        }
        let mut reached = low;
        while high - reached > precision * (high - low) || high == f64::INFINITY {
            // Halfway in the order of the floats, which spans any number of decades in 64 steps.
            let middle = f64::from_bits(reached.to_bits().midpoint(high.to_bits()));
            if middle == reached {
                break;
            }
            *(if total < self.needed(middle, airtime) { &mut high } else { &mut reached }) = middle;
        }
        high
    }

    /// The most power that all of the station's antennas receive, in the uplink or a downlink's dual.
    fn most_received(&self) -> f64 {
        let each = self.gain.iter().zip(&self.limit).map(|(gain, limit)| gain * limit);
        if self.scene.link.is_uplink() { each.sum() } else { greatest(each) }
    }

    /// Sets the vectors z and the qualities, for these powers.
    fn listen(&mut self, gram: &Dense, watts: &[f64]) {
        let (size, antennas) = (gram.rows, self.scene.user_antennas);
        let load = &mut self.reals[0];
        load.clear();
        load.extend((0..size).map(|s| watts[s / antennas].recip().min(1e150)));
        self.scratch.data.copy_from_slice(&gram.data);
        silence(&mut self.scratch, &self.is_heard);
        if !invert_loaded(size, &self.scratch.data, load, &mut self.inverse.data) {
            Inverter::default().invert_loaded(&self.scratch.data, load, &mut self.inverse.data);
        }
        for k in 0..size {
            let (scale, vector) = (self.inverse[(k, k)].re.recip(), self.vectors.row_mut(k));
            for (j, (entry, inverse)) in vector.iter_mut().zip(self.inverse.row(k)).enumerate() {
                let is_heard = self.is_heard[j] && self.is_heard[k];
                *entry = if is_heard { inverse.conj() * scale } else { C::ZERO };
            }
            vector[k] = C::ONE;
            let quality: f64 = gram.row(k).iter().zip(&*vector).map(|(g, z)| (g * z).re).sum();
            self.quality[k] = quality.max(0.0);
        }
    }

    /// Sets M and the leaks, from the vectors and the multipliers.
    fn assemble(&mut self) {
        let size = self.form.rows;
        self.form.data.fill(C::ZERO);
        self.leak.fill(0.0);
        for k in 0..size {
            // A NaN becomes zero, which is as sound as any other multiplier.
            self.multiplier[k] = self.multiplier[k].max(0.0);
            let vector = self.vectors.row(k);
            for i in (0..size).filter(|&i| self.multiplier[k] > 0.0 && vector[i] != C::ZERO) {
                let own = vector[i] * self.multiplier[k];
                let row = &mut self.form.row_mut(i)[..=i];
                row.iter_mut().zip(vector).for_each(|(sum, z)| *sum += own * z.conj());
                self.leak[i] +=
                    if i == k { 0.0 } else { self.multiplier[k] * vector[i].norm_sqr() };
            }
        }
        mirror(&mut self.form);
        // A score can be a small difference of large terms. This covers the rounding in those.
        let rounding = 4.0 * (size * (size + 2)) as f64 * f64::EPSILON;
        for i in 0..size {
            self.form[(i, i)] *= 1.0 + rounding;
            self.leak[i] *= 1.0 + rounding;
        }
    }

    /// The scores of a mixture with this Gram matrix: tr(M G).
    pub fn total(&self, gram: &Dense) -> f64 {
        self.form.data.iter().zip(&gram.data).map(|(m, g)| m.re * g.re + m.im * g.im).sum()
    }

    /// About how fast the worth of `gram`, in scores, bends away from the tangent along `change`:
    /// 2 tr(M D A⁻¹ D), with a term for the powers' response.
    pub fn curvature(&mut self, gram: &Dense, change: &mut Dense) -> f64 {
        silence(change, &self.is_heard);
        self.scratch.data.copy_from_slice(&self.inverse.data);
        for k in (0..gram.rows).filter(|_| self.scene.goal.sets_targets()) {
            let error = (1.0 - self.inverse[(k, k)].re * self.quality[k]).max(0.0);
            self.scratch[(k, k)] += error / gram[(k, k)].re.max(f64::MIN_POSITIVE);
        }
        let dot = |a: &[C], b: &[C]| a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<C>();
        let mut sum = 0.0;
        for (i, j) in (0..gram.rows).flat_map(|i| (0..gram.rows).map(move |j| (i, j))) {
            let first = dot(self.form.row(i), change.row(j));
            sum += (first * dot(self.scratch.row(j), change.row(i))).re;
        }
        2.0 * sum
    }
}

/// Clears what couples a stream that is not heard to the others.
fn silence(matrix: &mut Dense, is_heard: &[bool]) {
    for i in (0..matrix.rows).filter(|&i| !is_heard[i]) {
        for j in (0..matrix.rows).filter(|&j| j != i) {
            (matrix[(i, j)], matrix[(j, i)]) = (C::ZERO, C::ZERO);
        }
    }
}
