//! A bound on every design of a problem.

use std::f64::consts::LN_2;

use super::cells::Cells;
use super::gains;
use super::placing::Placing;
use super::search::Search;
use super::tangent::Tangent;
use crate::arrays::geometry::Element;
use crate::arrays::link::Scene;
use crate::arrays::{Objective, Problem, Solution};
use crate::error::Error;
use crate::math::matrix::Dense;
use crate::model::TOLERANCE;
use crate::model::motor::Motor;
use crate::monitor::Monitor;

/// A bound is not narrowed to less than this share above the best design that is known.
const GAP: f64 = 1e-4;
/// The search stops after this many multiplications, and this many more for each entry of the
/// channel. That is a few local searches' worth.
const LEAST_WORK: usize = 8_000_000;
const WORK_AN_ENTRY: usize = 250_000;
/// A design that is worth nothing leaves no relative gap, so this share of a first bound stands in.
const NEGLIGIBLE: f64 = 1e-12;
/// Powers are refitted this often to gains that stay as they are.
const REFITS: i32 = 8;

/// No design has a better objective: for the least energy, none has less. It covers the whole
/// region. The better the `known` design is, the more of the region is ruled out early, and the
/// tighter the bound: give it that of [`solve`](crate::arrays::solve).
///
/// Where it is proved that no design is feasible, it is zero, or infinite for the least energy.
pub fn bound(problem: &Problem, known: &Solution, monitor: &dyn Monitor) -> Result<f64, Error> {
    problem.require_solvable()?;
    let value = problem.with_scene(|scene| {
        let geometry = scene.geometry;
        let known = value_of(problem.objective, known);
        if geometry.free.last().is_some_and(|&last| last >= geometry.station) {
            let station_moves = geometry.free[0] < geometry.station;
            let gains =
                if station_moves { gains::ceilings(scene) } else { gains::of_moving_users(scene) };
            let mut tangent = Tangent::new(scene, gains, TOLERANCE);
            return without_interference(scene, &mut tangent, known.unwrap_or(0.0)).or(known);
        }
        // The default clearance does not bind a design that is only scored.
        let routes = problem.station.iter().all(|array| array.clearance.is_some())
            && geometry.elements[..geometry.station].iter().any(Element::pays_to_move);
        let mut most = Some(f64::INFINITY);
        let work = LEAST_WORK + WORK_AN_ENTRY * geometry.station * scene.streams();
        let loose = merged(scene).map(|elements| (elements, false, work / 3));
        for (elements, routes, work) in
            loose.into_iter().chain([(geometry.elements.clone(), routes, work)])
        {
            let mut search = prepared(scene, elements, routes, known, GAP, TOLERANCE);
            let work = work + search.work();
            while search.work() < work && !monitor.interrupted() && search.advance(None) {}
            let found = search.bound().or(known.map(|_| search.target));
            most = most.zip(found).map(|(most, found)| most.min(found));
        }
        most
    });
    Ok(reported(problem.objective, value))
}

/// A search for designs that beat a `known` value by the `gap`. The users must be fixed.
pub(super) fn prepared<'a>(
    scene: &'a Scene,
    elements: Vec<Element>,
    routes: bool,
    known: Option<f64>,
    gap: f64,
    slack: f64,
) -> Search<'a> {
    let mut cells = Cells::new(scene, elements, true);
    let ports = scene.geometry.sites.as_ref().map(|sites| sites.spacing);
    let placing = Placing::whole(&mut cells, 0..scene.geometry.station, ports, routes);
    let gains = if scene.goal.sets_targets() {
        gains::ceilings(scene)
    } else {
        gains::of_fixed_users(scene, &mut cells, &placing)
    };
    let mut tangent = Tangent::new(scene, gains, slack);
    let mut target = known.map_or(0.0, |value| value * (1.0 + gap));
    let mut bound = without_interference(scene, &mut tangent, target);
    if known == Some(0.0) {
        // With a user that hears nothing anywhere, the bound has underflowed.
        bound = bound.filter(|bound| (NEGLIGIBLE * bound).is_normal() || bound.is_infinite());
        target = NEGLIGIBLE * bound.filter(|bound| bound.is_finite()).unwrap_or(0.0);
    }
    let block = scene.link.block_duration;
    Search::new(cells, placing, tangent, block, [target, bound.unwrap_or(f64::NEG_INFINITY)])
}

/// The bound if each user had its greatest gain, and heard no other. None if that is below `target`.
fn without_interference(scene: &Scene, tangent: &mut Tangent, target: f64) -> Option<f64> {
    let (antennas, block) = (scene.user_antennas, scene.link.block_duration);
    let gain = |i: usize, j: usize| {
        if i == j { tangent.gain[i / antennas] / antennas as f64 } else { 0.0 }
    };
    let gram = Dense::from_fn(scene.streams(), scene.streams(), |i, j| gain(i, j).into());
    let (mut powers, mut bound) = (tangent.any_powers(), f64::INFINITY);
    for refit in 0..REFITS {
        // Every other tangent is taken just below the bound, where it is tightest.
        let value =
            if refit % 2 == 1 && bound.is_finite() { target.max(0.95 * bound) } else { target };
        tangent.touch(&gram, &mut powers, value, block, 2f64.powi(refit));
        let total = tangent.total(&gram);
        if value == f64::INFINITY || total < tangent.needed(value, block) {
            bound = value;
            if value == target {
                return None;
            }
        } else {
            bound = tangent.bound(total, block, value, bound, 1e-4);
        }
    }
    Some(bound)
}

/// Elements that differ are searched one by one, which hardly keeps them apart. So they are also
/// searched as if each went anywhere that any can, for free. None if that would say nothing new.
fn merged(scene: &Scene) -> Option<Vec<Element>> {
    let mut elements = scene.geometry.elements.clone();
    let mut is_new = false;
    for array in elements[..scene.geometry.station].chunk_by_mut(|a, b| a.array == b.array) {
        let moves = array.iter().any(Element::is_free) && scene.geometry.sites.is_none();
        if !moves || array.len() < 2 || array.iter().all(|each| each.can_stand_in_for(&array[0])) {
            continue;
        }
        let mut anywhere = array[0].clone();
        for (d, motor) in anywhere.motors.iter_mut().enumerate() {
            let ends =
                array.iter().flat_map(Element::corners).map(|corner| corner[d] - anywhere.start[d]);
            let (low, high) =
                ends.fold((0.0f64, 0.0f64), |(low, high), end| (low.min(end), high.max(end)));
            *motor = Motor { low, high, ..Motor::default() };
        }
        array.fill(anywhere);
        is_new = true;
    }
    is_new.then_some(elements)
}

/// What the proofs maximise: the objective in nats, or the inverse of the energy.
pub(super) fn value_of(objective: Objective, solution: &Solution) -> Option<f64> {
    let own = solution.objective;
    solution.feasible().then(|| if objective.is_minimised() { own.recip() } else { own * LN_2 })
}

/// The reverse. None stands for no design at all.
pub(super) fn reported(objective: Objective, value: Option<f64>) -> f64 {
    let value = value.unwrap_or(0.0);
    if objective.is_minimised() { value.recip() } else { value / LN_2 }
}
