//! Where the grid searches begin.

use super::descent::Descent;
use super::grid::{Grid, distance};
use crate::math::dense::{argmax, greatest};
use crate::math::random::Random;
use crate::model::Point;
use crate::model::scene::Scene;
use crate::monitor::Monitor;

/// Below this share of the block, waiting costs too little to matter.
const NOTICEABLE_DELAY: f64 = 0.03;
/// A user with this much influence on the score is among the weakest.
const INFLUENTIAL: f64 = 0.15;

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
    let last = argmax(values.iter().map(|value| -value));
    Seed { points, last, promise: values[last] }
}

/// Selfish seeds under a range of limits on the delay. A long move pays only if the others use the
/// time as well, which no single user's move can show.
pub(super) fn paced(scene: &Scene, grids: &[Grid]) -> Vec<Seed> {
    const LIMITS: usize = 12;
    let slowest = greatest(grids.iter().map(|grid| grid.delay[grid.best_within(f64::INFINITY)]));
    if slowest < NOTICEABLE_DELAY * scene.block_duration {
        return Vec::new();
    }
    let mut seeds: Vec<Seed> = (0..LIMITS)
        .map(|i| selfish(scene, grids, slowest * (i as f64 + 1e-6) / LIMITS as f64))
        .collect();
    seeds.dedup_by(|a, b| a.points == b.points);
    seeds
}

/// The descent's present positions with one user moved to another summit, of its scan or of its own
/// value, where it could have `level` alone. `margin` says, from the user's influence, by how much
/// the scan may underrate such a move.
pub(super) fn jumps(
    scene: &Scene,
    grids: &[Grid],
    descent: &mut Descent,
    level: f64,
    margin: impl Fn(f64) -> f64,
    monitor: &dyn Monitor,
) -> Vec<Seed> {
    let mut seeds = Vec::new();
    for (user, grid) in grids.iter().enumerate().take_while(|_| !monitor.interrupted()) {
        descent.scan(scene, grid, user);
        let (state, influence) = (&descent.state, descent.state.influence[user]);
        let elsewhere = |&i: &usize| {
            distance(&grid.points[i], &state.at.points[user]) > grid.spacing && grid.solo[i] > level
        };
        for i in (0..grid.len()).filter(elsewhere) {
            let own_summit = grid.is_summit(i, |i| grid.solo[i]);
            if !own_summit && !grid.is_summit(i, |i| -descent.burden[i]) {
                continue;
            }
            let mut promise = descent.predicted(i);
            // The others will make way for the weakest user, so its own value is the better guide.
            if own_summit && influence > INFLUENTIAL && grid.solo[i] > 0.995 * state.value {
                promise = promise.max(state.score);
            }
            if promise * (1.0 + margin(influence)) > state.score {
                let mut points = state.at.points.clone();
                points[user] = grid.points[i];
                seeds.push(Seed { points, last: user, promise });
            }
        }
    }
    seeds
}

pub(super) fn scattered(grids: &[Grid], random: &mut Random) -> Seed {
    let points = grids.iter().map(|grid| grid.points[random.below(grid.len())]).collect();
    Seed { points, last: random.below(grids.len()), promise: 0.0 }
}
