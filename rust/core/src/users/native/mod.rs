//! The native solver: a multi-start search on a grid, refined off it.
//!
//! 1. Tabulate each user's channel on a grid, with what it could have at each point if it were alone.
//! 2. From each user's own best point, let the users take turns to move to the best point for all.
//! 3. Refine the best results by local search.
//! 4. Repeat from other starts. The farther the best design is below the interference-free bound,
//!    the more there may be to find, and the more starts the problem gets.
//! 5. If nothing is feasible, first maximise the least throughput / floor, and go on from there.

mod budget;
mod capacity;
mod coordinate;
mod grid;
mod scan;
mod search;
mod starts;

use std::time::Duration;

use search::Search;
pub(crate) use search::Workspace;

use crate::model::TOLERANCE;
use crate::model::solution::Reason;
use crate::monitor::{Deadline, Monitor};
use crate::users::bound::upper_bound;
use crate::users::local::{Care, Incumbent, Outcome};
use crate::users::model::{Ending, Scene};

pub(crate) fn search(scene: &Scene, effort: f64, monitor: &dyn Monitor) -> Outcome {
    search_within(scene, effort, None, &mut Workspace::default(), monitor)
}

/// The `time_limit` stops the search, but not the last fits of the powers, which give the design.
pub(crate) fn search_within(
    scene: &Scene,
    effort: f64,
    time_limit: Option<Duration>,
    workspace: &mut Workspace,
    monitor: &dyn Monitor,
) -> Outcome {
    if !scene.is_representable() {
        let mut fixed = Incumbent::default();
        fixed.prefer_start(scene, monitor);
        let ending =
            Ending { upper_bound: f64::INFINITY, reason: Reason::Precision, iterations: 0 };
        return Outcome { design: fixed.design, ending };
    }
    if capacity::is_overloaded(scene) {
        let ending = Ending { upper_bound: 0.0, reason: Reason::Proved, iterations: 0 };
        return Outcome { design: None, ending };
    }
    let deadline = Deadline::new(monitor, time_limit);
    let mut search = Search::new(scene, effort, workspace, &deadline);
    search.explore(f64::INFINITY);
    let mut unjudged = Vec::new();
    if search.local.best.design.is_none() && search.upper_bound > 0.0 && !deadline.interrupted() {
        search.upper_bound = search.upper_bound.min(upper_bound(scene, &deadline));
        if search.upper_bound > 0.0 {
            // Phase one: look for any positions that meet the floors.
            let (floors, mut spare) = (scene.floors_as_objective(), Workspace::default());
            let mut phase_one = Search::new(&floors, effort, &mut spare, &deadline);
            if phase_one.upper_bound >= 1.0 {
                phase_one.explore(1.0 + TOLERANCE);
            }
            search.starts += phase_one.starts;
            if let Some(feasible) =
                phase_one.local.best.design.take().filter(|design| design.value >= 1.0)
            {
                search.local.refine(scene, &feasible.points, Care::FINE, &deadline);
                search.explore(f64::INFINITY);
                unjudged.push(feasible.points);
            }
        }
    }
    let reason = deadline.reason().unwrap_or(Reason::Exhausted);
    if reason == Reason::TimeLimit {
        for points in search.unfinished().into_iter().chain(unjudged) {
            search.local.best.offer(scene, &points, 0.0, monitor);
        }
    }
    search.local.best.prefer_start(scene, monitor);
    let ending = Ending { upper_bound: search.upper_bound, reason, iterations: search.starts };
    Outcome { design: search.local.best.design.take(), ending }
}
