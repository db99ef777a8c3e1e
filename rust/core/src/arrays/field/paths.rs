//! Plane waves as the caller gives them, in SI units.

use num_complex::Complex64 as C;

use crate::error::{Error, require, require_length, require_positive};
use crate::model::AXES;
use crate::model::problem::wavenumber;

/// The paths between a station and its users, over borrowed arrays.
///
/// From a station element at t to an element of user k at r, the channel is
/// Σ_l c_kl · exp(2πj (t·v_kl + r·u_kl) / λ).
#[derive(Clone, Copy, Debug)]
pub struct Paths<'a> {
    pub(crate) users: usize,
    pub(crate) paths: usize,
    pub(crate) coefficient: &'a [C],
    /// At the station, then at the users.
    pub(crate) direction: [&'a [f64]; 2],
    pub(crate) wavenumber: f64,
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
    pub(crate) fn axes(&self) -> [usize; 2] {
        self.direction.map(|cosines| cosines.len() / self.coefficient.len())
    }
}
