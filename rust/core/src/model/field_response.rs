//! One user's paths, and its channel vector at any point.

use num_complex::Complex64 as C;

use super::problem::Channel;
use super::{AXES, Point};
use crate::math::pack::Pack;
use crate::math::simd::{dispatch, lanes, padded};
use crate::math::split::{Matrix, entry, halves, halves_mut, to_phasors_with};

/// The paper's (1) and (2), at a displacement u:
///
/// ```text
/// h(u) = exp(j drift·u) · Σ_l response_l · exp(j(phase_l + frequency_l·u))
/// ```
///
/// `drift` is the paths' mean direction, and `frequency` is each direction less that. No SINR
/// depends on the first factor, and leaving it out makes h vary more slowly.
#[derive(Clone, Debug, Default)]
pub(crate) struct FieldResponse {
    /// A row for each path that carries power.
    pub response: Matrix,
    pub antennas: usize,
    pub axes: usize,
    /// Each path's squared norm. This, `phase` and `frequency` are padded with zeros.
    pub strength: Vec<f64>,
    pub phase: Vec<f64>,
    pub frequency: [Vec<f64>; AXES],
    pub drift: Point,
    /// Where displacements are measured from, which `phase` accounts for.
    pub origin: Point,
    /// Whether a path was dropped whose squared norm is too small for an `f64`, but not zero.
    pub underflowed: bool,
}

impl FieldResponse {
    /// Takes a user's paths times `scale`, with displacements measured from `origin`.
    pub fn load(&mut self, channel: &Channel, user: usize, scale: f64, origin: Point) {
        let (response, direction) = channel.user(user);
        let (paths, antennas, axes) =
            (channel.shape.paths, channel.shape.antennas, channel.shape.axes);
        self.antennas = antennas;
        self.axes = axes;
        self.origin = origin;
        self.underflowed = false;
        self.response.resize(paths, antennas);
        let lists =
            [&mut self.strength, &mut self.phase].into_iter().chain(&mut self.frequency[..axes]);
        lists.for_each(|list| list.resize(padded(paths), 0.0));
        self.response.load_conjugate(response, scale, &mut self.strength);
        let (mut kept, mut total, mut moment) = (0, 0.0, [0.0; AXES]);
        for path in 0..paths {
            let (strength, mut phase) = (self.strength[path], 0.0);
            if strength == 0.0 {
                self.underflowed |=
                    response[path * antennas..][..antennas].iter().any(|g| *g != C::ZERO);
                continue;
            }
            if kept < path {
                self.response.copy_row(path, kept);
            }
            for axis in 0..axes.min(AXES) {
                let cosine = direction[path * axes + axis];
                self.frequency[axis][kept] = cosine;
                phase += cosine * origin[axis];
                moment[axis] += strength * cosine;
            }
            self.strength[kept] = strength;
            self.phase[kept] = phase;
            total += strength;
            kept += 1;
        }
        let lists =
            [&mut self.strength, &mut self.phase].into_iter().chain(&mut self.frequency[..axes]);
        lists.for_each(|list| list[kept..].fill(0.0));
        self.response.truncate(kept);
        self.drift = moment.map(|moment| if total > 0.0 { moment / total } else { 0.0 });
        for axis in 0..axes {
            self.frequency[axis][..kept].iter_mut().for_each(|value| *value -= self.drift[axis]);
        }
    }

    pub fn count(&self) -> usize {
        self.response.rows()
    }

    /// Sets `out` to the split vector of the paths' phasors at `point`.
    #[inline]
    pub fn phasors(&self, point: &Point, out: &mut Vec<f64>) {
        let width = padded(self.count());
        out.resize(2 * width, 0.0);
        dispatch!(simd => {
            let (re, im) = halves_mut(out);
            for i in 0..self.count().div_ceil(lanes(simd)) {
                let mut phase = Pack::load(simd, &self.phase, i);
                for (frequency, shift) in self.frequency.iter().zip(point).take(self.axes) {
                    phase = phase + Pack::load(simd, frequency, i) * *shift;
                }
                let (cos, sin) = phase.cos_sin();
                cos.store(re, i);
                sin.store(im, i);
            }
        });
    }

    /// h, from [`Self::phasors`].
    #[inline]
    pub fn vector(&self, phasors: &[f64], out: &mut [f64]) {
        let (re, im) = halves(phasors);
        self.response.combine(|path| C::new(re[path], im[path]), out);
    }

    /// h with the shared factor put back, as the base station sees it.
    pub fn true_vector(&self, point: &Point, phasors: &mut Vec<f64>, out: &mut [f64]) {
        self.phasors(point, phasors);
        let shared = C::cis((0..self.axes).map(|axis| self.drift[axis] * point[axis]).sum());
        self.response.combine(|path| shared * entry(phasors, path), out);
    }

    /// ∂h/∂u along `axis`.
    #[inline]
    pub fn slope(&self, phasors: &[f64], axis: usize, out: &mut [f64]) {
        let ((re, im), frequency) = (halves(phasors), &self.frequency[axis]);
        self.response.combine(|path| C::new(-im[path], re[path]) * frequency[path], out);
    }

    /// h at many points: `out` gets a row for each antenna and a column for each point.
    pub fn table(&self, points: &[Point], phasors: &mut Matrix, out: &mut Matrix) {
        phasors.reset(self.count(), points.len());
        out.resize(self.antennas, points.len());
        dispatch!(simd => {
            for path in 0..self.count() {
                let row = phasors.row_mut(path);
                let mut frequency = [0.0; AXES];
                for axis in 0..self.axes {
                    frequency[axis] = self.frequency[axis][path];
                }
                for (phase, point) in row.iter_mut().zip(points) {
                    let turned = frequency[0] * point[0] + frequency[1] * point[1] + frequency[2] * point[2];
                    *phase = self.phase[path] + turned;
                }
                to_phasors_with(simd, row);
            }
            for antenna in 0..self.antennas {
                let weight = |path| self.response.get(path, antenna);
                phasors.combine_with(simd, &weight, out.row_mut(antenna));
            }
        });
    }

    /// No point has a greater ‖h‖².
    pub fn greatest_gain(&self) -> f64 {
        self.strength.iter().map(|strength| strength.sqrt()).sum::<f64>().powi(2)
    }
}

/// The squared norm of each column of a [`FieldResponse::table`].
pub(crate) fn column_gains(table: &Matrix, out: &mut [f64]) {
    out.fill(0.0);
    dispatch!(_simd => {
        for antenna in 0..table.rows() {
            let (re, im) = halves(table.row(antenna));
            for ((gain, re), im) in out.iter_mut().zip(re).zip(im) {
                *gain += re * re + im * im;
            }
        }
    });
}
