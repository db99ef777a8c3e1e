//! The interference-free bound: no design gives a user more than it could have alone.
//!
//! 1. Over a cell of positions, Taylor's theorem bounds the gain, and the nearest corner bounds the
//!    cost of moving. The best power for those two bounds the user's value in the cell.
//! 2. The cell with the highest bound is halved, again and again.
//!
//! The highest bound among the cells is valid at every moment, so stopping early only loosens it.

use std::collections::BinaryHeap;
use std::f64::consts::TAU;

use crate::math::dense::{argmax, least};
use crate::math::split::{Matrix, dot};
use crate::model::{AXES, Point};
use crate::monitor::Monitor;
use crate::users::exhaustive::{Exhaustive, grid_size};
use crate::users::model::{Cell, Scene, Smoothness};

/// With more entries than this in G, one split is long enough to ask the monitor about.
const LARGE_RESPONSE: usize = 2000;
/// The accuracy of [`upper_bound`], and the most splits that it spends on one user.
const TOLERANCE: f64 = 1e-3;
const MOST_SPLITS: usize = 4000;
/// The spacing of the grid in [`quick_bound`], in radians, and the most points at which it is quicker.
const RESOLUTION: f64 = TAU / 250.0;
const SMALL_GRID: f64 = 2000.0;

/// One user's bound over any cell.
struct SingleUser<'a> {
    scene: &'a Scene,
    user: usize,
    smoothness: Smoothness,
    greatest_gain: f64,
    /// What rounding may have taken from a gain.
    margin: f64,
    phasors: Vec<f64>,
    vector: Matrix,
    slope: Matrix,
}

impl<'a> SingleUser<'a> {
    fn new(scene: &'a Scene, user: usize) -> Self {
        let terminal = &scene.terminals[user];
        let greatest_gain = terminal.channel.greatest_gain();
        Self {
            scene,
            user,
            smoothness: Smoothness::of(&terminal.channel),
            greatest_gain,
            margin: terminal.gain_error() * greatest_gain,
            phasors: Vec::new(),
            vector: Matrix::zeros(1, scene.antennas),
            slope: Matrix::zeros(1, scene.antennas),
        }
    }

    /// The most gain in the cell, and the gain at its centre. With h and its slopes h_d taken there,
    /// and the cell's radii r_d, Taylor's theorem gives
    ///
    /// ```text
    /// √gain ≤ √(‖h‖² + 2 Σ_d |Re hᴴh_d| r_d + (Σ_d ‖h_d‖ r_d)²) + remainder
    /// ```
    fn gains(&mut self, cell: &Cell) -> (f64, f64) {
        let (channel, radius) = (&self.scene.terminals[self.user].channel, cell.radius());
        channel.phasors(&cell.centre(), &mut self.phasors);
        channel.vector(&self.phasors, self.vector.row_mut(0));
        let (vector, curvature) = (self.vector.row(0), self.smoothness.remainder(&radius));
        let gain = dot(vector, vector).re;
        let (mut linear, mut length, mut remainder) = (0.0, 0.0, 0.0);
        for axis in (0..AXES).filter(|&axis| radius[axis] > 0.0) {
            let slope = self.slope.row_mut(0);
            channel.slope(&self.phasors, axis, slope);
            linear += 2.0 * dot(vector, slope).re.abs() * radius[axis];
            length += dot(slope, slope).re.sqrt() * radius[axis];
            remainder += curvature[axis] * radius[axis] * radius[axis];
        }
        let most = ((gain + linear + length * length).sqrt() + remainder).powi(2);
        (most.min(self.greatest_gain) + self.margin, gain)
    }

    fn value(&self, point: &Point, gain: f64) -> f64 {
        self.scene.transmission_alone(self.user, point).map_or(0.0, |link| link.upper_bound(gain))
    }
}

/// An upper bound on what `user` could have alone. It stops within `tolerance` of a value that is
/// attained, or after this many `splits`.
fn single_user_bound(
    scene: &Scene,
    user: usize,
    tolerance: f64,
    splits: usize,
    monitor: &dyn Monitor,
) -> f64 {
    let (terminal, mut single) = (&scene.terminals[user], SingleUser::new(scene, user));
    let whole = Cell::whole(terminal);
    let most = single.gains(&whole).0;
    // Bounds are not negative, so their bits sort as they do. With each goes its cell's index.
    let mut open = BinaryHeap::from([(single.value(&whole.nearest(), most).to_bits(), 0)]);
    let mut cells = vec![whole];
    let (mut attained, large) = (0.0, terminal.channel.count() * scene.antennas > LARGE_RESPONSE);
    let mut highest = f64::INFINITY;
    while let Some((bits, index)) = open.pop() {
        highest = f64::from_bits(bits);
        let radius = cells[index].radius();
        let axis = argmax(radius);
        let loose = highest > attained * (1.0 + tolerance) && radius[axis] > 0.0;
        if !loose || cells.len() > 2 * splits || (large && monitor.interrupted()) {
            break;
        }
        for cell in cells[index].split(axis, &terminal.motors[axis]) {
            let (most, central) = single.gains(&cell);
            let bound = single.value(&cell.nearest(), most).min(highest);
            // The centre is scored only if its share of the gain suggests that it may be better.
            if bound * central > attained * most && cell.sample(&terminal.motors) == cell.centre() {
                attained = f64::max(attained, single.value(&cell.centre(), central));
            }
            open.push((bound.to_bits(), cells.len()));
            cells.push(cell);
        }
    }
    highest
}

/// [`single_user_bound`], by way of Algorithm 1 where its grid is small and its bound is as close.
/// That samples a whole line for the price of a few cells.
pub(crate) fn quick_bound(
    scene: &Scene,
    user: usize,
    (tolerance, splits): (f64, usize),
    exhaustive: &mut Exhaustive,
    monitor: &dyn Monitor,
) -> f64 {
    if grid_size(scene, user, RESOLUTION) <= SMALL_GRID {
        let found = exhaustive.run(scene, user, RESOLUTION, monitor);
        let attained = found.best.map_or(0.0, |(_, best)| best.value);
        if found.upper_bound <= attained * (1.0 + tolerance) {
            return found.upper_bound;
        }
    }
    single_user_bound(scene, user, tolerance, splits, monitor)
}

/// The least of the users' bounds.
pub(crate) fn upper_bound(scene: &Scene, monitor: &dyn Monitor) -> f64 {
    if !scene.is_representable() {
        return f64::INFINITY;
    }
    let users = (0..scene.users()).take_while(|_| !monitor.interrupted());
    least(users.map(|user| single_user_bound(scene, user, TOLERANCE, MOST_SPLITS, monitor)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Random;
    use crate::testing::{Drawn, known_designs};

    #[test]
    fn no_point_of_a_cell_has_more_gain_than_its_bound() {
        let mut random = Random::default();
        for case in 0..1000 {
            let scene = Drawn::new(&mut random).scene();
            let (mut single, mut cell) = (SingleUser::new(&scene, 0), Cell::point([0.0; AXES]));
            for axis in scene.terminals[0].free_axes() {
                cell.high[axis] = 10f64.powf(0.7 - 2.0 * random.unit());
            }
            let most = single.gains(&cell).0;
            for _ in 0..8 {
                let point =
                    cell.high.map(|high| high * (3.0 * random.unit() - 1.0).clamp(0.0, 1.0));
                assert!(single.gains(&Cell::point(point)).1 <= most, "case {case}");
            }
        }
    }

    #[test]
    fn no_sampled_design_exceeds_the_interference_free_bound() {
        known_designs(300, |case, scene, design, _| {
            assert!(design.value <= upper_bound(scene, &()), "case {case}");
        });
    }
}
