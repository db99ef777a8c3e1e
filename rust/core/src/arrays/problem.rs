//! A problem: a channel, a link and the arrays at both ends.

use std::mem::discriminant;

use super::field::{Paths, Propagation};
use super::geometry::{Array, Geometry};
use super::link::{Link, Scene};
use super::objective::Objective;
use crate::error::{Error, require, require_kind, require_length};

/// Along a guide only the phase is fast, so a scan need only sample it. This factor puts its points
/// some wavelengths apart, and no whole number of them, which would show one phase alone.
const GUIDE_THINNING: f64 = 31.3;

/// A channel, a link and arrays that have been checked against each other.
#[derive(Clone, Copy, Debug)]
pub struct Problem<'a> {
    pub(super) channel: Propagation<'a>,
    pub(super) link: &'a Link,
    /// One array, or one for each waveguide.
    pub(super) station: &'a [Array],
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
        Self::over(Propagation::Paths(paths), link, std::slice::from_ref(station), users, objective)
    }

    /// Likewise, for any kind of channel. `station` is one array, or one for each waveguide. Except
    /// with paths the users are fixed, and each of their antennas has one coordinate, which is unused.
    pub fn over(
        channel: Propagation<'a>,
        link: &'a Link,
        station: &'a [Array],
        users: &'a [Array],
        objective: Objective,
    ) -> Result<Self, Error> {
        link.check(channel.users())?;
        require_length("users", users.len(), channel.users())?;
        let problem = Self { channel, link, station, users, objective };
        let motors = if link.is_uplink() { channel.axes()[1] } else { users[0].axes.len() };
        for user in users {
            require_length("a user's axes", user.axes.len(), motors)?;
        }
        problem.arrays().try_for_each(|(array, axes)| array.check(axes, channel.wavenumber()))?;
        problem.check_kind()?;
        let elements = station[0].axes.len() / channel.axes()[0];
        let pinching = matches!(channel, Propagation::Pinching(..));
        link.check_beams(if pinching { station.len() } else { elements }, problem.user_antennas())?;
        Ok(problem)
    }

    /// What each kind of channel asks of the arrays.
    fn check_kind(&self) -> Result<(), Error> {
        match self.channel {
            Propagation::Pinching(sources, guides) => {
                guides.check(self.station, sources.wavenumber)?
            }
            _ => require_length("station", self.station.len(), 1)?,
        }
        match self.channel {
            Propagation::Paths(_) => return Ok(()),
            Propagation::Ports(ports) => {
                require_length("a user's axes", self.user_antennas(), ports.user_antennas)?;
                ports.check(&self.station[0])?;
            }
            Propagation::PointSources(_) | Propagation::Pinching(..) => {
                require_length("a user's axes", self.user_antennas(), 1)?;
                let finite = self.with_scene(|scene| scene.field.is_finite());
                require_kind(finite, "a source must not lie where an element is, or can go")?;
            }
        }
        require_kind(self.users.iter().all(|user| !user.movable), "only paths let the users move")
    }

    /// Whether `channel` can take the place of the problem's own.
    pub(super) fn check_member(&self, channel: Propagation<'a>) -> Result<(), Error> {
        let alike = discriminant(&channel) == discriminant(&self.channel)
            && channel.users() == self.channel.users()
            && channel.axes() == self.channel.axes();
        require_kind(alike, "the members must be of one kind, with the same users and axes")?;
        Self { channel, ..*self }.check_kind()
    }

    /// M.
    pub(super) fn user_antennas(&self) -> usize {
        self.users[0].axes.len() / self.channel.axes()[1]
    }

    /// The length of the station's positions.
    pub(super) fn station_coordinates(&self) -> usize {
        self.station.len() * self.station[0].axes.len()
    }

    /// Each array with its number of axes: the station's, then the users'.
    pub(super) fn arrays(&self) -> impl Iterator<Item = (&'a Array, usize)> + use<'a> {
        let [station_axes, user_axes] = self.channel.axes();
        let station = self.station.iter().map(move |array| (array, station_axes));
        station.chain(self.users.iter().map(move |user| (user, user_axes)))
    }

    pub(super) fn geometry(&self) -> Geometry {
        let (wavenumber, block) = (self.channel.wavenumber(), self.link.block_duration);
        let mut geometry = Geometry::new(self.arrays(), self.station.len(), wavenumber, block);
        match self.channel {
            Propagation::Ports(ports) => geometry.sites = Some(ports.sites()),
            Propagation::Pinching(..) => {
                geometry.elements_a_chain = self.station[0].axes.len();
                geometry.thinning = GUIDE_THINNING;
            }
            Propagation::Paths(_) | Propagation::PointSources(_) => {}
        }
        geometry
    }

    /// The same problem for other arrays: the station's, and then the users'.
    pub(super) fn with_arrays(&self, arrays: &'a [Array]) -> Self {
        let (station, users) = arrays.split_at(self.station.len());
        Self { station, users, ..*self }
    }

    /// Runs `work` on the problem in the solver's units.
    pub(super) fn with_scene<T>(&self, work: impl FnOnce(&Scene) -> T) -> T {
        let geometry = self.geometry().with_routes_deferred();
        let field = self.channel.field(self.link.noise_power, &geometry);
        work(&Scene::new(&geometry, &*field, self.link, self.objective))
    }

    /// Scoring a given precoder works for every objective, but choosing one does not.
    pub(super) fn require_solvable(&self) -> Result<(), Error> {
        let antennas = self.user_antennas();
        let holds = antennas == 1 || self.objective.takes_several_antennas();
        require("antennas per user", antennas as f64, holds, "1 for this objective")
    }
}
