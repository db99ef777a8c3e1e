//! A channel and a motor as callers give them, in SI units.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::motor::is_stepped;
use super::{AXES, TOLERANCE};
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

    /// Where a move of `shift` metres ends, free of rounding past the region or off the lattice.
    pub(crate) fn position_after(&self, mut shift: f64) -> f64 {
        if is_stepped(self) {
            shift = (shift / self.step).round() * self.step;
        }
        (self.start + shift).max(0.0).min(self.region.max(self.start))
    }

    /// Whether a position is inside the region and on the lattice, to the tolerance.
    pub(crate) fn reaches(&self, position: f64) -> bool {
        let slack = TOLERANCE * self.region;
        let on_lattice = !is_stepped(self) || {
            let steps = (position - self.start) / self.step;
            (steps - steps.round()).abs() * self.step <= slack
        };
        on_lattice && (-slack..=self.region + slack).contains(&position)
    }
}
