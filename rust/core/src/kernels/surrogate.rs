//! The quadratic bounds on h_jk(x_j) = p_j |w_kᴴ h_j(x_j)|² that Algorithm 2 optimises.

use num_complex::Complex64 as C;
use pulp::Simd;

use crate::error::{Error, require_length};
use crate::math::dense::inner;
use crate::math::pack::Pack;
use crate::math::simd::{LANES, dispatch, padded};
use crate::math::split::{Matrix, entry, to_phasors_with};
use crate::model::problem::{Channel, Shape};
use crate::model::{Point, radians};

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

    let (mut weights, width) = (Matrix::zeros(antennas, users), padded(channel.shape.paths));
    for (antenna, row) in combiner.chunks_exact(users).enumerate() {
        row.iter().enumerate().for_each(|(k, value)| weights.set(antenna, k, *value));
    }
    let mut work = vec![0.0; (2 + LANES) * width];
    let (phasors, sizes) = work.split_at_mut(2 * width);
    let mut terms = Terms { channel, weights, phasors, sizes, out };
    for (j, position) in position.chunks_exact(axes).enumerate() {
        let point = radians(position, channel.wavenumber);
        dispatch!(simd => match axes {
            1 => terms.of_user::<_, 1>(simd, j, &point, power[j]),
            2 => terms.of_user::<_, 2>(simd, j, &point, power[j]),
            _ => terms.of_user::<_, 3>(simd, j, &point, power[j]),
        });
    }
    Ok(())
}

struct Terms<'a, 'b> {
    channel: &'a Channel<'a>,
    /// The combiner, with a row for each antenna.
    weights: Matrix,
    phasors: &'a mut [f64],
    /// |c_l| for each path, a register each.
    sizes: &'a mut [f64],
    out: Surrogates<'b>,
}

impl Terms<'_, '_> {
    /// User j's terms, with one combiner k in each SIMD lane. Let c_l = w_kᴴ conj(g_l) exp(j ω_l·u)
    /// be path l after that combiner, and s = Σ_l c_l. Then, for a unit power,
    ///
    /// ```text
    /// value = |s|²,    slope_d = 2 Re(conj(s) Σ_l j ω_ld c_l),
    /// curvature_d = 2 Σ_{a<b} |c_a| |c_b| |ω_ad − ω_bd| ‖ω_a − ω_b‖₁
    /// ```
    ///
    /// The last bounds the Hessian because (ω·δ)² ≤ ‖ω‖₁ Σ_d |ω_d| δ_d².
    #[inline(always)]
    fn of_user<S: Simd, const D: usize>(&mut self, simd: S, j: usize, point: &Point, power: f64) {
        let (Shape { users, antennas, .. }, wavenumber) =
            (self.channel.shape, self.channel.wavenumber);
        let (response, directions) = self.channel.user(j);
        let (directions, zero) = (directions.as_chunks::<D>().0, Pack::splat(simd, 0.0));
        for (phase, direction) in self.phasors.iter_mut().zip(directions) {
            *phase = inner(direction, &point[..D]);
        }
        to_phasors_with(simd, self.phasors);
        for register in 0..users.div_ceil(S::F64_LANES) {
            let (mut re, mut im, mut moments) = (zero, zero, [(zero, zero); D]);
            for (l, direction) in directions.iter().enumerate() {
                let (x, y) = self.project(simd, &response[l * antennas..][..antennas], register);
                (x * x + y * y).sqrt().store(self.sizes, l);
                let phasor = entry(self.phasors, l);
                let (x, y) = (x * phasor.re + y * phasor.im, x * phasor.im - y * phasor.re);
                (re, im) = (re + x, im + y);
                for (d, moment) in moments.iter_mut().enumerate() {
                    // Only differences in direction matter, and a lone path then has no slope at all.
                    let frequency = direction[d] - directions[0][d];
                    *moment = (x.mul_add(frequency, moment.0), y.mul_add(frequency, moment.1));
                }
            }
            let curvatures = self.curvatures(simd, directions);
            let first = register * S::F64_LANES;
            let pairs = j * users + first..j * users + users.min(first + S::F64_LANES);
            (power * (re * re + im * im)).scatter(self.out.value[pairs.clone()].iter_mut());
            for (d, (x, y)) in moments.into_iter().enumerate() {
                let place = pairs.start * D + d..pairs.end * D;
                let slope = 2.0 * power * wavenumber * (im * x - re * y);
                slope.scatter(self.out.slope[place.clone()].iter_mut().step_by(D));
                let curvature = 2.0 * power * wavenumber * wavenumber * curvatures[d];
                curvature.scatter(self.out.curvature[place].iter_mut().step_by(D));
            }
        }
    }

    /// Σ_n g_n w_nk for one path and one register of combiners, as real and imaginary parts.
    #[inline(always)]
    fn project<S: Simd>(&self, simd: S, path: &[C], register: usize) -> (Pack<S>, Pack<S>) {
        let (mut sums, half) = ([Pack::splat(simd, 0.0); 4], self.weights.width() / S::F64_LANES);
        for (g, row) in path.iter().zip(self.weights.each_row()) {
            let (re, im) =
                (Pack::load(simd, row, register), Pack::load(simd, row, half + register));
            sums = [
                re.mul_add(g.re, sums[0]),
                im.mul_add(g.im, sums[1]),
                im.mul_add(g.re, sums[2]),
                re.mul_add(g.im, sums[3]),
            ];
        }
        (sums[0] - sums[1], sums[2] + sums[3])
    }

    #[inline(always)]
    fn curvatures<S: Simd, const D: usize>(
        &self,
        simd: S,
        directions: &[[f64; D]],
    ) -> [Pack<S>; D] {
        let zeros = [Pack::splat(simd, 0.0); D];
        let mut totals = zeros;
        for (a, own) in directions.iter().enumerate() {
            let mut partners = zeros;
            for (b, other) in directions[..a].iter().enumerate() {
                let apart: [f64; D] = std::array::from_fn(|d| (own[d] - other[d]).abs());
                let (size, norm) = (Pack::load(simd, self.sizes, b), apart.iter().sum::<f64>());
                for d in 0..D {
                    partners[d] = size.mul_add(apart[d] * norm, partners[d]);
                }
            }
            for d in 0..D {
                totals[d] = partners[d].mul_add(Pack::load(simd, self.sizes, a), totals[d]);
            }
        }
        totals
    }
}
