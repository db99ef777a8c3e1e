//! The power update of Algorithm 1.

use crate::model::objective::Objective;
use crate::model::radio::Radio;

/// One user at one position, without interference.
#[derive(Clone, Copy, Debug)]
pub struct SingleLink {
    /// SINR per watt.
    pub gain: f64,
    /// Seconds left for sending.
    pub airtime: f64,
    /// Joules for the motors and the circuit.
    pub fixed_energy: f64,
    /// Bit/Hz.
    pub min_throughput: f64,
    /// Watts.
    pub max_power: f64,
    /// Radiated power over consumed power.
    pub power_efficiency: f64,
}

/// The most efficient power and its efficiency. None if no power meets the throughput floor.
#[inline]
pub fn dinkelbach(link: &SingleLink) -> Option<(f64, f64)> {
    let &SingleLink { gain, airtime, fixed_energy, min_throughput, max_power, power_efficiency } =
        link;
    let radio = Radio { min_throughput, max_power, power_efficiency, weight: 1.0 };
    let link = (airtime > 0.0)
        .then(|| radio.transmission(Objective::Efficiency, airtime, fixed_energy))?;
    link.optimum(gain).map(|best| (best.power, best.value))
}
