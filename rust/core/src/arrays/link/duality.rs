//! From the dual uplink to the downlink.
//!
//! Send each stream along the conjugate of its uplink combiner w_s, and receive it with the
//! conjugate of its uplink amplitudes. With c\[s, t] = |w_sᴴ a_t|², the downlink powers q that solve
//!
//! ```text
//! q_s c[s, s] / SINR_s − Σ_{t≠s} q_t c[t, s] = p_s
//! ```
//!
//! give every stream its uplink SINR, with the same total power.

use num_complex::Complex64 as C;

use super::rates::Rates;
use super::{Channel, Scene};
use crate::math::dense::solve_m_matrix;
use crate::math::matrix::Dense;

/// A = Hᵀ B: a column for each stream, as the station receives it.
pub(crate) fn received(channel: &Channel, rates: &Rates) -> Dense {
    &channel.transposed * &rates.amplitude
}

/// A column of unit length for each stream. A silent stream's is zero.
pub(super) fn combiners(
    scene: &Scene,
    channel: &Channel,
    received: &Dense,
    rates: &Rates,
) -> Dense {
    let mut combiners = match &rates.fixed {
        Some(fixed) => fixed.directions(scene, channel),
        None => mmse_directions(received, rates),
    };
    for s in 0..combiners.columns {
        let norm = combiners.column_norm_sqr(s).sqrt();
        combiners.scale_column(s, if norm > 0.0 { norm.recip() } else { 0.0 });
    }
    combiners
}

/// A E = (I + A Aᴴ)⁻¹ A.
fn mmse_directions(received: &Dense, rates: &Rates) -> Dense {
    // With more streams than antennas, the first form cancels at high SNR.
    if received.columns <= received.rows {
        return received * &rates.error;
    }
    let signal = received * &received.adjoint();
    let covariance = Dense::identity(received.rows).weighted_sum(1.0, &signal, 1.0);
    let whitener = covariance.cholesky().lower_inverse();
    whitener.view().adjoint() * &(&whitener * received)
}

/// The precoder, a column for each stream, whose rates are at least those of the dual uplink.
pub(super) fn precoder(scene: &Scene, channel: &Channel, rates: &Rates) -> Dense {
    let (mut rates, antennas, size) = (rates.clone(), scene.user_antennas, scene.streams());
    // Mix each user's streams so that their errors are uncorrelated, and their rates add up.
    for k in (0..scene.users).filter(|_| antennas > 1) {
        let mixed = &rates.amplitude.block(antennas, k, k) * &rates.sinr_matrix(k).eigen().1;
        rates.amplitude.set_block(k, &mixed);
    }
    rates.update(&channel.gram);
    let received = received(channel, &rates);
    let mut beams = combiners(scene, channel, &received, &rates);
    let coupling = beams.view().adjoint() * &received;
    // c[s, s] / SINR_s is the uplink's noise and interference.
    let mut system: Vec<f64> =
        (0..size * size).map(|i| -coupling[(i % size, i / size)].norm_sqr()).collect();
    for s in 0..size {
        let others = coupling.row(s).iter().enumerate().filter(|entry| entry.0 != s);
        system[s * size + s] = 1.0 + others.map(|entry| entry.1.norm_sqr()).sum::<f64>();
    }
    let uplink: Vec<f64> = (0..size).map(|s| rates.amplitude.column_norm_sqr(s)).collect();
    let mut downlink = uplink.clone();
    if !solve_m_matrix(size, &mut system, &mut downlink) {
        downlink.clone_from(&uplink);
    }
    // Rounding must not add power.
    let scale = (uplink.iter().sum::<f64>() / downlink.iter().sum::<f64>()).min(1.0);
    (0..size).for_each(|s| beams.scale_column(s, (scale * downlink[s]).sqrt()));
    beams.data.iter_mut().for_each(|entry: &mut C| *entry = entry.conj());
    beams
}
