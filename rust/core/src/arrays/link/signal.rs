//! What is sent, and the rates that it gets: by the model's own equations, and not the search's.

use super::duality::{combiners, precoder, received};
use super::rates::Rates;
use super::water_filling::without_idle_streams;
use super::{Channel, Scene, State};
use crate::math::matrix::Dense;

pub(crate) enum Signal {
    /// Watts, for each user of an uplink.
    Power(Vec<f64>),
    /// A column for each stream of a downlink.
    Precoder(Dense),
}

/// For each user, the watts that it sends or that are sent to it, and its nats a second.
pub(crate) struct Reception {
    pub power: Vec<f64>,
    pub rate: Vec<f64>,
    /// The uplink's combiner or the downlink's precoder, with a column for each stream.
    pub beams: Dense,
}

impl Signal {
    /// What achieves the state's rates.
    pub fn of(scene: &Scene, state: &State) -> Self {
        let rates = &without_idle_streams(scene, &state.allocation.rates);
        if !scene.link.is_uplink() {
            return Self::Precoder(precoder(scene, &state.channel, rates));
        }
        let power = |k: usize| rates.power(k).min(scene.link.transmitter(k).max_power);
        Self::Power((0..scene.users).map(power).collect())
    }

    pub fn receive(self, scene: &Scene, channel: &Channel) -> Reception {
        let (power, coupling, beams) = match self {
            Self::Power(power) => {
                let mut rates = Rates::of(scene);
                power.iter().enumerate().for_each(|(k, &power)| rates.set_power(k, power));
                rates.update(&channel.gram);
                let received = received(channel, &rates);
                let combiner = combiners(scene, channel, &received, &rates);
                (power, combiner.view().adjoint() * &received, combiner)
            }
            Self::Precoder(precoder) => {
                let streams = |k: usize| k * scene.user_antennas..(k + 1) * scene.user_antennas;
                let power = |k: usize| streams(k).map(|s| precoder.column_norm_sqr(s)).sum();
                ((0..scene.users).map(power).collect(), &channel.matrix * &precoder, precoder)
            }
        };
        let rate = |k: usize| rate_against_interference(&coupling, k, scene.user_antennas);
        Reception { power, rate: (0..scene.users).map(rate).collect(), beams }
    }
}

/// ln det(I + X_kkᴴ (I + Σ_{j≠k} X_kj X_kjᴴ)⁻¹ X_kk), where block X_kj carries user j's streams to
/// user k's receiver.
fn rate_against_interference(received: &Dense, k: usize, antennas: usize) -> f64 {
    let mut interference = Dense::identity(antennas);
    for block in
        (0..received.rows / antennas).filter(|&j| j != k).map(|j| received.block(antennas, k, j))
    {
        interference = interference.weighted_sum(1.0, &(&block * &block.adjoint()), 1.0);
    }
    let whitened = &interference.cholesky().lower_inverse() * &received.block(antennas, k, k);
    let sinrs = whitened.gram(0..antennas).eigen().0;
    sinrs.into_iter().map(|sinr| if sinr < 0.0 { 0.0 } else { sinr.ln_1p() }).sum()
}
