//! A link in the solver's units: noise of unit power, radians of carrier phase, and nats.

use std::f64::consts::LN_2;

use super::Link;
use crate::arrays::field::Field;
use crate::arrays::geometry::Geometry;
use crate::arrays::objective::{Goal, Objective};

pub(crate) struct Scene<'a> {
    pub geometry: &'a Geometry,
    pub field: &'a dyn Field,
    pub link: &'a Link,
    /// K, N and M.
    pub users: usize,
    pub station_antennas: usize,
    pub user_antennas: usize,
    /// The problem's own goal, and the one that is followed until the floors are met.
    pub goal: Goal,
    pub share_of_floors: Goal,
}

impl<'a> Scene<'a> {
    pub fn new(
        geometry: &'a Geometry,
        field: &'a dyn Field,
        link: &'a Link,
        objective: Objective,
    ) -> Self {
        let users = link.demands.len();
        let goal = objective.goal(
            link.demands.iter().map(|demand| demand.weight).collect(),
            link.demands.iter().map(|demand| demand.min_throughput * LN_2).collect(),
        );
        Self {
            geometry,
            field,
            link,
            users,
            station_antennas: geometry.station / geometry.elements_a_chain,
            user_antennas: (geometry.elements.len() - geometry.station) / users,
            share_of_floors: goal.share_of_floors(),
            goal,
        }
    }

    /// K × M: each user has a stream for each of its antennas.
    pub fn streams(&self) -> usize {
        self.users * self.user_antennas
    }

    /// Which of the users' antennas `element` is. None at the station.
    pub fn user_antenna(&self, element: usize) -> Option<usize> {
        element.checked_sub(self.geometry.station)
    }

    pub fn goal_when(&self, feasible: bool) -> &Goal {
        if feasible { &self.goal } else { &self.share_of_floors }
    }

    /// The watts that the amplifiers draw, to send `power` watts for each user.
    pub fn drawn(&self, power: impl Fn(usize) -> f64) -> f64 {
        (0..self.users).map(|k| power(k) / self.link.transmitter(k).power_efficiency).sum()
    }

    /// The joules of a block: moves, circuits, and the amplifiers during the airtime.
    pub fn energy(&self, move_energy: f64, airtime: f64, power: impl Fn(usize) -> f64) -> f64 {
        move_energy + self.link.circuit_energy + airtime * self.drawn(power)
    }

    /// The greatest share of its limit that any transmitter uses.
    pub fn load(&self, power: impl Fn(usize) -> f64) -> f64 {
        let shares = (0..self.users).map(|k| power(k) / self.link.transmitter(k).max_power);
        if self.link.is_uplink() { shares.fold(0.0, f64::max) } else { shares.sum() }
    }
}
