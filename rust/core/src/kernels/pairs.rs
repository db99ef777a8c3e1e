//! The gain as a sum of cosines, one for each pair of paths, sampled along evenly spaced lines.

use pulp::Simd;

use crate::math::pack::Pack;
use crate::math::simd::{LANES, dispatch, lanes, larger, padded, smaller};
use crate::math::split::cos_sin;
use crate::model::field_response::FieldResponse;
use crate::model::{AXES, Point};

/// The most points in one [`Pairs::line`]. The recurrence's error grows as the square of this.
pub(crate) const LINE: usize = 128;
/// Registers in flight: enough to hide the latency of a multiply-add.
const GROUP: usize = 4;
/// A line is one Taylor series if no cosine turns by more than this from its middle to its end.
/// Cancellation then costs under three digits, and this many terms reach rounding.
const SERIES_REACH: f64 = 7.0;
const SERIES_TERMS: usize = 40;

const INVERSE_FACTORIALS: [f64; SERIES_TERMS] = {
    let (mut values, mut n) = ([1.0; SERIES_TERMS], 1);
    while n < SERIES_TERMS {
        values[n] = values[n - 1] / n as f64;
        n += 1;
    }
    values
};

/// ‖h(u)‖² = mean + 2 Σ_{a<b} Re(amplitude · exp(j frequency·(origin + u))).
#[derive(Default)]
pub(crate) struct Pairs {
    mean: f64,
    axes: usize,
    count: usize,
    origin: Point,
    amplitude: [Vec<f64>; 2],
    frequency: [Vec<f64>; AXES],
    /// The greatest frequency along each axis.
    bandwidth: Point,
    sums: Vec<f64>,
}

/// One register of pairs at a point: the terms' real and imaginary parts, and their frequencies.
struct Terms<S: Simd> {
    re: S::f64s,
    im: S::f64s,
    frequency: S::f64s,
}

#[inline(always)]
fn total<S: Simd>(simd: S, terms: &[S::f64s; GROUP]) -> S::f64s {
    simd.add_f64s(simd.add_f64s(terms[0], terms[1]), simd.add_f64s(terms[2], terms[3]))
}

#[inline(always)]
fn store_what_fits<S: Simd>(pack: Pack<S>, list: &mut [f64], register: usize) {
    if (register + 1) * S::F64_LANES <= list.len() {
        pack.store(list, register);
    } else {
        pack.scatter(list[register * S::F64_LANES..].iter_mut());
    }
}

/// A polynomial at points that are `spacing` apart and centred on zero. Its even and odd parts
/// serve both sides: p(±x) = even(x²) ± x odd(x²).
#[inline(always)]
fn evaluate_on_both_sides<S: Simd>(simd: S, coefficients: &[f64], spacing: f64, out: &mut [f64]) {
    let (count, zero) = (out.len(), Pack::splat(simd, 0.0));
    let (half, centre) = (count.div_ceil(2), 0.5 * (count - 1) as f64);
    let (mut below, mut above) = ([0.0; LINE / 2], [0.0; LINE / 2]);
    for (i, offset) in below.iter_mut().enumerate() {
        *offset = (centre - f64::from(i as i32)) * spacing;
    }
    for group in 0..half.div_ceil(GROUP * S::F64_LANES) {
        let (mut square, mut even, mut odd) = ([zero; GROUP], [zero; GROUP], [zero; GROUP]);
        for i in 0..GROUP {
            let x = Pack::load(simd, &below, group * GROUP + i);
            square[i] = x * x;
        }
        for &[a, b] in coefficients.as_chunks().0.iter().rev() {
            for i in 0..GROUP {
                even[i] = even[i].mul_add(square[i], Pack::splat(simd, a));
                odd[i] = odd[i].mul_add(square[i], Pack::splat(simd, b));
            }
        }
        for i in 0..GROUP {
            let odd = odd[i] * Pack::load(simd, &below, group * GROUP + i);
            Pack::max(zero, even[i] - odd).store(&mut below, group * GROUP + i);
            Pack::max(zero, even[i] + odd).store(&mut above, group * GROUP + i);
        }
    }
    out[..half].copy_from_slice(&below[..half]);
    out.iter_mut().rev().zip(&above[..half]).for_each(|(out, value)| *out = *value);
}

impl Pairs {
    /// Whether a line costs less through the pairs than through h itself.
    pub fn pay_off(paths: &FieldResponse) -> bool {
        paths.count() <= (4 * paths.antennas + 16).min(128)
    }

    pub fn load(&mut self, paths: &FieldResponse) {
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
        for axis in 0..paths.axes {
            let (differences, values) =
                (&mut self.frequency[axis], &paths.frequency[axis][..count]);
            let (mut low, mut high) = (0.0, 0.0);
            differences.clear();
            for (a, &first) in values.iter().enumerate() {
                differences.extend(values[a + 1..].iter().map(|second| second - first));
                (low, high) = (smaller(low, first), larger(high, first));
            }
            differences.resize(length, 0.0);
            self.bandwidth[axis] = high - low;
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
        let half = 0.5 * (out.len() - 1) as f64;
        let reach = (half * spacing).abs() * self.bandwidth[axis];
        if reach <= SERIES_REACH {
            let mut middle = *first;
            middle[axis] += half * spacing;
            // Enough for reachⁿ / n! < 1e-13, in pairs of terms.
            let terms = 2 * (8.5 + 1.9 * reach).min(20.0) as usize;
            dispatch!(simd => self.series(simd, &middle, axis, spacing, terms, out));
        } else {
            dispatch!(simd => self.recurrence(simd, first, axis, spacing, out));
        }
    }

    /// Along any line the gain is a weighted sum of a constant, and each pair's cosine and sine.
    pub fn wave_count(paths: &FieldResponse) -> usize {
        1 + paths.count() * paths.count().saturating_sub(1)
    }

    /// Those waves along `axis`, a row for each, at `places` metres.
    pub fn waves(&self, axis: usize, places: &[f64], wavenumber: f64, out: &mut [f64]) {
        let length = places.len();
        let mut padded_places = places.to_vec();
        padded_places.resize(padded(length), 0.0);
        let (constant, rest) = out.split_at_mut(length);
        constant.fill(1.0);
        let (cosines, sines) = rest.split_at_mut(self.count * length);
        let rows = cosines.chunks_exact_mut(length).zip(sines.chunks_exact_mut(length));
        dispatch!(simd => for ((cosines, sines), frequency) in rows.zip(&self.frequency[axis]) {
            for register in 0..length.div_ceil(lanes(simd)) {
                let phase = Pack::load(simd, &padded_places, register) * (wavenumber * frequency);
                let (cos, sin) = phase.cos_sin();
                store_what_fits(cos, cosines, register);
                store_what_fits(sin, sines, register);
            }
        });
    }

    /// Their weights on the line whose places are measured from `origin`.
    pub fn wave_weights(&self, origin: &Point, out: &mut [f64]) {
        out[0] = self.mean;
        let (cosines, sines) = out[1..].split_at_mut(self.count);
        dispatch!(simd => for register in 0..self.count.div_ceil(lanes(simd)) {
            let terms = self.terms(simd, register, origin, 0);
            store_what_fits(Pack(simd, terms.re) * 2.0, cosines, register);
            store_what_fits(Pack(simd, terms.im) * -2.0, sines, register);
        });
    }

    #[inline(always)]
    fn groups<S: Simd>(&self) -> usize {
        self.count.div_ceil(GROUP * S::F64_LANES).max(1)
    }

    #[inline(always)]
    fn terms<S: Simd>(&self, simd: S, register: usize, point: &Point, axis: usize) -> Terms<S> {
        let load = |list: &[f64]| S::as_simd_f64s(list).0[register];
        let mut phase = simd.splat_f64s(0.0);
        for along in 0..self.axes.min(AXES) {
            let place = simd.splat_f64s(self.origin[along] + point[along]);
            phase = simd.mul_add_e_f64s(load(&self.frequency[along]), place, phase);
        }
        let ((cos, sin), re, im) =
            (cos_sin(simd, phase), load(&self.amplitude[0]), load(&self.amplitude[1]));
        Terms {
            re: simd.negate_mul_add_e_f64s(im, sin, simd.mul_f64s(re, cos)),
            im: simd.mul_add_e_f64s(im, cos, simd.mul_f64s(re, sin)),
            frequency: load(&self.frequency[axis]),
        }
    }

    /// Sums the pairs' Taylor coefficients about the `middle`, then evaluates one polynomial.
    #[inline(always)]
    fn series<S: Simd>(
        &self,
        simd: S,
        middle: &Point,
        axis: usize,
        spacing: f64,
        terms: usize,
        out: &mut [f64],
    ) {
        let zero = simd.splat_f64s(0.0);
        let mut sums = [[zero; 2]; SERIES_TERMS / 2];
        for group in 0..self.groups::<S>() {
            let (mut even, mut odd, mut factor) = ([zero; GROUP], [zero; GROUP], [zero; GROUP]);
            for i in 0..GROUP {
                let Terms { re, im, frequency } = self.terms(simd, group * GROUP + i, middle, axis);
                let backwards = simd.neg_f64s(frequency);
                (even[i], odd[i], factor[i]) =
                    (re, simd.mul_f64s(im, backwards), simd.mul_f64s(frequency, backwards));
            }
            let mut power = [simd.splat_f64s(1.0); GROUP];
            for sum in &mut sums[..terms / 2] {
                for i in 0..GROUP {
                    sum[0] = simd.mul_add_e_f64s(even[i], power[i], sum[0]);
                    sum[1] = simd.mul_add_e_f64s(odd[i], power[i], sum[1]);
                    power[i] = simd.mul_f64s(power[i], factor[i]);
                }
            }
        }
        let mut coefficients = [0.0; SERIES_TERMS];
        for n in 0..terms.min(SERIES_TERMS) {
            coefficients[n] =
                2.0 * INVERSE_FACTORIALS[n] * simd.reduce_sum_f64s(sums.as_flattened()[n]);
        }
        coefficients[0] += self.mean;

        evaluate_on_both_sides(simd, &coefficients[..terms], spacing, out);
    }

    /// Each cosine obeys c[s + 1] = 2 cos(turn) c[s] − c[s − 1]: one multiply-add a point, if every
    /// other two points are left negated.
    #[inline(always)]
    fn recurrence<S: Simd>(
        &mut self,
        simd: S,
        first: &Point,
        axis: usize,
        spacing: f64,
        out: &mut [f64],
    ) {
        let (zero, mut buffer) = (simd.splat_f64s(0.0), std::mem::take(&mut self.sums));
        let sums = &mut S::as_mut_simd_f64s(&mut buffer).0[..out.len().next_multiple_of(2)];
        sums.fill(zero);
        for group in 0..self.groups::<S>() {
            let (mut even, mut odd, mut twice_cos) = ([zero; GROUP], [zero; GROUP], [zero; GROUP]);
            for i in 0..GROUP {
                let Terms { re, im, frequency } = self.terms(simd, group * GROUP + i, first, axis);
                let (cos, sin) = cos_sin(simd, simd.mul_f64s(frequency, simd.splat_f64s(spacing)));
                (even[i], odd[i]) =
                    (re, simd.negate_mul_add_e_f64s(im, sin, simd.mul_f64s(re, cos)));
                twice_cos[i] = simd.add_f64s(cos, cos);
            }
            for sum in sums.as_chunks_mut::<2>().0 {
                *sum = [
                    simd.add_f64s(sum[0], total(simd, &even)),
                    simd.add_f64s(sum[1], total(simd, &odd)),
                ];
                for i in 0..GROUP {
                    even[i] = simd.negate_mul_add_e_f64s(twice_cos[i], odd[i], even[i]);
                    odd[i] = simd.mul_add_e_f64s(twice_cos[i], even[i], odd[i]);
                }
            }
        }
        for (index, (gain, sum)) in out.iter_mut().zip(&*sums).enumerate() {
            let twice = if index % 4 < 2 { 2.0 } else { -2.0 };
            *gain = larger(0.0, self.mean + twice * simd.reduce_sum_f64s(*sum));
        }
        self.sums = buffer;
    }
}
