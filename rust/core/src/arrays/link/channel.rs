//! The channel that a layout sees.

use num_complex::Complex64 as C;

use super::Scene;
use crate::arrays::field::Factors;
use crate::arrays::geometry::Layout;
use crate::math::matrix::Dense;
use crate::math::split::Matrix;
use crate::model::Point;

#[derive(Clone)]
pub(crate) struct Channel {
    /// H: a row for each user antenna, which is its uplink channel h.
    pub matrix: Matrix,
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
            matrix: Matrix::zeros(streams, scene.station_antennas),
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
            for (i, &entry) in response.iter().enumerate() {
                match antenna {
                    None => self.matrix.set(i, scene.geometry.chain(index), entry),
                    Some(antenna) => self.matrix.set(antenna, i, entry),
                }
            }
        }
        if !moved.is_empty() {
            self.matrix.gram(&mut self.gram.data);
        }
    }

    pub fn block(&self, layout: &Layout) -> Block<'_> {
        Block { gram: &self.gram, airtime: layout.airtime, move_energy: layout.move_energy }
    }

    /// H as a dense matrix.
    pub fn dense(&self, scene: &Scene) -> Dense {
        Dense::from_fn(scene.streams(), scene.station_antennas, |s, n| self.matrix.get(s, n))
    }
}
