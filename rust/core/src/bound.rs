//! The interference-free bound: no design gives a user more than it could have alone.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::math::dense::{argmax, least};
use crate::math::split::{Matrix, dot};
use crate::model::cell::Cell;
use crate::model::link::IDLE_LOSS;
use crate::model::paths::Smoothness;
use crate::model::scene::Scene;
use crate::model::{AXES, Point};
use crate::monitor::Monitor;

/// Gains in bounds are raised by this share of the greatest possible gain, to cover rounding.
pub(crate) const ROUNDING: f64 = 1e-11;

struct Ranked {
    bound: f64,
    cell: Cell,
}

impl Ord for Ranked {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bound.total_cmp(&other.bound)
    }
}

impl PartialOrd for Ranked {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ranked {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ranked {}

/// One user's bound over any cell.
struct Solo<'a> {
    scene: &'a Scene,
    user: usize,
    smoothness: Smoothness,
    greatest_gain: f64,
    phasors: Vec<f64>,
    vector: Matrix,
    slope: Matrix,
}

impl Solo<'_> {
    /// The most gain in the cell, by Taylor's theorem about its centre; then the gain there.
    fn gains(&mut self, cell: &Cell) -> (f64, f64) {
        let (paths, radius) = (&self.scene.terminals[self.user].paths, cell.radius());
        paths.phasors(&cell.centre(), &mut self.phasors);
        paths.vector(&self.phasors, self.vector.row_mut(0));
        let (vector, curved) = (self.vector.row(0), self.smoothness.remainders(&radius).0);
        let gain = dot(vector, vector).re;
        let (mut linear, mut length, mut remainder) = (0.0, 0.0, 0.0);
        for axis in (0..AXES).filter(|&axis| radius[axis] > 0.0) {
            let slope = self.slope.row_mut(0);
            paths.slope(&self.phasors, axis, slope);
            linear += 2.0 * dot(vector, slope).re.abs() * radius[axis];
            length += dot(slope, slope).re.sqrt() * radius[axis];
            remainder += curved[axis] * radius[axis] * radius[axis];
        }
        let most = ((gain + linear + length * length).sqrt() + remainder).powi(2);
        (most.min(self.greatest_gain) + ROUNDING * self.greatest_gain, gain)
    }

    fn value(&self, point: &Point, gain: f64) -> f64 {
        self.scene.solo_link(self.user, point).map_or(0.0, |link| link.peak_value(gain))
    }
}

/// An upper bound on what `user` could have alone. Cells are halved,
/// best first, until the bound is within `tolerance` of a value attained or `splits` are spent.
pub(crate) fn solo_bound(
    scene: &Scene,
    user: usize,
    tolerance: f64,
    splits: usize,
    monitor: &dyn Monitor,
) -> f64 {
    let terminal = &scene.terminals[user];
    let mut solo = Solo {
        scene,
        user,
        smoothness: Smoothness::of(&terminal.paths),
        greatest_gain: terminal.paths.greatest_gain(),
        phasors: Vec::new(),
        vector: Matrix::zeros(1, scene.antennas),
        slope: Matrix::zeros(1, scene.antennas),
    };
    let whole = Cell::whole(terminal);
    let most = solo.gains(&whole).0;
    let mut top = Ranked { bound: solo.value(&whole.nearest(), most), cell: whole };
    let mut open = BinaryHeap::with_capacity(32);
    let (mut known, large) = (0.0, terminal.paths.count() * scene.antennas > 2000);
    for _ in (0..splits).take_while(|_| !(large && monitor.interrupted())) {
        let radius = top.cell.radius();
        let axis = argmax(radius);
        if !(top.bound > known * (1.0 + tolerance) && radius[axis] > 0.0) {
            break;
        }
        for cell in top.cell.split(axis, &terminal.motors[axis]) {
            let (most, central) = solo.gains(&cell);
            let bound = solo.value(&cell.nearest(), most).min(top.bound);
            if bound * central > known * most && cell.sample(&terminal.motors) == cell.centre() {
                known = f64::max(known, solo.value(&cell.centre(), central));
            }
            open.push(Ranked { bound, cell });
        }
        top = open.pop().unwrap_or(top);
    }
    top.bound * (1.0 + IDLE_LOSS)
}

/// The least of the users' bounds, each to a tenth of a percent where the region allows.
pub(crate) fn upper_bound(scene: &Scene, monitor: &dyn Monitor) -> f64 {
    if !scene.is_representable() {
        return f64::INFINITY;
    }
    least(
        (0..scene.users())
            .take_while(|_| !monitor.interrupted())
            .map(|user| solo_bound(scene, user, 1e-3, 4000, monitor)),
    )
}
