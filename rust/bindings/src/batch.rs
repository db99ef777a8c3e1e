//! A batch of problems, as the Python package lays it out.

use movant_core::{
    Complex64 as C, Error, Monitor, Objective, Problem, Shape, Solver, System, run_batch,
};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray4, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{Channels, require, row, slice, value_error};
use crate::signals::Signals;

/// Response, direction, wavelength, channel rows, parameter table, objective, batch shape, position
/// shape and threads.
#[derive(FromPyObject)]
pub(crate) struct Arguments<'py>(
    PyReadonlyArray4<'py, C>,
    PyReadonlyArray4<'py, f64>,
    f64,
    Option<PyReadonlyArray1<'py, usize>>,
    PyReadonlyArray2<'py, f64>,
    PyBackedStr,
    Vec<usize>,
    Vec<usize>,
    usize,
);

pub(crate) struct Batch<'a> {
    pub size: usize,
    pub shape: Shape,
    pub batch_shape: &'a [usize],
    pub position_shape: &'a [usize],
    pub progress: Option<&'a Py<PyAny>>,
    channels: Channels<'a>,
    table: &'a [f64],
    width: usize,
    objective: Objective,
    threads: usize,
}

impl Arguments<'_> {
    pub fn batch(&self) -> PyResult<Batch<'_>> {
        let Self(
            response,
            direction,
            wavelength,
            rows,
            table,
            objective,
            batch_shape,
            position_shape,
            threads,
        ) = self;
        let size = batch_shape.iter().fold(1usize, |size, length| size.saturating_mul(*length));
        let channels =
            Channels::new(response, direction, *wavelength)?.spread(size, rows.as_ref())?;
        let Shape { users, axes, .. } = channels.shape;
        let width = 2 + 5 * users + 5 * users * axes;
        require(
            [[1, width], [size, width]].iter().any(|fit| fit == table.shape()),
            "the table does not match the batch",
        )?;
        let positions =
            position_shape[..] == [users, axes] || (position_shape[..] == [users] && axes == 1);
        require(positions, "the position shape does not match the channel")?;
        let objective = match &**objective {
            "efficiency" => Objective::Efficiency,
            "throughput" => Objective::Throughput,
            "sinr" => Objective::Sinr,
            other => return Err(PyValueError::new_err(format!("unknown objective {other:?}"))),
        };
        let (table, shape, threads) = (slice(table)?, channels.shape, (*threads).max(1));
        Ok(Batch {
            size,
            shape,
            batch_shape,
            position_shape,
            progress: None,
            channels,
            table,
            width,
            objective,
            threads,
        })
    }
}

/// One problem of a batch, and the means to solve it.
pub(crate) struct Task<'a> {
    pub index: usize,
    pub problem: &'a Problem<'a>,
    pub system: &'a System,
    pub monitor: &'a dyn Monitor,
}

impl Batch<'_> {
    /// How many problems a thread takes at a time: at most `most`, and few enough to share evenly.
    pub fn chunk(&self, most: usize) -> usize {
        (self.size / self.threads.saturating_mul(64)).clamp(1, most)
    }

    /// Runs `work` on every problem, without the GIL. `outputs` has an item for each `chunk` of them.
    pub fn run<Output: Send>(
        &self,
        py: Python,
        chunk: usize,
        outputs: impl ExactSizeIterator<Item = Output> + Send,
        work: impl Fn(&mut Solver, Task, &mut Output) -> Result<(), Error> + Sync,
    ) -> PyResult<()> {
        py.detach(|| {
            let signals = Signals::new(self.progress);
            let outcome = run_batch(
                outputs.enumerate(),
                self.threads,
                &signals,
                |solver, (job, mut output), monitor| {
                    let mut system = System::table_one(self.shape.users);
                    for index in job * chunk..self.size.min((job + 1) * chunk) {
                        if index == job * chunk || self.table.len() > self.width {
                            self.read_system(index, &mut system);
                        }
                        let problem =
                            Problem::new(self.channels.get(index)?, &system, self.objective)?;
                        work(
                            solver,
                            Task { index, problem: &problem, system: &system, monitor },
                            &mut output,
                        )?;
                    }
                    Ok(())
                },
            );
            signals.finish()?;
            outcome.map_err(value_error)
        })
    }

    /// The columns are in the order of `RULES` in `movant.model.system`.
    fn read_system(&self, index: usize, system: &mut System) {
        let Shape { users, axes, .. } = self.shape;
        let values =
            row(self.table, if self.table.len() == self.width { 0 } else { index }, self.width);
        (system.block_duration, system.noise_power) = (values[0], values[1]);
        let (per_user, per_axis) = values[2..].split_at(5 * users);
        for (k, user) in system.users.iter_mut().enumerate() {
            [
                user.min_throughput,
                user.max_power,
                user.power_efficiency,
                user.circuit_energy,
                user.weight,
            ] = std::array::from_fn(|field| per_user[field * users + k]);
            for (d, axis) in user.axes.iter_mut().enumerate().take(axes) {
                [axis.region, axis.start, axis.speed, axis.move_energy, axis.step] =
                    std::array::from_fn(|field| per_axis[(field * users + k) * axes + d]);
            }
        }
    }
}
