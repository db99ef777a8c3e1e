//! Upper bounds on each user's SINR per watt over a box, as sums of parabolas in the displacements.
//!
//! For any combiner coefficients a with a_k = 1,
//!
//! ```text
//! q_k ≤ ‖Σ_j a_j h_j‖² + Σ_{j≠k} |a_j|² y_j
//! ```
//!
//! Fix a, and let e be that sum at the box's centre and Δ its change across the box. The norm is
//! ‖e‖² + 2 Re eᴴΔ + ‖Δ‖². Taylor's theorem bounds both terms in Δ, and |xy| ≤ (s x² + y²/s) / 2
//! separates the axes.

use num_complex::Complex64 as C;

use super::rows::Row;
use crate::math::dense::{greatest, refill};
use crate::math::simd::larger;
use crate::math::split::Matrix;
use crate::model::Point;
use crate::model::cell::Cell;
use crate::model::coupling::Coupling;
use crate::model::field_response::Smoothness;
use crate::model::scene::{Scene, Terminal};

/// The channel vectors and their derivatives at the centre of a box.
pub(super) struct Expansion {
    /// The box's dimensions, as (user, axis), and its radius along each.
    pub free: Vec<(usize, usize)>,
    pub radius: Vec<f64>,
    pub gram: Vec<C>,
    /// The pairs i ≤ i' of dimensions that belong to one user.
    pairs: Vec<(usize, usize)>,
    smoothness: Vec<Smoothness>,
    /// Each user's greatest possible ‖h‖.
    greatest_norm: Vec<f64>,
    /// The most that rounding adds to a product of two h, as a share of their greatest norms.
    rounding: f64,
    centres: Vec<Point>,
    phasors: Vec<f64>,
    vectors: Matrix,
    slopes: Matrix,
    second_derivatives: Matrix,
    /// Inner products of the slopes and second derivatives with the vectors, and among the slopes.
    slope_cross: Vec<C>,
    second_derivative_cross: Vec<C>,
    slope_gram: Vec<C>,
    /// The remainders' coefficients after the first order and after the second.
    remainders: Vec<(f64, f64)>,
    sizes: Vec<f64>,
}

impl Expansion {
    pub fn new(scene: &Scene) -> Self {
        let (free, users) = (scene.free_axes(), scene.users());
        let count = free.len();
        let all_pairs = (0..count).flat_map(|i| (i..count).map(move |other| (i, other)));
        let pairs: Vec<_> = all_pairs.filter(|&(i, other)| free[i].0 == free[other].0).collect();
        Self {
            radius: vec![0.0; count],
            gram: vec![C::ZERO; users * users],
            smoothness: scene
                .terminals
                .iter()
                .map(|terminal| Smoothness::of(&terminal.channel))
                .collect(),
            greatest_norm: scene
                .terminals
                .iter()
                .map(|terminal| terminal.channel.greatest_gain().sqrt())
                .collect(),
            rounding: greatest(scene.terminals.iter().map(Terminal::gain_error)),
            centres: vec![[f64::NAN; 3]; users],
            phasors: Vec::new(),
            vectors: Matrix::zeros(users, scene.antennas),
            slopes: Matrix::zeros(count, scene.antennas),
            second_derivatives: Matrix::zeros(pairs.len(), scene.antennas),
            slope_cross: vec![C::ZERO; count * users],
            second_derivative_cross: vec![C::ZERO; pairs.len() * users],
            slope_gram: vec![C::ZERO; count * count],
            remainders: vec![(0.0, 0.0); count],
            sizes: Vec::new(),
            free,
            pairs,
        }
    }

    pub fn centre_on(&mut self, scene: &Scene, cells: &[Cell]) {
        for (user, cell) in cells.iter().enumerate() {
            let (channel, centre, radius) =
                (&scene.terminals[user].channel, cell.centre(), cell.radius());
            let moved = std::mem::replace(&mut self.centres[user], centre) != centre;
            if moved {
                channel.phasors(&centre, &mut self.phasors);
                channel.vector(&self.phasors, self.vectors.row_mut(user));
                for (row, &(i, other)) in
                    self.pairs.iter().enumerate().filter(|(_, pair)| self.free[pair.0].0 == user)
                {
                    channel.second_derivative(
                        &self.phasors,
                        (self.free[i].1, self.free[other].1),
                        self.second_derivatives.row_mut(row),
                    );
                }
            }
            let (second, third) = self.smoothness[user].remainders(&radius);
            for (i, &(_, axis)) in self.free.iter().enumerate().filter(|(_, free)| free.0 == user) {
                (self.radius[i], self.remainders[i]) = (radius[axis], (second[axis], third[axis]));
                if moved {
                    channel.slope(&self.phasors, axis, self.slopes.row_mut(i));
                }
            }
        }
        self.vectors.gram(&mut self.gram);
        self.slopes.gram(&mut self.slope_gram);
        self.slopes.cross(&self.vectors, &mut self.slope_cross);
        self.second_derivatives.cross(&self.vectors, &mut self.second_derivative_cross);
    }

    pub fn greatest_gain(&self, user: usize) -> f64 {
        self.greatest_norm[user].powi(2) * (1.0 + self.rounding)
    }

    /// Shrinks user k's `coefficients` for each user whose channel varies too much in the box to be nulled.
    /// Any coefficients give a valid bound; these are near the tightest.
    pub fn regularise(&self, k: usize, coefficients: &mut [C], inverse_power: &[f64]) {
        let (users, count) = (coefficients.len(), self.free.len());
        let length = self.gram[k * users + k].re.sqrt();
        for j in (0..users).filter(|&j| j != k) {
            let (mut cubic_error, mut spread) = (0.0, 0.0);
            for i in (0..count).filter(|&i| self.free[i].0 == j) {
                let (radius, (second, third)) = (self.radius[i], self.remainders[i]);
                cubic_error += length * third * radius * radius;
                spread +=
                    self.slope_gram[i * count + i].re.sqrt() * radius + second * radius * radius;
            }
            let diagonal = self.gram[j * users + j].re + inverse_power[j];
            let kept = (diagonal - cubic_error / coefficients[j].norm_sqr().sqrt())
                / (diagonal + spread * spread);
            coefficients[j] *= if kept > 0.0 { kept } else { 0.0 };
        }
    }

    /// Adds to `slack` what user k's bound gives away by holding its coefficients fixed, or shrinking them.
    pub fn add_combiner_slack(
        &self,
        k: usize,
        coupling: &Coupling,
        leakage: &[f64],
        slack: &mut [f64],
    ) {
        let users = leakage.len();
        let coefficients = &coupling.coefficients[k * users..][..users];
        for (i, &(j, _)) in self.free.iter().enumerate().filter(|(_, free)| free.0 != k) {
            let projection: C = self.slope_cross[i * users..][..users]
                .iter()
                .zip(coefficients)
                .map(|(product, a)| product * a)
                .sum();
            let inverse = coupling.inverse[j * users + j].re;
            let radius = self.radius[i].min(2.0);
            let forgone =
                (coupling.leakage[k * users + j].sqrt() - leakage[j].sqrt()).powi(2) / inverse;
            slack[i] +=
                projection.norm_sqr() * inverse * radius * radius + forgone * radius.min(1.0);
        }
    }

    /// Sets `row` to a bound on ‖Σ_j `coefficients`_j h_j‖² over the box, and adds each dimension's share of
    /// its slack to `slack`.
    pub fn bound_norm(&mut self, coefficients: &[C], row: &mut Row, slack: &mut [f64]) {
        let (users, count) = (coefficients.len(), self.free.len());
        let projection = |products: &[C], row: usize| -> C {
            products[row * users..][..users]
                .iter()
                .zip(coefficients)
                .map(|(product, a)| product * a)
                .sum()
        };
        refill(&mut self.sizes, users, 0.0);
        let (mut norm, mut scale) = (0.0, 0.0);
        for j in (0..users).filter(|&j| coefficients[j] != C::ZERO) {
            self.sizes[j] = coefficients[j].norm_sqr().sqrt();
            norm += (coefficients[j].conj() * projection(&self.gram, j)).re;
            scale += self.sizes[j] * self.greatest_norm[j];
        }
        row.constant = larger(0.0, norm) + self.rounding * scale * scale;
        let length = row.constant.sqrt();
        row.terms.fill([0.0; 2]);
        slack.fill(0.0);
        let live = |i: usize| self.radius[i] > 0.0 && self.sizes[self.free[i].0] > 0.0;

        // ‖Δ‖ ≤ ‖its linear part‖ + its remainder, each at most `linear` and `curved` in the box.
        let (mut linear, mut curved) = (0.0, 0.0);
        for i in (0..count).filter(|&i| live(i)) {
            let (j, radius) = (self.free[i].0, self.radius[i]);
            let mut coupled = 0.0;
            for other in (0..count).filter(|&other| live(other)) {
                let product = coefficients[j].conj()
                    * self.slope_gram[i * count + other]
                    * coefficients[self.free[other].0];
                coupled += product.re.abs() * self.radius[other];
            }
            row.terms[i] = [
                2.0 * (coefficients[j].conj() * projection(&self.slope_cross, i)).re,
                coupled / radius,
            ];
            linear += coupled * radius;
            curved += self.sizes[j] * self.remainders[i].0 * radius * radius;
        }
        let reach = 2.0 * linear.sqrt() + curved;
        for i in (0..count).filter(|&i| live(i)) {
            let (second, third) = self.remainders[i];
            row.terms[i][1] += self.sizes[self.free[i].0] * (reach * second + 2.0 * length * third);
            slack[i] = row.terms[i][1] * self.radius[i] * self.radius[i];
        }
        for (index, &(i, other)) in
            self.pairs.iter().enumerate().filter(|&(_, &(i, other))| live(i) && live(other))
        {
            let second_derivative = (coefficients[self.free[i].0].conj()
                * projection(&self.second_derivative_cross, index))
            .re;
            if i == other {
                row.terms[i][1] += second_derivative;
            } else {
                row.terms[i][1] += second_derivative.abs() * self.radius[other] / self.radius[i];
                row.terms[other][1] +=
                    second_derivative.abs() * self.radius[i] / self.radius[other];
            }
        }
    }
}
