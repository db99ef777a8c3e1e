//! Proofs that the floors cannot be met.

use crate::arrays::link::{Scene, State, received};

/// Every comparison keeps this relative margin, which is far above the rounding in it.
const MARGIN: f64 = 1e-6;
/// The most error in a computed entry of H, as a share of the field's ceiling. The
/// phases reach 2e7 radians at the size limits.
const CHANNEL_ERROR: f64 = 1e-7;

/// Whether no positions and no powers meet the floors, even with the whole block as airtime.
pub(crate) fn is_infeasible_anywhere(scene: &Scene) -> bool {
    let (block, entries) =
        (scene.link.block_duration, scene.station_antennas * scene.user_antennas);
    let gain = |k: usize| entries as f64 * scene.field.ceiling(k).powi(2);
    lacks_power(scene, block, gain) || lacks_antennas(scene, block)
}

/// Whether no powers meet the floors on the state's channel.
pub(crate) fn is_infeasible_at(scene: &Scene, state: &State, airtime: f64) -> bool {
    let antennas = scene.user_antennas;
    let gain = |k: usize| {
        let error = ((scene.station_antennas * antennas) as f64).sqrt()
            * CHANNEL_ERROR
            * scene.field.ceiling(k);
        (state.channel.gram.block(antennas, k, k).trace().sqrt() + error).powi(2)
    };
    // The airtime is a difference, so its rounding is a share of the block.
    let airtime = airtime + 1e-12 * scene.link.block_duration;
    lacks_power(scene, airtime, gain)
        || lacks_antennas(scene, airtime)
        || (antennas == 1 && falls_short_at_the_limit(scene, state, airtime))
}

/// Without interference, a channel of rank r and squared Frobenius norm g carries at most
/// r ln(1 + p g / r) nats a second. That gives each user a least power p.
fn lacks_power(scene: &Scene, airtime: f64, gain: impl Fn(usize) -> f64) -> bool {
    let rank = scene.station_antennas.min(scene.user_antennas) as f64;
    let least_power = |k: usize| {
        // Capping the rate lowers the power, and keeps it from overflowing.
        let rate = (scene.goal.floor[k] * (1.0 - MARGIN) / (airtime * rank)).min(600.0);
        if rate > 0.0 { rank * rate.exp_m1() / (gain(k) + 1e-300) } else { 0.0 }
    };
    scene.load(least_power) > 1.0 + MARGIN
}

/// N antennas allow Σ_k SINR_k / (1 + SINR_k) = tr(I − E) < N, at any powers.
fn lacks_antennas(scene: &Scene, airtime: f64) -> bool {
    let needed: f64 = scene.goal.floor.iter().map(|floor| -(-floor / airtime).exp_m1()).sum();
    scene.user_antennas == 1 && needed > scene.station_antennas as f64 * (1.0 + MARGIN)
}

/// If powers p leave every user that has a floor short of it, then any powers that meet the floors
/// exceed p in every entry (Yates, 1995). So there are none, if p is past a limit already.
///
/// Rounding in E cannot spoil this, because for any vector e with e_k = 1,
///
/// ```text
/// SINR_k ≤ ‖A e‖² + Σ_{j≠k} |e_j|²
/// ```
fn falls_short_at_the_limit(scene: &Scene, state: &State, airtime: f64) -> bool {
    let (mut rates, floor) = (state.allocation.rates.clone(), &scene.goal.floor);
    let power: Vec<f64> =
        (0..scene.users).map(|k| if floor[k] > 0.0 { rates.power(k) } else { 0.0 }).collect();
    let scale = (1.0 + MARGIN) / scene.load(|k| power[k]);
    if !scale.is_finite() {
        return false;
    }
    (0..scene.users).for_each(|k| rates.set_power(k, scale * power[k]));
    rates.update(&state.channel.gram);
    if let Some(fixed) = &rates.fixed {
        let error =
            |j| CHANNEL_ERROR * (scene.station_antennas as f64).sqrt() * scene.field.ceiling(j);
        return (0..scene.users).filter(|&k| floor[k] > 0.0).all(|k| {
            let sinr = fixed.most_sinr(scene, &state.channel, k, error);
            airtime * sinr.ln_1p() < floor[k] * (1.0 - MARGIN)
        });
    }
    let mut vectors = rates.error.clone();
    (0..scene.users).for_each(|k| vectors.scale_column(k, rates.error[(k, k)].re.recip()));
    (0..scene.users).for_each(|k| vectors[(k, k)] = 1.0.into());
    let residuals = &received(&state.channel, &rates) * &vectors;
    (0..scene.users).filter(|&k| floor[k] > 0.0).all(|k| {
        let size =
            |j: usize| vectors[(j, k)].norm() * rates.power(j).sqrt() * scene.field.ceiling(j);
        let error = CHANNEL_ERROR
            * (scene.station_antennas as f64).sqrt()
            * (0..scene.users).map(size).sum::<f64>();
        let others: f64 =
            (0..scene.users).filter(|&j| j != k).map(|j| vectors[(j, k)].norm_sqr()).sum();
        let sinr = (residuals.column_norm_sqr(k).sqrt() + error).powi(2) + others;
        airtime * sinr.ln_1p() < floor[k] * (1.0 - MARGIN)
    })
}
