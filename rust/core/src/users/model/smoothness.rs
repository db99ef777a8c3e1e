//! Bounds on how fast a user's channel can change.

use num_complex::Complex64 as C;

use crate::math::dense::inner;
use crate::model::Point;
use crate::model::field_response::FieldResponse;

/// The sizes |g_aᴴg_b| of the inner products among a user's path responses.
pub(crate) struct PathOverlaps {
    /// Empty if there are so many paths that the pairs cost more than they save.
    pairs: Vec<f64>,
    norms: Vec<f64>,
}

impl PathOverlaps {
    const MOST_PAIRED: usize = 256;

    pub fn of(paths: &FieldResponse) -> Self {
        let count = paths.count();
        let mut gram = vec![C::ZERO; if count <= Self::MOST_PAIRED { count * count } else { 0 }];
        if !gram.is_empty() {
            paths.response.gram(&mut gram);
        }
        Self {
            pairs: gram.iter().map(|value| value.norm_sqr().sqrt()).collect(),
            norms: paths.strength[..count].iter().map(|strength| strength.sqrt()).collect(),
        }
    }

    /// A bound on ‖Σ_l c_l g_l‖ for any |c_l| ≤ `sizes`_l. Without the pairs, ‖g_a‖‖g_b‖ stands in.
    ///
    /// ```text
    /// ‖Σ_l c_l g_l‖² ≤ Σ_ab |c_a| |c_b| |g_aᴴg_b|
    /// ```
    pub fn norm_bound(&self, sizes: &[f64]) -> f64 {
        if self.pairs.is_empty() {
            return inner(sizes, &self.norms);
        }
        let rows = self.pairs.chunks_exact(self.norms.len()).zip(sizes).enumerate();
        let half_row = |a: usize, row: &[f64]| inner(&row[..a], sizes) + 0.5 * row[a] * sizes[a];
        rows.map(|(a, (row, size))| 2.0 * size * half_row(a, row)).sum::<f64>().sqrt()
    }
}

/// A bound on the norm of h's second derivative along each axis, which holds at every point.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Smoothness(Point);

impl Smoothness {
    /// ∂²h/∂u² = −Σ_l frequency_l² · phasor_l · response_l.
    pub fn of(paths: &FieldResponse) -> Self {
        let overlaps = PathOverlaps::of(paths);
        let along = |axis: usize| {
            let frequency = &paths.frequency[axis][..paths.count()];
            overlaps.norm_bound(&frequency.iter().map(|each| each * each).collect::<Vec<_>>())
        };
        Self(std::array::from_fn(|axis| if axis < paths.axes { along(axis) } else { 0.0 }))
    }

    /// For |δ_d| ≤ `radius`, h differs from its tangent by at most Σ_d c_d δ_d². Returns c.
    /// It uses (Σ x_d)² ≤ Σ x_d² / θ_d, with θ = radius / Σ radius.
    #[inline]
    pub fn remainder(&self, radius: &Point) -> Point {
        let total: f64 = radius.iter().sum();
        let spread = radius.map(|radius| if radius > 0.0 { total / radius } else { 0.0 });
        std::array::from_fn(|axis| self.0[axis] * spread[axis] / 2.0)
    }
}
