//! Cuts an axis into pieces, on each of which the gain at a few nodes gives it everywhere.
//!
//! If no cosine turns by more than r radians from a piece's centre to its end, the polynomial through
//! n Chebyshev nodes errs by at most 2(r/2)ⁿ / n! of the gain's supremum.

use std::f64::consts::PI;

use super::product::Weights;
use crate::math::dense::{greatest, least};
use crate::math::simd::dispatch;

/// The error allowed, as a share of the gain's supremum.
const ERROR: f64 = 1e-13;
/// Beyond this many nodes in a piece, two pieces cost less.
const MOST_NODES: usize = 48;
/// Finding one weight takes about as long as this many of a product's multiply-adds.
const WEIGHT_COST: f64 = 30.0;
/// And so does storing one sample and loading it again.
const STORAGE_COST: f64 = 30.0;

pub(super) struct Piece {
    /// Where to sample, in metres.
    pub nodes: Vec<f64>,
    /// Which of the axis's places lie in the piece.
    pub members: Vec<usize>,
    /// Each member's gain is the sum of the nodes' gains times its row of these.
    pub basis: Vec<f64>,
}

impl Piece {
    /// What takes the slices at the nodes to those of the members.
    pub fn weights(&self) -> Weights {
        Weights::new(&self.basis, self.nodes.len(), |row| self.members[row])
    }
}

/// Pieces of one length that span an axis.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    low: f64,
    length: f64,
    pieces: usize,
    nodes: usize,
}

impl Cut {
    /// The cheapest way to find a slice of the grid at each of `places`, and its cost.
    ///
    /// It is `None` if that is to sample them all. No cosine is faster than `bandwidth` radians a
    /// metre. A slice has `width` points, and sampling it costs `slice_cost` multiply-adds.
    pub fn cheapest(
        places: &[f64],
        bandwidth: f64,
        width: usize,
        slice_cost: f64,
    ) -> (Option<Self>, f64) {
        let (low, high) = (least(places.iter().copied()), greatest(places.iter().copied()));
        let count = places.len() as f64;
        let (mut best, mut least_cost) = (None, count * slice_cost);
        let mut factorial = 1.0;
        for nodes in 2..=MOST_NODES.min(places.len()) {
            let n = nodes as f64;
            factorial *= n;
            let reach = 2.0 * (0.5 * ERROR * factorial).powf(1.0 / n);
            let pieces = ((high - low) * bandwidth / (2.0 * reach)).ceil().max(1.0);
            let sampling = pieces * n * (slice_cost + STORAGE_COST * width as f64);
            let cost = sampling + count * n * (width as f64 + WEIGHT_COST);
            if cost < least_cost {
                let length = (high - low) / pieces;
                best = Some(Self { low, length, pieces: pieces as usize, nodes });
                least_cost = cost;
            }
        }
        (best, least_cost)
    }

    /// The pieces that hold any of `places`.
    pub fn pieces(&self, places: &[f64]) -> Vec<Piece> {
        // Each place in lengths from the low end. The pieces have no length if all places are one.
        let scaled = |i: usize| (places[i] - self.low) / self.length.max(f64::MIN_POSITIVE);
        let mut members = vec![Vec::new(); self.pieces];
        for i in 0..places.len() {
            members[(scaled(i) as usize).min(self.pieces - 1)].push(i);
        }
        let basis = Basis::new(self.nodes);
        let piece = |(index, members): (usize, Vec<usize>)| {
            let start = index as f64;
            let nodes = basis.nodes.iter().map(|node| self.low + (start + node) * self.length);
            let offsets: Vec<f64> = members.iter().map(|&i| scaled(i) - start).collect();
            Piece { nodes: nodes.collect(), basis: basis.at(&offsets), members }
        };
        members.into_iter().enumerate().filter(|(_, held)| !held.is_empty()).map(piece).collect()
    }
}

/// Lagrange's polynomials for the Chebyshev nodes on \[0, 1], in their barycentric form:
///
/// ```text
/// ℓ_i(t) = (w_i / (t − t_i)) / Σ_j w_j / (t − t_j),   t_i = (1 + cos θ_i) / 2,   w_i = (−1)ⁱ sin θ_i
/// ```
struct Basis {
    nodes: Vec<f64>,
    weights: Vec<f64>,
}

impl Basis {
    fn new(count: usize) -> Self {
        let angle = |i: usize| PI * (i as f64 + 0.5) / count as f64;
        Self {
            nodes: (0..count).map(|i| 0.5 + 0.5 * angle(i).cos()).collect(),
            weights: (0..count).map(|i| (-1.0f64).powi(i as i32) * angle(i).sin()).collect(),
        }
    }

    fn at(&self, offsets: &[f64]) -> Vec<f64> {
        // This changes only a distance of zero, whose node then takes all the weight.
        const NUDGE: f64 = 1e-100;
        let mut table = vec![0.0; offsets.len() * self.nodes.len()];
        let rows = table.chunks_exact_mut(self.nodes.len());
        dispatch!(_simd => for (row, offset) in rows.zip(offsets) {
            for ((value, node), weight) in row.iter_mut().zip(&self.nodes).zip(&self.weights) {
                *value = weight / (offset - node + NUDGE);
            }
            let scale = row.iter().sum::<f64>().recip();
            row.iter_mut().for_each(|value| *value *= scale);
        });
        table
    }
}
