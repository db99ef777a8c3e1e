//! The native solver: grid searches from several starts, the best of them refined off the grid.
//!
//! The distance between the best design and the interference-free bound says how much there may
//! still be to find, and so how many starts a problem gets.

mod budget;
mod climber;
mod descent;
mod grid;
mod incumbent;
mod lattice;
mod program;
mod refine;
mod search;
mod soft;
mod starts;

pub(crate) use climber::Climber;
pub(crate) use incumbent::{Design, Incumbent};

use search::Search;

use crate::bound::upper_bound;
use crate::model::scene::Scene;
use crate::monitor::Monitor;

pub(crate) struct Outcome {
    pub design: Option<Design>,
    pub upper_bound: f64,
    /// Starts tried, or boxes examined.
    pub work: u64,
}

pub(crate) fn search(scene: &Scene, effort: f64, monitor: &dyn Monitor) -> Outcome {
    if !scene.is_representable() {
        let mut fixed = Incumbent::default();
        fixed.prefer_start(scene, monitor);
        return Outcome { design: fixed.design, upper_bound: f64::INFINITY, work: 0 };
    }
    let mut search = Search::new(scene, monitor);
    search.explore(effort, f64::INFINITY);
    if search.climber.best.design.is_none() && search.upper_bound > 0.0 {
        search.upper_bound = upper_bound(scene, monitor);
        if search.upper_bound > 0.0 {
            // Positions that meet the floors, if any can be found, give the search a foothold.
            let floors = scene.floors_as_objective();
            let mut scout = Search::new(&floors, monitor);
            if scout.upper_bound >= 1.0 {
                scout.explore(effort, 1.0 + 1e-6);
            }
            search.starts += scout.starts;
            if let Some(foothold) = scout.climber.best.design.filter(|design| design.value >= 1.0) {
                search.climber.climb(scene, &foothold.points, monitor);
                search.explore(effort, f64::INFINITY);
            }
        }
    }
    search.climber.best.prefer_start(scene, monitor);
    Outcome {
        design: search.climber.best.design,
        upper_bound: search.upper_bound,
        work: search.starts,
    }
}
