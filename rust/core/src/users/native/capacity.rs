//! A proof that the station has too few antennas for the users' floors, wherever they move.
//!
//! With R = I + Σ_k p_k h_k h_kᴴ, the MMSE combiner gives Γ_k / (1 + Γ_k) = p_k h_kᴴ R⁻¹ h_k, and no
//! other combiner gives more. So for any channels and powers,
//!
//! ```text
//! Σ_k Γ_k / (1 + Γ_k)  ≤  trace(I − R⁻¹)  <  N
//! ```
//!
//! A floor of F_k bit/Hz in at most T seconds needs Γ_k / (1 + Γ_k) ≥ 1 − 2^(−F_k / T).

use std::f64::consts::LN_2;

use crate::model::TOLERANCE;
use crate::users::model::Scene;

/// Whether the floors are out of reach, even if they are met only to the feasibility tolerance.
pub(super) fn is_overloaded(scene: &Scene) -> bool {
    if scene.users() <= scene.antennas {
        return false;
    }
    let nats_per_bit = LN_2 / scene.block_duration * (1.0 - 2.0 * TOLERANCE);
    let floors = scene.terminals.iter().map(|terminal| terminal.radio.min_throughput);
    let load: f64 = floors.map(|floor| -(-floor * nats_per_bit).exp_m1()).sum();
    load > scene.antennas as f64 * (1.0 + 1e-12)
}
