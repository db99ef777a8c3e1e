//! Upper bounds on the users' gains over a box, quadratic and separable in the displacements.
//!
//! For any a with a_k = 1, q_k ≤ ‖Σ_j a_j h_j‖² + Σ_{j≠k} |a_j|² quiet_j. With a fixed and
//! e = Σ_j a_j h_j at the box's centre, the norm is ‖e‖² + 2 Re eᴴΔ + ‖Δ‖², where Δ is the change in
//! that sum. Taylor's theorem bounds both terms, and |xy| ≤ (s x² + y²/s)/2 separates the axes.

use num_complex::Complex64 as C;

use super::rows::Row;
use crate::bound::ROUNDING;
use crate::math::dense::refill;
use crate::math::split::Matrix;
use crate::model::Point;
use crate::model::cell::Cell;
use crate::model::coupling::Coupling;
use crate::model::paths::Smoothness;
use crate::model::scene::Scene;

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
    ceiling: Vec<f64>,
    centres: Vec<Point>,
    phasors: Vec<f64>,
    vectors: Matrix,
    slopes: Matrix,
    bends: Matrix,
    /// Inner products of the slopes and the bends with the vectors, and among the slopes.
    slope_cross: Vec<C>,
    bend_cross: Vec<C>,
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
                .map(|terminal| Smoothness::of(&terminal.paths))
                .collect(),
            ceiling: scene
                .terminals
                .iter()
                .map(|terminal| terminal.paths.greatest_gain().sqrt())
                .collect(),
            centres: vec![[f64::NAN; 3]; users],
            phasors: Vec::new(),
            vectors: Matrix::zeros(users, scene.antennas),
            slopes: Matrix::zeros(count, scene.antennas),
            bends: Matrix::zeros(pairs.len(), scene.antennas),
            slope_cross: vec![C::ZERO; count * users],
            bend_cross: vec![C::ZERO; pairs.len() * users],
            slope_gram: vec![C::ZERO; count * count],
            remainders: vec![(0.0, 0.0); count],
            sizes: Vec::new(),
            free,
            pairs,
        }
    }

    pub fn centre_on(&mut self, scene: &Scene, cells: &[Cell]) {
        for (user, cell) in cells.iter().enumerate() {
            let (paths, centre, radius) =
                (&scene.terminals[user].paths, cell.centre(), cell.radius());
            let moved = std::mem::replace(&mut self.centres[user], centre) != centre;
            if moved {
                paths.phasors(&centre, &mut self.phasors);
                paths.vector(&self.phasors, self.vectors.row_mut(user));
                for (row, &(i, other)) in
                    self.pairs.iter().enumerate().filter(|(_, pair)| self.free[pair.0].0 == user)
                {
                    paths.bend(
                        &self.phasors,
                        (self.free[i].1, self.free[other].1),
                        self.bends.row_mut(row),
                    );
                }
            }
            let (second, third) = self.smoothness[user].remainders(&radius);
            for (i, &(_, axis)) in self.free.iter().enumerate().filter(|(_, free)| free.0 == user) {
                (self.radius[i], self.remainders[i]) = (radius[axis], (second[axis], third[axis]));
                if moved {
                    paths.slope(&self.phasors, axis, self.slopes.row_mut(i));
                }
            }
        }
        self.vectors.gram(&mut self.gram);
        self.slopes.gram(&mut self.slope_gram);
        self.slopes.cross(&self.vectors, &mut self.slope_cross);
        self.bends.cross(&self.vectors, &mut self.bend_cross);
    }

    pub fn greatest_gain(&self, user: usize) -> f64 {
        self.ceiling[user].powi(2) * (1.0 + ROUNDING)
    }

    /// Shrinks user k's `mix` for each user whose channel varies too much in the box to be nulled.
    /// Any mix gives a valid bound; this one is near the tightest.
    pub fn temper(&self, k: usize, mix: &mut [C], quiet: &[f64]) {
        let (users, count) = (mix.len(), self.free.len());
        let length = self.gram[k * users + k].re.sqrt();
        for j in (0..users).filter(|&j| j != k) {
            let (mut swing, mut spread) = (0.0, 0.0);
            for i in (0..count).filter(|&i| self.free[i].0 == j) {
                let (radius, (second, third)) = (self.radius[i], self.remainders[i]);
                swing += length * third * radius * radius;
                spread +=
                    self.slope_gram[i * count + i].re.sqrt() * radius + second * radius * radius;
            }
            let stiffness = self.gram[j * users + j].re + quiet[j];
            let kept =
                (stiffness - swing / mix[j].norm_sqr().sqrt()) / (stiffness + spread * spread);
            mix[j] *= if kept > 0.0 { kept } else { 0.0 };
        }
    }

    /// Adds to `slack` what user k's bound gives away by holding its mix fixed, or by tempering it.
    pub fn add_doubt(&self, k: usize, coupling: &Coupling, leak: &[f64], slack: &mut [f64]) {
        let users = leak.len();
        let mix = &coupling.mix[k * users..][..users];
        for (i, &(j, _)) in self.free.iter().enumerate().filter(|(_, free)| free.0 != k) {
            let heard: C = self.slope_cross[i * users..][..users]
                .iter()
                .zip(mix)
                .map(|(product, a)| product * a)
                .sum();
            let inverse = coupling.inverse[j * users + j].re;
            let radius = self.radius[i].min(2.0);
            let forgone = (coupling.leak[k * users + j].sqrt() - leak[j].sqrt()).powi(2) / inverse;
            slack[i] += heard.norm_sqr() * inverse * radius * radius + forgone * radius.min(1.0);
        }
    }

    /// Sets `row` to a bound on ‖Σ_j `mix`_j h_j‖² over the box, and adds each dimension's share of
    /// its slack to `slack`.
    pub fn bound_norm(&mut self, mix: &[C], row: &mut Row, slack: &mut [f64]) {
        let (users, count) = (mix.len(), self.free.len());
        let heard = |products: &[C], row: usize| -> C {
            products[row * users..][..users].iter().zip(mix).map(|(product, a)| product * a).sum()
        };
        refill(&mut self.sizes, users, 0.0);
        let (mut norm, mut scale) = (0.0, 0.0);
        for j in (0..users).filter(|&j| mix[j] != C::ZERO) {
            self.sizes[j] = mix[j].norm_sqr().sqrt();
            norm += (mix[j].conj() * heard(&self.gram, j)).re;
            scale += self.sizes[j] * self.ceiling[j];
        }
        row.constant = norm.max(0.0) + ROUNDING * scale * scale;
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
                let product =
                    mix[j].conj() * self.slope_gram[i * count + other] * mix[self.free[other].0];
                coupled += product.re.abs() * self.radius[other];
            }
            row.terms[i] =
                [2.0 * (mix[j].conj() * heard(&self.slope_cross, i)).re, coupled / radius];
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
            let bend = (mix[self.free[i].0].conj() * heard(&self.bend_cross, index)).re;
            if i == other {
                row.terms[i][1] += bend;
            } else {
                row.terms[i][1] += bend.abs() * self.radius[other] / self.radius[i];
                row.terms[other][1] += bend.abs() * self.radius[i] / self.radius[other];
            }
        }
    }
}
