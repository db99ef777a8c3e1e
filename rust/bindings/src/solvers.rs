//! The solvers, over batches.

use std::time::Duration;

use movant_core::{Complex64 as C, GlobalOptions};
use numpy::{Element, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::{Array, allocate, require, row, slice};
use crate::batch::{Arguments, Batch};
use crate::columns::solve_all;

type Columns<'py> = PyResult<Bound<'py, PyTuple>>;

/// How many quick problems a thread takes at a time, so that it seldom waits for the queue. Large
/// ones go singly, since Ctrl-C is looked for between chunks.
fn quick(batch: &Batch) -> usize {
    let entries =
        batch.shape.users * batch.shape.antennas * batch.shape.paths.max(batch.shape.users);
    (65_536 / entries).clamp(1, 64)
}

/// An argument with one row a problem, as a function from the problem's index to its row.
fn per_problem<'a, T: Element + Sync>(
    array: &'a PyReadonlyArray2<T>,
    batch: &Batch,
) -> PyResult<impl Fn(usize) -> &'a [T] + use<'a, T>> {
    require(array.shape()[0] == batch.size, "an argument does not match the batch")?;
    let (flat, width) = (slice(array)?, array.shape()[1]);
    Ok(move |index| row(flat, index, width))
}

#[pyfunction]
pub(crate) fn native<'py>(py: Python<'py>, batch: Arguments<'py>, effort: f64) -> Columns<'py> {
    solve_all(py, &batch.batch()?, 4, |solver, task| {
        solver.native(task.problem, effort, task.monitor)
    })
}

#[pyfunction]
pub(crate) fn exhaustive<'py>(
    py: Python<'py>,
    batch: Arguments<'py>,
    resolution: f64,
) -> Columns<'py> {
    let batch = batch.batch()?;
    solve_all(py, &batch, quick(&batch), |solver, task| {
        solver.exhaustive(task.problem, resolution, task.monitor)
    })
}

#[pyfunction]
pub(crate) fn branch_and_bound<'py>(
    py: Python<'py>,
    batch: Arguments<'py>,
    gap: f64,
    time_limit: Option<f64>,
    seeded: bool,
    progress: Option<Py<PyAny>>,
) -> Columns<'py> {
    let mut batch = batch.batch()?;
    batch.progress = progress.as_ref();
    let time_limit = time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let options = GlobalOptions { gap, time_limit, seeded };
    solve_all(py, &batch, 1, |solver, task| {
        solver.branch_and_bound(task.problem, &options, task.monitor)
    })
}

#[pyfunction]
pub(crate) fn fit_power<'py>(
    py: Python<'py>,
    batch: Arguments<'py>,
    position: PyReadonlyArray2<'py, f64>,
) -> Columns<'py> {
    let batch = batch.batch()?;
    let position = per_problem(&position, &batch)?;
    solve_all(py, &batch, quick(&batch), |solver, task| {
        solver.fit_power(task.problem, position(task.index), task.monitor)
    })
}

#[pyfunction]
pub(crate) fn evaluate<'py>(
    py: Python<'py>,
    batch: Arguments<'py>,
    position: PyReadonlyArray2<'py, f64>,
    power: PyReadonlyArray2<'py, f64>,
    combiner: Option<PyReadonlyArray2<'py, C>>,
) -> Columns<'py> {
    let batch = batch.batch()?;
    let (position, power) = (per_problem(&position, &batch)?, per_problem(&power, &batch)?);
    let combiner = combiner.as_ref().map(|given| per_problem(given, &batch)).transpose()?;
    solve_all(py, &batch, quick(&batch), |solver, task| {
        let combiner = combiner.as_ref().map(|given| given(task.index));
        solver.evaluate(task.problem, position(task.index), power(task.index), combiner)
    })
}

#[pyfunction]
pub(crate) fn upper_bound<'py>(
    py: Python<'py>,
    batch: Arguments<'py>,
) -> PyResult<Array<'py, f64>> {
    let batch = batch.batch()?;
    let bounds = allocate(py, &[batch.size])?;
    batch.run(py, 1, bounds.readwrite().as_slice_mut()?.iter_mut(), |solver, task, bound| {
        **bound = solver.upper_bound(task.problem, task.monitor);
        Ok(())
    })?;
    Ok(bounds)
}

#[pyfunction]
pub(crate) fn solo_positions<'py>(
    py: Python<'py>,
    batch: Arguments<'py>,
) -> PyResult<Array<'py, f64>> {
    let batch = batch.batch()?;
    let width = batch.shape.users * batch.shape.axes;
    let positions = allocate(py, &[batch.size, width])?;
    batch.run(
        py,
        1,
        positions.readwrite().as_slice_mut()?.chunks_exact_mut(width),
        |solver, task, position| {
            position.copy_from_slice(solver.solo_positions(task.problem, task.monitor));
            Ok(())
        },
    )?;
    Ok(positions)
}
