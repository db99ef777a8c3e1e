//! Movable arrays at the station, at the users, or at both, on an uplink or a downlink.
//!
//! The `geometry` says where elements may go, and a `field` what they receive there. The `link`
//! says what that is worth, and the `search` looks for the layout that is worth most. It begins with
//! nothing moved, and keeps no design unless it is better. The result is scored afresh, by the
//! model's own equations.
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

mod field;
mod geometry;
mod link;
mod objective;
mod problem;
mod proof;
mod search;
mod solution;

use std::time::Duration;

use num_complex::Complex64 as C;

pub use field::Paths;
pub use geometry::Array;
use geometry::Grids;
pub use link::{Demand, Direction, Link, Transmitter};
use link::{Fitter, LinkMerit, Signal, State};
pub use objective::Objective;
pub use problem::Problem;
use search::{Design, Search};
pub use solution::Solution;

use crate::error::{
    Error, require, require_kind, require_length, require_not_negative, require_positive,
};
use crate::math::matrix::Dense;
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
    let deadline = Deadline::new(monitor, time_limit);
    let start: Vec<f64> = problem.arrays().flat_map(|(array, _)| array.start()).collect();
    problem.with_scene(|scene| {
        let mut fitter = Fitter::new(scene, monitor);
        let (unmoved, mut solution) = fitted(problem, &mut fitter, &start);
        if scene.geometry.free.is_empty() {
            return Ok(solution);
        }
        let impossible = !solution.feasible() && proof::is_infeasible_anywhere(scene);
        let mut cut_short = None;
        // Nothing improves on a design that needs no energy.
        if !impossible && unmoved.score().value.is_finite() {
            let grids = Grids::new(scene.geometry, |element| scene.field.table_entries(element));
            let mut merit = LinkMerit::new(Fitter::new(scene, &deadline), &grids);
            let mut best = Search::new(scene.geometry, &mut merit, &deadline).run(&unmoved, effort);
            cut_short = deadline.reason();
            fitter.fit_thoroughly(&best.layout, &mut best.state);
            let position = solution::to_position(problem, &best.layout.shifts);
            let moved = Solution::new(problem, scene, &position, Signal::of(scene, &best.state));
            if moved.score(scene) > solution.score(scene) {
                solution = moved;
            }
        }
        solution.conclude(impossible, interruption(monitor).or(cut_short));
        Ok(solution)
    })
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
    let position = joined(problem, station, users)?;
    Ok(problem.with_scene(|scene| fitted(problem, &mut Fitter::new(scene, monitor), &position).1))
}

/// Scores an uplink design, whose `power` is in watts for each user.
pub fn evaluate_power(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    power: &[f64],
) -> Result<Solution, Error> {
    let position = joined(problem, station, users)?;
    require_kind(problem.link.is_uplink(), "a downlink has a precoder, not powers")?;
    require_length("power", power.len(), problem.users.len())?;
    power.iter().try_for_each(|&watts| require_not_negative("power", watts))?;
    let signal = Signal::Power(power.to_vec());
    Ok(problem.with_scene(|scene| Solution::new(problem, scene, &position, signal)))
}

/// Scores a downlink design, whose `precoder` is laid out as [`Solution::precoder`].
pub fn evaluate_precoder(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    precoder: &[C],
) -> Result<Solution, Error> {
    let position = joined(problem, station, users)?;
    require_kind(!problem.link.is_uplink(), "an uplink has powers, not a precoder")?;
    problem.with_scene(|scene| {
        let (rows, antennas) = (scene.station_antennas, scene.user_antennas);
        require_length("precoder", precoder.len(), rows * scene.streams())?;
        let columns = Dense::from_fn(rows, scene.streams(), |n, s| {
            precoder[(s / antennas * rows + n) * antennas + s % antennas]
        });
        Ok(Solution::new(problem, scene, &position, Signal::Precoder(columns)))
    })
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

fn fitted(problem: &Problem, fitter: &mut Fitter, position: &[f64]) -> (Design<State>, Solution) {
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

fn interruption(monitor: &dyn Monitor) -> Option<Reason> {
    monitor.interrupted().then_some(Reason::Interrupted)
}
