//! The gain on the product of a list of places along each axis.
//!
//! The grid is a stack of slices across its first axis. The gain is band-limited, so where the slices
//! lie close, a few of them give all the others by one matrix product (`pieces`). In a cube, a few of
//! a slice's rows then give the rest (`stack`). Only those few rows are sampled (`lines`).

mod lines;
mod pieces;
mod product;
mod stack;

use std::f64::consts::TAU;

use self::lines::Lines;
use self::pieces::Cut;
use self::stack::{Filler, Stack};
use super::gain::bandwidth;
use super::points::Points;
use crate::error::{Error, require_length};
use crate::model::AXES;
use crate::model::field_response::FieldResponse;
use crate::model::problem::Channel;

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
            places => stacks.push(Stack { axis, places, pieces: None }),
        }
    }

    let (mut paths, mut filler) = (FieldResponse::default(), Filler::default());
    let mut lines = Lines::new(channel, last, &rails[last]);
    for (user, out) in out.chunks_exact_mut(size).enumerate() {
        paths.load(channel, user, 1.0, [0.0; AXES]);
        let mut width = places[last].len();
        let mut cost = lines.load(user, &paths, size / width);
        for stack in &mut stacks {
            let bandwidth = bandwidth(&paths, stack.axis) * wavenumber;
            let (cut, stack_cost) = Cut::cheapest(stack.places, bandwidth, width, cost);
            stack.pieces = cut.map(|cut| cut.pieces(stack.places));
            cost = stack_cost;
            width *= stack.places.len();
        }
        filler.fill(&stacks, &mut lines, origin, out);
    }
    Ok(())
}
