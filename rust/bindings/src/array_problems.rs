//! A batch of array problems, from what Python has checked and broadcast.

use movant_core::arrays::{
    Array, Beamformer, Demand, Direction, Link, Objective, Problem, Propagation, Transmitter,
};
use movant_core::{Axis, Error};
use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::batch::Batch;
use crate::convert::{ChannelRows, require};
use crate::parameters::{Parameters, Setter, Table};
use crate::problems::PER_AXIS;
use crate::propagation::{Channels, GivenChannels};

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
    pub position_shape: Vec<usize>,
    movable: bool,
    pub stepped: bool,
}

/// The dictionary that `_native.pyi` describes as `_ArrayProblems`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Arguments<'py> {
    channel: GivenChannels<'py>,
    wavelength: f64,
    /// How many of the channel's rows each problem has.
    pub members: usize,
    channel_rows: Option<PyReadonlyArray1<'py, usize>>,
    pub station: End<'py>,
    pub users: End<'py>,
    link: Parameters<'py>,
    pub uplink: bool,
    beamformer: PyBackedStr,
    objective: PyBackedStr,
    pub batch_shape: Vec<usize>,
    pub threads: usize,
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

/// Any problem of a batch, on demand.
pub(crate) struct Problems<'a> {
    pub batch: Batch<'a>,
    pub channels: Channels<'a>,
    pub wavelength: f64,
    /// K, N and M.
    pub sizes: [usize; 3],
    pub rows: ChannelRows<'a>,
    ends: [Arrays<'a>; 2],
    objective: Objective,
    blank: Link,
    per_link: Table<'a, Link>,
    per_transmitter: Table<'a, Transmitter>,
    per_user: Table<'a, Demand>,
}

impl<'a> Problems<'a> {
    pub fn new(given: &'a Arguments) -> PyResult<Self> {
        let batch = Batch::new(&given.batch_shape, given.threads);
        let (&[chains, .., axes], &[users, user_antennas, _]) =
            (&given.station.position_shape[..], &given.users.position_shape[..])
        else {
            return Err(PyValueError::new_err("positions must be (N, D) and (K, M, D)"));
        };
        require(users > 0 && given.members > 0, "a problem needs users, and a channel")?;
        let channels = Channels::new(&given.channel, [users, user_antennas, axes])?;
        let direction = if given.uplink { Direction::Uplink } else { Direction::Downlink };
        let mut blank = Link::new(direction, users, 1.0, 1.0);
        blank.beamformer = match &*given.beamformer {
            "optimal" => Beamformer::Optimal,
            "zf" => Beamformer::ZeroForcing,
            "mr" => Beamformer::MaximumRatio,
            _ => return Err(PyValueError::new_err("unknown beamformer")),
        };
        given.link.require_count(PER_LINK.len() + PER_TRANSMITTER.len() + PER_USER.len())?;
        Ok(Self {
            wavelength: given.wavelength,
            sizes: [users, chains, user_antennas],
            rows: ChannelRows::new(
                channels.count / given.members,
                batch.size,
                given.channel_rows.as_ref(),
            )?,
            channels,
            ends: [
                Arrays::new(&given.station, batch.size)?,
                Arrays::new(&given.users, batch.size)?,
            ],
            objective: objective_named(&given.objective)?,
            per_link: given.link.table(PER_LINK, batch.size, 1)?,
            per_transmitter: given.link.table(
                PER_TRANSMITTER,
                batch.size,
                blank.transmitters.len(),
            )?,
            per_user: given.link.table(PER_USER, batch.size, users)?,
            blank,
            batch,
        })
    }

    /// Runs `work` on problem `index`.
    pub fn with<T>(
        &self,
        index: usize,
        work: impl FnOnce(&Problem) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.over(self.channels.get(self.rows.of(index), self.wavelength)?, index, work)
    }

    /// Likewise, with a `channel` of the caller's.
    pub fn over<T>(
        &self,
        channel: Propagation,
        index: usize,
        work: impl FnOnce(&Problem) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut link = self.blank.clone();
        self.per_link.fill(index, 0, &mut link);
        for (k, transmitter) in link.transmitters.iter_mut().enumerate() {
            self.per_transmitter.fill(index, k, transmitter);
        }
        for (k, demand) in link.demands.iter_mut().enumerate() {
            self.per_user.fill(index, k, demand);
        }
        let [station, users] = self.ends.each_ref().map(|end| end.get(index));
        work(&Problem::over(channel, &link, &station, &users, self.objective)?)
    }
}

pub(crate) fn objective_named(name: &str) -> PyResult<Objective> {
    let named = Objective::NAMES.iter().find(|each| each.0 == name);
    named.map(|each| each.1).ok_or_else(|| PyValueError::new_err("unknown objective"))
}
