//! The gain on parallel lines that all have the same places along one axis.

use super::product::{Product, Table};
use crate::error::Error;
use crate::kernels::gain::{Sampler, moved, user_gain};
use crate::kernels::pairs::Pairs;
use crate::kernels::points::Points;
use crate::model::field_response::FieldResponse;
use crate::model::{Point, radians};

/// Fewer lines than this do not repay a table of waves.
const FEWEST_LINES: usize = 8;
/// The most entries in that table, 32 MB.
const MOST_WAVES: usize = 1 << 22;
/// Lines that are weighed together, which bounds the memory for their weights.
const LINES_AT_ONCE: usize = 128;
/// A line's weights take about as long as a product does over this many more points.
const SETUP_POINTS: usize = 32;

/// Each pair of paths adds a cosine to the gain, and its phase is a sum over the axes:
///
/// ```text
/// A cos(φ + f z) = (A cos φ) cos(f z) − (A sin φ) sin(f z)
/// ```
///
/// So the gain is a product of weights, which depend on the line alone, and a table of waves in z.
/// With too many pairs or too few lines, each line is sampled as any list of points is.
#[derive(Default)]
pub(super) struct Lines<'a> {
    axis: usize,
    places: &'a [f64],
    wavenumber: f64,
    separable: bool,
    pairs: Pairs,
    waves: Table,
    weights: Table,
    product: Product,
    sampler: Sampler,
    coordinates: Vec<f64>,
}

impl<'a> Lines<'a> {
    /// `places` are in metres.
    pub fn new(axis: usize, places: &'a [f64], wavenumber: f64) -> Self {
        Self { axis, places, wavenumber, ..Self::default() }
    }

    /// Prepares for `count` lines of these paths. Returns about how many multiply-adds one takes.
    pub fn load(&mut self, paths: &FieldResponse, count: usize) -> f64 {
        let (waves, length) = (Pairs::wave_count(paths), self.places.len());
        self.separable =
            Pairs::pay_off(paths) && count >= FEWEST_LINES && waves * length <= MOST_WAVES;
        if self.separable {
            self.pairs.load(paths);
            let table = self.waves.resized(waves, length);
            self.pairs.waves(self.axis, self.places, self.wavenumber, table);
            (waves * (length + SETUP_POINTS)) as f64
        } else {
            self.sampler.forget();
            (Sampler::point_cost(paths) * length) as f64
        }
    }

    /// Fills a row of `out` for each of `origins`, which are in metres and zero along the lines.
    pub fn sample(
        &mut self,
        paths: &FieldResponse,
        origins: &[Point],
        out: &mut [f64],
    ) -> Result<(), Error> {
        if !self.separable {
            let mut lines = origins.iter().zip(out.chunks_exact_mut(self.places.len()));
            return lines.try_for_each(|(origin, out)| self.sample_one(paths, origin, out));
        }
        let waves = Pairs::wave_count(paths);
        let blocks = out.chunks_mut(LINES_AT_ONCE * self.places.len());
        for (origins, out) in origins.chunks(LINES_AT_ONCE).zip(blocks) {
            let rows = self.weights.resized(origins.len(), waves).chunks_exact_mut(waves);
            for (origin, row) in origins.iter().zip(rows) {
                self.pairs.wave_weights(&radians(origin, self.wavenumber), row);
            }
            self.product.write(&self.weights, &self.waves, |row| row, out);
        }
        Ok(())
    }

    fn sample_one(
        &mut self,
        paths: &FieldResponse,
        origin: &Point,
        out: &mut [f64],
    ) -> Result<(), Error> {
        self.coordinates.clear();
        for &place in self.places {
            self.coordinates.extend(&moved(*origin, self.axis, place)[..paths.axes]);
        }
        let wavelength = std::f64::consts::TAU / self.wavenumber;
        let points = Points::new(&self.coordinates, paths.axes, wavelength)?;
        user_gain(paths, &mut self.sampler, &points, self.wavenumber, out);
        Ok(())
    }
}
