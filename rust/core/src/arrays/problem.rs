//! A problem: a channel, a link and the arrays at both ends.

use super::field::{Paths, PlaneWaves};
use super::geometry::{Array, Geometry};
use super::link::{Link, Scene};
use super::objective::Objective;
use crate::error::{Error, require, require_length};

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

    pub(super) fn geometry(&self) -> Geometry {
        Geometry::new(self.arrays(), self.paths.wavenumber, self.link.block_duration)
    }

    /// The same problem for other arrays: the station's, and then the users'.
    pub(super) fn with_arrays(&self, arrays: &'a [Array]) -> Self {
        Self { station: &arrays[0], users: &arrays[1..], ..*self }
    }

    /// Runs `work` on the problem in the solver's units.
    pub(super) fn with_scene<T>(&self, work: impl FnOnce(&Scene) -> T) -> T {
        let geometry = self.geometry().with_routes_deferred();
        let field = PlaneWaves::new(&self.paths, self.link.noise_power, &geometry);
        work(&Scene::new(&geometry, &field, self.link, self.objective))
    }

    /// Scoring a given precoder works for every objective, but choosing one does not.
    pub(super) fn require_solvable(&self) -> Result<(), Error> {
        let antennas = self.user_antennas();
        let holds = antennas == 1 || self.objective.takes_several_antennas();
        require("antennas per user", antennas as f64, holds, "1 for this objective")
    }
}
