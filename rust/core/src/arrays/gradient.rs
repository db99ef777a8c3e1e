//! How every user's rate changes with one position or one amplitude.
//!
//! The station receives the columns of A = Hᵀ B. With L_k L_kᴴ = E_kk, F = L⁻¹ E and the whitened
//! combiners W = F Aᴴ, a change dA gives
//!
//! ```text
//! d rate_k = 2 Re Σ_{s of user k} (W dA Fᴴ)[s, s]
//! ```

use num_complex::Complex64 as C;

use super::layout::Layout;
use super::rates::Rates;
use super::scene::Scene;
use crate::math::dense::refill;
use crate::math::matrix::Dense;
use crate::model::AXES;

#[derive(Default)]
pub(super) struct RateGradient {
    /// Fᴴ and B Fᴴ.
    error: Dense,
    sent: Dense,
    /// Wᵀ and H Wᵀ.
    combiner: Dense,
    received: Dense,
    /// [`Layout::slopes`] at the station, and at the users.
    slopes: [[Dense; AXES]; 2],
    row: Vec<C>,
    out: Vec<f64>,
}

impl RateGradient {
    /// `moved` lists the elements whose axes will be asked for, in order.
    pub fn prepare(&mut self, scene: &Scene, layout: &Layout, rates: &Rates, moved: &[usize]) {
        let channel = layout.dense_channel(scene);
        self.error = (&rates.error_roots()[1] * &rates.error).adjoint();
        self.sent = &rates.amplitude * &self.error;
        // Wᵀ = conj(A Fᴴ) = Hᴴ conj(B Fᴴ).
        self.combiner = &channel.adjoint() * &self.sent.clone().conjugate();
        self.received = &channel * &self.combiner;
        for (at_user, element) in [(false, moved.first()), (true, moved.last())] {
            if element.is_some_and(|&index| scene.elements[index].user.is_some() == at_user) {
                let slopes = &mut self.slopes[usize::from(at_user)];
                if slopes[0].data.is_empty() {
                    slopes.fill(Dense::zeros(channel.rows, channel.columns));
                }
                layout.slopes(scene, at_user, slopes);
            }
        }
    }

    /// Each user's ∂rate / ∂position, for one coordinate of element `index`.
    pub fn along_axis(&mut self, scene: &Scene, index: usize, axis: usize) -> &[f64] {
        refill(&mut self.row, scene.streams(), C::ZERO);
        let mut add = |factor: C, row: &[C]| {
            self.row.iter_mut().zip(row).for_each(|(sum, value)| *sum += factor * value);
        };
        // A station element changes one row of A, and a user's antenna one column of Hᵀ.
        let other = match index.checked_sub(scene.station_antennas) {
            None => {
                (0..scene.streams())
                    .for_each(|s| add(self.slopes[0][axis][(s, index)], self.sent.row(s)));
                self.combiner.row(index)
            }
            Some(antenna) => {
                let slopes = self.slopes[1][axis].row(antenna).iter().enumerate();
                slopes.for_each(|(n, slope)| add(*slope, self.combiner.row(n)));
                self.sent.row(antenna)
            }
        };
        sum_by_user(scene, &self.row, other, C::ONE, &mut self.out)
    }

    /// Each user's ∂rate / ∂x, when B\[`row`, `stream`] changes by `unit` × x.
    pub fn along_entry(&mut self, scene: &Scene, row: usize, stream: usize, unit: C) -> &[f64] {
        sum_by_user(scene, self.received.row(row), self.error.row(stream), unit, &mut self.out)
    }
}

/// 2 Re Σ `factor` × a_s b_s, over each user's streams.
fn sum_by_user<'a>(scene: &Scene, a: &[C], b: &[C], factor: C, out: &'a mut Vec<f64>) -> &'a [f64] {
    let users = a.chunks_exact(scene.user_antennas).zip(b.chunks_exact(scene.user_antennas));
    out.clear();
    out.extend(
        users.map(|(a, b)| 2.0 * (factor * a.iter().zip(b).map(|(a, b)| a * b).sum::<C>()).re),
    );
    out
}
