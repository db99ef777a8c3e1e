//! The near field: each path is a spherical wave from a point.
//!
//! ```text
//! H[k, n] = Σ_l c_kl · exp(−j r) / (2 r),    r = ‖t_n − source_kl‖ in radians
//! ```
//!
//! Row n of the station's factors holds the terms of that sum, for every user in turn.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::enclosure::{linearise, phase_error};
use super::{Corners, Enclosure, Factors, Field, Table};
use crate::arrays::geometry::{Geometry, Grid, squared_distance};
use crate::error::{Error, require, require_length, require_positive};
use crate::math::dense::least;
use crate::math::simd::dispatch;
use crate::math::split::{Matrix, entry, halves, halves_mut, to_phasors_with};
use crate::model::problem::wavenumber;
use crate::model::{AXES, Point, radians};

/// Beyond this many wavelengths, rounding spoils the phase.
const FARTHEST: f64 = 1.1e7;
/// A source this near to an element, in radians, is at it.
const NEAREST: f64 = 1e-6;

/// Each user's point sources, over borrowed arrays: itself, its images and its scatterers.
///
/// At a station element d metres from source l, user k's channel gains
/// c_kl · λ / (4π d) · exp(−2πj d / λ). Users are fixed, and have one antenna.
#[derive(Clone, Copy, Debug)]
pub struct PointSources<'a> {
    pub(crate) users: usize,
    pub(crate) axes: usize,
    pub(crate) wavenumber: f64,
    coefficient: &'a [C],
    position: &'a [f64],
}

impl<'a> PointSources<'a> {
    /// `coefficient` is c as \[K]\[L], and `position` is metres as \[K]\[L]\[3]. The station's elements
    /// have the first `axes` of those coordinates, and the others are zero.
    pub fn new(
        users: usize,
        coefficient: &'a [C],
        position: &'a [f64],
        axes: usize,
        wavelength: f64,
    ) -> Result<Self, Error> {
        let wavenumber = wavenumber(wavelength)?;
        require_positive("users", users as f64)?;
        require("axes", axes as f64, (1..=AXES).contains(&axes), "1, 2 or 3")?;
        require_length(
            "coefficient",
            coefficient.len(),
            users * (coefficient.len() / users).max(1),
        )?;
        require_length("position", position.len(), AXES * coefficient.len())?;
        for value in coefficient {
            require("coefficient", value.l1_norm(), true, "finite")?;
        }
        require_within_reach("position", position, wavenumber)?;
        Ok(Self { users, axes, wavenumber, coefficient, position })
    }
}

pub(super) fn require_within_reach(
    name: &'static str,
    metres: &[f64],
    wavenumber: f64,
) -> Result<(), Error> {
    let near = |at: f64| at.abs() * wavenumber / TAU < FARTHEST;
    metres.iter().try_for_each(|&at| require(name, at, near(at), "within ten million wavelengths"))
}

pub(super) struct SphericalWaves {
    /// K, and L.
    pub users: usize,
    sources: usize,
    elements: usize,
    /// This carrier's radians in one of the geometry's.
    pub stretch: f64,
    /// Every user's in turn. A source that sends nothing is put out of the way.
    coefficient: Vec<C>,
    position: Vec<Point>,
    /// The corners of the boxes that the elements can be in.
    pub boxes: Vec<[Point; 2]>,
}

impl SphericalWaves {
    pub fn new(given: &PointSources, scale: f64, geometry: &Geometry) -> Self {
        let each = given.position.chunks_exact(AXES).zip(given.coefficient);
        let position = each.map(|(at, &coefficient)| {
            if coefficient == C::ZERO {
                [-4.0 * TAU * FARTHEST; AXES]
            } else {
                radians(at, geometry.wavenumber)
            }
        });
        Self {
            users: given.users,
            sources: given.coefficient.len() / given.users,
            elements: geometry.station,
            stretch: given.wavenumber / geometry.wavenumber,
            coefficient: given.coefficient.iter().map(|value| value * scale).collect(),
            position: position.collect(),
            boxes: geometry.elements[..geometry.station]
                .iter()
                .map(|each| each.corners())
                .collect(),
        }
    }

    /// Sets `terms` to each source's wave at a point, times `factor`.
    pub fn set_terms(&self, at: &Point, factor: C, terms: &mut [f64]) {
        let distance = |source: &Point| self.stretch * squared_distance(at, source).sqrt();
        for (phase, source) in terms.iter_mut().zip(&self.position) {
            *phase = -distance(source);
        }
        dispatch!(simd => to_phasors_with(simd, terms));
        let (re, im) = halves_mut(terms);
        for (i, (source, coefficient)) in self.position.iter().zip(&self.coefficient).enumerate() {
            let term = C::new(re[i], im[i]) * coefficient * factor / (2.0 * distance(source));
            re[i] = term.re;
            im[i] = term.im;
        }
    }

    /// Adds each user's `terms` to its entry of `out`.
    pub fn add_terms(&self, terms: &[f64], out: &mut [C]) {
        for (k, sum) in out.iter_mut().enumerate() {
            *sum += (k * self.sources..(k + 1) * self.sources).map(|i| entry(terms, i)).sum::<C>();
        }
    }

    /// The derivative of each user's sum as the point moves `along` a unit vector, while the terms'
    /// own factor has the logarithmic derivative `drift`.
    pub fn set_slopes(&self, at: &Point, along: &Point, drift: C, terms: &[f64], out: &mut [C]) {
        out.fill(C::ZERO);
        for (i, source) in self.position.iter().enumerate() {
            // d ln term / d distance = −1 / distance − j
            let distance = squared_distance(at, source).sqrt();
            let receding: f64 =
                (0..AXES).map(|d| (at[d] - source[d]) * along[d]).sum::<f64>() / distance;
            let growth = drift - C::new(distance.recip(), self.stretch) * receding;
            out[i / self.sources] += entry(terms, i) * growth;
        }
    }

    /// Each user's channel at the points that have these `coordinates`.
    pub fn table(&self, coordinates: [&[f64]; AXES], count: usize) -> Matrix {
        let mut table = Matrix::zeros(self.users, count);
        let (mut wave, mut size) = (vec![0.0; 2 * table.width()], vec![0.0; table.width()]);
        let [x, y, z] = coordinates.map(|along| &along[..size.len()]);
        dispatch!(simd => for (i, (source, c)) in self.position.iter().zip(&self.coefficient).enumerate() {
            for (p, (phase, size)) in wave.iter_mut().zip(&mut size).enumerate() {
                let r = self.stretch * squared_distance(&[x[p], y[p], z[p]], source).sqrt();
                *phase = -r;
                *size = 0.5 / r;
            }
            to_phasors_with(simd, &mut wave);
            let ((re, im), (cos, sin)) = (halves_mut(table.row_mut(i / self.sources)), halves(&wave));
            for ((((re, im), cos), sin), size) in re.iter_mut().zip(im).zip(cos).zip(sin).zip(&size) {
                *re += size * (c.re * cos - c.im * sin);
                *im += size * (c.re * sin + c.im * cos);
            }
        });
        table
    }

    /// Bounds on a user's channel over a cell, and on its first and second derivatives along any
    /// line from the centre that takes a unit of time to leave. The last covers rounding too.
    ///
    /// ```text
    /// f = exp(−j r) / 2r,   |f′| ≤ |f| (1 + 1/r),   |f″| ≤ |f| (1 + 2/r + 2/r²),   r̈ ≤ speed² / r
    /// ```
    pub fn derivative_bounds(&self, user: usize, cell: &Corners) -> [f64; 3] {
        let (half, mut bounds) = (cell.half_widths(), [0.0; 3]);
        let speed = self.stretch * squared_distance(&half, &[0.0; AXES]).sqrt();
        for i in user * self.sources..(user + 1) * self.sources {
            let source = &self.position[i];
            let (near, offsets) = (cell.nearest(source), cell.farthest_offsets(source));
            let receding: f64 = (0..AXES).map(|d| half[d] * offsets[d] / near).sum();
            let (r, receding) = (self.stretch * near, speed.min(self.stretch * receding));
            let size = self.coefficient[i].norm() / (2.0 * r);
            let (first, second) = (1.0 + 1.0 / r, 1.0 + 2.0 / r + 2.0 / (r * r));
            let rounding = first * phase_error(cell.farthest(source) + cell.farthest(&[0.0; AXES]));
            bounds[0] += size;
            bounds[1] += size * first * receding;
            bounds[2] +=
                size * (second * receding.powi(2) + first * speed * speed / r + 2.0 * rounding);
        }
        bounds
    }

    /// The least distance from a source to any of the boxes, in this carrier's radians.
    fn gap(&self, source: &Point) -> f64 {
        let nearest =
            |[low, high]: &[Point; 2]| std::array::from_fn(|d| source[d].max(low[d]).min(high[d]));
        self.stretch
            * least(self.boxes.iter().map(|each| squared_distance(source, &nearest(each)))).sqrt()
    }
}

impl Field for SphericalWaves {
    fn response(&self, element: usize, at: &Point, factors: &mut Factors, out: &mut [C]) {
        self.set_terms(at, C::ONE, factors.at_station.row_mut(element));
        out.fill(C::ZERO);
        self.add_terms(factors.at_station.row(element), out);
    }

    fn slope(&self, element: usize, at: &Point, axis: usize, factors: &Factors, out: &mut [C]) {
        let along = std::array::from_fn(|each| f64::from(each == axis));
        self.set_slopes(at, &along, C::ZERO, factors.at_station.row(element), out);
    }

    fn tabulate(&self, _: usize, grid: &Grid, _: &Factors, table: &mut Table) {
        if table.values.rows() == 0 {
            table.values = self.table(grid.coordinates.each_ref().map(Vec::as_slice), grid.count);
        }
    }

    fn table_entries(&self, _: usize) -> usize {
        self.users
    }

    fn ceiling(&self, user: usize) -> f64 {
        let own = user * self.sources..(user + 1) * self.sources;
        own.map(|i| self.coefficient[i].norm() / (2.0 * self.gap(&self.position[i]))).sum()
    }

    fn enclose(
        &self,
        element: usize,
        cell: &Corners,
        factors: &mut Factors,
        out: &mut [Enclosure],
    ) {
        linearise(self, element, cell, factors, out);
        for (k, entry) in out.iter_mut().enumerate() {
            let [ceiling, _, second] = self.derivative_bounds(k, cell);
            entry.set_rest(0.5 * second, ceiling);
        }
    }

    fn is_finite(&self) -> bool {
        self.position.iter().all(|source| self.gap(source) > NEAREST)
    }

    fn factors(&self) -> Factors {
        let at_station = Matrix::zeros(self.elements, self.position.len());
        Factors { at_station, ..Factors::default() }
    }
}
