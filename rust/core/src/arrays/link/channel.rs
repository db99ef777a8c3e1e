//! The channel that a layout sees.

use num_complex::Complex64 as C;

use super::Scene;
use crate::arrays::field::Factors;
use crate::arrays::geometry::Layout;
use crate::math::matrix::Dense;
use crate::model::Point;

#[derive(Clone)]
pub(crate) struct Channel {
    /// H: a row for each user antenna, which is its uplink channel h.
    pub matrix: Dense,
    /// Hᵀ.
    pub transposed: Dense,
    /// G\[i, j] = h_iᴴ h_j.
    pub gram: Dense,
    pub factors: Factors,
    response: Vec<C>,
}

/// All that the powers depend on.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub gram: &'a Dense,
    pub airtime: f64,
    pub move_energy: f64,
}

impl Channel {
    pub fn new(scene: &Scene, shifts: &[Point]) -> Self {
        let (streams, geometry) = (scene.streams(), scene.geometry);
        let mut channel = Self {
            matrix: Dense::zeros(streams, scene.station_antennas),
            transposed: Dense::zeros(scene.station_antennas, streams),
            gram: Dense::zeros(streams, streams),
            factors: scene.field.factors(),
            response: vec![C::ZERO; streams.max(scene.station_antennas)],
        };
        let count = if scene.field.has_user_end() { shifts.len() } else { geometry.station };
        channel.follow(scene, shifts, &(0..count).collect::<Vec<_>>());
        channel
    }

    /// Brings everything up to date with the `moved` elements' shifts.
    pub fn follow(&mut self, scene: &Scene, shifts: &[Point], moved: &[usize]) {
        for &index in moved {
            let (at, antenna) = (scene.geometry.position(shifts, index), scene.user_antenna(index));
            let length = if antenna.is_some() { scene.station_antennas } else { scene.streams() };
            let response = &mut self.response[..length];
            scene.field.response(index, &at, &mut self.factors, response);
            let chain = scene.geometry.chain(index);
            for (i, &entry) in response.iter().enumerate() {
                let (s, n) = antenna.map_or((i, chain), |antenna| (antenna, i));
                self.matrix[(s, n)] = entry;
                self.transposed[(n, s)] = entry;
            }
        }
        if !moved.is_empty() {
            self.gram = self.transposed.gram(0..scene.station_antennas);
        }
    }

    pub fn block(&self, layout: &Layout) -> Block<'_> {
        Block { gram: &self.gram, airtime: layout.airtime, move_energy: layout.move_energy }
    }
}
