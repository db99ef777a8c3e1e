//! The users' hardware, in SI units, and the problem that it makes with a channel.

use crate::error::{Error, require, require_length, require_not_negative, require_positive};
use crate::model::AXES;
use crate::model::objective::Objective;
use crate::model::problem::{Axis, Channel};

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
