//! From a problem to its best design.

use std::f64::consts::TAU;
use std::time::Duration;

use super::geometry::{Array, Element, Geometry, Grids};
use super::link::{Fitter, LinkMerit, Signal, State};
use super::search::{Design, Merit, Search};
use super::{Problem, Propagation, Solution, proof, solution};
use crate::error::{Error, require_kind, require_positive};
use crate::model::solution::Reason;
use crate::monitor::{Deadline, Monitor};

/// Chooses the positions and the powers or precoder. `effort` scales the length of the search. The
/// `time_limit` cuts the search short, but not the powers' first fit or their last.
pub fn solve(
    problem: &Problem,
    effort: f64,
    time_limit: Option<Duration>,
    monitor: &dyn Monitor,
) -> Result<Solution, Error> {
    require_positive("effort", effort)?;
    problem.require_solvable()?;
    let run = Run { effort, monitor, deadline: &Deadline::new(monitor, time_limit) };
    let selected = run.selected_start(problem);
    Ok(run.best(problem, selected).1)
}

/// Antenna selection: each region is filled with fixed antennas, and switches pick the best. They
/// stand at the multiples of half a wavelength, or of the spacing if that is larger. A switch takes
/// no time and no energy. The search is that of [`solve`].
pub fn solve_by_selection(
    problem: &Problem,
    effort: f64,
    time_limit: Option<Duration>,
    monitor: &dyn Monitor,
) -> Result<Solution, Error> {
    require_positive("effort", effort)?;
    let arrays = selection_arrays(problem)?;
    let run = Run { effort, monitor, deadline: &Deadline::new(monitor, time_limit) };
    Ok(run.best(&problem.with_arrays(&arrays), None).1)
}

pub(super) fn selection_arrays(problem: &Problem) -> Result<Vec<Array>, Error> {
    problem.require_solvable()?;
    let is_table = matches!(problem.channel, Propagation::Ports(_));
    require_kind(!is_table, "ports are selected by solve itself")?;
    let arrays = switched_arrays(problem).unwrap_or_default();
    require_kind(!arrays.is_empty(), "selection needs a grid point for each element")?;
    Ok(arrays)
}

/// Crowded elements block each other's jumps, while selection's tight grid leaves them the most
/// room. So where moves are free, the design for these arrays is one more start.
pub(super) fn switched_start(problem: &Problem) -> Option<Vec<Array>> {
    let geometry = problem.geometry();
    let pays = geometry.elements.iter().any(Element::pays_to_move);
    let is_own_grid = geometry.sites.is_some() || geometry.elements_a_chain > 1;
    if pays || is_own_grid || !is_crowded(&geometry) {
        return None;
    }
    let arrays = switched_arrays(problem)?;
    let switched = problem.with_arrays(&arrays).geometry();
    let mut pairs = geometry.elements.iter().zip(&switched.elements);
    pairs.all(|(own, other)| own.reaches_steps_of(other)).then_some(arrays)
}

fn switched_arrays(problem: &Problem) -> Option<Vec<Array>> {
    let wavelength = TAU / problem.channel.wavenumber();
    problem.arrays().map(|(array, axes)| array.switched(axes, wavelength)).collect()
}

struct Run<'a> {
    effort: f64,
    monitor: &'a dyn Monitor,
    deadline: &'a Deadline<'a>,
}

impl Run<'_> {
    fn selected_start(&self, problem: &Problem) -> Option<Design<State>> {
        let arrays = switched_start(problem)?;
        let (mut design, found) = self.best(&problem.with_arrays(&arrays), None);
        let position = [found.station_position, found.user_position].concat();
        design.layout = solution::layout_at(problem, &position).0;
        Some(design)
    }

    fn best(&self, problem: &Problem, extra: Option<Design<State>>) -> (Design<State>, Solution) {
        let start: Vec<f64> = problem.arrays().flat_map(|(array, _)| array.start()).collect();
        problem.with_scene(|scene| {
            let mut fitter = Fitter::new(scene, self.monitor);
            let (mut design, mut solution) = fitted(problem, &mut fitter, &start);
            if scene.geometry.free.is_empty() {
                return (design, solution);
            }
            let impossible = !solution.feasible() && proof::is_infeasible_anywhere(scene);
            let mut cut_short = None;
            // Nothing improves on a design that needs no energy.
            if !impossible && design.score().value.is_finite() {
                let grids = Grids::new(scene.geometry, |index| scene.field.table_entries(index));
                let mut merit = LinkMerit::new(Fitter::new(scene, self.deadline), &grids);
                let search = Search::new(scene.geometry, &mut merit, self.deadline);
                let mut best = search.run(&design, extra, self.effort);
                cut_short = self.deadline.reason();
                if clear_deferred_routes(problem, &mut merit, &mut best) {
                    fitter.fit_thoroughly(&best.layout, &mut best.state);
                    let position = solution::to_position(problem, &best.layout.shifts);
                    let signal = Signal::of(scene, &best.state);
                    let moved = Solution::new(problem, scene, &position, signal);
                    if moved.score(scene) > solution.score(scene) {
                        design = best;
                        solution = moved;
                    }
                }
            }
            solution.conclude(impossible, interruption(self.monitor).or(cut_short));
            (design, solution)
        })
    }
}

/// Returns whether the routes are clear.
pub(super) fn clear_deferred_routes<M: Merit>(
    problem: &Problem,
    merit: &mut M,
    Design { layout, state }: &mut Design<M::State>,
) -> bool {
    let geometry = problem.geometry();
    let clear = geometry.untangle(&mut layout.shifts, |pair| merit.exchange(state, pair));
    merit.follow(layout, &geometry.free, state);
    clear
}

/// Whether the elements of some array get in each other's way: on any rail, and wherever there are
/// few of selection's grid points for each.
fn is_crowded(geometry: &Geometry) -> bool {
    const MOST_POINTS_EACH: f64 = 6.0;
    geometry.arrays().filter(|array| array.len() > 1).any(|array| {
        let first = &geometry.elements[array.start];
        let pitch = first.spacing.max(0.5 * TAU);
        let along = first.motors.map(|motor| (motor.high - motor.low) / pitch + 1.0);
        let few = along.iter().product::<f64>() <= MOST_POINTS_EACH * array.len() as f64;
        first.is_free() && (few || first.shares_a_rail_with(&geometry.elements[array.end - 1]))
    })
}

/// The best powers at a `position`: the station's metres, and then the users'.
pub(super) fn fitted(
    problem: &Problem,
    fitter: &mut Fitter,
    position: &[f64],
) -> (Design<State>, Solution) {
    let scene = fitter.scene;
    let (layout, reachable) = solution::layout_at(problem, position);
    let mut state = State::new(scene, &layout.shifts);
    fitter.fit_thoroughly(&layout, &mut state);
    let mut solution = Solution::new(problem, scene, position, Signal::of(scene, &state));
    let impossible = !solution.feasible()
        && (!reachable || proof::is_infeasible_at(scene, &state, layout.airtime));
    solution.conclude(impossible, interruption(fitter.monitor));
    (Design { layout, state }, solution)
}

pub(super) fn interruption(monitor: &dyn Monitor) -> Option<Reason> {
    monitor.interrupted().then_some(Reason::Interrupted)
}
