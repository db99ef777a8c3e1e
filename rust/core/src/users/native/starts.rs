//! Where the grid searches begin.

use super::coordinate::CoordinateSearch;
use super::grid::{Grid, distance};
use crate::math::dense::{argmax, greatest};
use crate::math::random::Random;
use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::model::Scene;

/// Below this share of the block, waiting costs too little to matter.
const NOTICEABLE_DELAY: f64 = 0.03;
/// A user to whom the score is this sensitive is among the weakest.
const SENSITIVE: f64 = 0.15;
/// Such a user tries each of its own peaks that has this share of the weakest value.
const NEAR_PEAK: f64 = 0.995;
/// How many limits on the delay are tried.
const LIMITS: usize = 12;

pub(super) struct StartingPoint {
    pub points: Vec<Point>,
    /// The user that moves last, so that the others adapt to it.
    pub last: usize,
    /// What the start is expected to lead to. Larger is tried first.
    pub estimate: f64,
}

/// Each user at its own best point among those that it reaches within `delay` seconds. The estimate
/// is the weakest user's value without interference, once all have waited for the slowest.
pub(super) fn single_user_optima(scene: &Scene, grids: &[Grid], delay: f64) -> StartingPoint {
    let picks: Vec<usize> = grids.iter().map(|grid| grid.best_within(delay)).collect();
    let each = || grids.iter().zip(&picks);
    let points: Vec<Point> = each().map(|(grid, &i)| grid.points[i]).collect();
    let airtime = scene.airtime(&points);
    let waiting = |(grid, &i): (&Grid, &usize)| {
        let loss = (scene.block_duration - grid.delay[i]) / airtime - 1.0;
        grid.single_user_value[i] / (1.0 + grid.airtime_elasticity[i] * loss)
    };
    let values: Vec<f64> = each().map(waiting).collect();
    let last = argmax(values.iter().map(|value| -value));
    StartingPoint { points, last, estimate: values[last] }
}

/// Those starts under a range of limits on the delay. A long move pays only if the others use the
/// time as well, which no single user's move can show.
pub(super) fn delay_limited(scene: &Scene, grids: &[Grid]) -> Vec<StartingPoint> {
    let slowest = greatest(grids.iter().map(|grid| grid.delay[grid.best_within(f64::INFINITY)]));
    if slowest < NOTICEABLE_DELAY * scene.block_duration {
        return Vec::new();
    }
    let mut candidates: Vec<StartingPoint> = (0..LIMITS)
        .map(|i| single_user_optima(scene, grids, slowest * (i as f64 + 1e-6) / LIMITS as f64))
        .collect();
    candidates.dedup_by(|a, b| a.points == b.points);
    candidates
}

/// The search's present positions with one user moved to another peak, of its scan or of its own
/// value, where it could have `level` alone. `margin` says, from the user's sensitivity, by how much
/// the scan may underrate such a move.
pub(super) fn single_moves(
    scene: &Scene,
    grids: &[Grid],
    coordinate: &mut CoordinateSearch,
    level: f64,
    margin: impl Fn(f64) -> f64,
    monitor: &dyn Monitor,
) -> Vec<StartingPoint> {
    let mut candidates = Vec::new();
    for (user, grid) in grids.iter().enumerate().take_while(|_| !monitor.interrupted()) {
        coordinate.scan.run(scene, &coordinate.state, grid, user);
        let (state, sensitivity) = (&coordinate.state, coordinate.state.sensitivity[user]);
        let elsewhere = |&i: &usize| {
            distance(&grid.points[i], &state.at.points[user]) > grid.spacing
                && grid.single_user_value[i] > level
        };
        // The refinement has already weighed the user's own nearest peak against the others' needs.
        let summit = grid.summit(&state.at.points[user]);
        for i in (0..grid.len()).filter(elsewhere) {
            let own_peak = grid.is_peak(i, |i| grid.single_user_value[i]);
            if (!own_peak || i == summit) && !grid.is_peak(i, |i| -coordinate.scan.soft_sum[i]) {
                continue;
            }
            let mut estimate = coordinate.predicted(i);
            // The others will make way for the weakest user, so its own value is the better guide.
            if own_peak
                && sensitivity > SENSITIVE
                && grid.single_user_value[i] > NEAR_PEAK * state.value
            {
                estimate = estimate.max(state.score);
            }
            if estimate * (1.0 + margin(sensitivity)) > state.score {
                let mut points = state.at.points.clone();
                points[user] = grid.points[i];
                candidates.push(StartingPoint { points, last: user, estimate });
            }
        }
    }
    candidates
}

pub(super) fn random(grids: &[Grid], random: &mut Random) -> StartingPoint {
    let points = grids.iter().map(|grid| grid.points[random.below(grid.len())]).collect();
    StartingPoint { points, last: random.below(grids.len()), estimate: 0.0 }
}

impl StartingPoint {
    /// Puts all but a few `movers` where the `best` design has them. Those are drawn at random, half
    /// by the score's `sensitivity` to each user and half evenly.
    pub fn keep_to(
        &mut self,
        best: &[Point],
        sensitivity: &[f64],
        movers: usize,
        random: &mut Random,
    ) {
        // In a race of exponential clocks, each user's chance to come next is its share of the rates.
        let even = 1.0 / best.len() as f64;
        let times: Vec<f64> =
            sensitivity.iter().map(|own| -random.unit().ln() / (own + even)).collect();
        let mut order: Vec<usize> = (0..best.len()).collect();
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        order.iter().skip(movers).for_each(|&user| self.points[user] = best[user]);
        self.last = order[0];
    }
}
