//! A batch of the paper's problems, as the Python package hands it over.

use std::cell::Cell;
use std::time::{Duration, Instant};

use movant_core::{Axis, Complex64 as C, Error, Objective, Problem, Shape, Solver, System, User};
use numpy::{PyReadonlyArray1, PyReadonlyArray4};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::batch::Batch;
use crate::convert::{Channels, require};
use crate::parameters::{Parameters, Setter, Table};

const PER_PROBLEM: &[Setter<System>] = &[
    ("block_duration", |system, value| system.block_duration = value),
    ("noise_power", |system, value| system.noise_power = value),
];
const PER_USER: &[Setter<User>] = &[
    ("min_throughput", |user, value| user.min_throughput = value),
    ("max_power", |user, value| user.max_power = value),
    ("power_efficiency", |user, value| user.power_efficiency = value),
    ("circuit_energy", |user, value| user.circuit_energy = value),
    ("weight", |user, value| user.weight = value),
];
pub(crate) const PER_AXIS: &[Setter<Axis>] = &[
    ("region", |axis, value| axis.region = value),
    ("start", |axis, value| axis.start = value),
    ("speed", |axis, value| axis.speed = value),
    ("move_energy", |axis, value| axis.move_energy = value),
    ("step", |axis, value| axis.step = value),
];

/// The dictionary that `_native.pyi` describes as `_Problems`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Arguments<'py> {
    response: PyReadonlyArray4<'py, C>,
    direction: PyReadonlyArray4<'py, f64>,
    wavelength: f64,
    channel_rows: Option<PyReadonlyArray1<'py, usize>>,
    system: Parameters<'py>,
    objective: PyBackedStr,
    batch_shape: Vec<usize>,
    position_shape: Vec<usize>,
    threads: usize,
}

pub(crate) struct Problems<'a> {
    pub batch: Batch<'a>,
    pub shape: Shape,
    pub position_shape: &'a [usize],
    channels: Channels<'a>,
    objective: Objective,
    per_problem: Table<'a, System>,
    per_user: Table<'a, User>,
    per_axis: Table<'a, Axis>,
    shared: bool,
}

/// What a thread keeps from one problem to the next.
pub(crate) struct Worker {
    solver: Option<Box<Solver>>,
    system: Option<System>,
    began: Instant,
}

thread_local! {
    /// The solver of this thread's last call, if that was quick. A simulator's next call then finds
    /// its memory allocated, and so short a call cannot have taken much.
    static SPARE: Cell<Option<Box<Solver>>> = const { Cell::new(None) };
}
const QUICK: Duration = Duration::from_millis(5);

impl Default for Worker {
    fn default() -> Self {
        let solver = SPARE.try_with(Cell::take).unwrap_or(None);
        Self { solver, system: None, began: Instant::now() }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if self.began.elapsed() < QUICK && !std::thread::panicking() {
            _ = SPARE.try_with(|spare| spare.set(self.solver.take()));
        }
    }
}

impl Arguments<'_> {
    pub fn problems(&self) -> PyResult<Problems<'_>> {
        let batch = Batch::new(&self.batch_shape, self.threads);
        let channels = Channels::new(&self.response, &self.direction, self.wavelength)?
            .spread(batch.size, self.channel_rows.as_ref())?;
        let (Shape { users, axes, .. }, position_shape) =
            (channels.shape, &self.position_shape[..]);
        let fits = position_shape == [users, axes] || (position_shape == [users] && axes == 1);
        require(fits, "the position shape does not match the channel")?;
        let named = Objective::NAMES.iter().find(|(name, _)| *name == &*self.objective);
        let unknown = || PyValueError::new_err(format!("unknown objective {:?}", &*self.objective));
        self.system.require_count(PER_PROBLEM.len() + PER_USER.len() + PER_AXIS.len())?;
        let per_problem = self.system.table(PER_PROBLEM, batch.size, 1)?;
        let per_user = self.system.table(PER_USER, batch.size, users)?;
        let per_axis = self.system.table(PER_AXIS, batch.size, users * axes)?;
        Ok(Problems {
            batch,
            shape: channels.shape,
            position_shape,
            channels,
            objective: named.ok_or_else(unknown)?.1,
            shared: per_problem.is_shared() && per_user.is_shared() && per_axis.is_shared(),
            per_problem,
            per_user,
            per_axis,
        })
    }
}

impl Problems<'_> {
    /// Problem number `index`, and a solver for it.
    pub fn get<'w>(
        &'w self,
        index: usize,
        worker: &'w mut Worker,
    ) -> Result<(&'w mut Solver, Problem<'w>), Error> {
        let (stale, Shape { users, axes, .. }) =
            (worker.system.is_none() || !self.shared, self.shape);
        let system = worker.system.get_or_insert_with(|| System::table_one(users));
        if stale {
            self.per_problem.fill(index, 0, system);
            for (k, user) in system.users.iter_mut().enumerate() {
                self.per_user.fill(index, k, user);
                for (d, axis) in user.axes.iter_mut().enumerate().take(axes) {
                    self.per_axis.fill(index, k * axes + d, axis);
                }
            }
        }
        let solver = worker.solver.get_or_insert_default();
        Ok((solver, Problem::new(self.channels.get(index)?, system, self.objective)?))
    }
}
