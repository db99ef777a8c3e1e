//! Any kind of channel, as the caller gives it.

use std::f64::consts::TAU;

use super::guided::Guided;
use super::plane_waves::PlaneWaves;
use super::spherical::SphericalWaves;
use super::tabulated::Tabulated;
use super::{Field, Paths, PointSources, Ports, Waveguides};
use crate::arrays::geometry::Geometry;

/// A channel of any kind.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Propagation<'a> {
    /// Plane waves. Only these let the users' antennas move.
    Paths(Paths<'a>),
    /// A table. An element's position is then the number of its port.
    Ports(Ports<'a>),
    /// Spherical waves.
    PointSources(PointSources<'a>),
    /// Spherical waves, received by pinches. The station is an array for each guide, and a pinch's
    /// position is its distance along it.
    Pinching(PointSources<'a>, Waveguides<'a>),
}

impl Propagation<'_> {
    /// K.
    pub(crate) fn users(&self) -> usize {
        match self {
            Self::Paths(paths) => paths.users,
            Self::Ports(ports) => ports.users,
            Self::PointSources(sources) | Self::Pinching(sources, _) => sources.users,
        }
    }

    /// D at the station, then at the users.
    pub(crate) fn axes(&self) -> [usize; 2] {
        match self {
            Self::Paths(paths) => paths.axes(),
            Self::PointSources(sources) => [sources.axes, 1],
            Self::Ports(_) | Self::Pinching(..) => [1, 1],
        }
    }

    /// Radians for each unit of a position. From one port to the next counts as a wavelength, since
    /// one port's channel need say nothing of the next one's.
    pub(crate) fn wavenumber(&self) -> f64 {
        match self {
            Self::Paths(paths) => paths.wavenumber,
            Self::Ports(_) => TAU,
            Self::PointSources(sources) | Self::Pinching(sources, _) => sources.wavenumber,
        }
    }

    /// In the solver's units. The `geometry` may count in another carrier's radians.
    pub(crate) fn field(&self, noise_power: f64, geometry: &Geometry) -> Box<dyn Field + '_> {
        let scale = noise_power.powf(-0.5);
        match self {
            Self::Paths(paths) => Box::new(PlaneWaves::new(paths, scale, geometry)),
            Self::Ports(ports) => Box::new(Tabulated::new(ports, scale)),
            Self::PointSources(sources) => Box::new(SphericalWaves::new(sources, scale, geometry)),
            Self::Pinching(sources, guides) => {
                Box::new(Guided::new(sources, guides, scale, geometry))
            }
        }
    }
}
