//! One user's channel vector over a cell: a quadratic polynomial, and a bound on its error.
//!
//! Write a point of the cell as centre + radius · δ, with |δ_d| ≤ 1. From the centre, a path's phase
//! turns by φ = Σ_d frequency_d radius_d δ_d, so |φ| ≤ Φ = Σ_d |frequency_d| radius_d. The parabola
//! that meets exp(jφ) at the Chebyshev nodes 0 and ±ν, with ν = Φ√3 / 2, gives
//!
//! ```text
//! exp(jφ) = 1 + jφ sin ν / ν − φ² (1 − cos ν) / ν² + ε,    |ε| ≤ |φ (φ² − ν²)| / 6 ≤ Φ³ / 24
//! ```
//!
//! That is the error formula of interpolation, for a third derivative of modulus 1. It is a quarter
//! of the remainder of Taylor's parabola. If path l brings g_l to the station, the vector's error e obeys
//!
//! ```text
//! ‖e‖² ≤ Σ_{l,m} ε_l ε_m |g_lᴴ g_m|
//! ```
//!
//! A phase that all of a user's paths share changes no SINR, so their mean turn is taken out first.

use num_complex::Complex64 as C;

use crate::math::dense::{greatest, refill};
use crate::math::simd::{dispatch, larger, padded};
use crate::math::split::{Matrix, entry, halves, to_phasors_with};
use crate::model::field_response::FieldResponse;
use crate::users::model::{Cell, PathOverlaps, Terminal};

/// No parabola follows a path that turns by more than this. All of that path counts as error.
const WIDEST_TURN: f64 = 2.5;

pub(super) struct Polynomial {
    /// The user's free axes, and the pairs d ≤ d′ of indices into them.
    pub axes: Vec<usize>,
    pub pairs: Vec<(usize, usize)>,
    /// The coefficients, as rows: of 1, then of each δ_d, then of each pair's δ_d δ_d′.
    pub coefficients: Matrix,
    /// Throughout the cell, h is within this of the polynomial, in norm.
    pub error: f64,
    /// No less than the sum of the norms of all the terms that were added up. Rounding scales with it.
    pub magnitude: f64,
    /// No point has a greater ‖h‖.
    pub greatest_norm: f64,
    cell: Option<Cell>,
    overlaps: PathOverlaps,
    /// For each path: its phasor at the centre, Φ, exp(jν / 2), and its bound on |ε|.
    phasors: Vec<f64>,
    turns: Vec<f64>,
    half_nodes: Vec<f64>,
    errors: Vec<f64>,
    /// For each path: its phasor times the parabola's coefficients of 1, φ and φ².
    parabolas: Vec<[C; 3]>,
    /// How much of each path's response is in the coefficient at hand.
    weights: Vec<C>,
}

impl Polynomial {
    pub fn new(terminal: &Terminal) -> Self {
        let (axes, channel): (Vec<_>, _) = (terminal.free_axes().collect(), &terminal.channel);
        let count = axes.len();
        let pairs: Vec<_> = (0..count).flat_map(|d| (d..count).map(move |e| (d, e))).collect();
        Self {
            coefficients: Matrix::zeros(1 + count + pairs.len(), channel.antennas),
            axes,
            pairs,
            error: 0.0,
            magnitude: 0.0,
            greatest_norm: channel.greatest_gain().sqrt(),
            cell: None,
            overlaps: PathOverlaps::of(channel),
            phasors: Vec::new(),
            turns: Vec::new(),
            half_nodes: vec![0.0; 2 * padded(channel.count())],
            errors: vec![0.0; channel.count()],
            parabolas: vec![[C::ZERO; 3]; channel.count()],
            weights: vec![C::ZERO; channel.count()],
        }
    }

    /// Fits the polynomial to `cell`. Returns false if it was fitted to that cell already.
    pub fn fit(&mut self, channel: &FieldResponse, cell: &Cell) -> bool {
        if self.cell == Some(*cell) {
            return false;
        }
        self.cell = Some(*cell);
        self.fit_paths(channel, cell);
        self.error = self.overlaps.norm_bound(&self.errors);
        let widest = greatest(self.turns.iter().copied()).clamp(0.0, WIDEST_TURN);
        self.magnitude = self.greatest_norm * (1.0 + widest + 0.5 * widest * widest);

        let radius = cell.radius();
        let along = |d: usize| (&channel.frequency[self.axes[d]], radius[self.axes[d]]);
        for term in 0..self.coefficients.rows() {
            let weights = self.weights.iter_mut().zip(&self.parabolas);
            if term == 0 {
                weights.for_each(|(weight, parabola)| *weight = parabola[0]);
            } else if term <= self.axes.len() {
                let (frequency, radius) = along(term - 1);
                for (path, (weight, parabola)) in weights.enumerate() {
                    *weight = parabola[1] * (frequency[path] * radius);
                }
            } else {
                let (d, e) = self.pairs[term - 1 - self.axes.len()];
                let ((first, one_radius), (second, other_radius)) = (along(d), along(e));
                let area = one_radius * other_radius * if d == e { 1.0 } else { 2.0 };
                for (path, (weight, parabola)) in weights.enumerate() {
                    *weight = parabola[2] * (first[path] * second[path] * area);
                }
            }
            let weights = &self.weights[..];
            channel.response.combine(|path| weights[path], self.coefficients.row_mut(term));
        }
        true
    }

    fn fit_paths(&mut self, channel: &FieldResponse, cell: &Cell) {
        let radius = cell.radius();
        channel.phasors(&cell.centre(), &mut self.phasors);
        refill(&mut self.turns, channel.count(), 0.0);
        for &axis in &self.axes {
            for (turn, frequency) in self.turns.iter_mut().zip(&channel.frequency[axis]) {
                *turn += frequency.abs() * radius[axis];
            }
        }
        // The least node keeps 0 / 0 out of sin ν / ν.
        let half_node = |turn: f64| larger(0.25 * 3f64.sqrt() * turn, 1e-30);
        self.half_nodes.iter_mut().zip(&self.turns).for_each(|(out, &turn)| *out = half_node(turn));
        dispatch!(simd => to_phasors_with(simd, &mut self.half_nodes));
        let (cos, sin) = halves(&self.half_nodes);
        for (path, &turn) in self.turns.iter().enumerate() {
            if turn <= WIDEST_TURN {
                // By half angles, since 1 − cos ν would cancel.
                let (phasor, sinc) = (entry(&self.phasors, path), sin[path] / half_node(turn));
                let linear = phasor * C::new(0.0, sinc * cos[path]);
                self.parabolas[path] = [phasor, linear, phasor * (-0.5 * sinc * sinc)];
                self.errors[path] = turn.powi(3) / 24.0;
            } else {
                self.parabolas[path] = [C::ZERO; 3];
                self.errors[path] = 1.0;
            }
        }
    }
}
