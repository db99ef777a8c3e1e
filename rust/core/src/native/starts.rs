//! Where the grid searches begin.

use super::descent::Descent;
use super::grid::{Grid, distance};
use crate::math::dense::least;
use crate::math::random::Random;
use crate::model::Point;
use crate::model::scene::Scene;

pub(super) struct Seed {
    pub points: Vec<Point>,
    /// The user that moves last, so that the others adapt to it.
    pub last: usize,
    /// Larger is tried first.
    pub promise: f64,
}

/// Each user at its own best point among those that it reaches within `delay` seconds. The promise
/// is the weakest user's value without interference, once all have waited for the slowest.
pub(super) fn selfish(scene: &Scene, grids: &[Grid], delay: f64) -> Seed {
    let picks: Vec<usize> = grids.iter().map(|grid| grid.best_within(delay)).collect();
    let each = || grids.iter().zip(&picks);
    let points: Vec<Point> = each().map(|(grid, &i)| grid.points[i]).collect();
    let airtime = scene.airtime(&points);
    let values: Vec<f64> = each()
        .map(|(grid, &i)| {
            grid.solo[i]
                / (1.0
                    + grid.per_airtime[i]
                        * ((scene.block_duration - grid.delay[i]) / airtime - 1.0))
        })
        .collect();
    let last = crate::math::dense::argmax(values.iter().map(|value| -value));
    Seed { points, last, promise: values[last] }
}

/// Selfish seeds under a range of limits on the delay. A long move pays only if the others use the
/// time as well, which no single user's move can show.
pub(super) fn paced(scene: &Scene, grids: &[Grid]) -> Vec<Seed> {
    const LIMITS: usize = 12;
    let slowest = -least(grids.iter().map(|grid| -grid.delay[grid.best_within(f64::INFINITY)]));
    // Below this, waiting costs too little to matter.
    if slowest < super::tune(0, 0.03) * scene.block_duration {
        return Vec::new();
    }
    let mut seeds: Vec<Seed> = (0..LIMITS)
        .map(|i| selfish(scene, grids, slowest * (i as f64 + 1e-6) / LIMITS as f64))
        .collect();
    seeds.dedup_by(|a, b| a.points == b.points);
    seeds
}

/// The descent's present positions with one user moved to another summit of its scan.
pub(super) fn jumps(
    scene: &Scene,
    grids: &[Grid],
    descent: &mut Descent,
    level: f64,
    margin: impl Fn(f64) -> f64,
) -> Vec<Seed> {
    let mut seeds = Vec::new();
    for (user, grid) in grids.iter().enumerate() {
        descent.scan(scene, grid, user);
        let (here, margin) = (descent.state.at.points[user], margin(descent.state.influence[user]));
        for i in 0..grid.len() {
            let elsewhere = distance(&grid.points[i], &here) > super::tune(1, 1.0) * grid.spacing;
            if elsewhere
                && grid.solo[i] > level
                && (grid.is_summit(i, |i| -descent.burden[i])
                    || grid.is_summit(i, |i| grid.solo[i]))
            {
                let promise = descent.predicted(i);
                if promise * (1.0 + margin) > descent.state.score {
                    let mut points = descent.state.at.points.clone();
                    points[user] = grid.points[i];
                    seeds.push(Seed { points, last: user, promise });
                }
            }
        }
    }
    seeds
}

pub(super) fn scattered(grids: &[Grid], random: &mut Random) -> Seed {
    let points = grids.iter().map(|grid| grid.points[random.below(grid.len())]).collect();
    Seed { points, last: random.below(grids.len()), promise: 0.0 }
}
