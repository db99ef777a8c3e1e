//! Finds the straight runs in a list of points, once for all the users that are sampled there.

use std::ops::Range;

use pulp::Simd;

use crate::error::{Error, require, require_length};
use crate::math::simd::dispatch;
use crate::model::{AXES, Point, radians};

/// Shorter runs are not worth a fast path's set-up.
const SHORTEST_RUN: usize = 16;
/// A run this dense, in points per wavelength, is best served by polynomials however it is spaced.
const DENSE: f64 = 20_000.0;

/// Consecutive points that differ along one axis only.
pub(super) struct Line {
    pub axis: usize,
    pub low: f64,
    pub high: f64,
    /// If they are evenly spaced, to rounding.
    pub spacing: Option<f64>,
}

/// Points at which to sample the gain, in any order.
pub struct Points<'a> {
    pub(super) coordinates: &'a [f64],
    pub(super) axes: usize,
    /// They cover the points in order. Those that lie on no line are scattered.
    pub(super) runs: Vec<(Range<usize>, Option<Line>)>,
}

impl<'a> Points<'a> {
    /// `coordinates` are \[S]\[D], in metres, within 10¹² wavelengths of the origin.
    pub fn new(coordinates: &'a [f64], axes: usize, wavelength: f64) -> Result<Self, Error> {
        require("axes", axes as f64, (1..=AXES).contains(&axes), "1, 2 or 3")?;
        require_length("points", coordinates.len(), coordinates.len().next_multiple_of(axes))?;
        let extent = dispatch!(simd => extent(simd, coordinates));
        for end in [extent.0, extent.1] {
            require(
                "points",
                end,
                end.abs() <= 1e12 * wavelength,
                "finite and within 1e12 wavelengths",
            )?;
        }
        let mut points = Self { coordinates, axes, runs: Vec::new() };
        let mut first = 0;
        while first < points.count() {
            let (end, axis) = points.run_from(first);
            if end - first >= SHORTEST_RUN {
                let line = points.line(first..end, axis, (axes == 1).then_some(extent), wavelength);
                points.runs.push((first..end, Some(line)));
            } else if let Some((scattered, None)) = points.runs.last_mut() {
                scattered.end = end;
            } else {
                points.runs.push((first..end, None));
            }
            first = end;
        }
        Ok(points)
    }

    /// S.
    pub fn count(&self) -> usize {
        self.coordinates.len() / self.axes
    }

    pub(super) fn point(&self, index: usize, wavenumber: f64) -> Point {
        radians(&self.coordinates[index * self.axes..][..self.axes], wavenumber)
    }

    /// Where the run that begins at `first` ends, and its axis.
    fn run_from(&self, first: usize) -> (usize, usize) {
        let (axes, rest) = (self.axes, &self.coordinates[first * self.axes..]);
        if axes == 1 || rest.len() == axes {
            return (self.count(), 0);
        }
        let axis = (0..axes).find(|&axis| rest[axis] != rest[axes + axis]).unwrap_or(0);
        let length =
            if axes == 2 { run_length::<2>(rest, axis) } else { run_length::<3>(rest, axis) };
        (first + length, axis)
    }

    fn line(
        &self,
        run: Range<usize>,
        axis: usize,
        extent: Option<(f64, f64)>,
        wavelength: f64,
    ) -> Line {
        let values =
            &self.coordinates[run.start * self.axes + axis..=(run.end - 1) * self.axes + axis];
        let (first, last) = (values[0], values[values.len() - 1]);
        let spacing = (last - first) / (run.len() - 1) as f64;
        let slack = 4.0 * f64::EPSILON * first.abs().max(last.abs());
        let even = spacing.abs() * DENSE > wavelength && is_even(values, self.axes, spacing, slack);
        let (low, high) = match extent {
            Some(known) => known,
            None if even => (first.min(last), first.max(last)),
            None => values
                .iter()
                .step_by(self.axes)
                .fold((first, first), |(low, high), &x| (low.min(x), high.max(x))),
        };
        Line { axis, low, high, spacing: even.then_some(spacing) }
    }
}

/// The least and the greatest value; NaN if any is not finite, and zeros if there are none.
#[inline(always)]
fn extent<S: Simd>(simd: S, values: &[f64]) -> (f64, f64) {
    let zero = simd.splat_f64s(0.0);
    let seed = simd.splat_f64s(values.first().copied().unwrap_or(0.0));
    let (mut low, mut high, mut poison) = ([seed; 4], [seed; 4], [zero; 4]);
    let (blocks, tail) = values.split_at(values.len() - values.len() % (4 * S::F64_LANES));
    for block in S::as_simd_f64s(blocks).0.chunks_exact(4) {
        for i in 0..4 {
            (low[i], high[i]) = (simd.min_f64s(low[i], block[i]), simd.max_f64s(high[i], block[i]));
            poison[i] = simd.mul_add_e_f64s(block[i], zero, poison[i]);
        }
    }
    let (mut least, mut most, mut flaw) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
    for i in 0..4 {
        (least, most) =
            (least.min(simd.reduce_min_f64s(low[i])), most.max(simd.reduce_max_f64s(high[i])));
        flaw += simd.reduce_sum_f64s(poison[i]);
    }
    for &value in tail {
        (least, most, flaw) = (least.min(value), most.max(value), flaw + value * 0.0);
    }
    (least + flaw, most + flaw)
}

/// How many of the first points differ from the very first along `axis` only.
fn run_length<const D: usize>(coordinates: &[f64], axis: usize) -> usize {
    let (points, mut fixed) = (coordinates.as_chunks::<D>().0, [1.0; D]);
    fixed[axis] = 0.0;
    let strays = |point: &[f64; D]| {
        (0..D).map(|d| fixed[d] * (point[d] - points[0][d]).abs()).sum::<f64>() > 0.0
    };
    // Whole blocks are tested without a branch for each point.
    let straight = |block: &&[[f64; D]; SHORTEST_RUN]| {
        !block.iter().fold(false, |any, point| any | strays(point))
    };
    let skipped = SHORTEST_RUN * points.as_chunks().0.iter().take_while(straight).count();
    skipped + points[skipped..].iter().take_while(|point| !strays(point)).count()
}

/// Whether every `stride`th value is within `slack` of its place in a progression.
fn is_even(values: &[f64], stride: usize, spacing: f64, slack: f64) -> bool {
    const BLOCK: usize = 8;
    let offsets: [f64; BLOCK] = std::array::from_fn(|i| i as f64);
    values.chunks(BLOCK * stride).enumerate().all(|(block, part)| {
        let (first, mut even) = ((block * BLOCK) as f64, true);
        for (i, offset) in offsets.iter().enumerate() {
            if let Some(value) = part.get(i * stride) {
                even &= (value - (values[0] + (first + offset) * spacing)).abs() <= slack;
            }
        }
        even
    })
}
