//! Gathers a batch's solutions into one array for each field.

use movant_core::{Complex64 as C, Error, Shape, Solution, Solver, Status, System};
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::{Array, allocate};
use crate::batch::{Batch, Task};

/// Position, move, power, sinr, throughput, energy, efficiency, objective and upper bound.
const REALS: usize = 9;

/// The rows that are still to be written.
struct Rows<'a> {
    reals: [&'a mut [f64]; REALS],
    combiner: &'a mut [C],
    status: &'a mut [u8],
    iterations: &'a mut [i64],
}

fn take_front<'a, T>(rest: &mut &'a mut [T], length: usize) -> &'a mut [T] {
    let (front, back) = std::mem::take(rest).split_at_mut(length);
    *rest = back;
    front
}

impl Rows<'_> {
    fn take(&mut self, count: usize, shape: Shape) -> Self {
        let (users, coordinates) = (shape.users, shape.users * shape.axes);
        let widths = [coordinates, coordinates, users, users, users, users, users, 1, 1];
        Self {
            reals: std::array::from_fn(|i| take_front(&mut self.reals[i], count * widths[i])),
            combiner: take_front(&mut self.combiner, count * shape.antennas * users),
            status: take_front(&mut self.status, count),
            iterations: take_front(&mut self.iterations, count),
        }
    }

    fn write(self, solution: &Solution, system: &System, axes: usize) {
        let [position, shift, power, sinr, throughput, energy, efficiency, objective, bound] =
            self.reals;
        for (i, moved) in moves(solution, system, axes).enumerate() {
            (position[i], shift[i]) = (solution.position[i], moved);
        }
        for k in 0..power.len() {
            (power[k], sinr[k], throughput[k]) =
                (solution.power[k], solution.sinr[k], solution.throughput[k]);
            (energy[k], efficiency[k]) = (solution.energy[k], solution.efficiency[k]);
        }
        self.combiner.copy_from_slice(&solution.combiner);
        (objective[0], bound[0]) = (solution.objective, solution.upper_bound);
        self.iterations[0] = solution.iterations as i64;
        self.status[0] = status_code(solution.status);
    }
}

/// An index into `_STATUSES` in `movant.solvers.engine`.
fn status_code(status: Status) -> u8 {
    match status {
        Status::Optimal => 0,
        Status::Converged => 1,
        Status::Limit => 2,
        Status::Infeasible => 3,
        Status::NotFound => 4,
    }
}

fn moves<'a>(
    solution: &'a Solution,
    system: &'a System,
    axes: usize,
) -> impl Iterator<Item = f64> + 'a {
    let motors = system.users.iter().flat_map(move |user| &user.axes[..axes]);
    solution.position.iter().zip(motors).map(|(position, axis)| position - axis.start)
}

fn column<'py, T: Element>(
    py: Python<'py>,
    batch: &Batch,
    core: &[usize],
) -> PyResult<Array<'py, T>> {
    allocate(py, &[batch.batch_shape, core].concat())
}

fn copied<'py, T: Element>(
    py: Python<'py>,
    values: &[T],
    shape: &[usize],
) -> PyResult<Bound<'py, PyAny>> {
    let flat = PyArray1::from_slice(py, values);
    Ok(if shape.len() == 1 { flat.into_any() } else { flat.reshape(shape)?.into_any() })
}

/// An unbatched problem, whose per-problem fields are scalars. Simulators call this in their inner
/// loop, so it skips the columns' bookkeeping.
fn solve_one<'py>(
    py: Python<'py>,
    batch: &Batch,
    solve: impl for<'s> Fn(&'s mut Solver, &Task) -> Result<&'s Solution, Error> + Sync,
) -> PyResult<Bound<'py, PyTuple>> {
    let (mut result, Shape { users, antennas, axes, .. }) =
        ((Solution::default(), Vec::new()), batch.shape);
    batch.run(py, 1, std::iter::once(&mut result), |solver, task, result| {
        let solution = solve(solver, &task)?;
        **result = (solution.clone(), moves(solution, task.system, axes).collect());
        Ok(())
    })?;
    let (solution, moves) = result;
    let fields = [
        copied(py, &solution.position, batch.position_shape)?,
        copied(py, &moves, batch.position_shape)?,
        copied(py, &solution.power, &[users])?,
        copied(py, &solution.combiner, &[antennas, users])?,
        copied(py, &solution.sinr, &[users])?,
        copied(py, &solution.throughput, &[users])?,
        copied(py, &solution.energy, &[users])?,
        copied(py, &solution.efficiency, &[users])?,
        solution.objective.into_bound_py_any(py)?,
        solution.upper_bound.into_bound_py_any(py)?,
        status_code(solution.status).into_bound_py_any(py)?,
        solution.iterations.into_bound_py_any(py)?,
    ];
    PyTuple::new(py, fields)
}

/// Solves every problem, a thread taking at most `most` at a time.
pub(crate) fn solve_all<'py>(
    py: Python<'py>,
    batch: &Batch,
    most: usize,
    solve: impl for<'s> Fn(&'s mut Solver, &Task) -> Result<&'s Solution, Error> + Sync,
) -> PyResult<Bound<'py, PyTuple>> {
    if batch.batch_shape.is_empty() {
        return solve_one(py, batch, solve);
    }
    let (shape, users, places) = (batch.shape, &[batch.shape.users][..], batch.position_shape);
    let cores = [places, places, users, users, users, users, users, &[], &[]];
    let reals =
        cores.iter().map(|core| column::<f64>(py, batch, core)).collect::<PyResult<Vec<_>>>()?;
    let combiner = column::<C>(py, batch, &[shape.antennas, shape.users])?;
    let (status, iterations) = (column::<u8>(py, batch, &[])?, column::<i64>(py, batch, &[])?);

    let mut real_views: [_; REALS] = std::array::from_fn(|i| reals[i].readwrite());
    let mut views = (combiner.readwrite(), status.readwrite(), iterations.readwrite());
    let mut rest = Rows {
        reals: real_views.each_mut().map(|view| view.as_slice_mut().unwrap_or_default()),
        combiner: views.0.as_slice_mut()?,
        status: views.1.as_slice_mut()?,
        iterations: views.2.as_slice_mut()?,
    };
    let chunk = batch.chunk(most);
    let chunks =
        (0..batch.size).step_by(chunk).map(|first| rest.take(chunk.min(batch.size - first), shape));
    batch.run(py, chunk, chunks, |solver, task, rows| {
        rows.take(1, shape).write(solve(solver, &task)?, task.system, shape.axes);
        Ok(())
    })?;

    let mut fields: Vec<_> = reals.into_iter().map(Bound::into_any).collect();
    fields.insert(3, combiner.into_any());
    fields.extend([status.into_any(), iterations.into_any()]);
    PyTuple::new(py, fields)
}
