//! The solver for movable arrays, over batches.

use movant_core::arrays::{
    self, Array, Demand, Direction, Link, Objective, Paths, Problem, Solution, Transmitter,
};
use movant_core::{Axis, Complex64 as C, Error, Monitor};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::PyDict;

use crate::batch::Batch;
use crate::columns::{Field, Read, solve_all};
use crate::convert::{ChannelRows, duration, per_problem, require, row, slice};
use crate::parameters::{Parameters, Setter, Table};
use crate::problems::PER_AXIS;

const PER_LINK: &[Setter<Link>] = &[
    ("block_duration", |link, value| link.block_duration = value),
    ("noise_power", |link, value| link.noise_power = value),
    ("circuit_energy", |link, value| link.circuit_energy = value),
];
const PER_TRANSMITTER: &[Setter<Transmitter>] = &[
    ("max_power", |transmitter, value| transmitter.max_power = value),
    ("power_efficiency", |transmitter, value| transmitter.power_efficiency = value),
];
const PER_USER: &[Setter<Demand>] = &[
    ("min_throughput", |demand, value| demand.min_throughput = value),
    ("weight", |demand, value| demand.weight = value),
];
const PER_ARRAY: &[Setter<Array>] = &[
    ("spacing", |array, value| array.spacing = value),
    ("clearance", |array, value| array.clearance = (!value.is_nan()).then_some(value)),
];

/// The dictionary that `_native.pyi` describes as `_End`: the station, or all the users.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct End<'py> {
    parameters: Parameters<'py>,
    position_shape: Vec<usize>,
    movable: bool,
    stepped: bool,
}

/// The dictionary that `_native.pyi` describes as `_ArrayProblems`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Arguments<'py> {
    coefficient: PyReadonlyArray2<'py, C>,
    station_direction: PyReadonlyArray2<'py, f64>,
    user_direction: PyReadonlyArray2<'py, f64>,
    wavelength: f64,
    path_rows: Option<PyReadonlyArray1<'py, usize>>,
    station: End<'py>,
    users: End<'py>,
    link: Parameters<'py>,
    uplink: bool,
    objective: PyBackedStr,
    batch_shape: Vec<usize>,
    threads: usize,
}

/// One end's arrays, for any problem of the batch.
pub(crate) struct Arrays<'a> {
    count: usize,
    pub axes: usize,
    motors: usize,
    movable: bool,
    per_array: Table<'a, Array>,
    per_axis: Table<'a, Axis>,
}

impl<'a> Arrays<'a> {
    pub fn new(end: &'a End, problems: usize) -> PyResult<Self> {
        let [ref owners @ .., elements, axes] = end.position_shape[..] else {
            return Err(PyValueError::new_err("positions must end in (elements, axes)"));
        };
        end.parameters.require_count(PER_ARRAY.len() + PER_AXIS.len())?;
        let (count, motors) = (owners.iter().product(), elements * axes);
        Ok(Self {
            count,
            axes,
            motors,
            movable: end.movable,
            per_array: end.parameters.table(PER_ARRAY, problems, count)?,
            per_axis: end.parameters.table(PER_AXIS, problems, count * motors)?,
        })
    }

    pub fn get(&self, problem: usize) -> Vec<Array> {
        let array = |number: usize| {
            let mut array = Array::movable(vec![Axis::default(); self.motors], 0.0);
            array.movable = self.movable;
            self.per_array.fill(problem, number, &mut array);
            for (index, axis) in array.axes.iter_mut().enumerate() {
                self.per_axis.fill(problem, number * self.motors + index, axis);
            }
            array
        };
        (0..self.count).map(array).collect()
    }
}

/// The fields of Python's `ArraySolution`, for every problem.
fn solutions<'py>(
    py: Python<'py>,
    given: &Arguments,
    solve: impl Fn(usize, &Problem, &dyn Monitor) -> Result<Solution, Error> + Sync,
) -> PyResult<Bound<'py, PyDict>> {
    let batch = Batch::new(&given.batch_shape, given.threads);
    let (&[antennas, _], &[users, user_antennas, _]) =
        (&given.station.position_shape[..], &given.users.position_shape[..])
    else {
        return Err(PyValueError::new_err("positions must be (N, D) and (K, M, D)"));
    };
    require(users > 0, "a problem needs users")?;
    let (channels, width) = (given.coefficient.shape()[0], given.coefficient.shape()[1]);
    let rows = ChannelRows::new(channels, batch.size, given.path_rows.as_ref())?;
    let (coefficient, wavelength) = (slice(&given.coefficient)?, given.wavelength);
    let directions = [
        per_problem(&given.station_direction, channels)?,
        per_problem(&given.user_direction, channels)?,
    ];
    let ends = [Arrays::new(&given.station, batch.size)?, Arrays::new(&given.users, batch.size)?];
    let objective = objective_named(&given.objective)?;
    let blank = Link::new(
        if given.uplink { Direction::Uplink } else { Direction::Downlink },
        users,
        1.0,
        1.0,
    );
    given.link.require_count(PER_LINK.len() + PER_TRANSMITTER.len() + PER_USER.len())?;
    let per_link = given.link.table(PER_LINK, batch.size, 1)?;
    let per_transmitter =
        given.link.table(PER_TRANSMITTER, batch.size, blank.transmitters.len())?;
    let per_user = given.link.table(PER_USER, batch.size, users)?;

    let (each, combiner, precoder) =
        (&[users], &[antennas, users], &[users, antennas, user_antennas]);
    let (at_station, at_users) = (&given.station.position_shape, &given.users.position_shape);
    let mut fields: Vec<Field<Solution>> = vec![
        ("station_position", Read::Reals(at_station, |found| &found.station_position)),
        ("user_position", Read::Reals(at_users, |found| &found.user_position)),
        ("station_move", Read::Reals(at_station, |found| &found.station_move)),
        ("user_move", Read::Reals(at_users, |found| &found.user_move)),
        ("clearance", Read::Real(|found| found.clearance)),
        if given.uplink {
            ("combiner", Read::Complexes(combiner, |found| &found.combiner))
        } else {
            ("precoder", Read::Complexes(precoder, |found| &found.precoder))
        },
        ("power", Read::Reals(each, |found| &found.power)),
        ("throughput", Read::Reals(each, |found| &found.throughput)),
        ("airtime", Read::Real(|found| found.airtime)),
        ("energy", Read::Real(|found| found.energy)),
        ("objective", Read::Real(|found| found.objective)),
        ("feasible", Read::Flag(Solution::feasible)),
        ("status", Read::Name(10, |found| found.status.name())),
        ("reason", Read::Name(15, |found| found.reason.name())),
    ];
    if given.station.stepped {
        fields.push(("station_steps", Read::Counts(at_station, |found| &found.station_steps)));
    }
    if given.users.stepped {
        fields.push(("user_steps", Read::Counts(at_users, |found| &found.user_steps)));
    }
    solve_all(py, &batch, 1, &fields, |(): &mut (), index, monitor, deliver| {
        let channel = rows.of(index);
        let [at_station, at_user] = directions.each_ref().map(|of| of(channel));
        let paths =
            Paths::new(users, row(coefficient, channel, width), at_station, at_user, wavelength)?;
        let mut link = blank.clone();
        per_link.fill(index, 0, &mut link);
        link.transmitters
            .iter_mut()
            .enumerate()
            .for_each(|(k, each)| per_transmitter.fill(index, k, each));
        link.demands.iter_mut().enumerate().for_each(|(k, each)| per_user.fill(index, k, each));
        let [station, users] = ends.each_ref().map(|end| end.get(index));
        let problem = Problem::new(paths, &link, &station[0], &users, objective)?;
        solve(index, &problem, monitor).map(|solution| deliver(&solution))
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

fn objective_named(name: &str) -> PyResult<Objective> {
    let named = Objective::NAMES.iter().find(|each| each.0 == name);
    named.map(|each| each.1).ok_or_else(|| PyValueError::new_err("unknown objective"))
}
