//! Movable arrays at the station, at the users, or at both, on an uplink or a downlink.
//!
//! 1. Treat a downlink as its dual uplink, which has the same rates for the same total power.
//! 2. Fit the powers with nothing moved. No later design is kept unless it is better.
//! 3. Let each element in turn jump to the best point of a grid, until none does.
//! 4. Polish all positions and powers together, by sequential quadratic programming.
//! 5. Throw a few elements, or all of them, to random points, and go back to step 3.
//! 6. Score the best design by the model's own equations.
//!
//! ```
//! use movant_core::arrays::{self, Array, Direction, Link, Objective, Paths, Problem};
//! use movant_core::{Axis, Complex64};
//!
//! // One user with two paths, and two station elements on a rail of three wavelengths.
//! let coefficient = [Complex64::new(1.0, 0.0), Complex64::new(0.0, 1.0)];
//! let paths = Paths::new(1, &coefficient, &[0.9, -0.2], &[0.0, 0.0], 0.01)?;
//! let motor = |start| Axis { start, region: 0.03, ..Axis::default() };
//! let station = Array::movable(vec![motor(0.01), motor(0.015)], 0.005);
//! let (link, users) = (Link::new(Direction::Downlink, 1, 1.0, 1.0), [Array::fixed(&[0.0])]);
//! let problem = Problem::new(paths, &link, &station, &users, Objective::SumThroughput)?;
//!
//! let unmoved = arrays::fit(&problem, &[0.01, 0.015], &[0.0], &())?;
//! assert!(arrays::solve(&problem, 1.0, None, &())?.objective > unmoved.objective);
//! # Ok::<(), movant_core::Error>(())
//! ```

mod allocation;
mod balance;
mod duality;
mod fit;
mod forms;
mod gradient;
mod grid;
mod lattice;
mod layout;
mod new_sinrs;
mod objective;
mod problem;
mod program;
mod proof;
mod rates;
mod scan;
mod scene;
mod search;
mod solution;
mod sweep;
#[cfg(test)]
mod tests;
mod water_filling;

use std::time::Duration;

use num_complex::Complex64 as C;

use allocation::{Allocation, Design};
use fit::Fitter;
use layout::Layout;
pub use objective::Objective;
pub use problem::{Array, Demand, Direction, Link, Paths, Problem, Transmitter};
use scene::Scene;
use search::Search;
use solution::Signal;
pub use solution::Solution;

use crate::error::{Error, require, require_length, require_not_negative, require_positive};
use crate::math::matrix::Dense;
use crate::model::solution::{Reason, Status};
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
    let (scene, deadline) = (Scene::new(problem), Deadline::new(monitor, time_limit));
    let start: Vec<f64> = problem.arrays().flat_map(|(array, _)| array.start()).collect();
    let mut fitter = Fitter::new(&scene, monitor);
    let (unmoved, mut solution) = fitted(problem, &mut fitter, &start);
    if !scene.free.is_empty() {
        let impossible = !solution.feasible() && proof::is_infeasible_anywhere(&scene);
        let mut cut_short = None;
        // Nothing improves on a design that needs no energy.
        if !impossible && unmoved.score().value.is_finite() {
            let mut best = Search::new(Fitter::new(&scene, &deadline)).run(&unmoved, effort);
            cut_short = deadline.reason();
            fitter.fit_thoroughly(&mut best);
            let position = solution::to_position(problem, &best.layout.shifts);
            let moved = Solution::new(problem, &scene, &position, signal(&scene, &best));
            let score = |each: &Solution| {
                (
                    each.feasible(),
                    scene.goal_when(each.feasible()).value(&each.throughput, each.energy),
                )
            };
            if score(&moved) > score(&solution) {
                solution = moved;
            }
        }
        conclude(&mut solution, impossible, interruption(monitor).or(cut_short));
    }
    Ok(solution)
}

/// Chooses the powers or precoder for the given positions: metres, as \[N]\[D] and \[K]\[M]\[D].
/// "Infeasible" then speaks of these positions alone.
pub fn fit(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    monitor: &dyn Monitor,
) -> Result<Solution, Error> {
    problem.require_solvable()?;
    let (position, scene) = (joined(problem, station, users)?, Scene::new(problem));
    Ok(fitted(problem, &mut Fitter::new(&scene, monitor), &position).1)
}

/// Scores an uplink design, whose `power` is in watts for each user.
pub fn evaluate_power(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    power: &[f64],
) -> Result<Solution, Error> {
    let (position, scene) = (joined(problem, station, users)?, Scene::new(problem));
    require_length("power", power.len(), if scene.link.is_uplink() { scene.users } else { 0 })?;
    require_length("power", power.len(), scene.users)?;
    power.iter().try_for_each(|&watts| require_not_negative("power", watts))?;
    Ok(Solution::new(problem, &scene, &position, Signal::Power(power.to_vec())))
}

/// Scores a downlink design, whose `precoder` is laid out as [`Solution::precoder`].
pub fn evaluate_precoder(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    precoder: &[C],
) -> Result<Solution, Error> {
    let (position, scene) = (joined(problem, station, users)?, Scene::new(problem));
    let (rows, antennas, streams) = (scene.station_antennas, scene.user_antennas, scene.streams());
    require_length(
        "precoder",
        precoder.len(),
        if scene.link.is_uplink() { 0 } else { rows * streams },
    )?;
    require_length("precoder", precoder.len(), rows * streams)?;
    let columns = Dense::from_fn(rows, streams, |n, s| {
        precoder[(s / antennas * rows + n) * antennas + s % antennas]
    });
    Ok(Solution::new(problem, &scene, &position, Signal::Precoder(columns)))
}

fn joined(problem: &Problem, station: &[f64], users: &[f64]) -> Result<Vec<f64>, Error> {
    require_length("station_position", station.len(), problem.station.axes.len())?;
    require_length(
        "user_position",
        users.len(),
        problem.users.len() * problem.users[0].axes.len(),
    )?;
    for &at in station.iter().chain(users) {
        require(
            "position",
            at,
            at.abs() * problem.paths.wavenumber < 7e6,
            "within a million wavelengths",
        )?;
    }
    Ok([station, users].concat())
}

fn fitted(problem: &Problem, fitter: &mut Fitter, position: &[f64]) -> (Design, Solution) {
    let scene = fitter.scene;
    let (layout, reachable): (Layout, bool) = solution::layout_at(problem, scene, position);
    let mut design = Design { layout, allocation: Allocation::even(scene) };
    fitter.fit_thoroughly(&mut design);
    let mut solution = Solution::new(problem, scene, position, signal(scene, &design));
    let impossible =
        !solution.feasible() && (!reachable || proof::is_infeasible_at(scene, &design));
    conclude(&mut solution, impossible, interruption(fitter.monitor));
    (design, solution)
}

fn signal(scene: &Scene, design: &Design) -> Signal {
    let rates = &water_filling::without_idle_streams(scene, &design.allocation.rates);
    if scene.link.is_uplink() {
        Signal::Power(
            (0..scene.users)
                .map(|k| rates.power(k).min(scene.link.transmitter(k).max_power))
                .collect(),
        )
    } else {
        Signal::Precoder(duality::precoder(scene, &design.layout, rates))
    }
}

fn interruption(monitor: &dyn Monitor) -> Option<Reason> {
    monitor.interrupted().then_some(Reason::Interrupted)
}

fn conclude(solution: &mut Solution, impossible: bool, cut_short: Option<Reason>) {
    (solution.status, solution.reason) = match (solution.feasible(), cut_short) {
        (false, _) if impossible => (Status::Infeasible, Reason::Proved),
        (false, _) => (Status::NotFound, cut_short.unwrap_or(Reason::Exhausted)),
        (true, None) => (Status::Converged, Reason::Exhausted),
        (true, Some(reason)) => (Status::Limit, reason),
    };
}
