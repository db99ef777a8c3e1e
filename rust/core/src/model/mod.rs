//! What the families of problems and the kernels share: channels, motors and one radio's power.

pub(crate) mod field_response;
pub(crate) mod motor;
pub(crate) mod objective;
pub(crate) mod options;
pub(crate) mod problem;
pub(crate) mod radio;
pub(crate) mod solution;

/// A design is feasible if it breaks no constraint by more than this, relatively.
pub(crate) const TOLERANCE: f64 = 1e-6;

/// The most movement axes.
pub(crate) const AXES: usize = 3;

/// A displacement from the start, in radians of carrier phase: 2π is one wavelength.
pub(crate) type Point = [f64; AXES];

/// A position in metres, of up to three coordinates, in radians of carrier phase.
#[inline]
pub(crate) fn radians(position: &[f64], wavenumber: f64) -> Point {
    std::array::from_fn(|axis| position.get(axis).map_or(0.0, |metres| metres * wavenumber))
}
