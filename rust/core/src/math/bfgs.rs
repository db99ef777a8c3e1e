//! The BFGS update of an inverse Hessian.

use super::dense::{add_scaled, inner, unrolled};
use super::qp::BLOCK;
use super::simd::dispatch;

/// The curvature along a step is taken to be at least this share of what was expected.
const DAMPING: f64 = 0.2;
/// A step along which less is expected shows only rounding.
const LEAST_CURVATURE: f64 = 1e-18;

/// Makes `inverse` map `change`, the gradient's change, to `step`:
///
/// ```text
/// H⁻¹ ← (I − s yᵀ / sᵀy) H⁻¹ (I − y sᵀ / sᵀy) + s sᵀ / sᵀy
/// ```
///
/// `expected` is the change that the old Hessian predicted. Powell's damping mixes it in where the
/// function is not convex, so that the estimate stays positive definite. `image` is work space.
/// All vectors are in whole blocks.
pub(crate) fn update(
    inverse: &mut [f64],
    step: &[f64],
    change: &mut [f64],
    expected: &[f64],
    image: &mut [f64],
) {
    let (assumed, mut seen) = (inner(step, expected), inner(step, change));
    if !(assumed > LEAST_CURVATURE && seen.is_finite()) {
        return;
    }
    if seen < DAMPING * assumed {
        let share = (1.0 - DAMPING) * assumed / (assumed - seen);
        for (value, expected) in change.iter_mut().zip(expected) {
            *value = share * *value + (1.0 - share) * expected;
        }
        seen = DAMPING * assumed;
    }
    let width = step.len() / BLOCK;
    dispatch!(_simd => unrolled!(width => {
        let size = width * BLOCK;
        let (step, change, image) = (&step[..size], &change[..size], &mut image[..size]);
        image.fill(0.0);
        for (row, value) in inverse.chunks_exact(size).zip(change) {
            add_scaled(image, *value, row);
        }
        let outer = (1.0 + inner(change, image) / seen) / seen;
        for (i, row) in inverse.chunks_exact_mut(size).enumerate() {
            let (a, b) = (outer * step[i] - image[i] / seen, -step[i] / seen);
            for j in 0..size {
                row[j] += a * step[j] + b * image[j];
            }
        }
    }));
}
