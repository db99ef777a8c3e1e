//! Gauss–Jordan elimination without exchanges, for matrices whose rows fit in a few SIMD registers.

use num_complex::Complex64 as C;
use pulp::Simd;

use super::dense::{self, is_well_conditioned, unrolled};
use super::pack::Pack;
use super::simd::{LANES, dispatch, larger};

/// The most rows. A larger matrix is factored in less time.
pub(super) const MOST_ROWS: usize = 2 * LANES;
/// Up to this size, plain loops that are unrolled take less time.
pub(super) const FEW_ROWS: usize = 4;

/// The real parts and, if there are two `PARTS`, the imaginary ones. Each is padded with zeros.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row<const WIDTH: usize, const PARTS: usize>([[f64; WIDTH]; PARTS]);

/// The rows of the identity matrix.
static UNITS: [[f64; MOST_ROWS]; MOST_ROWS] = {
    let (mut units, mut k) = ([[0.0; MOST_ROWS]; MOST_ROWS], 0);
    while k < MOST_ROWS {
        units[k][k] = 1.0;
        k += 1;
    }
    units
};

/// [`dense::invert`] at its quickest for any `size`. No pivot is taken below `least`.
pub(crate) fn invert(size: usize, matrix: &mut [f64], least: f64) {
    if !(FEW_ROWS + 1..=LANES).contains(&size) {
        return unrolled!(size => dense::invert(size, matrix, |_, pivot| pivot.max(least)));
    }
    let rows = &mut [Row([[0.0; LANES]]); LANES][..size];
    for (i, Row([row])) in rows.iter_mut().enumerate() {
        row[..size].copy_from_slice(&matrix[i * size..][..size]);
    }
    dispatch!(simd => eliminate(simd, rows, |_, pivot| larger(pivot, least)));
    for (i, Row([row])) in rows.iter().enumerate() {
        matrix[i * size..][..size].copy_from_slice(&row[..size]);
    }
}

/// As [`dense::invert_loaded`], and with the same answer to whether `out` can be used.
#[must_use]
pub(super) fn invert_loaded(gram: &[C], load: &[f64], out: &mut [C]) -> bool {
    dispatch!(simd => if load.len() <= LANES {
        invert_hermitian::<_, LANES>(simd, gram, load, out);
    } else {
        invert_hermitian::<_, MOST_ROWS>(simd, gram, load, out);
    });
    is_well_conditioned(load.len(), gram, out)
}

#[inline(always)]
fn invert_hermitian<S: Simd, const WIDTH: usize>(simd: S, gram: &[C], load: &[f64], out: &mut [C]) {
    let size = load.len();
    let rows = &mut [Row([[0.0; WIDTH]; 2]); WIDTH][..size];
    for (i, Row([re, im])) in rows.iter_mut().enumerate() {
        for (j, entry) in gram[i * size..][..size].iter().enumerate() {
            re[j] = entry.re;
            im[j] = entry.im;
        }
    }
    // The true pivot is at least the load; rounding must not take it lower.
    eliminate(simd, rows, |k, own| load[k] + larger(own, f64::EPSILON * gram[k * size + k].re));
    for (i, Row([re, im])) in rows.iter().enumerate() {
        for j in 0..i {
            out[i * size + j] = C::new(re[j], im[j]);
            out[j * size + i] = C::new(re[j], -im[j]);
        }
        out[i * size + i] = re[i].into();
    }
}

/// Inverts in place. `pivot` is shown each pivot, which must be real, and returns the one to use.
#[inline(always)]
fn eliminate<S: Simd, const WIDTH: usize, const PARTS: usize>(
    simd: S,
    rows: &mut [Row<WIDTH, PARTS>],
    pivot: impl Fn(usize, f64) -> f64,
) {
    for k in 0..rows.len() {
        // Column k is spent, so the inverse's column takes its place.
        let (scale, mut lead) = (pivot(k, rows[k].0[0][k]).recip(), rows[k]);
        for r in 0..WIDTH / S::F64_LANES {
            let unit = Pack::load(simd, &UNITS[k], r);
            for (part, entries) in lead.0.iter_mut().enumerate() {
                let kept = Pack::load(simd, entries, r) * (1.0 - unit);
                (if part == 0 { kept + unit } else { kept } * scale).store(entries, r);
            }
        }
        for Row(row) in rows.iter_mut() {
            let factor = std::array::from_fn::<_, PARTS, _>(|part| row[part][k]);
            for r in 0..WIDTH / S::F64_LANES {
                let kept = 1.0 - Pack::load(simd, &UNITS[k], r);
                // row −= factor × lead
                for (part, entries) in row.iter_mut().enumerate() {
                    let mut sum = Pack::load(simd, entries, r) * kept;
                    sum = Pack::load(simd, &lead.0[part], r).mul_add(-factor[0], sum);
                    if let Some(&imaginary) = factor.get(1) {
                        let turned = if part == 0 { imaginary } else { -imaginary };
                        sum = Pack::load(simd, &lead.0[PARTS - 1 - part], r).mul_add(turned, sum);
                    }
                    sum.store(entries, r);
                }
            }
        }
        rows[k] = lead;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;

    #[test]
    fn a_diagonally_dominant_matrix_of_any_size_is_inverted() {
        let mut random = Random::default();
        for size in 1..12 {
            let entry = |n| if n % (size + 1) == 0 { size as f64 } else { random.unit() - 0.5 };
            let matrix: Vec<f64> = (0..size * size).map(entry).collect();
            let mut inverse = matrix.clone();
            invert(size, &mut inverse, 1e-12);
            for (i, j) in (0..size * size).map(|n| (n / size, n % size)) {
                let sum: f64 =
                    (0..size).map(|m| matrix[i * size + m] * inverse[m * size + j]).sum();
                assert!((sum - f64::from(i == j)).abs() < 1e-14);
            }
        }
    }
}
