//! The most that each user's channel can be, whatever the others get.

use std::ops::Range;

use super::cells::{Cells, Scores};
use super::placing::{Choice, Placing};
use crate::arrays::link::Scene;
use crate::math::matrix::Dense;

/// A gain is narrowed until its cells add less than this share to it, or for this many rounds.
const DOUBT: f32 = 1e-2;
const MOST_ROUNDS: usize = 12;
/// Nor is it narrowed beyond this many cells.
const MOST_CELLS: usize = 1 << 11;

/// No user's channel has a greater squared norm: each entry is at its ceiling.
pub(super) fn ceilings(scene: &Scene) -> Vec<f64> {
    let entries = (scene.station_antennas * scene.user_antennas) as f64;
    (0..scene.users).map(|k| entries * scene.field.ceiling(k).powi(2)).collect()
}

/// Tighter ones, for users that move before a station that does not.
pub(super) fn of_moving_users(scene: &Scene) -> Vec<f64> {
    let (geometry, form) = (scene.geometry, Dense::identity(scene.station_antennas));
    let own = |(array, ceiling): (Range<usize>, f64)| {
        let mut cells = Cells::new(scene, geometry.elements.clone(), false);
        let placing = Placing::whole(&mut cells, array, None, false);
        most_score(&mut cells, placing, &form).min(ceiling)
    };
    let arrays = geometry.arrays().filter(|array| array.start >= geometry.station);
    arrays.zip(ceilings(scene)).map(own).collect()
}

/// Likewise, for a station that moves before users that do not.
pub(super) fn of_fixed_users(scene: &Scene, cells: &mut Cells, placing: &Placing) -> Vec<f64> {
    let own = |(k, ceiling): (usize, f64)| {
        let is_own = |i: usize, j: usize| i == j && i / scene.user_antennas == k;
        let form =
            Dense::from_fn(cells.entries, cells.entries, |i, j| f64::from(is_own(i, j)).into());
        most_score(cells, placing.clone(), &form).min(ceiling)
    };
    ceilings(scene).into_iter().enumerate().map(own).collect()
}

fn most_score(cells: &mut Cells, mut placing: Placing, form: &Dense) -> f64 {
    let (mut scores, mut choice, mut most) = (Scores::default(), Choice::default(), f64::INFINITY);
    for _ in 0..MOST_ROUNDS {
        scores.load(cells, placing.cells());
        scores.score(cells, form, 0.0);
        placing.choose(cells, &scores, &mut choice);
        most = most.min(choice.total);
        let doubt = DOUBT * choice.total as f32 / choice.picks.len() as f32;
        if placing.len() > MOST_CELLS || !placing.refine(cells, doubt) {
            break;
        }
    }
    most
}
