//! The quadratic bounds on h_jk(x_j) = p_j |w_kᴴ h_j(x_j)|² that Algorithm 2 optimises.

use num_complex::Complex64 as C;

use crate::error::{Error, require_length};
use crate::math::dense::{add_scaled, refill};
use crate::math::simd::{LANES, dispatch};
use crate::math::split::{Matrix, entry, halves};
use crate::model::field_response::FieldResponse;
use crate::model::problem::{Channel, Shape};
use crate::model::{AXES, radians};

/// Where [`surrogates`] writes. For every δ, in metres,
/// |h_jk(x_j + δ) − value − slope·δ| ≤ Σ_d curvature_d δ_d² / 2.
pub struct Surrogates<'a> {
    /// As \[j]\[k].
    pub value: &'a mut [f64],
    /// As \[j]\[k]\[D].
    pub slope: &'a mut [f64],
    /// As \[j]\[k]\[D]. On a rail it is the paper's ε_jk.
    pub curvature: &'a mut [f64],
}

/// The surrogates about `position` (\[K]\[D] metres), for `power` (watts) and `combiner` (\[N]\[K]).
pub fn surrogates(
    channel: &Channel,
    position: &[f64],
    power: &[f64],
    combiner: &[C],
    out: Surrogates,
) -> Result<(), Error> {
    let Shape { users, antennas, axes, .. } = channel.shape;
    require_length("position", position.len(), users * axes)?;
    require_length("power", power.len(), users)?;
    require_length("combiner", combiner.len(), antennas * users)?;
    require_length("value", out.value.len(), users * users)?;
    require_length("slope", out.slope.len(), users * users * axes)?;
    require_length("curvature", out.curvature.len(), users * users * axes)?;

    let mut columns = Matrix::zeros(users, antennas);
    for (antenna, row) in combiner.chunks_exact(users).enumerate() {
        row.iter().enumerate().for_each(|(k, value)| columns.set(k, antenna, *value));
    }
    let mut products = vec![C::ZERO; users * channel.shape.paths];
    // The paths as the K combiners hear them: h_j's own model, with K outputs for its N antennas.
    let (mut combined, mut projected) = (FieldResponse::default(), Matrix::default());
    let (mut phasors, mut sums, mut bound) = (Vec::new(), Matrix::zeros(2, users), Vec::new());
    let (wavenumber, mut weights) = (channel.wavenumber, Vec::new());
    for j in 0..users {
        combined.load(channel, j, 1.0, radians(&position[j * axes..][..axes], wavenumber));
        columns.cross(&combined.response, &mut products);
        projected.reset(combined.count(), users);
        for (k, products) in products.chunks_exact(combined.count().max(1)).take(users).enumerate()
        {
            (0..combined.count()).for_each(|path| projected.set(path, k, products[path]));
        }
        std::mem::swap(&mut combined.response, &mut projected);
        combined.phasors(&[0.0; AXES], &mut phasors);
        combined.vector(&phasors, sums.row_mut(0));
        (0..users).for_each(|k| out.value[j * users + k] = power[j] * sums.get(0, k).norm_sqr());
        let sizes = magnitudes(&combined.response);
        for axis in 0..axes {
            combined.slope(&phasors, axis, sums.row_mut(1));
            curvature(&combined, &sizes, axis, &mut weights, &mut bound);
            for k in 0..users {
                let at = (j * users + k) * axes + axis;
                out.slope[at] = 2.0
                    * power[j]
                    * wavenumber
                    * (sums.get(0, k).conj() * entry(sums.row(1), k)).re;
                out.curvature[at] = 2.0 * power[j] * wavenumber * wavenumber * bound[k];
            }
        }
    }
    Ok(())
}

fn magnitudes(matrix: &Matrix) -> Vec<f64> {
    let mut sizes = vec![0.0; matrix.rows() * matrix.width()];
    dispatch!(_simd => {
        for (row, sizes) in sizes.chunks_exact_mut(matrix.width()).enumerate() {
            let (re, im) = halves(matrix.row(row));
            for ((size, re), im) in sizes.iter_mut().zip(re).zip(im) {
                *size = (re * re + im * im).sqrt();
            }
        }
    });
    sizes
}

/// Σ_{a<b} size_a size_b |ω_axis| ‖ω‖₁, with ω the paths' difference in direction. It bounds the
/// Hessian because (ω·δ)² ≤ ‖ω‖₁ Σ_d |ω_d| δ_d².
fn curvature(
    paths: &FieldResponse,
    sizes: &[f64],
    axis: usize,
    weights: &mut Vec<f64>,
    out: &mut Vec<f64>,
) {
    let (width, count) = (paths.response.width(), paths.count());
    refill(out, width, 0.0);
    weights.resize(count, 0.0);
    dispatch!(_simd => {
        for a in 0..count {
            let weights = &mut weights[..a];
            weights.fill(0.0);
            for frequency in &paths.frequency[..paths.axes] {
                weights.iter_mut().zip(frequency).for_each(|(weight, other)| *weight += (other - frequency[a]).abs());
            }
            let frequency = &paths.frequency[axis];
            weights.iter_mut().zip(frequency).for_each(|(weight, other)| *weight *= (other - frequency[a]).abs());
            for (block, out) in out.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
                let rows = sizes.as_chunks::<LANES>().0[block..].iter().step_by(width / LANES);
                let mut partners = [0.0; LANES];
                weights.iter().zip(rows).for_each(|(weight, row)| add_scaled(&mut partners, *weight, row));
                let own = &sizes[a * width + block * LANES..][..LANES];
                (0..LANES).for_each(|k| out[k] += own[k] * partners[k]);
            }
        }
    });
}
