//! Powers for the weighted sum of rates, by water-filling with interference prices.
//!
//! 1. Price each user's power by the weighted rate that it costs the others. Where energy counts,
//!    add Dinkelbach's price: the efficiency so far, for each watt drawn.
//! 2. With several antennas, split the user into streams: the generalised eigenvectors of its gain
//!    against that price.
//! 3. Give each stream p = max(weight / (price + λ) − 1 / gain, 0), with λ set by the power limit.
//! 4. Shorten the step until the value rises, and repeat.
//!
//! For one user, or under zero forcing, this is plain water-filling, which is exact. Otherwise it
//! finds a local optimum, in far fewer steps than WMMSE at high SNR. The floors play no part here.

use super::rates::Rates;
use super::{Allocation, Block, Scene};
use crate::math::dense::greatest;
use crate::math::matrix::Dense;
use crate::monitor::Monitor;

/// A stream that is off keeps this share of the power, so that its gain can still be read from E.
pub(super) const OFF: f64 = 1e-13;
/// A stream is idle if its SINR is below this share of the best one's, or of 1.
const IDLE: f64 = 1e3 * OFF;

/// One stream, with its SINR and its price for each watt.
#[derive(Clone, Copy)]
struct Stream {
    weight: f64,
    gain: f64,
    price: f64,
}

impl Stream {
    fn power(&self, multiplier: f64) -> f64 {
        (self.weight / (self.price + multiplier) - self.gain.recip()).max(0.0)
    }
}

/// Improves `allocation` until a step gains less than the share `tolerance`.
pub(super) fn water_fill(
    scene: &Scene,
    block: Block,
    allocation: &mut Allocation,
    tolerance: f64,
    monitor: &dyn Monitor,
) {
    const MOST_STEPS: usize = 200;
    const MOST_HALVINGS: usize = 6;
    let judge = |allocation: &mut Allocation| {
        allocation.judge(scene, block);
        scene.goal.value(&allocation.throughput, allocation.energy)
    };
    let mut value = judge(allocation);
    let (mut before, mut streams) = (Dense::default(), Vec::new());
    for _ in 0..MOST_STEPS {
        before.clone_from(&allocation.rates.amplitude);
        let energy_price = if scene.goal.counts_energy { value } else { 0.0 };
        step(scene, &mut allocation.rates, energy_price, &mut streams);
        let mut reached = judge(allocation);
        for _ in 0..MOST_HALVINGS {
            if !(reached < value * (1.0 - 1e-13)) {
                break;
            }
            allocation.rates.average(0.5, &before, 0.5);
            reached = judge(allocation);
        }
        if !(reached >= value) {
            allocation.rates.amplitude = before;
            judge(allocation);
            break;
        }
        let exact = scene.link.nulls() && !scene.goal.counts_energy;
        if exact || reached <= value * (1.0 + tolerance) || monitor.interrupted() {
            break;
        }
        value = reached;
    }
    set_prices(scene, block, allocation);
}

/// The prices of a weighted sum whose floors do not bind.
pub(super) fn set_prices(scene: &Scene, block: Block, allocation: &mut Allocation) {
    scene.goal.set_slopes(&allocation.throughput, block.airtime, &mut allocation.rate_price);
}

/// The amplitudes to hand out, in which a stream that is off has no power at all.
pub(super) fn without_idle_streams(scene: &Scene, rates: &Rates) -> Rates {
    let (mut rates, antennas) = (rates.clone(), scene.user_antennas);
    let least = IDLE * greatest(rates.sinr.iter().copied()).min(1.0);
    for k in (0..scene.users).filter(|&k| scene.goal.may_idle(k)) {
        let sinrs = rates.sinr_matrix(k);
        for m in (0..antennas).filter(|&m| sinrs[(m, m)].re < least) {
            rates.amplitude.scale_column(k * antennas + m, 0.0);
        }
    }
    rates
}

fn step(scene: &Scene, rates: &mut Rates, energy_price: f64, streams: &mut Vec<Stream>) {
    let (link, antennas) = (scene.link, scene.user_antennas);
    let total: f64 = (0..scene.users).map(|k| rates.power(k)).sum();
    streams.clear();
    if antennas == 1 {
        single_streams(&scene.goal.weight, rates, streams);
    } else {
        eigenstreams(&scene.goal.weight, rates, total, streams);
    }
    for (s, stream) in streams.iter_mut().enumerate() {
        stream.price += energy_price / link.transmitter(s / antennas).power_efficiency;
    }
    let multiplier =
        if link.is_uplink() { 0.0 } else { multiplier(streams, link.transmitter(0).max_power) };
    let least = OFF * total.min(greatest(streams.iter().map(|stream| stream.gain)).recip());
    for (s, stream) in streams.iter().enumerate() {
        let power =
            stream.power(multiplier).min(link.transmitter(s / antennas).max_power).max(least);
        let rows = s / antennas * antennas..(s / antennas + 1) * antennas;
        let now: f64 = rows.clone().map(|row| rates.amplitude[(row, s)].norm_sqr()).sum();
        let scale = (power / now).sqrt();
        rows.for_each(|row| rates.amplitude[(row, s)] *= scale);
    }
}

/// gain_k = SINR_k / p_k, and price_k = Σ_{j≠k} weight_j × −∂rate_j / ∂p_k.
fn single_streams(weight: &[f64], rates: &Rates, streams: &mut Vec<Stream>) {
    streams.extend((0..weight.len()).map(|k| {
        let power = rates.power(k);
        let others = (0..weight.len()).filter(|&j| j != k);
        let harm: f64 = others.map(|j| weight[j] * rates.harm(j, k)).sum();
        Stream { weight: weight[k], gain: rates.sinr[k] / power, price: harm / power }
    }));
}

/// Turns the columns of each B_k into directions that diagonalise both its gain E_kk⁻¹ − I and its
/// price, Σ_{j≠k} weight_j E_kj E_jj⁻¹ E_jk + λ B_kᴴ B_k.
fn eigenstreams(weight: &[f64], rates: &mut Rates, total: f64, streams: &mut Vec<Stream>) {
    let size = rates.antennas;
    let whitened = rates.whiten(&rates.error);
    let harm = |k: usize| {
        Dense::from_fn(size, size, |a, b| {
            let others = (0..whitened.rows).filter(|s| s / size != k);
            others
                .map(|s| {
                    whitened[(s, k * size + a)].conj()
                        * whitened[(s, k * size + b)]
                        * weight[s / size]
                })
                .sum()
        })
    };
    let harms: Vec<Dense> = (0..weight.len()).map(harm).collect();
    // λ is what one more watt would gain, if all the powers grew alike.
    let own = |k: usize| weight[k] * (size as f64 - rates.error.block(size, k, k).trace());
    let gross: f64 = (0..weight.len()).map(own).sum();
    let net = gross - harms.iter().map(Dense::trace).sum::<f64>();
    let multiplier = net.max(1e-9 * gross).max(1e-100) / total;
    for (k, harm) in harms.into_iter().enumerate() {
        let amplitude = rates.amplitude.block(size, k, k);
        let price = harm.weighted_sum(1.0, &amplitude.gram(0..size), multiplier);
        let whitener = price.cholesky().lower_inverse();
        let (gains, vectors) = (&(&whitener * &rates.sinr_matrix(k)) * &whitener.adjoint()).eigen();
        let directions = &(&amplitude * &whitener.adjoint()) * &vectors;
        streams.extend(gains.iter().enumerate().map(|(m, gain)| {
            let per_watt = directions.column_norm_sqr(m).recip();
            let price = if weight.len() == 1 { 0.0 } else { (per_watt - multiplier).max(0.0) };
            Stream { weight: weight[k], gain: gain.max(0.0) * per_watt, price }
        }));
        rates.amplitude.set_block(k, &directions);
    }
}

/// The least λ ≥ 0 at which the streams take no more than `limit` watts. Their total is convex in
/// λ, so Newton's method rises to it from the λ at which one stream would take everything.
fn multiplier(streams: &[Stream], limit: f64) -> f64 {
    let alone = |stream: &Stream| stream.weight / (limit + stream.gain.recip()) - stream.price;
    let mut multiplier = greatest(streams.iter().map(alone)).max(0.0);
    for _ in 0..60 {
        let (mut total, mut slope) = (0.0, 0.0);
        for stream in streams.iter().filter(|stream| stream.power(multiplier) > 0.0) {
            total += stream.power(multiplier);
            slope += stream.weight / (stream.price + multiplier).powi(2);
        }
        if !(total > limit * (1.0 + 1e-12)) {
            break;
        }
        multiplier += (total - limit) / slope;
    }
    multiplier
}
