//! What a layout is worth to an uplink or a downlink: its rates, at the best powers.
//!
//! A downlink is treated as its dual uplink, which has the same rates for the same total power.

mod allocation;
mod balance;
mod channel;
mod charge;
mod duality;
mod ensemble;
mod fit;
mod fixed_beams;
mod forms;
mod gradient;
mod matched_scan;
mod merit;
mod new_sinrs;
mod parameters;
mod phases;
mod program;
mod rates;
mod scan;
mod scene;
mod signal;
#[cfg(test)]
mod tests;
mod water_filling;

pub(super) use allocation::{Allocation, State};
pub(super) use channel::{Block, Channel};
pub(super) use duality::received;
pub(super) use ensemble::{EnsembleMerit, Members, States};
pub(super) use fit::Fitter;
pub(super) use merit::LinkMerit;
pub use parameters::{Beamformer, Demand, Direction, Link, Transmitter};
pub(super) use scene::Scene;
pub(super) use signal::Signal;
