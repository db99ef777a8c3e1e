//! The channel does not care which element of an array takes which position, but the motors do.

use super::{Design, Merit, Prices, Search};
use crate::arrays::geometry::{Element, Geometry, Rule, SAME_PLACE, squared_distance};
use crate::model::Point;

/// No pair is looked at more often.
const MOST_PASSES: usize = 8;
/// A smaller relative saving is rounding.
const LEAST_SAVING: f64 = 1e-9;
/// An exchange may raise the cost by this share, which is rounding, if it shortens the moves.
const SAME_COST: f64 = 1e-12;
/// Time has at least this price, so that a shorter delay wins where all else is equal.
const LEAST_DELAY_PRICE: f64 = 1e-9;
/// On a rail, moves that cross may be no longer than those that do not. This share of their
/// squares tells them apart.
const SQUARES: f64 = 1e-5;

impl<M: Merit> Search<'_, M> {
    /// Exchanges pairs of the `chosen` elements while that saves energy, time or mere distance.
    /// Returns whether any were exchanged.
    pub(super) fn shorten_moves(
        &mut self,
        design: &mut Design<M::State>,
        chosen: fn(&Element) -> bool,
        rule: Rule,
    ) -> bool {
        let geometry = self.geometry;
        let movers = || geometry.free.iter().copied().filter(|&i| chosen(&geometry.elements[i]));
        if movers().next().is_none() {
            return false;
        }
        let prices = self.merit.prices(&design.layout, &design.state);
        let (shifts, mut exchanges) = (&mut design.layout.shifts, 0);
        for _ in 0..MOST_PASSES {
            let (before, longest) = (exchanges, geometry.cost(shifts, None).delay);
            for a in movers() {
                for b in geometry.elements[a].array.start..a {
                    if exchange_if_cheaper(geometry, shifts, [a, b], prices, longest, rule) {
                        self.merit.exchange(&mut design.state, [a, b]);
                        exchanges += 1;
                    }
                }
            }
            if exchanges == before {
                break;
            }
        }
        if exchanges > 0 {
            self.follow_all(design);
        }
        exchanges > 0
    }
}

/// `longest` is the delay of the whole layout.
fn exchange_if_cheaper(
    geometry: &Geometry,
    shifts: &mut [Point],
    [a, b]: [usize; 2],
    prices: Prices,
    longest: f64,
    rule: Rule,
) -> bool {
    let pair = [&geometry.elements[a], &geometry.elements[b]];
    let targets = [geometry.position(shifts, b), geometry.position(shifts, a)];
    let (old, new) = ([shifts[a], shifts[b]], [0, 1].map(|i| pair[i].shift_towards(&targets[i])));
    let miss = |i: usize| squared_distance(&pair[i].position(&new[i]), &targets[i]);
    if miss(0).max(miss(1)) >= SAME_PLACE * SAME_PLACE {
        return false;
    }
    let cost = |shifts: &[Point; 2]| pair[0].cost(&shifts[0]).with(pair[1].cost(&shifts[1]));
    // A move that is not the longest may grow for free, up to the longest.
    let others = if cost(&old).delay >= longest { 0.0 } else { longest };
    let [now, then] = [&old, &new].map(cost).map(|cost| {
        prices.delay.max(LEAST_DELAY_PRICE) * cost.delay.max(others) + prices.energy * cost.energy
    });
    let shorter = length(&new) < length(&old) * (1.0 - LEAST_SAVING);
    let cheaper = then < now * (1.0 - LEAST_SAVING) || (shorter && then <= now * (1.0 + SAME_COST));
    if !cheaper {
        return false;
    }
    [shifts[a], shifts[b]] = new;
    let allowed =
        [a, b].iter().all(|&index| geometry.has_room(shifts, index, &shifts[index], rule));
    if !allowed {
        [shifts[a], shifts[b]] = old;
    }
    allowed
}

fn length(shifts: &[Point; 2]) -> f64 {
    let squares = shifts.map(|shift| squared_distance(&shift, &Point::default()));
    squares.iter().map(|square| square.sqrt() + SQUARES * square).sum()
}
