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
use crate::math::real::{Real, Strip, quick_ln};
use crate::math::simd::larger;

pub(super) struct NewSinrs<'a> {
    pub scene: &'a Scene<'a>,
    pub allocation: &'a Allocation,
    /// s, for each user.
    pub before: &'a [f64],
    /// What each user's SINR is multiplied by.
    pub scale: &'a [f64],
    /// The user whose antenna moves. None for a station element.
    pub mover: Option<usize>,
}

impl NewSinrs<'_> {
    /// The first-order gain in ln value at each point. The `forms` are each user's v, and then d − 1.
    #[inline(always)]
    pub fn gain<T: Real>(&self, forms: &[Strip]) -> Strip {
        let (scene, allocation, mut gain) = (self.scene, self.allocation, Strip::default());
        let (zero, one) = (T::of(0.0), T::of(1.0));
        for k in 0..scene.users {
            let (s, scale, out) = (T::of(self.before[k]), T::of(self.scale[k]), gain.entries_mut());
            let forms = [forms[k].entries(), forms[scene.users].entries()];
            match self.mover {
                None => add_user(scene, allocation, k, forms, out, |v: T, e: T| {
                    let least = T::of(T::ROUNDING) * (one + e);
                    (scale * (s * (one + e) + v), larger(one + e - v, least))
                }),
                Some(mover) if mover != k => add_user(scene, allocation, k, forms, out, |v, e| {
                    (scale * larger(s * (one + e) - v, zero), one + e + v)
                }),
                Some(_) => add_user(scene, allocation, k, forms, out, |_, e| {
                    (scale * (s * (one + e) + e), one)
                }),
            }
        }
        gain
    }
}

/// Adds user `k`'s gain at each point to `out`. `sinr` takes the point's two `terms` to a numerator
/// and a denominator. With targets, the user then needs its power times old SINR / new SINR.
/// Otherwise the powers stay, and its rate changes.
#[inline(always)]
pub(super) fn add_user<T: Real>(
    scene: &Scene,
    allocation: &Allocation,
    k: usize,
    terms: [&[T]; 2],
    out: &mut [T],
    sinr: impl Fn(T, T) -> (T, T),
) {
    let (now, one) = (T::of(allocation.rates.sinr[k]), T::of(1.0));
    let each = out.iter_mut().zip(terms[0]).zip(terms[1]);
    if allocation.follows_targets(scene) {
        let elasticity = T::of(allocation.gain_elasticity(k));
        for ((gain, &v), &e) in each {
            let (above, below) = sinr(v, e);
            *gain += elasticity * (one - now * below / larger(above, T::of(T::TINY)));
        }
    } else {
        let price = T::of(allocation.rate_price[k]);
        for ((gain, &v), &e) in each {
            let (above, below) = sinr(v, e);
            *gain += price * quick_ln(above + below, below * (one + now));
        }
    }
}
