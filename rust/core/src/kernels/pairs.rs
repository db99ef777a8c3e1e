//! The gain as a sum of cosines, one for each pair of paths, sampled along evenly spaced lines.

use pulp::Simd;

use crate::math::simd::{LANES, dispatch, larger};
use crate::math::split::cos_sin;
use crate::model::paths::Paths;
use crate::model::{AXES, Point};

/// The most points in one [`Pairs::line`]. The recurrence's error grows as the square of this.
pub(crate) const LINE: usize = 128;
/// Registers of pairs in flight: enough to hide the latency of a multiply-add.
const GROUP: usize = 4;

/// ‖h(u)‖² = mean + 2 Σ_{a<b} Re(amplitude · exp(j frequency·(origin + u))).
#[derive(Default)]
pub(crate) struct Pairs {
    mean: f64,
    axes: usize,
    count: usize,
    amplitude: [Vec<f64>; 2],
    origin: Point,
    frequency: [Vec<f64>; AXES],
    sums: Vec<f64>,
}

impl Pairs {
    /// Whether a line costs less through the pairs than through h itself.
    pub fn pay_off(paths: &Paths) -> bool {
        paths.count() <= (4 * paths.antennas + 16).min(128)
    }

    pub fn load(&mut self, paths: &Paths) {
        let count = paths.count();
        self.count = count * count.saturating_sub(1) / 2;
        let length = self.count.max(1).next_multiple_of(GROUP * LANES);
        (self.mean, self.axes, self.origin) =
            (paths.strength.iter().sum(), paths.axes, paths.origin);
        self.sums.resize(LINE * LANES, 0.0);
        let [re, im] = &mut self.amplitude;
        for list in [&mut *re, im] {
            list.resize(length, 0.0);
            list[self.count..].fill(0.0);
        }
        paths.response.upper_gram(re, im);
        let frequencies = self.frequency.iter_mut().zip(&paths.frequency).take(paths.axes);
        for (differences, values) in frequencies {
            differences.clear();
            for (a, first) in values[..count].iter().enumerate() {
                differences.extend(values[a + 1..count].iter().map(|second| second - first));
            }
            differences.resize(length, 0.0);
        }
    }

    /// A bound on the gain's second derivative along `axis`, at every point.
    pub fn curvature(&self, axis: usize) -> f64 {
        dispatch!(simd => self.curvature_with(simd, axis))
    }

    #[inline(always)]
    fn curvature_with<S: Simd>(&self, simd: S, axis: usize) -> f64 {
        let (re, im) =
            (S::as_simd_f64s(&self.amplitude[0]).0, S::as_simd_f64s(&self.amplitude[1]).0);
        let frequency = S::as_simd_f64s(&self.frequency[axis]).0;
        let mut total = simd.splat_f64s(0.0);
        for i in 0..self.count.div_ceil(S::F64_LANES) {
            let size =
                simd.sqrt_f64s(simd.mul_add_e_f64s(re[i], re[i], simd.mul_f64s(im[i], im[i])));
            total = simd.mul_add_e_f64s(size, simd.mul_f64s(frequency[i], frequency[i]), total);
        }
        2.0 * simd.reduce_sum_f64s(total)
    }

    /// The gain at `first` and then every `spacing` along `axis`, for up to [`LINE`] points.
    pub fn line(&mut self, first: &Point, axis: usize, spacing: f64, out: &mut [f64]) {
        dispatch!(simd => self.line_with(simd, first, axis, spacing, out));
    }

    /// Each cosine obeys c[s + 1] = 2 cos(turn) c[s] − c[s − 1]: one multiply-add a point.
    #[inline(always)]
    fn line_with<S: Simd>(
        &mut self,
        simd: S,
        first: &Point,
        axis: usize,
        spacing: f64,
        out: &mut [f64],
    ) {
        let (zero, mean) = (simd.splat_f64s(0.0), self.mean);
        let sums = &mut S::as_mut_simd_f64s(&mut self.sums).0[..out.len().next_multiple_of(2)];

        let (re, im) =
            (S::as_simd_f64s(&self.amplitude[0]).0, S::as_simd_f64s(&self.amplitude[1]).0);
        for group in 0..self.count.div_ceil(GROUP * S::F64_LANES).max(1) {
            let (mut even, mut odd, mut twice_cos) = ([zero; GROUP], [zero; GROUP], [zero; GROUP]);
            for i in 0..GROUP {
                let at = group * GROUP + i;
                let mut phase = zero;
                for along in 0..self.axes {
                    let frequency = S::as_simd_f64s(&self.frequency[along]).0[at];
                    phase = simd.mul_add_e_f64s(
                        frequency,
                        simd.splat_f64s(self.origin[along] + first[along]),
                        phase,
                    );
                }
                let turn = simd.mul_f64s(
                    S::as_simd_f64s(&self.frequency[axis]).0[at],
                    simd.splat_f64s(spacing),
                );
                let ((cos, sin), (turn_cos, turn_sin)) =
                    (cos_sin(simd, phase), cos_sin(simd, turn));
                even[i] = simd.negate_mul_add_e_f64s(im[at], sin, simd.mul_f64s(re[at], cos));
                let quadrature = simd.mul_add_e_f64s(im[at], cos, simd.mul_f64s(re[at], sin));
                odd[i] = simd.negate_mul_add_e_f64s(
                    quadrature,
                    turn_sin,
                    simd.mul_f64s(even[i], turn_cos),
                );
                twice_cos[i] = simd.add_f64s(turn_cos, turn_cos);
            }
            for pair in sums.chunks_exact_mut(2) {
                for (sum, terms) in pair.iter_mut().zip([&even, &odd]) {
                    let total = simd.add_f64s(
                        simd.add_f64s(terms[0], terms[1]),
                        simd.add_f64s(terms[2], terms[3]),
                    );
                    *sum = if group == 0 { total } else { simd.add_f64s(*sum, total) };
                }
                for i in 0..GROUP {
                    even[i] = simd.mul_add_e_f64s(twice_cos[i], odd[i], simd.neg_f64s(even[i]));
                    odd[i] = simd.mul_add_e_f64s(twice_cos[i], even[i], simd.neg_f64s(odd[i]));
                }
            }
        }
        for (gains, sums) in out.chunks_mut(4).zip(S::as_simd_f64s(&self.sums).0.chunks_exact(4)) {
            let mut totals = [0.0; 4];
            for i in 0..4 {
                totals[i] = simd.reduce_sum_f64s(sums[i]);
            }
            let totals = totals.map(|total| larger(0.0, mean + 2.0 * total));
            match gains.first_chunk_mut() {
                Some(whole) => *whole = totals,
                None => gains.copy_from_slice(&totals[..gains.len()]),
            }
        }
    }
}
