//! Gathers a batch's solutions into one array for each field.

use movant_core::{Complex64 as C, Error, Shape, Solution, Solver, Status, System};
use numpy::{Element, PyArrayMethods};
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
        let starts = system.users.iter().flat_map(|user| &user.axes[..axes]);
        for (i, axis) in starts.enumerate() {
            (position[i], shift[i]) = (solution.position[i], solution.position[i] - axis.start);
        }
        for k in 0..power.len() {
            (power[k], sinr[k], throughput[k]) =
                (solution.power[k], solution.sinr[k], solution.throughput[k]);
            (energy[k], efficiency[k]) = (solution.energy[k], solution.efficiency[k]);
        }
        self.combiner.copy_from_slice(&solution.combiner);
        (objective[0], bound[0]) = (solution.objective, solution.upper_bound);
        self.iterations[0] = solution.iterations as i64;
        self.status[0] = match solution.status {
            Status::Optimal => 0,
            Status::Converged => 1,
            Status::Limit => 2,
            Status::Infeasible => 3,
            Status::NotFound => 4,
        };
    }
}

fn column<'py, T: Element>(
    py: Python<'py>,
    batch: &Batch,
    core: &[usize],
) -> PyResult<Array<'py, T>> {
    allocate(py, &[batch.batch_shape, core].concat())
}

/// A per-problem column: the array, or its one value if there is no batch.
fn scalars<'py, T>(
    array: &Array<'py, T>,
    values: &[T],
    batch: &Batch,
) -> PyResult<Bound<'py, PyAny>>
where
    T: Element + Copy + IntoPyObject<'py>,
{
    if batch.batch_shape.is_empty() {
        values[0].into_bound_py_any(array.py())
    } else {
        Ok(array.clone().into_any())
    }
}

/// Solves every problem, a thread taking at most `most` at a time.
pub(crate) fn solve_all<'py>(
    py: Python<'py>,
    batch: &Batch,
    most: usize,
    solve: impl for<'s> Fn(&'s mut Solver, &Task) -> Result<&'s Solution, Error> + Sync,
) -> PyResult<Bound<'py, PyTuple>> {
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

    let mut fields: Vec<_> = reals[..7].iter().map(|array| array.clone().into_any()).collect();
    fields.insert(3, combiner.clone().into_any());
    for i in 7..REALS {
        fields.push(scalars(&reals[i], real_views[i].as_slice()?, batch)?);
    }
    fields.push(scalars(&status, views.1.as_slice()?, batch)?);
    fields.push(scalars(&iterations, views.2.as_slice()?, batch)?);
    PyTuple::new(py, fields)
}
