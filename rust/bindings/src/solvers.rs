//! The solvers of the paper's problem, over batches.

use movant_core::{
    Complex64 as C, Error, GlobalOptions, Monitor, Problem, Shape, Solution, Solver,
};
use numpy::{PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::columns::{Field, Read, solve_all};
use crate::convert::{Array, allocate, duration, per_problem};
use crate::problems::{Arguments, Problems, Worker};

type Fields<'py> = PyResult<Bound<'py, PyDict>>;

/// One problem of a batch.
struct Task<'a> {
    index: usize,
    problem: &'a Problem<'a>,
    monitor: &'a dyn Monitor,
}

/// The fields of Python's `Solution`, for every problem. A thread takes at most `most` at a time.
fn solutions<'py>(
    py: Python<'py>,
    problems: &Problems,
    most: usize,
    solve: impl for<'s> Fn(&'s mut Solver, Task) -> Result<&'s Solution, Error> + Sync,
) -> Fields<'py> {
    let Shape { users, antennas, .. } = problems.shape;
    let (each, positions, matrix) = (&[users], problems.position_shape, &[antennas, users]);
    let fields: [Field<Solution>; _] = [
        ("position", Read::Reals(positions, |solution| &solution.position)),
        ("move", Read::Reals(positions, |solution| &solution.displacement)),
        ("power", Read::Reals(each, |solution| &solution.power)),
        ("combiner", Read::Complexes(matrix, |solution| &solution.combiner)),
        ("sinr", Read::Reals(each, |solution| &solution.sinr)),
        ("throughput", Read::Reals(each, |solution| &solution.throughput)),
        ("energy", Read::Reals(each, |solution| &solution.energy)),
        ("efficiency", Read::Reals(each, |solution| &solution.efficiency)),
        ("objective", Read::Real(|solution| solution.objective)),
        ("upper_bound", Read::Real(|solution| solution.upper_bound)),
        ("feasible", Read::Flag(Solution::feasible)),
        ("status", Read::Name(10, |solution| solution.status.name())),
        ("reason", Read::Name(15, |solution| solution.reason.name())),
        ("iterations", Read::Count(|solution| solution.iterations as i64)),
    ];
    solve_all(py, &problems.batch, most, &fields, |worker: &mut Worker, index, monitor, deliver| {
        let (solver, problem) = problems.get(index, worker)?;
        solve(solver, Task { index, problem: &problem, monitor }).map(deliver)
    })
}

/// How many quick problems a thread takes at a time, so that it seldom waits for the queue. Large
/// ones go singly, since Ctrl-C is looked for between chunks.
fn quick(problems: &Problems) -> usize {
    let Shape { users, paths, antennas, .. } = problems.shape;
    (65_536 / (users * antennas * paths.max(users))).clamp(1, 64)
}

#[pyfunction]
pub(crate) fn native<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    effort: f64,
    time_limit: Option<f64>,
) -> Fields<'py> {
    solutions(py, &problems.problems()?, 4, |solver, task| {
        solver.native_within(task.problem, effort, duration(time_limit), task.monitor)
    })
}

#[pyfunction]
pub(crate) fn exhaustive<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    resolution: f64,
) -> Fields<'py> {
    let problems = problems.problems()?;
    solutions(py, &problems, quick(&problems), |solver, task| {
        solver.exhaustive(task.problem, resolution, task.monitor)
    })
}

#[pyfunction]
pub(crate) fn branch_and_bound<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    gap: f64,
    time_limit: Option<f64>,
    seeded: bool,
    progress: Option<Py<PyAny>>,
) -> Fields<'py> {
    let mut problems = problems.problems()?;
    problems.batch.progress = progress.as_ref();
    let options = GlobalOptions { gap, time_limit: duration(time_limit), seeded };
    solutions(py, &problems, 1, |solver, task| {
        solver.branch_and_bound(task.problem, &options, task.monitor)
    })
}

#[pyfunction]
pub(crate) fn fit_power<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    position: PyReadonlyArray2<'py, f64>,
) -> Fields<'py> {
    let problems = problems.problems()?;
    let position = per_problem(&position, problems.batch.size)?;
    solutions(py, &problems, quick(&problems), |solver, task| {
        solver.fit_power(task.problem, position(task.index), task.monitor)
    })
}

#[pyfunction]
pub(crate) fn evaluate<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
    position: PyReadonlyArray2<'py, f64>,
    power: PyReadonlyArray2<'py, f64>,
    combiner: Option<PyReadonlyArray2<'py, C>>,
) -> Fields<'py> {
    let problems = problems.problems()?;
    let size = problems.batch.size;
    let (position, power) = (per_problem(&position, size)?, per_problem(&power, size)?);
    let combiner = combiner.as_ref().map(|given| per_problem(given, size)).transpose()?;
    solutions(py, &problems, quick(&problems), |solver, task| {
        let combiner = combiner.as_ref().map(|given| given(task.index));
        solver.evaluate(task.problem, position(task.index), power(task.index), combiner)
    })
}

/// An array with a row of `width` numbers for each problem, which `fill` writes.
fn rows<'py>(
    py: Python<'py>,
    problems: &Problems,
    width: usize,
    fill: impl Fn(&mut Solver, Task, &mut [f64]) + Sync,
) -> PyResult<Array<'py, f64>> {
    let array = allocate(py, &[problems.batch.size, width])?;
    let mut view = array.readwrite();
    problems.batch.run(
        py,
        1,
        view.as_slice_mut()?.chunks_exact_mut(width),
        |worker, index, monitor, row| {
            let (solver, problem) = problems.get(index, worker)?;
            fill(solver, Task { index, problem: &problem, monitor }, row);
            Ok(())
        },
    )?;
    Ok(array)
}

#[pyfunction]
pub(crate) fn upper_bound<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
) -> PyResult<Array<'py, f64>> {
    rows(py, &problems.problems()?, 1, |solver, task, row| {
        row[0] = solver.upper_bound(task.problem, task.monitor)
    })
}

#[pyfunction]
pub(crate) fn solo_positions<'py>(
    py: Python<'py>,
    problems: Arguments<'py>,
) -> PyResult<Array<'py, f64>> {
    let problems = problems.problems()?;
    rows(py, &problems, problems.shape.users * problems.shape.axes, |solver, task, row| {
        row.copy_from_slice(solver.solo_positions(task.problem, task.monitor));
    })
}
