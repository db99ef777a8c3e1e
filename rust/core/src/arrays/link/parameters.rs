//! A link as the caller gives it, in SI units.

use crate::error::{
    Error, require, require_kind, require_length, require_not_negative, require_positive,
};

/// Who transmits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// The station, through a linear precoder.
    #[default]
    Downlink,
    /// The users, to a linear combiner.
    Uplink,
}

/// How the directions of the station's beams are chosen. The powers are chosen to suit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Beamformer {
    /// The best linear precoder, or the MMSE combiner.
    #[default]
    Optimal,
    /// Each beam nulls all the other users, even the silent ones. A user whose channel lies in the
    /// span of the others' gets no beam.
    ZeroForcing,
    /// Each beam is matched to its user's channel.
    MaximumRatio,
}

/// One transmitter's amplifier.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transmitter {
    /// Watts, over all its antennas.
    pub max_power: f64,
    /// Radiated power over consumed power, in (0, 1].
    pub power_efficiency: f64,
}

/// What one user asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Demand {
    /// Bit/Hz that the block must deliver.
    pub min_throughput: f64,
    /// See [`Objective`](crate::arrays::Objective).
    pub weight: f64,
}

/// Everything about the link but its paths and its antennas.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// Who transmits.
    pub direction: Direction,
    /// Any but the optimal one needs users with one antenna.
    pub beamformer: Beamformer,
    /// Seconds shared by moving and sending.
    pub block_duration: f64,
    /// Watts at each receiving antenna.
    pub noise_power: f64,
    /// Joules spent once in every block.
    pub circuit_energy: f64,
    /// The station alone on the downlink, and each user on the uplink.
    pub transmitters: Vec<Transmitter>,
    /// One for each user.
    pub demands: Vec<Demand>,
}

impl Link {
    /// A block of one second, with equal weights, no floors and no losses.
    pub fn new(direction: Direction, users: usize, max_power: f64, noise_power: f64) -> Self {
        let transmitter = Transmitter { max_power, power_efficiency: 1.0 };
        Self {
            direction,
            beamformer: Beamformer::Optimal,
            block_duration: 1.0,
            noise_power,
            circuit_energy: 0.0,
            transmitters: vec![transmitter; if direction == Direction::Uplink { users } else { 1 }],
            demands: vec![Demand { min_throughput: 0.0, weight: 1.0 }; users],
        }
    }

    pub(crate) fn is_uplink(&self) -> bool {
        self.direction == Direction::Uplink
    }

    /// The transmitter that sends user `k`'s data.
    pub(crate) fn transmitter(&self, k: usize) -> Transmitter {
        self.transmitters[if self.is_uplink() { k } else { 0 }]
    }

    /// Whether a rule sets the beams' directions, whatever the powers.
    pub(crate) fn has_fixed_beams(&self) -> bool {
        self.beamformer != Beamformer::Optimal
    }

    pub(crate) fn nulls(&self) -> bool {
        self.beamformer == Beamformer::ZeroForcing
    }

    pub(crate) fn check_beams(&self, chains: usize, user_antennas: usize) -> Result<(), Error> {
        let single = user_antennas == 1 || !self.has_fixed_beams();
        require_kind(single, "zero forcing and maximum ratio need one antenna per user")?;
        let room = !self.nulls() || self.demands.len() <= chains;
        require_kind(room, "zero forcing needs a station antenna for each user")
    }

    pub(crate) fn check(&self, users: usize) -> Result<(), Error> {
        require_length("demands", self.demands.len(), users)?;
        let transmitters = if self.is_uplink() { users } else { 1 };
        require_length("transmitters", self.transmitters.len(), transmitters)?;
        require_positive("block_duration", self.block_duration)?;
        require_positive("noise_power", self.noise_power)?;
        require_not_negative("circuit_energy", self.circuit_energy)?;
        for &Transmitter { max_power, power_efficiency: share } in &self.transmitters {
            require_positive("max_power", max_power)?;
            require("power_efficiency", share, share > 0.0 && share <= 1.0, "in (0, 1]")?;
        }
        self.demands.iter().try_for_each(|demand| {
            require_not_negative("min_throughput", demand.min_throughput)?;
            require_positive("weight", demand.weight)
        })
    }
}
