//! The inputs, in SI units.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::AXES;
use super::objective::Objective;
use crate::error::{Error, require, require_length, require_not_negative, require_positive};

/// The sizes of a channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// K.
    pub users: usize,
    /// L. Users with fewer paths are padded with zero responses.
    pub paths: usize,
    /// N, at the base station.
    pub antennas: usize,
    /// D, the movement axes: 1 to 3.
    pub axes: usize,
}

/// The field-response channel, h_k(x) = G_kᴴ f_k(x), over borrowed arrays.
#[derive(Clone, Copy, Debug)]
pub struct Channel<'a> {
    pub(crate) shape: Shape,
    response: &'a [C],
    direction: &'a [f64],
    /// 2π / wavelength.
    pub(crate) wavenumber: f64,
}

impl<'a> Channel<'a> {
    /// `response` is G as \[K]\[L]\[N], `direction` holds direction cosines as \[K]\[L]\[D], and
    /// `wavelength` is in metres. A response that is not finite leaves every solver without a design.
    pub fn new(
        shape: Shape,
        response: &'a [C],
        direction: &'a [f64],
        wavelength: f64,
    ) -> Result<Self, Error> {
        let Shape { users, paths, antennas, axes } = shape;
        for (name, count) in [("users", users), ("paths", paths), ("antennas", antennas)] {
            require_positive(name, count as f64)?;
        }
        require("axes", axes as f64, (1..=AXES).contains(&axes), "1, 2 or 3")?;
        let rows = users.saturating_mul(paths);
        require_length("response", response.len(), rows.saturating_mul(antennas))?;
        require_length("direction", direction.len(), rows.saturating_mul(axes))?;
        let wavenumber = wavenumber(wavelength)?;
        for &cosine in direction {
            require("direction", cosine, cosine.abs() <= 1.0, "in [-1, 1]")?;
        }
        Ok(Self { shape, response, direction, wavenumber })
    }

    /// One user's responses, \[L]\[N], and directions, \[L]\[D].
    pub(crate) fn user(&self, user: usize) -> (&'a [C], &'a [f64]) {
        let Shape { paths, antennas, axes, .. } = self.shape;
        (
            &self.response[user * paths * antennas..][..paths * antennas],
            &self.direction[user * paths * axes..][..paths * axes],
        )
    }
}

/// 2π / `wavelength`, checked.
pub(crate) fn wavenumber(wavelength: f64) -> Result<f64, Error> {
    let plausible = (1e-100..1e100).contains(&wavelength);
    require("wavelength", wavelength, plausible, "a positive length in metres")?;
    Ok(TAU / wavelength)
}

/// One motor. The default is the paper's Table I, whose wavelength is 1 cm.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    /// Positions lie in \[0, region] metres. Zero locks the axis.
    pub region: f64,
    /// Where the antenna is now, in metres.
    pub start: f64,
    /// Metres a second. Infinity makes moves instant.
    pub speed: f64,
    /// Joules a metre.
    pub move_energy: f64,
    /// Positions are start + n × step metres. Zero is continuous.
    pub step: f64,
}

impl Default for Axis {
    fn default() -> Self {
        Self { region: 0.01, start: 0.005, speed: 0.1, move_energy: 0.175, step: 0.0 }
    }
}

impl Axis {
    pub(crate) fn check(&self, wavenumber: f64) -> Result<(), Error> {
        require_not_negative("region", self.region)?;
        let length = self.region * wavenumber / TAU;
        require("region", self.region, length < 1.1e6, "at most a million wavelengths")?;
        let inside = (0.0..=self.region * (1.0 + 1e-12)).contains(&self.start);
        require("start", self.start, inside, "inside the region")?;
        if self.speed != f64::INFINITY {
            require("speed", self.speed, self.speed > 0.0, "positive")?;
        }
        require_not_negative("move_energy", self.move_energy)?;
        require_not_negative("step", self.step)
    }
}

/// One user's terminal. The default is the paper's Table I.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct User {
    /// Bit/Hz that the block must deliver.
    pub min_throughput: f64,
    /// Watts.
    pub max_power: f64,
    /// Radiated power over consumed power, in (0, 1].
    pub power_efficiency: f64,
    /// Joules spent in every block.
    pub circuit_energy: f64,
    /// Solvers maximise the least of objective / weight.
    pub weight: f64,
    /// The motors. Those past the channel's axes are ignored.
    pub axes: [Axis; AXES],
}

impl Default for User {
    fn default() -> Self {
        Self {
            min_throughput: 0.8,
            max_power: 0.01,
            power_efficiency: 0.5,
            circuit_energy: 0.0,
            weight: 1.0,
            axes: [Axis::default(); AXES],
        }
    }
}

/// Everything about the uplink but its channel.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    /// Seconds shared by moving and sending.
    pub block_duration: f64,
    /// Watts at each base-station antenna.
    pub noise_power: f64,
    /// One for each of the channel's users.
    pub users: Vec<User>,
}

impl System {
    /// The paper's Table I.
    pub fn table_one(users: usize) -> Self {
        Self { block_duration: 2.0, noise_power: 1e-10, users: vec![User::default(); users] }
    }
}

/// A channel and a system that have been checked against each other.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    pub(crate) channel: Channel<'a>,
    pub(crate) system: &'a System,
    pub(crate) objective: Objective,
}

impl<'a> Problem<'a> {
    /// Checks every field of `system`.
    pub fn new(
        channel: Channel<'a>,
        system: &'a System,
        objective: Objective,
    ) -> Result<Self, Error> {
        require_length("users", system.users.len(), channel.shape.users)?;
        require_positive("block_duration", system.block_duration)?;
        require_positive("noise_power", system.noise_power)?;
        for user in &system.users {
            require_not_negative("min_throughput", user.min_throughput)?;
            require_positive("max_power", user.max_power)?;
            let share = user.power_efficiency;
            require("power_efficiency", share, share > 0.0 && share <= 1.0, "in (0, 1]")?;
            require_not_negative("circuit_energy", user.circuit_energy)?;
            require_positive("weight", user.weight)?;
            for axis in &user.axes[..channel.shape.axes] {
                axis.check(channel.wavenumber)?;
            }
        }
        Ok(Self { channel, system, objective })
    }
}
