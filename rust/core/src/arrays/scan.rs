//! Scores every point of a grid for one element, while the others stay where they are.
//!
//! Take the element out, and let E be the error covariance without it. Putting it back anywhere is
//! a change of rank one, so each point costs one small matrix product and no inverse.
//!
//! ```text
//! A station element that receives a:   E ← E − y yᴴ / d,   y = E a,      d = 1 + aᴴ y
//! A user's antenna whose stream is a:  E ← E + y yᴴ / d,   y = E Aᴴ a,   d = 1 + ‖a − A y‖² + ‖y‖²
//! ```
//!
//! By the determinant lemma, det E_kk is then multiplied by 1 ∓ y_kᴴ E_kk⁻¹ y_k / d.

use num_complex::Complex64 as C;

use super::allocation::Design;
use super::grid::Grid;
use super::rates::Rates;
use super::scene::Scene;
use crate::math::dense::refill;
use crate::math::matrix::Dense;
use crate::math::simd::{dispatch, larger};
use crate::math::split::{Matrix, halves};

pub(super) struct Scan {
    /// For each point, the first-order gain in ln value from moving the element there.
    pub gain: Vec<f64>,
    /// For each point, the phase that a user's antenna should add to what it sends there.
    pub phase: Vec<C>,
    /// The rates without the element.
    without: Rates,
    /// d, and then for each user y_kᴴ E_kk⁻¹ y_k, which is replaced by its new SINR.
    denominator: Vec<f64>,
    sinr: Vec<f64>,
    row: Vec<f64>,
    trial: Vec<f64>,
}

impl Scan {
    pub fn new(scene: &Scene) -> Self {
        let (without, empty) = (Rates::new(scene.users, scene.user_antennas), Vec::new);
        Self {
            gain: empty(),
            phase: Vec::new(),
            without,
            denominator: empty(),
            sinr: empty(),
            row: empty(),
            trial: empty(),
        }
    }

    pub fn run(&mut self, scene: &Scene, design: &Design, index: usize, grid: &mut Grid) {
        let width = grid.channel.width();
        self.row.resize(2 * width, 0.0);
        self.without.amplitude.data.copy_from_slice(&design.allocation.rates.amplitude.data);
        self.phase.clear();
        if scene.elements[index].user.is_some() {
            self.user_antenna(scene, design, index - scene.station_antennas, &grid.phasors[0]);
        } else {
            grid.follow_users(scene, &design.layout);
            self.station_element(scene, design, index, &grid.channel);
            self.value_sinrs(scene, design);
            std::mem::swap(&mut self.gain, &mut self.trial);
        }
        self.charge_motors(scene, design, index, grid);
        self.gain.truncate(grid.count);
    }

    fn station_element(&mut self, scene: &Scene, design: &Design, n: usize, table: &Matrix) {
        let (layout, width, antennas) = (&design.layout, table.width(), scene.user_antennas);
        let own: Vec<C> = (0..scene.streams()).map(|s| layout.channel.get(s, n)).collect();
        self.without.update(&Dense::from_fn(own.len(), own.len(), |i, j| {
            layout.gram[(i, j)] - own[i].conj() * own[j]
        }));
        // With h the table's column, a = Bᴴ conj(h). Then z = L⁻¹ y, and aᴴ y = hᵀ B L z.
        let ([root, whitener], amplitude) = (self.without.error_roots(), &self.without.amplitude);
        let (to_z, from_z) =
            (&(amplitude * &self.without.error) * &whitener.adjoint(), amplitude * &root);
        refill(&mut self.denominator, width, 1.0);
        refill(&mut self.sinr, scene.users * width, 0.0);
        let (denominator, row) = (&mut self.denominator[..width], &mut self.row[..]);
        dispatch!(simd => for (k, sinr) in self.sinr.chunks_exact_mut(width).enumerate() {
            for s in k * antennas..(k + 1) * antennas {
                // The row holds the conjugate of z_s.
                table.combine_with(simd, &|i| to_z[(i, s)], row);
                add_squares(sinr, row);
                for i in k * antennas..(k + 1) * antennas {
                    let (factor, (re, im), (z_re, z_im)) = (from_z[(i, s)], halves(table.row(i)), halves(row));
                    let (re, im, z_re, z_im) = (&re[..width], &im[..width], &z_re[..width], &z_im[..width]);
                    for p in 0..width {
                        denominator[p] += factor.re * (re[p] * z_re[p] + im[p] * z_im[p])
                            + factor.im * (re[p] * z_im[p] - im[p] * z_re[p]);
                    }
                }
            }
        });
        dispatch!(_simd => for (sinr, before) in self.sinr.chunks_exact_mut(width).zip(&self.without.sinr) {
            for (value, d) in sinr.iter_mut().zip(&*denominator) {
                *value = (before * d + *value) / larger(d - *value, 1e-15 * d);
            }
        });
    }

    /// A user's streams can be mixed so that only one of them uses this antenna. That stream
    /// arrives as a = b·h(point) + rest, where the rest is sent by the user's other antennas.
    fn user_antenna(&mut self, scene: &Scene, design: &Design, antenna: usize, table: &Matrix) {
        let (layout, width, antennas) = (&design.layout, table.width(), scene.user_antennas);
        let (k, amplitude) = (antenna / antennas, &mut self.without.amplitude);
        let own = k * antennas..(k + 1) * antennas;
        let norm = amplitude.row(antenna).iter().map(C::norm_sqr).sum::<f64>().sqrt();
        let mixing: Vec<C> =
            amplitude.row(antenna).iter().map(|entry| entry / norm.max(1e-300)).collect();
        let mut rest = vec![C::ZERO; scene.station_antennas];
        for i in own.clone() {
            let share: C = own.clone().map(|s| amplitude[(i, s)] * mixing[s].conj()).sum();
            own.clone().for_each(|s| amplitude[(i, s)] -= share * mixing[s]);
            if i != antenna {
                rest.iter_mut()
                    .enumerate()
                    .for_each(|(n, rest)| *rest += share * layout.channel.get(i, n));
            }
        }
        self.without.update(&layout.gram);

        // Each matrix maps the table's column, the paths' phasors and a one, to a vector.
        let to_a = Dense::from_fn(rest.len(), table.rows(), |n, l| {
            if l < scene.paths { layout.path_at_station(scene, k, l, n) * norm } else { rest[n] }
        });
        let conjugate =
            Dense::from_fn(scene.streams(), rest.len(), |s, n| layout.channel.get(s, n).conj());
        let others_adjoint = &self.without.amplitude.adjoint() * &conjugate;
        let to_y = &self.without.error * &(&others_adjoint * &to_a);
        let to_residual = to_a.weighted_sum(1.0, &(&others_adjoint.adjoint() * &to_y), -1.0);
        let to_z = &self.without.error_roots()[1] * &to_y;

        refill(&mut self.gain, width, f64::NEG_INFINITY);
        refill(&mut self.phase, width, C::ONE);
        let phases = [C::ONE, C::I, -C::ONE, -C::I];
        for phase in &phases[..if antennas == 1 { 1 } else { 4 }] {
            refill(&mut self.denominator, width, 1.0);
            refill(&mut self.sinr, scene.users * width, 0.0);
            let mut add_row = |map: &Dense, i: usize, out: &mut [f64]| {
                let weight =
                    |l: usize| if l < scene.paths { map[(i, l)] * phase } else { map[(i, l)] };
                dispatch!(simd => {
                    table.combine_with(simd, &weight, &mut self.row);
                    add_squares(out, &self.row);
                });
            };
            (0..rest.len()).for_each(|n| add_row(&to_residual, n, &mut self.denominator));
            for s in 0..scene.streams() {
                add_row(&to_y, s, &mut self.denominator);
                if !own.contains(&s) {
                    add_row(&to_z, s, &mut self.sinr[s / antennas * width..][..width]);
                }
            }
            for (j, (sinr, before)) in
                self.sinr.chunks_exact_mut(width).zip(&self.without.sinr).enumerate()
            {
                for (value, d) in sinr.iter_mut().zip(&self.denominator) {
                    *value = if j == k {
                        before * d + (d - 1.0)
                    } else {
                        (before * d - *value) / (d + *value)
                    };
                }
            }
            self.value_sinrs(scene, design);
            for ((best, chosen), gain) in self.gain.iter_mut().zip(&mut self.phase).zip(&self.trial)
            {
                if gain > best {
                    (*best, *chosen) = (*gain, *phase);
                }
            }
        }
    }

    /// Sets `trial` to what the new SINRs gain. With targets, a user then needs its power times
    /// old SINR / new SINR. Otherwise the powers stay, and the rates change.
    fn value_sinrs(&mut self, scene: &Scene, design: &Design) {
        let (allocation, width) = (&design.allocation, self.denominator.len());
        refill(&mut self.trial, width, 0.0);
        let follows_targets = allocation.follows_targets(scene);
        dispatch!(_simd => for (k, sinr) in self.sinr.chunks_exact(width).enumerate() {
            let (price, rates) = (allocation.rate_price[k], &allocation.rates);
            let each = self.trial.iter_mut().zip(sinr);
            if follows_targets {
                let (now, elasticity) = (rates.sinr[k], allocation.gain_elasticity(k));
                for (gain, sinr) in each {
                    *gain += elasticity * (1.0 - now / larger(*sinr, 1e-300));
                }
            } else {
                let scale = (1.0 + rates.sinr[k]).recip();
                for (gain, sinr) in each {
                    *gain += price * quick_ln((1.0 + larger(*sinr, 0.0)) * scale);
                }
            }
        });
    }

    /// Counts the move's airtime and energy, and rules out the points beyond the element's reach.
    fn charge_motors(&mut self, scene: &Scene, design: &Design, index: usize, grid: &Grid) {
        let (element, Design { layout, allocation }) = (&scene.elements[index], design);
        if element.pays_to_move() {
            let (delay, _) = scene.cost(&layout.shifts, Some(index));
            let (spent, price) =
                (element.cost(&layout.shifts[index]).1, allocation.energy_price(scene));
            let (block, elasticity) =
                (scene.link.block_duration, allocation.airtime_elasticity(scene, layout));
            let power_share: f64 = (0..scene.users).map(|k| allocation.gain_elasticity(k)).sum();
            let follows_targets = allocation.follows_targets(scene);
            for (p, gain) in self.gain.iter_mut().enumerate() {
                let point = grid.point(p);
                let cost =
                    element.cost(&std::array::from_fn(|axis| point[axis] - element.start[axis]));
                let airtime = larger(block - larger(delay, cost.0), 1e-9 * block) / layout.airtime;
                // Less airtime raises the powers that are still needed, or cuts the throughput.
                let change = if follows_targets {
                    (1.0 - *gain / power_share) * elasticity * (1.0 - airtime.recip())
                } else {
                    (*gain + elasticity) * (airtime - 1.0)
                };
                *gain += change - price * (cost.1 - spent);
            }
        }
        for ((motor, start), coordinates) in
            element.motors.iter().zip(element.start).zip(&grid.coordinates)
        {
            let slack = motor.step + 1e-9;
            let (low, high) = (start + motor.low - slack, start + motor.high + slack);
            for (gain, at) in self.gain.iter_mut().zip(coordinates) {
                *gain = if *at >= low && *at <= high { *gain } else { f64::NEG_INFINITY };
            }
        }
    }
}

/// `out` += |`vector`|², entry by entry.
#[inline(always)]
fn add_squares(out: &mut [f64], vector: &[f64]) {
    let (re, im) = halves(vector);
    for ((out, re), im) in out.iter_mut().zip(re).zip(im) {
        *out += re * re + im * im;
    }
}

/// ln x to a relative 1e-5, in a form that vectorises. With x = 2ᵉ·m and m in [√½, √2),
/// ln x = e ln 2 + 2 artanh((m − 1) / (m + 1)).
#[inline(always)]
fn quick_ln(x: f64) -> f64 {
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    let exponent = (x * std::f64::consts::SQRT_2).to_bits() >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(exponent.wrapping_sub(1023) << 52));
    let exponent = f64::from_bits(exponent | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    exponent * std::f64::consts::LN_2 + z * (2.0 + z * z * (2.0 / 3.0 + z * z * 0.4))
}
