//! The channel, and its gain over grids.

use std::ops::Range;

use num_complex::Complex64 as C;

use super::interpolant::{Interpolant, TERMS};
use super::pairs::{LINE, Pairs};
use super::points::{Line, Points};
use crate::error::{Error, require_length};
use crate::math::dense::{greatest, least};
use crate::math::split::Matrix;
use crate::model::field_response::{FieldResponse, column_gains};
use crate::model::problem::{Channel, Shape};
use crate::model::{AXES, Point, radians};

/// Points evaluated together, so that their tables stay in cache.
const BLOCK: usize = 64;

/// H as \[N]\[K], with the antennas at `position` metres, \[K]\[D].
pub fn channel_matrix(channel: &Channel, position: &[f64], out: &mut [C]) -> Result<(), Error> {
    let Shape { users, antennas, axes, .. } = channel.shape;
    require_length("position", position.len(), users * axes)?;
    require_length("out", out.len(), antennas * users)?;
    let (mut paths, mut phasors, mut vector) =
        (FieldResponse::default(), Vec::new(), Matrix::zeros(1, antennas));
    for (user, position) in position.chunks_exact(axes).enumerate() {
        paths.load(channel, user, 1.0, radians(position, channel.wavenumber));
        paths.phasors(&[0.0; AXES], &mut phasors);
        paths.vector(&phasors, vector.row_mut(0));
        (0..antennas).for_each(|antenna| out[antenna * users + user] = vector.get(0, antenna));
    }
    Ok(())
}

/// ‖h_k‖² as \[K]\[S].
///
/// Each straight run of points takes the cheapest of three routes: piecewise polynomials if it is
/// dense, the pairs of paths if it is evenly spaced, or else the channel itself.
pub fn gain(channel: &Channel, points: &Points, out: &mut [f64]) -> Result<(), Error> {
    require_length("each point", points.axes, channel.shape.axes)?;
    require_length("out", out.len(), channel.shape.users * points.count())?;
    let (mut paths, mut sampler) = (FieldResponse::default(), Sampler::default());
    for (user, out) in out.chunks_mut(points.count().max(1)).enumerate() {
        paths.load(channel, user, 1.0, [0.0; AXES]);
        sampler.forget();
        user_gain(&paths, &mut sampler, points, channel.wavenumber, out);
    }
    Ok(())
}

pub(super) fn user_gain(
    paths: &FieldResponse,
    sampler: &mut Sampler,
    points: &Points,
    wavenumber: f64,
    out: &mut [f64],
) {
    for (run, line) in &points.runs {
        let out = &mut out[run.clone()];
        let on_line = |line| along_line(paths, sampler, (points, run, line), wavenumber, out);
        if !line.as_ref().is_some_and(on_line) {
            sampler.scattered(paths, |i| points.point(run.start + i, wavenumber), out);
        }
    }
}

/// The gain's fastest cosine along `axis`, as a share of the wavenumber.
pub(super) fn bandwidth(paths: &FieldResponse, axis: usize) -> f64 {
    let frequency = &paths.frequency[axis][..paths.count()];
    (greatest(frequency.iter().copied()) - least(frequency.iter().copied())).max(0.0)
}

/// About how many multiply-adds one point takes through the channel itself.
pub(super) fn exact_cost(paths: &FieldResponse) -> f64 {
    (paths.count() * (4 * paths.antennas + 30)) as f64
}

/// The polynomials that a line of `count` points needs, and the multiply-adds that a point then takes.
pub(super) fn fitting(
    paths: &FieldResponse,
    line: &Line,
    count: usize,
    wavenumber: f64,
) -> (f64, f64) {
    let bandwidth = bandwidth(paths, line.axis) * wavenumber;
    let pieces = Interpolant::pieces_for(line.high - line.low, bandwidth);
    (pieces, 30.0 + pieces * TERMS as f64 * (exact_cost(paths) + 1000.0) / count as f64)
}

/// Returns false if the run is best treated as scattered.
fn along_line(
    paths: &FieldResponse,
    sampler: &mut Sampler,
    (points, run, line): (&Points, &Range<usize>, &Line),
    wavenumber: f64,
    out: &mut [f64],
) -> bool {
    let (pieces, fitted) = fitting(paths, line, run.len(), wavenumber);
    let paired_spacing = line.spacing.filter(|_| Pairs::pay_off(paths));
    let direct =
        if paired_spacing.is_some() { paths.count().pow(2) as f64 } else { exact_cost(paths) };
    if fitted < direct {
        let origin = points.point(run.start, wavenumber);
        let interpolant =
            Interpolant::fit(line.low, line.high, pieces as usize, |places, values| {
                sampler.scattered(
                    paths,
                    |i| moved(origin, line.axis, places[i] * wavenumber),
                    values,
                );
            });
        let coordinates = &points.coordinates[run.start * points.axes..run.end * points.axes];
        if points.axes == 1 {
            interpolant.evaluate(coordinates, out);
        } else {
            let places: Vec<f64> =
                coordinates.chunks_exact(points.axes).map(|point| point[line.axis]).collect();
            interpolant.evaluate(&places, out);
        }
    } else if let Some(spacing) = paired_spacing {
        for (chunk, out) in out.chunks_mut(LINE).enumerate() {
            let first = points.point(run.start + chunk * LINE, wavenumber);
            sampler.line(paths, &first, line.axis, spacing * wavenumber, out);
        }
    } else {
        return false;
    }
    true
}

pub(crate) fn moved(mut point: Point, axis: usize, to: f64) -> Point {
    point[axis] = to;
    point
}

/// Samples one user's gain, keeping its buffers from call to call.
#[derive(Default)]
pub(crate) struct Sampler {
    pairs: Pairs,
    paired: bool,
    points: Vec<Point>,
    phasors: Matrix,
    table: Matrix,
}

impl Sampler {
    /// Must be called before sampling other paths.
    pub fn forget(&mut self) {
        self.paired = false;
    }

    fn pairs(&mut self, paths: &FieldResponse) -> &mut Pairs {
        if !std::mem::replace(&mut self.paired, true) {
            self.pairs.load(paths);
        }
        &mut self.pairs
    }

    fn scattered(
        &mut self,
        paths: &FieldResponse,
        point: impl Fn(usize) -> Point,
        out: &mut [f64],
    ) {
        for (block, out) in out.chunks_mut(BLOCK).enumerate() {
            self.points.clear();
            self.points.extend((0..out.len()).map(|i| point(block * BLOCK + i)));
            paths.table(&self.points, &mut self.phasors, &mut self.table);
            column_gains(&self.table, out);
        }
    }

    /// The gain at `first` and then every `spacing` along `axis`, for up to [`LINE`] points.
    pub fn line(
        &mut self,
        paths: &FieldResponse,
        first: &Point,
        axis: usize,
        spacing: f64,
        out: &mut [f64],
    ) {
        if Pairs::pay_off(paths) {
            self.pairs(paths).line(first, axis, spacing, out);
        } else {
            self.scattered(paths, |i| moved(*first, axis, first[axis] + i as f64 * spacing), out);
        }
    }

    /// A bound on the gain's second derivative along `axis`, at every point.
    pub fn curvature(&mut self, paths: &FieldResponse, axis: usize) -> f64 {
        if Pairs::pay_off(paths) {
            return self.pairs(paths).curvature(axis);
        }
        // Σ_ab ‖g_a‖‖g_b‖ (f_a − f_b)², from the moments of ‖g‖.
        let moment = |order: i32| -> f64 {
            let each = paths.strength.iter().zip(&paths.frequency[axis]);
            each.map(|(strength, frequency)| strength.sqrt() * frequency.powi(order)).sum()
        };
        2.0 * moment(0) * moment(2)
    }
}
