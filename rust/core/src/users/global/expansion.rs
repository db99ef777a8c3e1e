//! Upper bounds on each user's SINR per watt over a box, as sums of parabolas in the displacements.
//!
//! For any combiner coefficients a with a_k = 1,
//!
//! ```text
//! q_k ≤ ‖Σ_j a_j h_j‖² + Σ_{j≠k} |a_j|² y_j
//! ```
//!
//! Fix a, and replace each h_j by its [`Polynomial`] P_j in the displacements δ, with |δ_i| ≤ 1.
//!
//! 1. ‖Σ_j a_j P_j‖² is a polynomial of degree four, whose coefficients are inner products.
//! 2. Its terms in δ_i and δ_i² are kept exactly. Every other term has two factors δ_i δ_i′ or more,
//!    and so is at most the size of its coefficient times (δ_i² + δ_i′²) / 2.
//! 3. With P = Σ_j a_j P_j and ε = Σ_j |a_j| error_j, the norm is at most ‖P‖² + ε (2 max ‖P‖ + ε).

use num_complex::Complex64 as C;

use super::polynomial::Polynomial;
use super::rows::Row;
use crate::math::dense::{greatest, inner};
use crate::math::simd::larger;
use crate::users::model::{Cell, Coupling, Scene, Terminal};

/// The most coefficients of one polynomial, which has three axes.
const MOST_TERMS: usize = 10;

/// The users' polynomials over a box, and the inner products of their coefficients.
pub(super) struct Expansion {
    /// The box's dimensions, as (user, axis), and its radius along each.
    pub free: Vec<(usize, usize)>,
    pub radius: Vec<f64>,
    /// The products among the constant terms.
    pub gram: Vec<C>,
    polynomials: Vec<Polynomial>,
    /// Where each user's dimensions begin, and its pairs of them.
    first: Vec<(usize, usize)>,
    /// The most that rounding adds to a product of two polynomials, as a share of their magnitudes.
    rounding: f64,
    /// The products of the linear and the quadratic coefficients with each constant term.
    linear_cross: Vec<C>,
    quadratic_cross: Vec<C>,
    /// The products among the linear coefficients.
    linear_gram: Vec<C>,
    /// Row i, column j: times |a_j| |a of i's user| δ_i², these bound the terms of degree 3 and 4.
    higher_terms: Vec<f64>,
    /// How fast the paths turn along each dimension, as a root mean square.
    bandwidth: Vec<f64>,
    /// The share of its user's error that each dimension is taken to cause.
    error_share: Vec<f64>,
    changed: Vec<bool>,
    /// The users whose a_j is not zero, and each |a_j|.
    active: Vec<usize>,
    sizes: Vec<f64>,
}

impl Expansion {
    pub fn new(scene: &Scene) -> Self {
        let (free, users) = (scene.free_axes(), scene.users());
        let polynomials: Vec<_> = scene.terminals.iter().map(Polynomial::new).collect();
        let (mut first, mut count, mut pairs) = (Vec::new(), 0, 0);
        for polynomial in &polynomials {
            first.push((count, pairs));
            count += polynomial.axes.len();
            pairs += polynomial.pairs.len();
        }
        let bandwidth = |&(user, axis): &(usize, usize)| {
            let channel = &scene.terminals[user].channel;
            let paths = channel.strength.iter().zip(&channel.frequency[axis]);
            paths.map(|(strength, frequency)| strength * frequency * frequency).sum::<f64>().sqrt()
        };
        Self {
            radius: vec![0.0; count],
            gram: vec![C::ZERO; users * users],
            polynomials,
            first,
            rounding: greatest(scene.terminals.iter().map(Terminal::gain_error)),
            linear_cross: vec![C::ZERO; count * users],
            quadratic_cross: vec![C::ZERO; pairs * users],
            linear_gram: vec![C::ZERO; count * count],
            higher_terms: vec![0.0; count * users],
            bandwidth: free.iter().map(bandwidth).collect(),
            error_share: vec![0.0; count],
            changed: vec![false; users],
            active: Vec::new(),
            sizes: vec![0.0; users],
            free,
        }
    }

    fn dimensions(&self, user: usize) -> std::ops::Range<usize> {
        self.first[user].0..self.first[user].0 + self.polynomials[user].axes.len()
    }

    /// Fits the polynomials to a box. Only the users whose cells have changed cost anything.
    pub fn fit(&mut self, scene: &Scene, cells: &[Cell]) {
        let mut products = [C::ZERO; MOST_TERMS * MOST_TERMS];
        for (k, cell) in cells.iter().enumerate() {
            self.changed[k] = self.polynomials[k].fit(&scene.terminals[k].channel, cell);
            let own = self.dimensions(k);
            own.clone().for_each(|i| self.radius[i] = cell.radius()[self.free[i].1]);
            let total = inner(&self.radius[own.clone()], &self.bandwidth[own.clone()]) + 1e-300;
            own.for_each(|i| self.error_share[i] = self.radius[i] * self.bandwidth[i] / total);
            for j in 0..=k {
                if !(self.changed[k] || self.changed[j]) {
                    continue;
                }
                let [own, other] = [k, j].map(|user| &self.polynomials[user].coefficients);
                let width = other.rows();
                if j == k {
                    own.gram(&mut products);
                } else {
                    own.cross(other, &mut products);
                    self.record(j, k, |a, b| products[b * width + a].conj());
                }
                self.record(k, j, |a, b| products[a * width + b]);
            }
        }
    }

    /// Files `product(a, b)`, which is of user k's coefficient a and user j's coefficient b.
    #[inline]
    fn record(&mut self, k: usize, j: usize, product: impl Fn(usize, usize) -> C) {
        let (users, count) = (self.sizes.len(), self.free.len());
        let (own, other) = (&self.polynomials[k], &self.polynomials[j]);
        let ((first, first_pair), others_first) = (self.first[k], self.first[j].0);
        self.gram[k * users + j] = product(0, 0);
        for d in 0..own.axes.len() {
            self.linear_cross[(first + d) * users + j] = product(1 + d, 0);
            self.higher_terms[(first + d) * users + j] = 0.0;
            for e in 0..other.axes.len() {
                self.linear_gram[(first + d) * count + others_first + e] = product(1 + d, 1 + e);
            }
        }
        for (index, &(d, e)) in own.pairs.iter().enumerate() {
            let term = 1 + own.axes.len() + index;
            self.quadratic_cross[(first_pair + index) * users + j] = product(term, 0);
            // Within one user, a's phase cancels and only the real part counts.
            let size = |b: usize| {
                if j == k { product(term, b).re.abs() } else { product(term, b).norm_sqr().sqrt() }
            };
            let cubic: f64 = (1..=other.axes.len()).map(size).sum();
            let quartic: f64 = (1 + other.axes.len()..other.coefficients.rows()).map(size).sum();
            // The norm holds each cubic term twice. A quartic one's twin is filed under its other factor.
            for d in [d, e] {
                self.higher_terms[(first + d) * users + j] += 0.5 * (2.0 * cubic + quartic);
            }
        }
    }

    pub fn greatest_gain(&self, user: usize) -> f64 {
        self.polynomials[user].greatest_norm.powi(2) * (1.0 + self.rounding)
    }

    /// Sets `row` to a bound on ‖Σ_j a_j h_j‖² over the box, and `slack` to each dimension's share of
    /// what the bound gives away. Returns how much it gives away at the centre.
    pub fn bound_norm(&mut self, a: &[C], row: &mut Row, slack: &mut [f64]) -> f64 {
        let (users, count) = (a.len(), self.free.len());
        self.active.clear();
        self.active.extend((0..users).filter(|&j| a[j] != C::ZERO));
        self.active.iter().for_each(|&j| self.sizes[j] = a[j].norm_sqr().sqrt());
        row.terms.fill([0.0; 2]);
        slack.fill(0.0);
        // `rise` is the most by which ‖P‖² can exceed `norm`, its value at the centre.
        let (mut norm, mut magnitude, mut error, mut rise) = (0.0, 0.0, 0.0, 0.0);
        for &k in &self.active {
            let (polynomial, (first, first_pair)) = (&self.polynomials[k], self.first[k]);
            // Re (a_k × user k's coefficient)ᴴ (Σ_j a_j × user j's constant term).
            let projection = |products: &[C], row: usize| {
                let products = products[row * users..][..users].iter().zip(a);
                (a[k].conj() * products.map(|(product, a)| product * a).sum::<C>()).re
            };
            norm += projection(&self.gram, k);
            magnitude += self.sizes[k] * polynomial.magnitude;
            error += self.sizes[k] * polynomial.error;
            for i in self.dimensions(k) {
                row.terms[i][0] = 2.0 * projection(&self.linear_cross, i);
                for &j in self.active.iter() {
                    slack[i] += self.sizes[k] * self.sizes[j] * self.higher_terms[i * users + j];
                    if j != k {
                        let (weight, products) =
                            (a[k].conj() * a[j], &self.linear_gram[i * count..]);
                        let size = |product: &C| (weight * product).re.abs();
                        slack[i] += products[self.dimensions(j)].iter().map(size).sum::<f64>();
                    }
                }
            }
            for (index, &(d, e)) in polynomial.pairs.iter().enumerate() {
                let (i, other) = (first + d, first + e);
                let linear = a[k].norm_sqr() * self.linear_gram[i * count + other].re;
                let quadratic = projection(&self.quadratic_cross, first_pair + index);
                if d == e {
                    row.terms[i][1] = linear + 2.0 * quadratic;
                } else {
                    slack[i] += (linear + quadratic).abs();
                    slack[other] += (linear + quadratic).abs();
                }
            }
            for i in self.dimensions(k) {
                row.terms[i][1] += slack[i];
                rise += row.terms[i][0].abs() + larger(0.0, row.terms[i][1]);
            }
        }
        let norm = larger(0.0, norm) + self.rounding * magnitude * magnitude;
        let per_error = 2.0 * (norm + rise).sqrt() + error;
        row.constant = norm + per_error * error;
        for &k in &self.active {
            let slack_of_error = per_error * self.sizes[k] * self.polynomials[k].error;
            self.dimensions(k).for_each(|i| slack[i] += slack_of_error * self.error_share[i]);
        }
        per_error * error
    }

    /// Shrinks user k's coefficient for each user whose channel varies too much in the box to be
    /// nulled. Any coefficients give a valid bound; these are near the tightest.
    pub fn regularise(&self, k: usize, a: &mut [C], inverse_power: &[f64]) {
        let (users, count) = (a.len(), self.free.len());
        let length = self.gram[k * users + k].re.sqrt();
        for j in (0..users).filter(|&j| j != k) {
            // The bound's slack is about 2 |a_j| `first_order` + |a_j|² `spread`².
            let error = self.polynomials[j].error;
            let (mut first_order, mut spread) = (2.0 * length * error, error);
            for i in self.dimensions(j) {
                first_order += self.higher_terms[i * users + k];
                spread += self.linear_gram[i * count + i].re.sqrt();
            }
            let diagonal = self.gram[j * users + j].re + inverse_power[j];
            let kept =
                (diagonal - first_order / a[j].norm_sqr().sqrt()) / (diagonal + spread * spread);
            a[j] *= if kept > 0.0 { kept } else { 0.0 };
        }
    }

    /// Adds to `slack` what user k's bound gives away by holding its coefficients fixed, or by
    /// shrinking them.
    pub fn add_combiner_slack(
        &self,
        k: usize,
        coupling: &Coupling,
        leakage: &[f64],
        slack: &mut [f64],
    ) {
        let users = leakage.len();
        let a = &coupling.coefficients[k * users..][..users];
        for j in (0..users).filter(|&j| j != k) {
            let inverse = coupling.inverse[j * users + j].re;
            let forgone =
                (coupling.leakage[k * users + j].sqrt() - leakage[j].sqrt()).powi(2) / inverse;
            for i in self.dimensions(j) {
                let products = self.linear_cross[i * users..][..users].iter().zip(a);
                let projection: C = products.map(|(product, a)| product * a).sum();
                slack[i] += projection.norm_sqr() * inverse + forgone * self.radius[i].min(1.0);
            }
        }
    }
}
