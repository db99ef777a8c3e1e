//! Coordinate search over the grids: each user in turn takes the point that is best for all.
//!
//! A [`Scan`] predicts the score at every point of one user's grid. The best prediction is then
//! checked, with the powers fitted again.

use super::grid::Grid;
use super::scan::Scan;
use crate::math::dense::{argmax, refill};
use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::local::soft_min::soft_minimum;
use crate::users::local::state::State;
use crate::users::model::Scene;
use crate::users::power::{MANY_USERS, PowerSolver};

/// The most turns that each user gets. Few searches need three.
const MOST_CYCLES: usize = 8;
/// With more points × users than this, one scan is long enough to ask the monitor about.
const LONG_SCAN: usize = 1000;

/// The share to which a move must cut the soft sum. Smaller gains are left to the refinement. Among
/// many users, each has only a small part of the sum to cut.
fn worthwhile_share(users: usize) -> f64 {
    if users < MANY_USERS { 0.96 } else { 0.99 }
}

#[derive(Default)]
pub(super) struct CoordinateSearch {
    pub state: State,
    pub scan: Scan,
    /// Whether each user still gets its turn.
    restless: Vec<bool>,
    trial: State,
    power: PowerSolver,
}

impl CoordinateSearch {
    /// Returns false if there is nothing to work with: no airtime, or a user with no gain.
    pub fn begin(&mut self, scene: &Scene, points: &[Point], monitor: &dyn Monitor) -> bool {
        self.state.begin(scene, points, &mut self.power, monitor)
    }

    /// The users take turns until none moves, `last` taking its turn after the others. Returns false as soon
    /// as it comes to positions that `visit` has seen, since the rest would be the same.
    pub fn run(
        &mut self,
        scene: &Scene,
        grids: &[Grid],
        last: usize,
        mut visit: impl FnMut(&State) -> bool,
        monitor: &dyn Monitor,
    ) -> bool {
        let (users, mut unmoved) = (scene.users(), 0);
        // Under weak coupling, a user that stays put gets no further turn.
        let settles = self.state.is_weakly_coupled();
        refill(&mut self.restless, users, true);
        for turn in 1..=MOST_CYCLES * users {
            let user = (last + turn) % users;
            unmoved += 1;
            let moved = self.restless[user] && self.improve(scene, &grids[user], user, monitor);
            self.restless[user] = moved || !settles;
            if moved {
                unmoved = 1;
                if !visit(&self.state) {
                    return false;
                }
            }
            if unmoved == users || (grids[user].len() * users > LONG_SCAN && monitor.interrupted())
            {
                break;
            }
        }
        true
    }

    fn improve(&mut self, scene: &Scene, grid: &Grid, user: usize, monitor: &dyn Monitor) -> bool {
        self.scan.run(scene, &self.state, grid, user);
        let soft_sum = &self.scan.soft_sum[..grid.len()];
        let best = argmax(soft_sum.iter().map(|soft_sum| -soft_sum));
        let point = grid.points[best];
        let better = soft_sum[best] < worthwhile_share(scene.users()) * self.state.total
            && point != self.state.at.points[user]
            && self.trial.try_move(scene, &self.state, (user, point), &mut self.power, monitor);
        if better {
            std::mem::swap(&mut self.state, &mut self.trial);
        }
        better
    }

    /// The score that the last scan predicts for one of its points.
    pub fn predicted(&self, index: usize) -> f64 {
        soft_minimum(self.state.value, self.scan.soft_sum[index])
    }
}
