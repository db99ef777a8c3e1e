//! Small dense systems, row-major. They are solved millions of times at sizes near four, where a
//! general library's set-up would cost more than the arithmetic.

use num_complex::Complex64 as C;

use super::simd::{LANES, larger};

/// Up to this condition number, an inverse by bordering keeps about eight digits.
const WELL_CONDITIONED: f64 = 1e4;

/// Calls `$body` with `$size` as a constant for the usual sizes, or for those that are listed, so
/// that its loops unroll.
macro_rules! unrolled {
    ($size:ident => $body:expr) => {
        $crate::math::dense::unrolled!($size in [2, 3, 4] => $body)
    };
    ($size:ident in [$($usual:literal),+] => $body:expr) => {
        match $size {
            $($usual => {
                let $size = $usual;
                $body
            })+
            _ => $body,
        }
    };
}
pub(crate) use unrolled;

/// Inverts in place by Gauss–Jordan elimination without exchanges. `pivot` is shown each pivot and
/// returns the one to use; a larger one inverts the matrix with that diagonal entry raised to match.
#[inline(always)]
pub(crate) fn invert(size: usize, matrix: &mut [f64], mut pivot: impl FnMut(usize, f64) -> f64) {
    let matrix = &mut matrix[..size * size];
    for k in 0..size {
        let (above, rest) = matrix.split_at_mut(k * size);
        let (pivot_row, below) = rest.split_at_mut(size);
        let scale = 1.0 / pivot(k, std::mem::replace(&mut pivot_row[k], 1.0));
        pivot_row.iter_mut().for_each(|value| *value *= scale);
        for part in [above, below] {
            for row in part.chunks_exact_mut(size) {
                let factor = std::mem::take(&mut row[k]);
                add_scaled(row, -factor, pivot_row);
            }
        }
    }
}

/// `out` = (`gram` + diag(`load`))⁻¹, for a positive semidefinite `gram` and a positive `load`.
/// It borders the inverse one row at a time, which needs half the work of elimination.
///
/// Its error grows with the square of the condition number. Returns false where that costs too many
/// digits, and the matrix should be factored instead.
#[must_use]
#[inline(always)]
pub(crate) fn invert_loaded(size: usize, gram: &[C], load: &[f64], out: &mut [C]) -> bool {
    let (gram, load, out) = (&gram[..size * size], &load[..size], &mut out[..size * size]);
    for k in 0..size {
        border(size, k, gram, load, out);
    }
    is_well_conditioned(size, gram, out)
}

#[inline(always)]
pub(super) fn is_well_conditioned(size: usize, gram: &[C], inverse: &[C]) -> bool {
    // Each product is a lower bound on the condition number, and together they come near it.
    (0..size).all(|k| gram[k * size + k].re * inverse[k * size + k].re < WELL_CONDITIONED)
}

/// Extends the inverse of the first `k` rows and columns by one more.
#[inline(always)]
fn border(size: usize, k: usize, gram: &[C], load: &[f64], out: &mut [C]) {
    let (known, rest) = out.split_at_mut(k * size);
    let (border, own) = (&gram[k * size..][..k], gram[k * size + k].re);
    let (row, mut explained) = (&mut rest[..=k], 0.0);
    for i in 0..k {
        row[i] = C::ZERO;
        for j in 0..k {
            row[i] += border[j] * known[i * size + j].conj();
        }
        explained += (row[i] * border[i].conj()).re;
    }
    // The true pivot is at least the load; rounding must not take it lower.
    let scale = 1.0 / (load[k] + larger(own - explained, f64::EPSILON * own));
    for i in 0..k {
        let factor = row[i].conj() * scale;
        known[i * size + i].re += (factor * row[i]).re;
        for j in 0..i {
            known[i * size + j] += factor * row[j];
            known[j * size + i] = known[i * size + j].conj();
        }
        known[i * size + k] = -factor;
    }
    row[..k].iter_mut().for_each(|value| *value *= -scale);
    row[k] = C::from(scale);
}

/// Solves `matrix` × x = `vector` in place, for a matrix with no positive entry off its diagonal.
/// Returns false, leaving rubbish, unless it is an M-matrix: one whose inverse has no negative entry.
#[inline(always)]
pub(crate) fn solve_m_matrix(size: usize, matrix: &mut [f64], vector: &mut [f64]) -> bool {
    let (matrix, vector) = (&mut matrix[..size * size], &mut vector[..size]);
    for k in 0..size {
        let (above, below) = matrix.split_at_mut((k + 1) * size);
        let pivot_row = &mut above[k * size..];
        if !(pivot_row[k] > 0.0) {
            return false;
        }
        pivot_row[k] = 1.0 / pivot_row[k];
        for i in k + 1..size {
            let row = &mut below[(i - k - 1) * size..][..size];
            let factor = -row[k] * pivot_row[k];
            add_scaled(&mut row[k + 1..], factor, &pivot_row[k + 1..]);
            vector[i] += factor * vector[k];
        }
    }
    for k in (0..size).rev() {
        let row = &matrix[k * size..][..size];
        vector[k] = (vector[k] - inner(&row[k + 1..], &vector[k + 1..])) * row[k];
    }
    true
}

#[inline(always)]
pub(crate) fn inner(a: &[f64], b: &[f64]) -> f64 {
    let plain = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let length = a.len().min(b.len());
    if length < 2 * LANES {
        return plain(a, b);
    }
    // With several running sums, one addition need not wait for the last.
    let ((a, a_rest), (b, b_rest)) =
        (a[..length].as_chunks::<LANES>(), b[..length].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        (0..LANES).for_each(|i| sums[i] += a[i] * b[i]);
    }
    sums.iter().sum::<f64>() + plain(a_rest, b_rest)
}

/// `out` += `factor` × `vector`.
#[inline(always)]
pub(crate) fn add_scaled(out: &mut [f64], factor: f64, vector: &[f64]) {
    out.iter_mut().zip(vector).for_each(|(out, value)| *out += factor * value);
}

pub(crate) fn least(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::INFINITY, f64::min)
}

pub(crate) fn greatest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// [`greatest`] for a long list.
pub(crate) fn greatest_of(values: &[f64]) -> f64 {
    let ((blocks, rest), mut most) = (values.as_chunks::<LANES>(), [f64::NEG_INFINITY; LANES]);
    for block in blocks {
        most = std::array::from_fn(|lane| larger(block[lane], most[lane]));
    }
    greatest(most.into_iter().chain(rest.iter().copied()))
}

/// The index of the first greatest value that is not NaN, or 0.
pub(crate) fn argmax(values: impl IntoIterator<Item = f64>) -> usize {
    let keep = |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
    values.into_iter().enumerate().fold((0, f64::NEG_INFINITY), keep).0
}

/// Sets `buffer` to `length` copies of `value`, keeping its allocation.
pub(crate) fn refill<T: Clone>(buffer: &mut Vec<T>, length: usize, value: T) {
    buffer.clear();
    buffer.resize(length, value);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loaded_singular_gram_matrix_is_inverted() {
        let vector = [C::new(1.0, 2.0), C::new(-0.5, 0.3), C::new(0.0, 4.0)];
        let gram: Vec<C> = (0..9).map(|i| vector[i / 3].conj() * vector[i % 3]).collect();
        let (load, mut inverse) = ([0.1, 2.0, 30.0], [C::ZERO; 9]);
        assert!(invert_loaded(3, &gram, &load, &mut inverse));
        for (i, j) in (0..9).map(|i| (i / 3, i % 3)) {
            let product: C = (0..3).map(|m| gram[i * 3 + m] * inverse[m * 3 + j]).sum();
            let identity = f64::from(i == j);
            assert!((product + load[i] * inverse[i * 3 + j] - identity).norm() < 1e-12);
        }
    }

    #[test]
    fn coupling_stronger_than_the_diagonal_is_no_m_matrix() {
        let mut vector = [1.0, 2.0];
        assert!(solve_m_matrix(2, &mut [2.0, -1.0, -1.0, 1.0], &mut vector));
        assert_eq!(vector, [3.0, 5.0]);
        assert!(!solve_m_matrix(2, &mut [1.0, -2.0, -1.0, 1.0], &mut vector));
    }
}
