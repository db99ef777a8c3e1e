//! A channel that is given as a table, at ports.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::{Corners, Enclosure, Factors, Field, Table};
use crate::arrays::geometry::{Array, Grid, Sites};
use crate::error::{
    Error, require, require_kind, require_length, require_not_negative, require_positive,
};
use crate::math::dense::greatest;
use crate::math::split::Matrix;
use crate::model::problem::Axis;
use crate::model::{AXES, Point};

/// The channel at each of P ports, over borrowed arrays. An element stands at one of them.
#[derive(Clone, Copy, Debug)]
pub struct Ports<'a> {
    pub(crate) users: usize,
    pub(crate) user_antennas: usize,
    pub(crate) count: usize,
    channel: &'a [C],
    position: &'a [f64],
    spacing: f64,
}

impl<'a> Ports<'a> {
    /// `channel` is \[K]\[M]\[P], for K `users` with M `user_antennas` each. `position` is \[P]\[D],
    /// with D from 1 to 3. Chosen ports keep `spacing` apart, and never share a position.
    pub fn new(
        users: usize,
        user_antennas: usize,
        channel: &'a [C],
        position: &'a [f64],
        spacing: f64,
    ) -> Result<Self, Error> {
        require_positive("users", users as f64)?;
        require_positive("user_antennas", user_antennas as f64)?;
        require_not_negative("spacing", spacing)?;
        let count = (channel.len() / users / user_antennas).max(1);
        require_length("channel", channel.len(), users * user_antennas * count)?;
        require_length(
            "position",
            position.len(),
            count * (position.len() / count).clamp(1, AXES),
        )?;
        channel.iter().try_for_each(|value| require("channel", value.l1_norm(), true, "finite"))?;
        position.iter().try_for_each(|&value| require("position", value, true, "finite"))?;
        Ok(Self { users, user_antennas, count, channel, position, spacing })
    }

    /// A station whose elements begin at the ports numbered `start`, in rising order, and can be
    /// switched to any others. Its designs have them in rising order too.
    pub fn station(&self, start: &[usize]) -> Array {
        let (region, speed) = ((self.count - 1) as f64, f64::INFINITY);
        let switch =
            |&port: &usize| Axis { start: port as f64, region, speed, move_energy: 0.0, step: 1.0 };
        Array::movable(start.iter().map(switch).collect(), 1.0)
    }

    /// Whether `station` is one that [`Self::station`] makes, at ports that keep the spacing.
    pub(crate) fn check(&self, station: &Array) -> Result<(), Error> {
        let start: Vec<usize> = station.start().map(|port| port as usize).collect();
        let is_switch = station.axes == self.station(&start).axes && station.movable;
        require_kind(is_switch, "the station of a table must come from Ports::station")?;
        let position: Vec<f64> = station.start().collect();
        require_kind(self.can_be_chosen(&position), "the start's ports must keep the spacing")
    }

    pub(crate) fn can_be_chosen(&self, ports: &[f64]) -> bool {
        let port = |&number: &f64| self.port(number * TAU);
        let sites = self.sites_of(ports.iter().map(port));
        (0..ports.len()).all(|a| (0..a).all(|b| sites.are_apart(a, b)))
    }

    pub(crate) fn sites(&self) -> Sites {
        self.sites_of(0..self.count)
    }

    fn sites_of(&self, ports: impl Iterator<Item = usize>) -> Sites {
        let axes = self.position.len() / self.count;
        let point = |port: usize| crate::model::radians(&self.position[port * axes..][..axes], 1.0);
        Sites { points: ports.map(point).collect(), spacing: self.spacing }
    }

    fn port(&self, coordinate: f64) -> usize {
        Sites::number(coordinate).min(self.count - 1)
    }
}

pub(super) struct Tabulated<'a> {
    ports: Ports<'a>,
    scale: f64,
}

impl<'a> Tabulated<'a> {
    pub fn new(ports: &Ports<'a>, scale: f64) -> Self {
        Self { ports: *ports, scale }
    }

    fn rows(&self) -> impl Iterator<Item = &[C]> {
        self.ports.channel.chunks_exact(self.ports.count)
    }
}

impl Field for Tabulated<'_> {
    fn response(&self, _: usize, at: &Point, _: &mut Factors, out: &mut [C]) {
        let port = self.ports.port(at[0]);
        out.iter_mut().zip(self.rows()).for_each(|(entry, row)| *entry = row[port] * self.scale);
    }

    /// There is nothing between two ports.
    fn slope(&self, _: usize, _: &Point, _: usize, _: &Factors, out: &mut [C]) {
        out.fill(C::ZERO);
    }

    fn tabulate(&self, element: usize, grid: &Grid, _: &Factors, table: &mut Table) {
        if table.values.rows() > 0 {
            return;
        }
        table.values = Matrix::zeros(self.table_entries(element), grid.count);
        for (s, row) in self.rows().enumerate() {
            for (point, &coordinate) in grid.coordinates[0][..grid.count].iter().enumerate() {
                table.values.set(s, point, row[self.ports.port(coordinate)] * self.scale);
            }
        }
    }

    fn table_entries(&self, _: usize) -> usize {
        self.ports.users * self.ports.user_antennas
    }

    /// A cell holds one port.
    fn enclose(&self, _: usize, cell: &Corners, _: &mut Factors, out: &mut [Enclosure]) {
        let port = self.ports.port(cell.low[0]);
        for (entry, row) in out.iter_mut().zip(self.rows()) {
            *entry = Enclosure { centre: row[port] * self.scale, ..Enclosure::default() };
        }
    }

    fn ceiling(&self, user: usize) -> f64 {
        let own = self.rows().skip(user * self.ports.user_antennas).take(self.ports.user_antennas);
        self.scale * greatest(own.flatten().map(|entry| entry.norm()))
    }
}
