//! Inverts a loaded Gram matrix whose rows fit in a few SIMD registers, by Gauss–Jordan elimination.

use num_complex::Complex64 as C;
use pulp::Simd;

use super::dense::is_well_conditioned;
use super::pack::Pack;
use super::simd::{dispatch, larger};

/// The most rows. A larger matrix is factored in less time.
pub(super) const MOST_ROWS: usize = 16;

/// The real parts and the imaginary parts, padded with zeros.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row<const WIDTH: usize>([[f64; WIDTH]; 2]);

/// The rows of the identity matrix.
static UNITS: [[f64; MOST_ROWS]; MOST_ROWS] = {
    let (mut units, mut k) = ([[0.0; MOST_ROWS]; MOST_ROWS], 0);
    while k < MOST_ROWS {
        units[k][k] = 1.0;
        k += 1;
    }
    units
};

/// As [`super::dense::invert_loaded`], and with the same answer to whether `out` can be used.
#[must_use]
pub(super) fn invert_loaded(gram: &[C], load: &[f64], out: &mut [C]) -> bool {
    dispatch!(simd => if load.len() <= MOST_ROWS / 2 {
        eliminate::<_, { MOST_ROWS / 2 }>(simd, gram, load, out);
    } else {
        eliminate::<_, MOST_ROWS>(simd, gram, load, out);
    });
    is_well_conditioned(load.len(), gram, out)
}

#[inline(always)]
fn eliminate<S: Simd, const WIDTH: usize>(simd: S, gram: &[C], load: &[f64], out: &mut [C]) {
    let size = load.len();
    let rows = &mut [Row([[0.0; WIDTH]; 2]); WIDTH][..size];
    for (i, Row([re, im])) in rows.iter_mut().enumerate() {
        for (j, entry) in gram[i * size..][..size].iter().enumerate() {
            re[j] = entry.re;
            im[j] = entry.im;
        }
    }
    for k in 0..size {
        // The true pivot is at least the load; rounding must not take it lower.
        let own = larger(rows[k].0[0][k], f64::EPSILON * gram[k * size + k].re);
        let (scale, mut pivot) = ((load[k] + own).recip(), rows[k]);
        // Column k is spent, so the inverse's column takes its place.
        for r in 0..WIDTH / S::F64_LANES {
            let unit = Pack::load(simd, &UNITS[k], r);
            let [re, im] = &mut pivot.0;
            (Pack::load(simd, re, r).mul_add(1.0 - unit, unit) * scale).store(re, r);
            (Pack::load(simd, im, r) * (1.0 - unit) * scale).store(im, r);
        }
        for Row([re, im]) in rows.iter_mut() {
            let (a, b) = (re[k], im[k]);
            for r in 0..WIDTH / S::F64_LANES {
                let kept = 1.0 - Pack::load(simd, &UNITS[k], r);
                let (x, y) = (Pack::load(simd, &pivot.0[0], r), Pack::load(simd, &pivot.0[1], r));
                y.mul_add(b, x.mul_add(-a, Pack::load(simd, re, r) * kept)).store(re, r);
                x.mul_add(-b, y.mul_add(-a, Pack::load(simd, im, r) * kept)).store(im, r);
            }
        }
        rows[k] = pivot;
    }
    for (i, Row([re, im])) in rows.iter().enumerate() {
        for j in 0..i {
            out[i * size + j] = C::new(re[j], im[j]);
            out[j * size + i] = C::new(re[j], -im[j]);
        }
        out[i * size + i] = re[i].into();
    }
}
