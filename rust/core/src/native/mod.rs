//! The native solver: a multi-start search on a grid, refined off it.
//!
//! 1. Tabulate each user's channel on a grid, with what it could have at each point if it were alone.
//! 2. From each user's own best point, let the users take turns to move to the best point for all.
//! 3. Refine the best results by local search.
//! 4. Repeat from other starts. The farther the best design is below the interference-free bound,
//!    the more there may be to find, and the more starts the problem gets.
//! 5. If nothing is feasible, first maximise the least throughput / floor, and go on from there.

mod budget;
mod coordinate;
mod grid;
mod scan;
mod search;
mod starts;

use search::Search;

use crate::bound::upper_bound;
use crate::local::{Incumbent, Outcome};
use crate::model::scene::Scene;
use crate::model::solution::{Ending, Reason};
use crate::monitor::Monitor;

pub(crate) fn search(scene: &Scene, effort: f64, monitor: &dyn Monitor) -> Outcome {
    if !scene.is_representable() {
        let mut fixed = Incumbent::default();
        fixed.prefer_start(scene, monitor);
        let ending =
            Ending { upper_bound: f64::INFINITY, reason: Reason::Precision, iterations: 0 };
        return Outcome { design: fixed.design, ending };
    }
    let mut search = Search::new(scene, monitor);
    search.explore(effort, f64::INFINITY);
    if search.local.best.design.is_none() && search.upper_bound > 0.0 {
        search.upper_bound = upper_bound(scene, monitor);
        if search.upper_bound > 0.0 {
            // Phase one: look for any positions that meet the floors.
            let floors = scene.floors_as_objective();
            let mut phase_one = Search::new(&floors, monitor);
            if phase_one.upper_bound >= 1.0 {
                phase_one.explore(effort, 1.0 + 1e-6);
            }
            search.starts += phase_one.starts;
            if let Some(feasible) = phase_one.local.best.design.filter(|design| design.value >= 1.0)
            {
                search.local.refine(scene, &feasible.points, monitor);
                search.explore(effort, f64::INFINITY);
            }
        }
    }
    search.local.best.prefer_start(scene, monitor);
    let reason = if monitor.interrupted() { Reason::Interrupted } else { Reason::Exhausted };
    let ending = Ending { upper_bound: search.upper_bound, reason, iterations: search.starts };
    Outcome { design: search.local.best.design, ending }
}
