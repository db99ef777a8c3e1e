//! Exact local search among the lattice's points.

use super::incumbent::Incumbent;
use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::model::Scene;

/// Up to this many stepped axes, every way of rounding is tried, and so is every pair of steps.
const ALL_ROUNDINGS: usize = 6;
const ALL_PAIRS: usize = 8;
/// A rounded optimum is seldom more than a few steps from the lattice's.
const MOST_PASSES: usize = 20;
/// A displacement within this share of a step of a lattice point is rounded only to that.
const ON_LATTICE: f64 = 1e-3;

/// The stepped axes that can move, as (user, axis).
pub(super) fn stepped_axes(scene: &Scene) -> Vec<(usize, usize)> {
    let mut axes = scene.free_axes();
    axes.retain(|&(user, axis)| scene.terminals[user].motors[axis].step > 0.0);
    axes
}

/// Offers the lattice points around `relaxed`.
pub(super) fn round(
    scene: &Scene,
    axes: &[(usize, usize)],
    relaxed: &[Point],
    best: &mut Incumbent,
    monitor: &dyn Monitor,
) {
    let rounded = |direction: &dyn Fn(usize) -> f64| {
        let mut points = relaxed.to_vec();
        for (i, &(user, axis)) in axes.iter().enumerate() {
            let motor = &scene.terminals[user].motors[axis];
            points[user][axis] =
                motor.snap(points[user][axis] + (0.5 - ON_LATTICE) * direction(i) * motor.step);
        }
        points
    };
    best.offer(scene, &rounded(&|_| 0.0), 0.0, monitor);
    let between = |&(user, axis): &(usize, usize)| {
        let motor = &scene.terminals[user].motors[axis];
        (motor.snap(relaxed[user][axis]) - relaxed[user][axis]).abs() > ON_LATTICE * motor.step
    };
    let open: Vec<usize> = (0..axes.len()).filter(|&i| between(&axes[i])).collect();
    if (1..=ALL_ROUNDINGS).contains(&open.len()) {
        for choice in 0..1u32 << open.len() {
            let direction = |i: usize| {
                open.binary_search(&i).map_or(0.0, |bit| f64::from(choice >> bit & 1) * 2.0 - 1.0)
            };
            best.offer(scene, &rounded(&direction), 0.0, monitor);
        }
    }
}

/// Steps one motor, or two together, for as long as that improves `best`.
pub(super) fn improve(
    scene: &Scene,
    axes: &[(usize, usize)],
    best: &mut Incumbent,
    monitor: &dyn Monitor,
) {
    let moves: Vec<(usize, f64)> = (0..axes.len()).flat_map(|i| [(i, -1.0), (i, 1.0)]).collect();
    let mut attempt = |steps: &[(usize, f64)]| {
        let Some(design) = best.design.as_ref().filter(|_| !monitor.interrupted()) else {
            return false;
        };
        let mut points = design.points.clone();
        for &(i, count) in steps {
            let (user, axis) = axes[i];
            let motor = &scene.terminals[user].motors[axis];
            points[user][axis] = motor.snap(points[user][axis] + count * motor.step);
        }
        points != design.points && best.offer(scene, &points, 0.0, monitor)
    };
    for _ in 0..MOST_PASSES {
        let mut improved = false;
        for &step in &moves {
            improved |= attempt(&[step]);
        }
        if !improved && axes.len() <= ALL_PAIRS {
            for &first in &moves {
                for &second in moves.iter().filter(|second| second.0 > first.0) {
                    improved |= attempt(&[first, second]);
                }
            }
        }
        if !improved {
            break;
        }
    }
}
