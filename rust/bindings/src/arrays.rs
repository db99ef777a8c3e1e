//! The solver for movable arrays, over batches.

use std::borrow::Borrow;

use movant_core::arrays::{self, Problem, Solution};
use movant_core::{Complex64 as C, Error, Monitor};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::array_problems::{Arguments, Problems, objective_named};
use crate::batch::Batch;
use crate::columns::{Field, Read, solve_all};
use crate::convert::{duration, per_problem, slice};

/// The shapes of one problem's fields.
pub(crate) struct Shapes {
    throughput: [usize; 1],
    pub power: Vec<usize>,
    combiner: Vec<usize>,
    precoder: Vec<usize>,
}

impl Shapes {
    /// `members` is an ensemble's axis, or empty.
    pub fn new([users, antennas, user_antennas]: [usize; 3], members: &[usize]) -> Self {
        Self {
            throughput: [users],
            power: [members, &[users]].concat(),
            combiner: [members, &[antennas, users]].concat(),
            precoder: [members, &[users, antennas, user_antennas]].concat(),
        }
    }
}

/// The fields that every `ArraySolution` has.
pub(crate) fn design_fields<'a, R: Borrow<Solution>>(
    given: &'a Arguments,
    shapes: &'a Shapes,
) -> Vec<Field<'a, R>> {
    let (at_station, at_users) = (&given.station.position_shape, &given.users.position_shape);
    let mut fields: Vec<Field<R>> = vec![
        ("station_position", Read::Reals(at_station, |found| &found.borrow().station_position)),
        ("user_position", Read::Reals(at_users, |found| &found.borrow().user_position)),
        ("station_move", Read::Reals(at_station, |found| &found.borrow().station_move)),
        ("user_move", Read::Reals(at_users, |found| &found.borrow().user_move)),
        ("clearance", Read::Real(|found| found.borrow().clearance)),
        if given.uplink {
            ("combiner", Read::Complexes(&shapes.combiner, |found| &found.borrow().combiner))
        } else {
            ("precoder", Read::Complexes(&shapes.precoder, |found| &found.borrow().precoder))
        },
        ("power", Read::Reals(&shapes.power, |found| &found.borrow().power)),
        ("throughput", Read::Reals(&shapes.throughput, |found| &found.borrow().throughput)),
        ("airtime", Read::Real(|found| found.borrow().airtime)),
        ("energy", Read::Real(|found| found.borrow().energy)),
        ("objective", Read::Real(|found| found.borrow().objective)),
        ("feasible", Read::Flag(|found| found.borrow().feasible())),
        ("status", Read::Name(10, |found| found.borrow().status.name())),
        ("reason", Read::Name(15, |found| found.borrow().reason.name())),
    ];
    if given.station.stepped {
        fields.push((
            "station_steps",
            Read::Counts(at_station, |found| &found.borrow().station_steps),
        ));
    }
    if given.users.stepped {
        fields.push(("user_steps", Read::Counts(at_users, |found| &found.borrow().user_steps)));
    }
    fields
}

/// The fields of Python's `ArraySolution`, for every problem.
pub(crate) fn solutions<'py>(
    py: Python<'py>,
    given: &Arguments,
    solve: impl Fn(usize, &Problem, &dyn Monitor) -> Result<Solution, Error> + Sync,
) -> PyResult<Bound<'py, PyDict>> {
    let problems = Problems::new(given)?;
    let shapes = Shapes::new(problems.sizes, &[]);
    let fields = design_fields::<Solution>(given, &shapes);
    solve_all(py, &problems.batch, 1, &fields, |(): &mut (), index, monitor, deliver| {
        problems.with(index, |problem| solve(index, problem, monitor)).map(|found| deliver(&found))
    })
}

#[pyfunction]
pub(crate) fn solve_arrays<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    effort: f64,
    time_limit: Option<f64>,
    by_selection: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let limit = duration(time_limit);
    let solve = if by_selection { arrays::solve_by_selection } else { arrays::solve };
    solutions(py, &problems, |_, problem, monitor| solve(problem, effort, limit, monitor))
}

#[pyfunction]
pub(crate) fn evaluate_arrays<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    station_position: PyReadonlyArray2<'py, f64>,
    user_position: PyReadonlyArray2<'py, f64>,
    power: Option<PyReadonlyArray2<'py, f64>>,
    precoder: Option<PyReadonlyArray2<'py, C>>,
    untangle: bool,
) -> PyResult<Bound<'py, PyDict>> {
    let size = Batch::new(&problems.batch_shape, 1).size;
    let (station, users) =
        (per_problem(&station_position, size)?, per_problem(&user_position, size)?);
    let power = power.as_ref().map(|given| per_problem(given, size)).transpose()?;
    let precoder = precoder.as_ref().map(|given| per_problem(given, size)).transpose()?;
    solutions(py, &problems, |index, problem, monitor| {
        let (station, users) = (station(index), users(index));
        let mended = untangle.then(|| arrays::untangle(problem, station, users)).transpose()?;
        let (station, users) =
            mended.as_ref().map_or((station, users), |all| all.split_at(station.len()));
        match (&power, &precoder) {
            (Some(power), _) => arrays::evaluate_power(problem, station, users, power(index)),
            (_, Some(precoder)) => {
                arrays::evaluate_precoder(problem, station, users, precoder(index))
            }
            _ => arrays::fit(problem, station, users, monitor),
        }
    })
}

/// The objective of each row of `throughput`.
#[pyfunction]
pub(crate) fn array_objective<'py>(
    py: Python<'py>,
    name: &str,
    throughput: PyReadonlyArray2<'py, f64>,
    weight: PyReadonlyArray2<'py, f64>,
    energy: PyReadonlyArray1<'py, f64>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let (objective, energy) = (objective_named(name)?, slice(&energy)?);
    let (throughput, weight) =
        (per_problem(&throughput, energy.len())?, per_problem(&weight, energy.len())?);
    let value = |i: usize| objective.value(throughput(i), weight(i), energy[i]);
    Ok(PyArray1::from_iter(py, (0..energy.len()).map(value)))
}
