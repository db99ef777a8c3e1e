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
    /// A row of v for each user, and then the row of d − 1.
    pub forms: &'a [f64],
    /// The user whose antenna moves. None for a station element.
    pub mover: Option<usize>,
}

impl NewSinrs<'_> {
    /// Sets `out` to the first-order gain in ln value at each point.
    pub fn gain(&self, scene: &Scene, allocation: &Allocation, out: &mut Vec<f64>) {
        refill(out, self.forms.len() / (scene.users + 1), 0.0);
        dispatch!(_simd => for (k, &s) in self.before.iter().enumerate() {
            match self.mover {
                None => self.add_user(scene, allocation, k, out, |v, e| {
                    (s * (1.0 + e) + v, larger(1.0 + e - v, 1e-15 * (1.0 + e)))
                }),
                Some(mover) if mover != k => self.add_user(scene, allocation, k, out, |v, e| {
                    (larger(s * (1.0 + e) - v, 0.0), 1.0 + e + v)
                }),
                Some(_) => self.add_user(scene, allocation, k, out, |_, e| (s * (1.0 + e) + e, 1.0)),
            }
        });
    }

    /// `sinr` takes v and d − 1 to a numerator and a denominator. With targets, user `k` then needs
    /// its power times old SINR / new SINR. Otherwise the powers stay, and its rate changes.
    #[inline(always)]
    fn add_user(
        &self,
        scene: &Scene,
        allocation: &Allocation,
        k: usize,
        out: &mut [f64],
        sinr: impl Fn(f64, f64) -> (f64, f64),
    ) {
        let (width, now) = (out.len(), allocation.rates.sinr[k]);
        let each =
            out.iter_mut().zip(&self.forms[k * width..]).zip(&self.forms[scene.users * width..]);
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
                *gain += price * quick_ln((above + below) / (below * (1.0 + now)));
            }
        }
    }
}

/// ln x to a relative 1e-5, in a form that vectorises. With x = 2ᵉ·m and m in [√½, √2),
/// ln x = e ln 2 + 2 artanh((m − 1) / (m + 1)).
#[inline(always)]
fn quick_ln(x: f64) -> f64 {
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    let exponent = (x * std::f64::consts::SQRT_2).to_bits() >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(exponent.wrapping_sub(1023) << 52));
    let exponent = f64::from_bits(exponent | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    exponent * std::f64::consts::LN_2 + z * (2.0 + z * z * (2.0 / 3.0 + z * z * 0.4))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quick_logarithm_is_relatively_exact_even_near_one() {
        for power in (-3000..3000).flat_map(|i| [0.0123 * f64::from(i), 1e-9 * f64::from(i)]) {
            let x = power.exp();
            assert!((quick_ln(x) - x.ln()).abs() <= 1e-5 * power.abs(), "{x}");
        }
    }
}
