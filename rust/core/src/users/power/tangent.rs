//! The SINRs per watt near powers at which the coupling is known, without a new inverse.
//!
//! After a change Δ in y, user k's minimiser a gives, by the formula for a block inverse,
//!
//! ```text
//! 0  ≤  q_k(y) + Σ_j |a_j|² Δ_j − q_k(y + Δ)  ≤  Σ_j |a_j|² Δ_j² / (y_j + Δ_j)
//! ```
//!
//! That is K² work where an inverse is K³, and the last steps of Newton's method need no more.

use num_complex::Complex64 as C;

use crate::math::dense::unrolled;
use crate::users::model::Coupling;

#[derive(Default)]
pub(super) struct Tangent {
    /// q at the last y, or a shade less.
    pub sinr_per_watt: Vec<f64>,
    /// The coupling at `anchor`, which is near the last y.
    pub coupling: Coupling,
    anchor: Vec<f64>,
    /// Δ_j and Δ_j² / (y_j + Δ_j).
    changes: Vec<[f64; 2]>,
}

impl Tangent {
    /// Must be called before the Gram matrix changes.
    pub fn forget(&mut self) {
        self.anchor.clear();
    }

    /// Finds q at `inverse_power`, to a relative `tolerance`.
    pub fn move_to(&mut self, gram: &[C], inverse_power: &[f64], tolerance: f64) {
        let users = inverse_power.len();
        if self.anchor.is_empty()
            || !unrolled!(users => self.extrapolate(&inverse_power[..users], tolerance))
        {
            self.coupling.update(gram, inverse_power);
            self.sinr_per_watt.clone_from(&self.coupling.sinr_per_watt);
            inverse_power.clone_into(&mut self.anchor);
        }
    }

    #[inline(always)]
    fn extrapolate(&mut self, inverse_power: &[f64], tolerance: f64) -> bool {
        let users = inverse_power.len();
        self.changes.resize(users, [0.0; 2]);
        let changes = &mut self.changes[..users];
        for ((change, new), old) in changes.iter_mut().zip(inverse_power).zip(&self.anchor[..users])
        {
            *change = [new - old, (new - old) * (1.0 - old / new)];
        }
        for k in 0..users {
            let (mut rise, mut error) = (0.0, 0.0);
            for (slope, change) in self.coupling.leakage[k * users..][..users].iter().zip(&*changes)
            {
                rise += slope * change[0];
                error += slope * change[1];
            }
            self.sinr_per_watt[k] = self.coupling.sinr_per_watt[k] + rise - error;
            if !(error <= tolerance * self.sinr_per_watt[k]) {
                return false;
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;
    use crate::testing::{Drawn, random_points};
    use crate::users::model::PowerProblem;

    #[test]
    fn an_extrapolated_sinr_is_never_too_high_nor_lower_than_the_tolerance() {
        let (mut random, mut extrapolated) = (Random::default(), 0);
        for _ in 0..500 {
            let (scene, mut at) = (Drawn::new(&mut random).scene(), PowerProblem::default());
            at.place(&scene, &random_points(&scene, &mut random));
            let near: Vec<f64> = at.points.iter().map(|_| 1e2 + 1e3 * random.unit()).collect();
            let y: Vec<f64> = near.iter().map(|y| y * (0.8 + 0.4 * random.unit())).collect();
            let (mut tangent, mut exact) = (Tangent::default(), Coupling::default());
            tangent.move_to(&at.gram, &near, 1e-3);
            tangent.move_to(&at.gram, &y, 1e-3);
            exact.update(&at.gram, &y);
            for (estimate, exact) in tangent.sinr_per_watt.iter().zip(&exact.sinr_per_watt) {
                assert!((1.0 - 1e-3..1.0 + 1e-9).contains(&(estimate / exact)));
            }
            extrapolated += usize::from(y.len() > 1 && tangent.anchor == near);
        }
        assert!(extrapolated > 100);
    }
}
