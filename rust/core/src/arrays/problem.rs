//! The inputs, in SI units.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::objective::Objective;
use crate::error::{Error, require, require_length, require_not_negative, require_positive};
use crate::model::problem::{Axis, wavenumber};
use crate::model::{AXES, TOLERANCE};

/// The paths between a station and its users, over borrowed arrays.
///
/// From a station element at t to an element of user k at r, the channel is
/// Σ_l c_kl · exp(2πj (t·v_kl + r·u_kl) / λ).
#[derive(Clone, Copy, Debug)]
pub struct Paths<'a> {
    pub(super) users: usize,
    pub(super) paths: usize,
    pub(super) coefficient: &'a [C],
    /// At the station, then at the users.
    pub(super) direction: [&'a [f64]; 2],
    pub(super) wavenumber: f64,
}

impl<'a> Paths<'a> {
    /// `coefficient` is c as \[K]\[L], for K `users`. The directions v and u are cosines, as
    /// \[K]\[L]\[D], with D from 1 to 3 at each end. `wavelength` is in metres.
    pub fn new(
        users: usize,
        coefficient: &'a [C],
        station_direction: &'a [f64],
        user_direction: &'a [f64],
        wavelength: f64,
    ) -> Result<Self, Error> {
        require_positive("users", users as f64)?;
        let paths = (coefficient.len() / users).max(1);
        require_length("coefficient", coefficient.len(), users * paths)?;
        for value in coefficient {
            require("coefficient", value.l1_norm(), true, "finite")?;
        }
        for (name, cosines) in
            [("station_direction", station_direction), ("user_direction", user_direction)]
        {
            let axes = (cosines.len() / coefficient.len()).clamp(1, AXES);
            require_length(name, cosines.len(), coefficient.len() * axes)?;
            for &cosine in cosines {
                require(name, cosine, cosine.abs() <= 1.0, "in [-1, 1]")?;
            }
        }
        let direction = [station_direction, user_direction];
        Ok(Self { users, paths, coefficient, direction, wavenumber: wavenumber(wavelength)? })
    }

    /// D at the station, then at the users.
    pub(super) fn axes(&self) -> [usize; 2] {
        self.direction.map(|cosines| cosines.len() / self.coefficient.len())
    }
}

/// The antennas of the station, or of one user.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// One motor for each element and axis, as \[elements]\[D].
    pub axes: Vec<Axis>,
    /// The least distance between two elements, in metres.
    pub spacing: f64,
    /// If not, the elements stay at their `start`, which may lie anywhere.
    pub movable: bool,
}

impl Array {
    /// Elements that stay at `start`: metres, as \[elements]\[D].
    pub fn fixed(start: &[f64]) -> Self {
        let axes = start.iter().map(|&start| Axis { start, ..Axis::default() }).collect();
        Self { axes, spacing: 0.0, movable: false }
    }

    /// Elements with these motors, as \[elements]\[D], that keep `spacing` metres apart.
    pub fn movable(axes: Vec<Axis>, spacing: f64) -> Self {
        Self { axes, spacing, movable: true }
    }

    pub(super) fn start(&self) -> impl Iterator<Item = f64> {
        self.axes.iter().map(|axis| axis.start)
    }

    /// Whether the elements can be at `position`, to the tolerance.
    pub(super) fn reaches(&self, position: &[f64], axes: usize, wavelength: f64) -> bool {
        let mut each = self.axes.iter().zip(position);
        if !self.movable {
            return each.all(|(axis, at)| (at - axis.start).abs() <= TOLERANCE * wavelength);
        }
        each.all(|(axis, &at)| axis.reaches(at))
            && least_distance(position, axes) >= self.spacing * (1.0 - TOLERANCE)
    }

    fn check(&self, axes: usize, wavenumber: f64) -> Result<(), Error> {
        require_length("axes", self.axes.len(), self.axes.len().max(1).next_multiple_of(axes))?;
        if !self.movable {
            let near = |start: f64| start.abs() * wavenumber / TAU < 1.1e6;
            let needed = "within a million wavelengths";
            return self.start().try_for_each(|start| require("start", start, near(start), needed));
        }
        self.axes.iter().try_for_each(|axis| axis.check(wavenumber))?;
        require_not_negative("spacing", self.spacing)?;
        let nearest = least_distance(&self.start().collect::<Vec<_>>(), axes);
        let holds = nearest >= self.spacing * (1.0 - TOLERANCE);
        require("spacing", self.spacing, holds, "at most the least distance at the start")
    }
}

/// Between any two of the points, \[points]\[`axes`].
pub(super) fn least_distance(position: &[f64], axes: usize) -> f64 {
    let (mut points, mut nearest) = (position.chunks_exact(axes), f64::INFINITY);
    while let Some(a) = points.next() {
        for b in points.clone() {
            nearest = nearest.min(a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum());
        }
    }
    nearest.sqrt()
}

/// Who transmits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// The station, through a linear precoder.
    #[default]
    Downlink,
    /// The users, to a linear MMSE combiner.
    Uplink,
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
    /// See [`Objective`].
    pub weight: f64,
}

/// Everything about the link but its paths and its antennas.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// Who transmits.
    pub direction: Direction,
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
            block_duration: 1.0,
            noise_power,
            circuit_energy: 0.0,
            transmitters: vec![transmitter; if direction == Direction::Uplink { users } else { 1 }],
            demands: vec![Demand { min_throughput: 0.0, weight: 1.0 }; users],
        }
    }

    pub(super) fn is_uplink(&self) -> bool {
        self.direction == Direction::Uplink
    }

    /// The transmitter that sends user `k`'s data.
    pub(super) fn transmitter(&self, k: usize) -> Transmitter {
        self.transmitters[if self.is_uplink() { k } else { 0 }]
    }

    fn check(&self, users: usize) -> Result<(), Error> {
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

/// Paths, a link and arrays that have been checked against each other.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    pub(super) paths: Paths<'a>,
    pub(super) link: &'a Link,
    pub(super) station: &'a Array,
    pub(super) users: &'a [Array],
    pub(super) objective: Objective,
}

impl<'a> Problem<'a> {
    /// `users` has an array for each user, all with the same number of elements. That number is
    /// one, except on the downlink.
    pub fn new(
        paths: Paths<'a>,
        link: &'a Link,
        station: &'a Array,
        users: &'a [Array],
        objective: Objective,
    ) -> Result<Self, Error> {
        link.check(paths.users)?;
        require_length("users", users.len(), paths.users)?;
        let [station_axes, user_axes] = paths.axes();
        station.check(station_axes, paths.wavenumber)?;
        let motors = if link.is_uplink() { user_axes } else { users[0].axes.len() };
        for user in users {
            require_length("a user's axes", user.axes.len(), motors)?;
            user.check(user_axes, paths.wavenumber)?;
        }
        Ok(Self { paths, link, station, users, objective })
    }

    /// N.
    pub(super) fn station_antennas(&self) -> usize {
        self.station.axes.len() / self.paths.axes()[0]
    }

    /// M.
    pub(super) fn user_antennas(&self) -> usize {
        self.users[0].axes.len() / self.paths.axes()[1]
    }

    /// Each array with its number of axes: the station, then the users.
    pub(super) fn arrays(&self) -> impl Iterator<Item = (&'a Array, usize)> + use<'a> {
        let [station_axes, user_axes] = self.paths.axes();
        let users = self.users.iter().map(move |user| (user, user_axes));
        std::iter::once((self.station, station_axes)).chain(users)
    }

    /// Scoring a given precoder works for every objective, but choosing one does not.
    pub(super) fn require_solvable(&self) -> Result<(), Error> {
        let antennas = self.user_antennas();
        let holds = antennas == 1 || self.objective.takes_several_antennas();
        require("antennas per user", antennas as f64, holds, "1 for this objective")
    }
}
