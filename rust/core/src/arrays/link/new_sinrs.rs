//! The users' SINRs with one element at each point of a grid, and what they would gain.
//!
//! With s a user's SINR without the element, and v and d the forms of [`super::scan`]:
//!
//! ```text
//! a station element:        SINR = (s d + v) / (d − v)
//! another user's antenna:   SINR = (s d − v) / (d + v)
//! the user's own antenna:   SINR = s d + d − 1
//! ```

use super::{Allocation, Scene};
use crate::math::dense::refill;
use crate::math::simd::{dispatch, larger};

pub(super) struct NewSinrs<'a> {
    /// s, for each user.
    pub before: &'a [f64],
    /// What each user's SINR is multiplied by.
    pub scale: &'a [f64],
    /// A row of v for each user, and then the row of d − 1.
    pub forms: &'a [f64],
    /// The user whose antenna moves. None for a station element.
    pub mover: Option<usize>,
}

impl NewSinrs<'_> {
    /// Sets `out` to the first-order gain in ln value at each point.
    pub fn gain(&self, scene: &Scene, allocation: &Allocation, out: &mut Vec<f64>) {
        let width = self.forms.len() / (scene.users + 1);
        refill(out, width, 0.0);
        dispatch!(_simd => for (k, (&s, &scale)) in self.before.iter().zip(self.scale).enumerate() {
            let forms = [&self.forms[k * width..], &self.forms[scene.users * width..]];
            match self.mover {
                None => add_user(scene, allocation, k, forms, out, |v, e| {
                    (scale * (s * (1.0 + e) + v), larger(1.0 + e - v, 1e-15 * (1.0 + e)))
                }),
                Some(mover) if mover != k => add_user(scene, allocation, k, forms, out, |v, e| {
                    (scale * larger(s * (1.0 + e) - v, 0.0), 1.0 + e + v)
                }),
                Some(_) => add_user(scene, allocation, k, forms, out, |_, e| {
                    (scale * (s * (1.0 + e) + e), 1.0)
                }),
            }
        });
    }
}

/// Adds user `k`'s gain at each point to `out`. `sinr` takes the point's two `terms` to a numerator
/// and a denominator. With targets, the user then needs its power times old SINR / new SINR.
/// Otherwise the powers stay, and its rate changes.
#[inline(always)]
pub(super) fn add_user(
    scene: &Scene,
    allocation: &Allocation,
    k: usize,
    terms: [&[f64]; 2],
    out: &mut [f64],
    sinr: impl Fn(f64, f64) -> (f64, f64),
) {
    let (now, each) = (allocation.rates.sinr[k], out.iter_mut().zip(terms[0]).zip(terms[1]));
    if allocation.follows_targets(scene) {
        let elasticity = allocation.gain_elasticity(k);
        for ((gain, &v), &e) in each {
            let (above, below) = sinr(v, e);
            *gain += elasticity * (1.0 - now * below / larger(above, 1e-200));
        }
    } else {
        let price = allocation.rate_price[k];
        for ((gain, &v), &e) in each {
            let (above, below) = sinr(v, e);
            *gain += price * quick_ln(above + below, below * (1.0 + now));
        }
    }
}

/// ln(a / b) to a relative 1e-5, in a form that vectorises. With a / b = 2ᵉ·m and m near 1, it is
/// e ln 2 + 2 artanh((m − 1) / (m + 1)). The difference of the bits gives e without a division.
#[inline(always)]
fn quick_ln(a: f64, b: f64) -> f64 {
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    let exponent = a.to_bits().wrapping_sub(b.to_bits()).wrapping_add(1.5f64.to_bits()) >> 52;
    let b = f64::from_bits(b.to_bits().wrapping_add(exponent.wrapping_sub(1023) << 52));
    let exponent = f64::from_bits(exponent | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let z = (a - b) / (a + b);
    let square = z * z;
    exponent * std::f64::consts::LN_2
        + z * (2.0 + square * (2.0 / 3.0 + square * (0.4 + square * (2.0 / 7.0))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_logarithm_is_relatively_exact_even_near_one() {
        for power in (-3000..3000).flat_map(|i| [0.0123 * f64::from(i), 1e-9 * f64::from(i)]) {
            for below in [1.0, 1.37, 1.99, 3e-40, 7e55] {
                let error = quick_ln(power.exp() * below, below) - power;
                assert!(error.abs() <= 1e-5 * power.abs() + 1e-15, "{power} {below}");
            }
        }
    }
}
