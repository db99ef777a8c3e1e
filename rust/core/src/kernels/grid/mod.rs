//! The gain on the product of a list of places along each axis.
//!
//! The grid is a stack of slices across its first axis. The gain is band-limited, so where the slices
//! lie close, a few of them give all the others by one matrix product (`pieces`). Each of those few is
//! a grid of one axis less, and so on down to single lines (`lines`).

mod lines;
mod pieces;
mod product;

use std::f64::consts::TAU;

use self::lines::Lines;
use self::pieces::{Cut, Piece};
use self::product::{Product, Table};
use super::gain::{bandwidth, moved};
use super::points::Points;
use crate::error::{Error, require_length};
use crate::model::field_response::FieldResponse;
use crate::model::problem::Channel;
use crate::model::{AXES, Point};

/// ‖h_k‖² as \[K]\[X]\[Y]\[Z], with a list of `places` for each of the channel's axes.
///
/// They are in metres, in any order and spacing, and within 10¹² wavelengths of the origin.
pub fn gain_grid(channel: &Channel, places: &[&[f64]], out: &mut [f64]) -> Result<(), Error> {
    let (wavenumber, wavelength) = (channel.wavenumber, TAU / channel.wavenumber);
    require_length("places", places.len(), channel.shape.axes)?;
    let size = places.iter().fold(1usize, |size, list| size.saturating_mul(list.len()));
    require_length("out", out.len(), size.saturating_mul(channel.shape.users))?;
    let rails = places.iter().map(|list| Points::new(list, 1, wavelength));
    let rails = rails.collect::<Result<Vec<_>, _>>()?;
    if size == 0 {
        return Ok(());
    }

    // An axis with one place only shifts the origin.
    let last = (0..places.len()).rfind(|&axis| places[axis].len() > 1).unwrap_or(0);
    let (mut origin, mut stacks) = ([0.0; AXES], Vec::new());
    for axis in (0..places.len()).filter(|&axis| axis != last) {
        match places[axis] {
            [only] => origin[axis] = *only,
            places => stacks.push(Stack { axis, places, ..Stack::default() }),
        }
    }

    let mut paths = FieldResponse::default();
    let mut lines = Lines::new(channel, last, &rails[last]);
    for (user, out) in out.chunks_exact_mut(size).enumerate() {
        paths.load(channel, user, 1.0, [0.0; AXES]);
        let mut width = places[last].len();
        let mut cost = lines.load(user, &paths, size / width);
        for stack in stacks.iter_mut().rev() {
            let bandwidth = bandwidth(&paths, stack.axis) * wavenumber;
            let (cut, stack_cost) = Cut::cheapest(stack.places, bandwidth, width, cost);
            stack.pieces = cut.map(|cut| cut.pieces(stack.places));
            cost = stack_cost;
            width *= stack.places.len();
        }
        fill(&mut stacks, &mut lines, &[origin], out);
    }
    Ok(())
}

/// The slices across one axis.
#[derive(Default)]
struct Stack<'a> {
    axis: usize,
    places: &'a [f64],
    /// `None` if every slice is sampled.
    pieces: Option<Vec<Piece>>,
    /// The slices at one piece's nodes.
    samples: Table,
    product: Product,
}

/// Fills `out` with the grid of `stacks` and `lines` about each of `origins` in turn.
fn fill(stacks: &mut [Stack], lines: &mut Lines, origins: &[Point], out: &mut [f64]) {
    let Some((stack, inner)) = stacks.split_first_mut() else {
        return lines.sample(origins, out);
    };
    let size = out.len() / origins.len();
    for (origin, out) in origins.iter().zip(out.chunks_exact_mut(size)) {
        let slices_at = |places: &[f64]| -> Vec<Point> {
            places.iter().map(|&place| moved(*origin, stack.axis, place)).collect()
        };
        let Some(pieces) = &stack.pieces else {
            fill(inner, lines, &slices_at(stack.places), out);
            continue;
        };
        for piece in pieces {
            let samples = stack.samples.resized(piece.nodes.len(), size / stack.places.len());
            fill(inner, lines, &slices_at(&piece.nodes), samples);
            stack.product.write(&piece.weights, &stack.samples, |row| piece.members[row], out);
        }
    }
}
