//! The matrix product that gives gains: each row of the result is a weighted sum of a table's rows.

use std::array::from_fn;

use pulp::Simd;

use crate::math::pack::Pack;
use crate::math::simd::{LANES, dispatch};

/// The sums that are kept in registers. With twelve, one would not fit in AVX2's and halve the speed.
const ROWS: usize = 5;
const REGISTERS: usize = 2;
/// The entries of a table that are worked on together, so that they stay in the nearest cache.
const PANEL: usize = 3072;

/// The left factor, in groups of `ROWS` rows.
pub(super) struct Weights {
    depth: usize,
    /// Each group, column by column.
    factors: Vec<[f64; ROWS]>,
    /// The rows of the result that each group gives.
    places: Vec<[usize; ROWS]>,
}

impl Weights {
    /// Each row of `entries` has `depth` weights. Row i gives row `place(i)` of the result.
    pub fn new(entries: &[f64], depth: usize, place: impl Fn(usize) -> usize) -> Self {
        let height = entries.len() / depth;
        let mut factors = Vec::with_capacity(height.div_ceil(ROWS) * depth);
        let mut places = Vec::new();
        for top in (0..height).step_by(ROWS) {
            // Past the end, the last row is merely written again.
            let rows: [usize; ROWS] = from_fn(|i| (top + i).min(height - 1));
            places.push(rows.map(&place));
            let entries = rows.map(|row| &entries[row * depth..][..depth]);
            factors.extend((0..depth).map(|term| from_fn(|i| entries[i][term])));
        }
        Self { depth, factors, places }
    }
}

/// Keeps its buffer from call to call.
#[derive(Default)]
pub(super) struct Product {
    /// Some of a table's columns, as \[strip]\[row]\[column]. A strip fills `REGISTERS` registers.
    panel: Vec<f64>,
}

impl Product {
    /// Writes the rows of `weights` × `table` to their places in `out`. None is left below zero.
    pub fn write(&mut self, weights: &Weights, table: &[f64], out: &mut [f64]) {
        dispatch!(simd => self.multiply(simd, weights, table, out));
    }

    #[inline(always)]
    fn multiply<S: Simd>(&mut self, simd: S, weights: &Weights, table: &[f64], out: &mut [f64]) {
        let (depth, strip) = (weights.depth, REGISTERS * S::F64_LANES);
        let width = table.len() / depth;
        let panel_width = (PANEL / depth / strip).max(1) * strip;
        // A register that lies across two lines of the cache takes twice as long to load.
        self.panel.resize(depth * panel_width + LANES, 0.0);
        let skipped = self.panel.as_ptr().align_offset(LANES * size_of::<f64>()).min(LANES);
        let panel = &mut self.panel[skipped..];
        for left in (0..width).step_by(panel_width) {
            let right = width.min(left + panel_width);
            for (row, entries) in table.chunks_exact(width).enumerate() {
                for (index, part) in entries[left..right].chunks(strip).enumerate() {
                    copy_strip::<S>(part, &mut panel[(index * depth + row) * strip..]);
                }
            }
            let strips = S::as_simd_f64s(panel).0.as_chunks().0;
            for (factors, places) in weights.factors.chunks_exact(depth).zip(&weights.places) {
                let starts: [usize; ROWS] = from_fn(|i| places[i] * width);
                let mut column = left;
                while column < right {
                    let entries = &strips[(column - left) / strip * depth..];
                    let sums = weighted_sums(simd, factors, entries);
                    if column + strip <= right {
                        for i in 0..ROWS {
                            store(sums[i], &mut out[starts[i] + column..][..strip]);
                        }
                    } else {
                        let mut spare = [[0.0; REGISTERS * LANES]; ROWS];
                        for i in 0..ROWS {
                            store(sums[i], &mut spare[i]);
                        }
                        for (spare, start) in spare.iter().zip(starts) {
                            out[start + column..start + right]
                                .copy_from_slice(&spare[..right - column]);
                        }
                    }
                    column += strip;
                }
            }
        }
    }
}

/// All strips but the last have a length that is known, and so need no call.
#[inline(always)]
fn copy_strip<S: Simd>(part: &[f64], target: &mut [f64]) {
    if part.len() == REGISTERS * S::F64_LANES {
        let (from, to) = (S::as_simd_f64s(part).0, S::as_mut_simd_f64s(target).0);
        to[..REGISTERS].copy_from_slice(&from[..REGISTERS]);
    } else {
        target[..part.len()].copy_from_slice(part);
    }
}

#[inline(always)]
fn weighted_sums<S: Simd>(
    simd: S,
    factors: &[[f64; ROWS]],
    strip: &[[S::f64s; REGISTERS]],
) -> [[Pack<S>; REGISTERS]; ROWS] {
    let mut sums = [[Pack::splat(simd, 0.0); REGISTERS]; ROWS];
    for (factors, row) in factors.iter().zip(strip) {
        for i in 0..ROWS {
            for j in 0..REGISTERS {
                sums[i][j] = Pack(simd, row[j]).mul_add(factors[i], sums[i][j]);
            }
        }
    }
    sums
}

#[inline(always)]
fn store<S: Simd>(sums: [Pack<S>; REGISTERS], out: &mut [f64]) {
    for j in 0..REGISTERS {
        Pack::splat(sums[j].0, 0.0).max(sums[j]).store(out, j);
    }
}
