//! The points that an element is tried at, and the channel tabulated on them.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::layout::Layout;
use super::scene::{Element, Scene};
use crate::math::dense::add_scaled;
use crate::math::simd::dispatch;
use crate::math::split::{Matrix, halves_mut, to_phasors_with};
use crate::model::{AXES, Point};

/// Points a wavelength on a rail, a plane and a cube.
const DENSITY: [f64; AXES] = [10.0, 6.0, 4.0];
/// A grid is thinned until it has at most this many points, and all the tables together hold at
/// most this many complex numbers.
const MOST_POINTS: usize = 1 << 15;
const MOST_ENTRIES: usize = 1 << 23;

/// Evenly spaced points on one axis, in radians.
#[derive(Clone, Copy, Default)]
struct Line {
    first: f64,
    stride: f64,
    count: usize,
}

impl Line {
    fn coincides(&self, other: &Self) -> bool {
        let gap = (self.first - other.first).abs() + (self.stride - other.stride).abs();
        self.count == other.count && gap < 1e-9
    }
}

pub(super) struct Grid {
    pub count: usize,
    /// The points' coordinates on each axis, padded like the tables' rows.
    pub coordinates: [Vec<f64>; AXES],
    /// exp(j point·direction), a row per path: for every user at the station, or else for its own.
    pub phasors: Vec<Matrix>,
    /// At the station: H at every point, a row for each user antenna.
    pub channel: Matrix,
    /// The shifts of the users' antennas for which `channel` holds.
    tabulated: Vec<Point>,
}

impl Grid {
    fn new(scene: &Scene, lines: [Line; AXES], user: Option<usize>) -> Self {
        let count = lines.iter().map(|line| line.count).product();
        let channel = Matrix::zeros(if user.is_none() { scene.streams() } else { 0 }, count);
        let mut period = 1;
        let coordinates = lines.map(|line| {
            let at = |point: usize| line.first + (point / period % line.count) as f64 * line.stride;
            let coordinates = (0..channel.width()).map(at).collect::<Vec<_>>();
            period *= line.count;
            coordinates
        });
        let tabulate = |k: usize| {
            let mut table = Matrix::zeros(scene.paths, count);
            for l in 0..scene.paths {
                for (cosines, coordinates) in scene.cosines(user.is_some(), k).zip(&coordinates) {
                    add_scaled(halves_mut(table.row_mut(l)).0, cosines[l], coordinates);
                }
            }
            dispatch!(simd => for l in 0..table.rows() {
                to_phasors_with(simd, table.row_mut(l));
            });
            table
        };
        let phasors = user.map_or(0..scene.users, |k| k..k + 1).map(tabulate).collect();
        Self { count, coordinates, phasors, channel, tabulated: Vec::new() }
    }

    pub fn point(&self, index: usize) -> Point {
        std::array::from_fn(|axis| self.coordinates[axis][index])
    }

    /// Brings the station's table up to date with the users' antennas.
    pub fn follow_users(&mut self, scene: &Scene, layout: &Layout) {
        let shifts = &layout.shifts[scene.station_antennas..];
        for (antenna, shift) in shifts.iter().enumerate() {
            if self.tabulated.get(antenna) != Some(shift) {
                let weight = |l: usize| -> C { layout.at_user.get(antenna, l).conj() };
                self.phasors[antenna / scene.user_antennas]
                    .combine(weight, self.channel.row_mut(antenna));
            }
        }
        shifts.clone_into(&mut self.tabulated);
    }
}

/// The grids of a scene. Elements share one wherever they can.
pub(super) struct Grids {
    grids: Vec<Grid>,
    of_element: Vec<usize>,
}

impl Grids {
    pub fn new(scene: &Scene) -> Self {
        let mut thinning = 1.0;
        loop {
            let mut distinct: Vec<([Line; AXES], Option<usize>)> = Vec::new();
            let mut of_element = vec![0; scene.elements.len()];
            for &index in &scene.free {
                let element = &scene.elements[index];
                let own = lines(scene, element, thinning);
                let same = |(lines, user): &([Line; AXES], Option<usize>)| {
                    *user == element.user && lines.iter().zip(&own).all(|(a, b)| a.coincides(b))
                };
                of_element[index] = distinct.iter().position(same).unwrap_or_else(|| {
                    distinct.push((own, element.user));
                    distinct.len() - 1
                });
            }
            let points =
                |lines: &[Line; AXES]| lines.iter().map(|line| line.count as f64).product::<f64>();
            let rows = |user: &Option<usize>| {
                user.map_or(scene.users * scene.paths + scene.streams(), |_| scene.paths)
            };
            let entries: f64 =
                distinct.iter().map(|(lines, user)| points(lines) * rows(user) as f64).sum();
            let most = distinct.iter().map(|grid| points(&grid.0)).fold(0.0, f64::max);
            if (most <= MOST_POINTS as f64 && entries <= MOST_ENTRIES as f64) || most <= 8.0 {
                let grids = distinct.into_iter().map(|(lines, user)| Grid::new(scene, lines, user));
                return Self { grids: grids.collect(), of_element };
            }
            thinning *= 1.2;
        }
    }

    pub fn of(&mut self, element: usize) -> &mut Grid {
        &mut self.grids[self.of_element[element]]
    }
}

/// An element with coarse steps gets its own lattice. Otherwise the grid covers all that its array
/// can reach, and a point is rounded to the lattice once it is chosen.
fn lines(scene: &Scene, element: &Element, thinning: f64) -> [Line; AXES] {
    let free_axes = element.motors.iter().filter(|motor| motor.is_free()).count();
    let wanted = thinning * TAU / DENSITY[free_axes - 1];
    std::array::from_fn(|axis| {
        let (motor, start) = (element.motors[axis], element.start[axis]);
        if !motor.is_free() {
            return Line { first: start, stride: 0.0, count: 1 };
        }
        if motor.step > 0.4 * wanted {
            let stride = motor.step * (wanted / motor.step).floor().max(1.0);
            let count = ((motor.high - motor.low) / stride + 1e-6) as usize + 1;
            return Line { first: start + motor.low, stride, count };
        }
        let ends = scene.elements[element.array.clone()].iter().map(|other| {
            (
                other.start[axis] + other.motors[axis].low,
                other.start[axis] + other.motors[axis].high,
            )
        });
        let (low, high) =
            ends.fold((start, start), |all, own| (all.0.min(own.0), all.1.max(own.1)));
        let gaps = ((high - low) / wanted - 1e-6).ceil().max(1.0);
        Line { first: low, stride: (high - low) / gaps, count: gaps as usize + 1 }
    })
}
