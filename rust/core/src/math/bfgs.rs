//! The BFGS update of an inverse Hessian.

use super::dense::inner;
use super::qp::add_blocks;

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
    if !(assumed > 1e-18 && seen.is_finite()) {
        return;
    }
    if seen < 0.2 * assumed {
        let share = 0.8 * assumed / (assumed - seen);
        for (value, expected) in change.iter_mut().zip(expected) {
            *value = share * *value + (1.0 - share) * expected;
        }
        seen = 0.2 * assumed;
    }
    image.fill(0.0);
    for (row, value) in inverse.chunks_exact(step.len()).zip(&*change) {
        add_blocks(image, *value, row);
    }
    let outer = (1.0 + inner(change, image) / seen) / seen;
    for (i, row) in inverse.chunks_exact_mut(step.len()).enumerate() {
        add_blocks(row, outer * step[i] - image[i] / seen, step);
        add_blocks(row, -step[i] / seen, image);
    }
}
