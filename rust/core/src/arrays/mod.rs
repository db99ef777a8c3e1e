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

mod custom;
mod ensemble;
mod field;
mod geometry;
mod link;
mod objective;
mod problem;
mod proof;
mod search;
mod solution;
mod solve;

use num_complex::Complex64 as C;

pub use custom::{Criterion, Placement, place};
pub use ensemble::{Ensemble, EnsembleSolution};
pub use field::{Paths, PointSources, Ports, Propagation, Waveguides};
pub use geometry::Array;
use geometry::Rule;
pub use link::{Beamformer, Demand, Direction, Link, Transmitter};
use link::{Fitter, Scene, Signal};
pub use objective::Objective;
pub use problem::Problem;
pub use proof::{bound, branch_and_bound};
pub use solution::Solution;
use solve::fitted;
pub use solve::{solve, solve_by_selection};

use crate::error::{Error, require, require_kind, require_length, require_not_negative};
use crate::math::matrix::Dense;
use crate::monitor::Monitor;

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

/// Lets elements whose routes would come within their clearance exchange targets. The result is the
/// station's positions and then the users'. A layout that cannot be mended comes back as it was.
/// Only the Python package's particle swarm needs it, so it is no part of the API.
#[doc(hidden)]
pub fn untangle(problem: &Problem, station: &[f64], users: &[f64]) -> Result<Vec<f64>, Error> {
    let (position, geometry) = (joined(problem, station, users)?, problem.geometry());
    let mut shifts = solution::to_shifts(problem, &position);
    let tangled =
        geometry.allows(&shifts, Rule::Spacing) && !geometry.allows(&shifts, Rule::Routes);
    let mended = tangled && geometry.untangle(&mut shifts, |_| ());
    Ok(if mended { solution::to_position(problem, &shifts) } else { position })
}

/// Scores an uplink design, whose `power` is in watts for each user.
pub fn evaluate_power(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    power: &[f64],
) -> Result<Solution, Error> {
    let position = joined(problem, station, users)?;
    problem.with_scene(|scene| {
        Ok(Solution::new(problem, scene, &position, given_power(scene, power)?))
    })
}

/// Scores a downlink design, whose `precoder` is laid out as [`Solution::precoder`].
pub fn evaluate_precoder(
    problem: &Problem,
    station: &[f64],
    users: &[f64],
    precoder: &[C],
) -> Result<Solution, Error> {
    let position = joined(problem, station, users)?;
    problem.with_scene(|scene| {
        Ok(Solution::new(problem, scene, &position, given_precoder(scene, precoder)?))
    })
}

fn given_power(scene: &Scene, power: &[f64]) -> Result<Signal, Error> {
    require_kind(scene.link.is_uplink(), "a downlink has a precoder, not powers")?;
    require_length("power", power.len(), scene.users)?;
    power.iter().try_for_each(|&watts| require_not_negative("power", watts))?;
    Ok(Signal::Power(power.to_vec()))
}

fn given_precoder(scene: &Scene, precoder: &[C]) -> Result<Signal, Error> {
    require_kind(!scene.link.is_uplink(), "an uplink has powers, not a precoder")?;
    let (rows, antennas) = (scene.station_antennas, scene.user_antennas);
    require_length("precoder", precoder.len(), rows * scene.streams())?;
    Ok(Signal::Precoder(Dense::from_fn(rows, scene.streams(), |n, s| {
        precoder[(s / antennas * rows + n) * antennas + s % antennas]
    })))
}

fn joined(problem: &Problem, station: &[f64], users: &[f64]) -> Result<Vec<f64>, Error> {
    require_length("station_position", station.len(), problem.station_coordinates())?;
    require_length(
        "user_position",
        users.len(),
        problem.users.len() * problem.users[0].axes.len(),
    )?;
    for &at in station.iter().chain(users) {
        require(
            "position",
            at,
            at.abs() * problem.channel.wavenumber() < 7e6,
            "within a million wavelengths",
        )?;
    }
    Ok([station, users].concat())
}
