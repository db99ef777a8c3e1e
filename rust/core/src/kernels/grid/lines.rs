//! The gain on parallel lines that all have the same places along one axis.

use super::product::{Product, Weights};
use crate::kernels::gain::{Sampler, exact_cost, fitting, user_gain};
use crate::kernels::pairs::Pairs;
use crate::kernels::points::{Line, Points};
use crate::model::field_response::FieldResponse;
use crate::model::problem::Channel;
use crate::model::{Point, radians};

/// The table of waves takes about as long to make as this many lines take to use it.
const TABLE_LINES: f64 = 20.0;
/// The most entries in it, 32 MB.
const MOST_WAVES: usize = 1 << 22;
/// Lines that are weighed together, which bounds the memory for their weights.
const LINES_AT_ONCE: usize = 128;
/// Setting up a line takes about as long as this many more points on it.
const SETUP_POINTS: usize = 32;

/// Each pair of paths adds a cosine to the gain, and its phase is a sum over the axes:
///
/// ```text
/// A cos(φ + f z) = (A cos φ) cos(f z) − (A sin φ) sin(f z)
/// ```
///
/// So the gain is a product of weights, which depend on the line alone, and a table of waves in z.
/// Where that would cost more, each line is sampled as a rail is.
pub(super) struct Lines<'a> {
    channel: &'a Channel<'a>,
    axis: usize,
    /// The places along each line.
    rail: &'a Points<'a>,
    user: usize,
    separable: bool,
    pairs: Pairs,
    waves: Vec<f64>,
    weights: Vec<f64>,
    product: Product,
    paths: FieldResponse,
    sampler: Sampler,
}

impl<'a> Lines<'a> {
    pub fn new(channel: &'a Channel<'a>, axis: usize, rail: &'a Points<'a>) -> Self {
        Self {
            channel,
            axis,
            rail,
            user: 0,
            separable: false,
            pairs: Pairs::default(),
            waves: Vec::new(),
            weights: Vec::new(),
            product: Product::default(),
            paths: FieldResponse::default(),
            sampler: Sampler::default(),
        }
    }

    /// Prepares for `count` lines of a user's paths. Returns about how many multiply-adds one takes.
    pub fn load(&mut self, user: usize, paths: &FieldResponse, count: usize) -> f64 {
        let (waves, length) = (Pairs::wave_count(paths), self.rail.count());
        let separably = (waves * (length + SETUP_POINTS)) as f64;
        let singly = self.rail_cost(paths);
        self.user = user;
        self.separable =
            waves * length <= MOST_WAVES && separably * (1.0 + TABLE_LINES / count as f64) < singly;
        if !self.separable {
            return singly;
        }
        self.pairs.load(paths);
        self.waves.resize(waves * length, 0.0);
        let table = &mut self.waves;
        self.pairs.waves(self.axis, self.rail.coordinates, self.channel.wavenumber, table);
        separably
    }

    /// The points on each line.
    pub fn length(&self) -> usize {
        self.rail.count()
    }

    fn rail_cost(&self, paths: &FieldResponse) -> f64 {
        let (length, mut cost) = (self.rail.count(), exact_cost(paths));
        if let [(_, Some(line))] = &self.rail.runs[..] {
            let line = Line { axis: self.axis, ..*line };
            cost = cost.min(fitting(paths, &line, length, self.channel.wavenumber).1);
        }
        cost * length as f64 + SETUP_POINTS as f64 * exact_cost(paths)
    }

    /// Fills a row of `out` for each of `origins`, which are in metres and zero along the lines.
    pub fn sample(&mut self, origins: &[Point], out: &mut [f64]) {
        let (length, wavenumber) = (self.rail.count(), self.channel.wavenumber);
        if !self.separable {
            for (origin, out) in origins.iter().zip(out.chunks_exact_mut(length)) {
                self.sample_as_rail(radians(origin, wavenumber), out);
            }
            return;
        }
        let waves = self.waves.len() / length;
        let blocks = out.chunks_mut(LINES_AT_ONCE * length);
        for (origins, out) in origins.chunks(LINES_AT_ONCE).zip(blocks) {
            self.weights.resize(origins.len() * waves, 0.0);
            for (origin, row) in origins.iter().zip(self.weights.chunks_exact_mut(waves)) {
                self.pairs.wave_weights(&radians(origin, wavenumber), row);
            }
            self.product.write(&Weights::new(&self.weights, waves, |row| row), &self.waves, out);
        }
    }

    fn sample_as_rail(&mut self, origin: Point, out: &mut [f64]) {
        self.paths.load(self.channel, self.user, 1.0, origin);
        // A rail runs along the first axis.
        self.paths.frequency.swap(0, self.axis);
        self.paths.origin.swap(0, self.axis);
        self.sampler.forget();
        user_gain(&self.paths, &mut self.sampler, self.rail, self.channel.wavenumber, out);
    }
}
