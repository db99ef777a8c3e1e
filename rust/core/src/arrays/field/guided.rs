//! Pinching antennas: points along a waveguide that radiate into the room, and add up in it.
//!
//! ```text
//! H[k, n] = Σ_pinches h_k(feed_n + x·axis) · exp(−(α + j·index)·x) / √pinches
//! ```

use std::f64::consts::LN_10;

use num_complex::Complex64 as C;

use super::enclosure::linearise;
use super::spherical::{SphericalWaves, require_within_reach};
use super::{Corners, Enclosure, Factors, Field, PointSources, Table};
use crate::arrays::geometry::{Array, Geometry, Grid};
use crate::error::{
    Error, require, require_kind, require_length, require_not_negative, require_positive,
};
use crate::math::simd::dispatch;
use crate::math::split::{halves, halves_mut, to_phasors_with};
use crate::model::{AXES, Point, radians};

/// Straight, parallel waveguides, each with a radio chain of its own.
#[derive(Clone, Copy, Debug)]
pub struct Waveguides<'a> {
    feed: &'a [f64],
    axis: usize,
    index: f64,
    loss: f64,
}

impl<'a> Waveguides<'a> {
    /// Each runs from its `feed`, metres as \[N]\[3], along `axis` 0, 1 or 2. `index` is the effective
    /// refractive index, and `loss` is in dB a metre.
    pub fn new(feed: &'a [f64], axis: usize, index: f64, loss: f64) -> Result<Self, Error> {
        require_length("feed", feed.len(), feed.len().max(1).next_multiple_of(AXES))?;
        require("axis", axis as f64, axis < AXES, "0, 1 or 2")?;
        require_positive("index", index)?;
        require("index", index, index <= 10.0, "at most 10")?;
        require_not_negative("loss", loss)?;
        Ok(Self { feed, axis, index, loss })
    }

    /// `station` must hold each guide's pinches.
    pub(crate) fn check(&self, station: &[Array], wavenumber: f64) -> Result<(), Error> {
        require_within_reach("feed", self.feed, wavenumber)?;
        require_length("station", station.len(), self.feed.len() / AXES)?;
        let on_guide = station.iter().flat_map(Array::start).all(|along| along >= 0.0);
        require_kind(on_guide, "a pinch cannot lie behind its feed")?;
        let pinches = station[0].axes.len();
        station.iter().try_for_each(|guide| require_length("pinches", guide.axes.len(), pinches))
    }
}

pub(super) struct Guided {
    room: SphericalWaves,
    feeds: Vec<Point>,
    axis: usize,
    pinches: usize,
    /// −(α + j·index), for each of the geometry's radians.
    propagation: C,
}

impl Guided {
    pub fn new(
        sources: &PointSources,
        guides: &Waveguides,
        scale: f64,
        geometry: &Geometry,
    ) -> Self {
        let feeds: Vec<Point> =
            guides.feed.chunks_exact(AXES).map(|feed| radians(feed, geometry.wavenumber)).collect();
        let pinches = geometry.station / feeds.len();
        let room = SphericalWaves::new(sources, scale / (pinches as f64).sqrt(), geometry);
        let nepers = guides.loss * LN_10 / 20.0 / geometry.wavenumber;
        let propagation = -C::new(nepers, guides.index * room.stretch);
        let mut guided = Self { room, feeds, axis: guides.axis, pinches, propagation };
        for pinch in 0..geometry.station {
            let ends = guided.room.boxes[pinch].map(|corner| guided.point(pinch, corner[0]));
            guided.room.boxes[pinch] = ends;
        }
        guided
    }

    /// Where a pinch is in the room, when it is this far `along` its guide.
    fn point(&self, pinch: usize, along: f64) -> Point {
        let mut point = self.feeds[pinch / self.pinches];
        point[self.axis] += along;
        point
    }

    fn on_guide_of(&self, pinch: usize) -> std::ops::Range<usize> {
        let first = pinch / self.pinches * self.pinches;
        first..first + self.pinches
    }

    /// Sets `table.modes` to what one pinch would add at each point.
    fn tabulate_alone(&self, pinch: usize, grid: &Grid, table: &mut Table) {
        let (along, feed) = (&grid.coordinates[0], self.point(pinch, 0.0));
        let coordinates: [Vec<f64>; AXES] = std::array::from_fn(|axis| {
            let share = f64::from(axis == self.axis);
            along.iter().map(|x| feed[axis] + share * x).collect()
        });
        let mut alone = self.room.table(coordinates.each_ref().map(Vec::as_slice), grid.count);
        let mut carried: Vec<f64> = along.iter().map(|x| self.propagation.im * x).collect();
        carried.resize(2 * along.len(), 0.0);
        dispatch!(simd => to_phasors_with(simd, &mut carried));
        if self.propagation.re < 0.0 {
            let (re, im) = halves_mut(&mut carried);
            for ((re, im), x) in re.iter_mut().zip(im).zip(along) {
                let left = (self.propagation.re * x).exp();
                *re *= left;
                *im *= left;
            }
        }
        let (cos, sin) = halves(&carried);
        dispatch!(_simd => for k in 0..self.room.users {
            let (re, im) = halves_mut(alone.row_mut(k));
            for (((re, im), cos), sin) in re.iter_mut().zip(im).zip(cos).zip(sin) {
                let turned = C::new(*re, *im) * C::new(*cos, *sin);
                *re = turned.re;
                *im = turned.im;
            }
        });
        table.modes = vec![alone];
    }
}

impl Field for Guided {
    /// That of the whole guide.
    fn response(&self, pinch: usize, at: &Point, factors: &mut Factors, out: &mut [C]) {
        let carried = (self.propagation * at[0]).exp();
        self.room.set_terms(&self.point(pinch, at[0]), carried, factors.at_station.row_mut(pinch));
        out.fill(C::ZERO);
        self.on_guide_of(pinch)
            .for_each(|each| self.room.add_terms(factors.at_station.row(each), out));
    }

    fn slope(&self, pinch: usize, at: &Point, _: usize, factors: &Factors, out: &mut [C]) {
        let along = std::array::from_fn(|axis| f64::from(axis == self.axis));
        let (point, terms) = (self.point(pinch, at[0]), factors.at_station.row(pinch));
        self.room.set_slopes(&point, &along, self.propagation, terms, out);
    }

    fn tabulate(&self, pinch: usize, grid: &Grid, factors: &Factors, table: &mut Table) {
        if table.modes.is_empty() {
            self.tabulate_alone(pinch, grid, table);
        } else if self.pinches == 1 {
            return;
        }
        let mut rest = vec![C::ZERO; self.room.users];
        for other in self.on_guide_of(pinch).filter(|&other| other != pinch) {
            self.room.add_terms(factors.at_station.row(other), &mut rest);
        }
        table.values.resize(rest.len(), grid.count);
        dispatch!(_simd => for (k, rest) in rest.iter().enumerate() {
            let (sums, alone) = (halves_mut(table.values.row_mut(k)), halves(table.modes[0].row(k)));
            sums.0.iter_mut().zip(alone.0).for_each(|(sum, own)| *sum = own + rest.re);
            sums.1.iter_mut().zip(alone.1).for_each(|(sum, own)| *sum = own + rest.im);
        });
    }

    fn table_entries(&self, _: usize) -> usize {
        2 * self.room.users
    }

    fn ceiling(&self, user: usize) -> f64 {
        self.pinches as f64 * self.room.ceiling(user)
    }

    /// The guide turns every user's phase alike, so only its loss is kept.
    fn enclose(&self, pinch: usize, cell: &Corners, factors: &mut Factors, out: &mut [Enclosure]) {
        let [low, high] = [cell.low, cell.high].map(|end| self.point(pinch, end[0]));
        let in_room = Corners { low, high };
        linearise(&self.room, pinch, &in_room, factors, out);
        let left = |along: f64| (self.pinches as f64).sqrt() * (self.propagation.re * along).exp();
        let (at_centre, most) = (left(cell.centre()[0]), left(cell.low[0]));
        let decay = -self.propagation.re * cell.half_widths()[0];
        for (k, entry) in out.iter_mut().enumerate() {
            let slope = at_centre * (entry.slope[self.axis] - decay * entry.centre);
            entry.slope = [slope, C::ZERO, C::ZERO];
            entry.centre *= at_centre;
            let [size, first, second] = self.room.derivative_bounds(k, &in_room);
            let second = second + 2.0 * decay * first + decay * decay * size;
            entry.set_rest(0.5 * most * second, most * size);
        }
    }

    fn is_finite(&self) -> bool {
        self.room.is_finite()
    }

    fn factors(&self) -> Factors {
        self.room.factors()
    }
}
