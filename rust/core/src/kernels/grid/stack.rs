//! The slices of a grid across one axis, and how a few of them give all the others.

use super::lines::Lines;
use super::pieces::Piece;
use super::product::{Product, Weights};
use crate::kernels::gain::moved;
use crate::model::Point;

/// A cube's slices are interpolated this many at a time, so that they are still in the cache when
/// their rows are.
const SLICES_AT_ONCE: usize = 20;

pub(super) struct Stack<'a> {
    pub axis: usize,
    pub places: &'a [f64],
    /// `None` if every slice is sampled.
    pub pieces: Option<Vec<Piece>>,
}

impl Stack<'_> {
    /// Where the gain is sampled.
    fn nodes(&self) -> Vec<f64> {
        match &self.pieces {
            None => self.places.to_vec(),
            Some(pieces) => pieces.iter().flat_map(|piece| piece.nodes.iter().copied()).collect(),
        }
    }

    fn at(&self, origin: Point, places: &[f64]) -> Vec<Point> {
        places.iter().map(|&place| moved(origin, self.axis, place)).collect()
    }
}

/// Keeps its buffers from user to user.
#[derive(Default)]
pub(super) struct Filler {
    product: Product,
    /// The slices at one piece's nodes, and those that are interpolated from them.
    samples: Vec<f64>,
    slices: Vec<f64>,
}

impl Filler {
    /// Fills `out` with the grid of up to two `stacks` of `lines`, about `origin`.
    pub fn fill(&mut self, stacks: &[Stack], lines: &mut Lines, origin: Point, out: &mut [f64]) {
        let Some((outer, rest)) = stacks.split_first() else {
            return lines.sample(&[origin], out);
        };
        let size = out.len() / outer.places.len();
        let Some(pieces) = &outer.pieces else {
            let origins = outer.at(origin, outer.places);
            if rest.is_empty() {
                return lines.sample(&origins, out);
            }
            let slices = origins.into_iter().zip(out.chunks_exact_mut(size));
            return slices.for_each(|(origin, out)| self.fill(rest, lines, origin, out));
        };
        // Until the last step, a slice has only the rows at the inner axis's nodes.
        let inner = rest.first().map(|inner| (inner, inner.nodes()));
        let row_pieces = rest.first().and_then(|inner| inner.pieces.as_deref());
        let row_weights: Vec<_> = row_pieces.into_iter().flatten().map(Piece::weights).collect();
        for piece in pieces {
            let mut origins = outer.at(origin, &piece.nodes);
            if let Some((inner, nodes)) = &inner {
                origins = origins.into_iter().flat_map(|origin| inner.at(origin, nodes)).collect();
            }
            self.samples.resize(origins.len() * lines.length(), 0.0);
            lines.sample(&origins, &mut self.samples);
            if row_weights.is_empty() {
                self.product.write(&piece.weights(), &self.samples, out);
            } else {
                self.interpolate_twice(piece, &row_weights, size, out);
            }
        }
    }

    /// Across the slices, and then across each one's rows. So `out` is written in order, from tables
    /// that are small. Each of its slices has `size` points.
    fn interpolate_twice(
        &mut self,
        piece: &Piece,
        row_weights: &[Weights],
        size: usize,
        out: &mut [f64],
    ) {
        let (depth, width) = (piece.nodes.len(), self.samples.len() / piece.nodes.len());
        let blocks = piece.basis.chunks(SLICES_AT_ONCE * depth);
        for (members, basis) in piece.members.chunks(SLICES_AT_ONCE).zip(blocks) {
            self.slices.resize(members.len() * width, 0.0);
            let weights = Weights::new(basis, depth, |row| row);
            self.product.write(&weights, &self.samples, &mut self.slices);
            for (member, slice) in members.iter().zip(self.slices.chunks_exact(width)) {
                let parts = slice.chunks_exact(width / row_weights.len());
                for (weights, rows) in row_weights.iter().zip(parts) {
                    self.product.write(weights, rows, &mut out[member * size..][..size]);
                }
            }
        }
    }
}
