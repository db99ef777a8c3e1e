//! The gain along a line as piecewise polynomials.
//!
//! The gain is band-limited, so a few exact samples fix it, and each point then costs one
//! polynomial however many paths and antennas there are.

use std::f64::consts::PI;
use std::sync::LazyLock;

use pulp::Simd;

use crate::math::dense::{add_scaled, inner};
use crate::math::simd::{LANES, dispatch, larger, smaller};

/// Samples and coefficients in a piece.
pub(super) const TERMS: usize = 12;
/// The fastest cosine turns by at most this many radians from a piece's centre to its end. Chebyshev
/// interpolation then errs by 2(REACH/2)^TERMS / TERMS! = 7e-14 of the gain's supremum.
const REACH: f64 = 0.8;
/// Points that are tried together for lying in one piece.
const BLOCK: usize = 8 * LANES;

type Square = [[f64; TERMS]; TERMS];

/// T_m at each node, scaled to turn samples into Chebyshev coefficients; and T_m's powers of t.
static CHEBYSHEV: LazyLock<(Square, Square)> = LazyLock::new(|| {
    let weight = |m: usize, node: usize| {
        (m as f64 * node_angle(node)).cos() * if m == 0 { 1.0 } else { 2.0 } / TERMS as f64
    };
    let mut powers = [[0.0; TERMS]; TERMS];
    (powers[0][0], powers[1][1]) = (1.0, 1.0);
    for m in 2..TERMS {
        for i in 0..TERMS {
            powers[m][i] = if i > 0 { 2.0 * powers[m - 1][i - 1] } else { 0.0 } - powers[m - 2][i];
        }
    }
    (std::array::from_fn(|m| std::array::from_fn(|node| weight(m, node))), powers)
});

fn node_angle(node: usize) -> f64 {
    PI * (node as f64 + 0.5) / TERMS as f64
}

pub(super) struct Interpolant {
    low: f64,
    /// Pieces per unit of length.
    density: f64,
    /// Each piece's coefficients, in the distance from its centre over its length.
    pieces: Vec<[f64; TERMS]>,
}

impl Interpolant {
    /// How many pieces a `length` needs when no cosine is faster than `bandwidth` radians per unit.
    pub fn pieces_for(length: f64, bandwidth: f64) -> f64 {
        (length * bandwidth / (2.0 * REACH)).ceil().max(1.0)
    }

    /// `sample` gives the exact values at a list of places.
    pub fn fit(
        low: f64,
        high: f64,
        pieces: usize,
        sample: impl FnOnce(&[f64], &mut [f64]),
    ) -> Self {
        let length = (high - low) / pieces as f64;
        let nodes: [f64; TERMS] = std::array::from_fn(|node| 0.5 + 0.5 * node_angle(node).cos());
        let places: Vec<f64> = (0..pieces)
            .flat_map(|piece| nodes.map(|node| low + (piece as f64 + node) * length))
            .collect();
        let mut values = vec![0.0; places.len()];
        sample(&places, &mut values);
        let (weights, powers) = &*CHEBYSHEV;
        let fit_piece = |values: &[f64]| {
            let mut coefficients = [0.0; TERMS];
            (0..TERMS).for_each(|m| {
                add_scaled(&mut coefficients, inner(&weights[m], values), &powers[m])
            });
            std::array::from_fn(|i| coefficients[i] * f64::from(1 << i))
        };
        let density = if length > 1e-300 { 1.0 / length } else { 0.0 };
        Self { low, density, pieces: values.chunks_exact(TERMS).map(fit_piece).collect() }
    }

    pub fn evaluate(&self, places: &[f64], out: &mut [f64]) {
        dispatch!(simd => {
            for (places, out) in places.chunks(BLOCK).zip(out.chunks_mut(BLOCK)) {
                if places.len() < BLOCK || !self.evaluate_in_one_piece(simd, places, out) {
                    self.evaluate_each(places, out);
                }
            }
        });
    }

    #[inline(always)]
    fn piece_of(&self, place: f64) -> usize {
        (((place - self.low) * self.density) as u32 as usize).min(self.pieces.len() - 1)
    }

    /// Returns false, leaving rubbish, if the block's points do not share a piece.
    #[inline(always)]
    fn evaluate_in_one_piece<S: Simd>(&self, simd: S, places: &[f64], out: &mut [f64]) -> bool {
        let piece = self.piece_of(places[0]);
        if piece != self.piece_of(places[BLOCK - 1]) || piece != self.piece_of(places[BLOCK / 2]) {
            return false;
        }
        let coefficients = &self.pieces[piece];
        let (low, density) = (simd.splat_f64s(self.low), simd.splat_f64s(self.density));
        let (shift, zero) = (simd.splat_f64s(-0.5 - piece as f64), simd.splat_f64s(0.0));
        let mut farthest = zero;
        let (places, out) = (S::as_simd_f64s(places).0, S::as_mut_simd_f64s(out).0);
        for (places, out) in places.chunks_exact(4).zip(out.chunks_exact_mut(4)) {
            let (mut offset, mut value) =
                ([zero; 4], [simd.splat_f64s(coefficients[TERMS - 1]); 4]);
            for i in 0..4 {
                offset[i] = simd.mul_add_e_f64s(simd.sub_f64s(places[i], low), density, shift);
                farthest = simd.max_f64s(farthest, simd.abs_f64s(offset[i]));
            }
            for term in (0..TERMS - 1).rev() {
                for i in 0..4 {
                    value[i] = simd.mul_add_e_f64s(
                        value[i],
                        offset[i],
                        simd.splat_f64s(coefficients[term]),
                    );
                }
            }
            for i in 0..4 {
                out[i] = simd.max_f64s(zero, value[i]);
            }
        }
        simd.reduce_max_f64s(farthest) <= 0.5 + 1e-6
    }

    /// Estrin's scheme: four lanes hold every fourth power of one point's polynomial. Each stage has
    /// a loop of its own, so that all three vectorise.
    #[inline(always)]
    fn evaluate_each(&self, places: &[f64], out: &mut [f64]) {
        // Adding this rounds to a whole number, and leaves it in the low bits.
        const WHOLE: f64 = 6_755_399_441_055_744.0;
        let (count, last) = (places.len().min(BLOCK), (self.pieces.len() - 1) as f64);
        let (mut pieces, mut offsets, mut fourths) = ([0.0; BLOCK], [0.0; BLOCK], [0.0; BLOCK]);
        for i in 0..count {
            let place = (places[i] - self.low) * self.density - 0.5;
            pieces[i] = smaller(larger(place, 0.0), last) + WHOLE;
            offsets[i] = place - (pieces[i] - WHOLE);
            fourths[i] = (offsets[i] * offsets[i]) * (offsets[i] * offsets[i]);
        }
        let mut lanes = [[0.0; 4]; BLOCK];
        for i in 0..count {
            let (c, fourth) = (&self.pieces[pieces[i].to_bits() as u32 as usize], fourths[i]);
            for lane in 0..4 {
                lanes[i][lane] = (c[lane + 8] * fourth + c[lane + 4]) * fourth + c[lane];
            }
        }
        for ((out, lane), offset) in out.iter_mut().zip(&lanes).zip(&offsets) {
            *out =
                larger(0.0, ((lane[3] * offset + lane[2]) * offset + lane[1]) * offset + lane[0]);
        }
    }
}
