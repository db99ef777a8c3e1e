//! The best design, with a proof.

use std::time::Duration;

use super::bound::{prepared, reported, value_of};
use crate::arrays::geometry::{Geometry, Motors, Rule};
use crate::arrays::link::Fitter;
use crate::arrays::search::FINE;
use crate::arrays::{Beamformer, Problem, Solution, fitted, solution, solve};
use crate::error::{Error, require_kind, require_positive};
use crate::model::options::GlobalOptions;
use crate::model::solution::{Reason, Status};
use crate::model::{Point, TOLERANCE};
use crate::monitor::{Deadline, Monitor};

/// The search aims this share inside the gap, so that rounding cannot take its bound outside.
const INSIDE: f64 = 1e-3;
/// The local search may take this share of the time limit.
const SEEDING_PARTS: u32 = 2;
/// The monitor is told of the bound after this many nodes.
const NODES_A_REPORT: usize = 64;

/// Branch and bound: a design, and in [`Solution::bound`] an objective that no design betters.
///
/// It takes the least energy and the weakest user's throughput, for fixed users with one antenna.
/// Designs keep the clearance, and the bound covers those that do.
pub fn branch_and_bound(
    problem: &Problem,
    options: &GlobalOptions,
    monitor: &dyn Monitor,
) -> Result<Solution, Error> {
    let GlobalOptions { gap, time_limit, seeded } = *options;
    require_positive("gap", gap)?;
    problem.require_solvable()?;
    let (objective, geometry) = (problem.objective, problem.geometry());
    require_kind(!objective.takes_several_antennas(), "a sum of rates has no global method")?;
    let is_optimal = problem.link.beamformer == Beamformer::Optimal;
    require_kind(is_optimal, "the global method needs the optimal beamformer")?;
    let users_stay = geometry.free.iter().all(|&element| element < geometry.station);
    require_kind(users_stay, "the global method needs users that do not move")?;
    require_kind(geometry.elements_a_chain == 1, "the global method needs one pinch a guide")?;

    let deadline = Deadline::new(monitor, time_limit);
    let seeding = time_limit.map(|limit| limit / SEEDING_PARTS);
    let seeding = if seeded { seeding } else { Some(Duration::ZERO) };
    let mut best = solve(problem, 1.0, seeding, monitor)?;
    let (aim, slack) = (gap * (1.0 - INSIDE), TOLERANCE.min(INSIDE * gap));
    let (left, target, is_finished) = problem.with_scene(|scene| {
        let elements = scene.geometry.elements.clone();
        let mut search = prepared(scene, elements, true, value_of(objective, &best), aim, slack);
        let mut fitter = Fitter::new(scene, monitor);
        let (mut nodes, mut is_finished) = (0, false);
        while !is_finished && !deadline.interrupted() {
            is_finished = !search.advance(Some(&mut |layout: &[(usize, Point)]| {
                improve(problem, &geometry, &mut fitter, layout, &mut best);
                value_of(objective, &best).map_or(0.0, |value| value * (1.0 + aim))
            }));
            nodes += 1;
            if nodes % NODES_A_REPORT == 1 {
                let bound = search.bound().unwrap_or(search.target);
                monitor.report(best.objective, reported(objective, Some(bound)));
            }
        }
        (search.bound(), search.target, is_finished)
    });
    let value = value_of(objective, &best);
    let bound = reported(objective, left.or(value.map(|_| target)));
    let is_closed = left.is_none() && value.is_none_or(|value| target <= value * (1.0 + gap));
    let reason = deadline.reason().filter(|_| !is_finished).unwrap_or(Reason::Precision);
    (best.status, best.reason) = match (value, is_closed) {
        (Some(_), true) => (Status::Optimal, Reason::Proved),
        (None, true) => (Status::Infeasible, Reason::Proved),
        (Some(_), false) => (Status::Limit, reason),
        (None, false) => (Status::NotFound, reason),
    };
    best.bound = Some(bound);
    monitor.report(best.objective, bound);
    Ok(best)
}

/// Makes a design of a layout that the search came by, and keeps it if it is the `best`.
fn improve(
    problem: &Problem,
    geometry: &Geometry,
    fitter: &mut Fitter,
    layout: &[(usize, Point)],
    best: &mut Solution,
) {
    // Elements that stand in for each other take their points in rising order.
    let mut layout = layout.to_vec();
    layout.sort_by(|a, b| a.0.cmp(&b.0).then(a.1[0].total_cmp(&b.1[0])));
    let mut shifts = geometry.unmoved().shifts;
    for ((shift, element), (_, at)) in shifts.iter_mut().zip(&geometry.elements).zip(&layout) {
        *shift = element.shift_towards(at);
    }
    let is_continuous = geometry.motors().any(|motor| motor.is_free() && motor.step == 0.0);
    for polishes in [is_continuous, false] {
        let has_room = geometry.allows(&shifts, Rule::Spacing)
            || (is_continuous && geometry.round(&mut shifts, Rule::Spacing));
        if !has_room || !geometry.untangle(&mut shifts, |_| ()) {
            return;
        }
        let (mut design, found) = fitted(problem, fitter, &solution::to_position(problem, &shifts));
        if !(found.score(fitter.scene) > best.score(fitter.scene)) {
            return;
        }
        *best = found;
        if !polishes {
            return;
        }
        fitter.polish(&mut design, Motors::Continuous, FINE, None);
        shifts = design.layout.shifts;
    }
}
