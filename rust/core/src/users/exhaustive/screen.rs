//! Finds the best point of a segment of grid while solving for the power at very few of them.
//!
//! A test without logarithms rules out the points that cannot reach the best value so far. The most
//! promising survivor is solved exactly and raises that value: Dinkelbach's idea, across positions.

use std::f64::consts::LN_2;

use crate::kernels::gain::moved;
use crate::kernels::pairs::LINE;
use crate::math::dense::argmax;
use crate::math::simd::{LANES, dispatch, larger, smaller};
use crate::model::Point;
use crate::model::radio::{OperatingPoint, Transmission};
use crate::users::model::Scene;

/// Values this close are equal, and the shorter move wins.
const TIE: f64 = 1e-11;
/// After this many rounds the survivors are near-equal, and are solved one by one.
const ROUNDS: usize = 6;
/// The first guess looks at one point in this many, and at a rate of at least this many nats.
const GUESS_STRIDE: usize = 4;
const GUESS_RATE: f64 = 0.1;

/// Evenly spaced points along one axis.
#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    pub scene: &'a Scene,
    pub user: usize,
    pub first: Point,
    pub axis: usize,
    pub spacing: f64,
    pub gains: &'a [f64],
    /// For the bound: what to add to each gain, and to take off each move.
    pub gain_margin: f64,
    pub move_margin: Point,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Best {
    pub point: Point,
    pub optimum: OperatingPoint,
    /// No point that was solved exceeds this, at any power. Those ruled out are worse still.
    pub upper_bound: f64,
    link: Transmission,
}

impl Segment<'_> {
    /// The move that a point is charged for.
    fn charged(&self, point: &Point) -> Point {
        std::array::from_fn(|axis| (point[axis].abs() - self.move_margin[axis]).max(0.0))
    }

    /// Returns whether the point became the best.
    fn solve(&self, index: usize, best: &mut Best) -> bool {
        let shift = self.first[self.axis] + index as f64 * self.spacing;
        // Rounding must not turn staying put into a move.
        let shift = if shift.abs() < 1e-6 * self.spacing && index > 0 { 0.0 } else { shift };
        let (point, gain) =
            (moved(self.first, self.axis, shift), self.gains[index] + self.gain_margin);
        let Some(link) = self.scene.transmission_alone(self.user, &self.charged(&point)) else {
            return false;
        };
        let (optimum, upper_bound) = link.bounded_optimum(gain);
        best.upper_bound = best.upper_bound.max(upper_bound);
        let Some(optimum) = optimum else { return false };
        let length = |point: &Point| point.iter().map(|shift| shift.abs()).sum::<f64>();
        let needed = if length(&point) < length(&best.point) { 1.0 - TIE } else { 1.0 + TIE };
        let better = optimum.value > best.optimum.value * needed;
        if better {
            *best = Best { point, optimum, link, ..*best };
        }
        better
    }
}

pub(super) struct Screen {
    /// For each point: its gain, 1 / airtime, and the energy that does not depend on the power.
    gain: [f64; LINE],
    inverse_airtime: [f64; LINE],
    energy: [f64; LINE],
    /// Negative for a point that is ruled out; larger is more promising.
    excess: [f64; LINE],
    index: [u8; LINE],
}

impl Default for Screen {
    fn default() -> Self {
        Self {
            gain: [0.0; LINE],
            inverse_airtime: [0.0; LINE],
            energy: [0.0; LINE],
            excess: [0.0; LINE],
            index: [0; LINE],
        }
    }
}

impl Screen {
    /// Raises `bound` to the best of the `segment`, and `best` to the best without its allowances.
    pub fn improve(&mut self, segment: &Segment, best: &mut Best, bound: &mut Best) {
        let exact = Segment { gain_margin: 0.0, move_margin: Point::default(), ..*segment };
        let count = segment.gains.len().min(LINE);
        dispatch!(_simd => self.load(segment, 0..count as u8));
        if best.optimum.value == 0.0 {
            let top = dispatch!(_simd => self.rank_roughly(segment));
            exact.solve(top, best);
        }
        // What cannot reach the best with the allowances cannot without them: one pass serves both.
        dispatch!(_simd => self.test(segment, best, count));
        let (count, first) = self.keep_survivors(count);
        if best.optimum.value > bound.optimum.value {
            *bound = Best { upper_bound: bound.upper_bound.max(best.upper_bound), ..*best };
        }
        if count == 0 {
            return;
        }
        let (first, survivors) = (self.index[first].into(), self.index);
        let top = self.solve_survivors(segment, count, first, bound);
        dispatch!(_simd => self.load(&exact, survivors[..count].iter().copied()));
        self.solve_survivors(&exact, count, top, best);
    }

    /// Solves the point `next`, then whichever of the loaded points may still be better. Returns the
    /// last point that was.
    fn solve_survivors(
        &mut self,
        segment: &Segment,
        mut count: usize,
        mut next: usize,
        best: &mut Best,
    ) -> usize {
        let mut winner = next;
        for _ in 0..ROUNDS {
            if segment.solve(next, best) {
                winner = next;
            }
            dispatch!(_simd => self.test(segment, best, count));
            if let Some(solved) =
                self.index[..count].iter().position(|&index| usize::from(index) == next)
            {
                self.excess[solved] = -1.0;
            }
            let (kept, top) = self.keep_survivors(count);
            count = kept;
            if count == 0 {
                break;
            }
            next = self.index[top].into();
        }
        for &index in &self.index[..count] {
            segment.solve(index.into(), best);
        }
        winner
    }

    #[inline(always)]
    fn load(&mut self, segment: &Segment, indices: impl ExactSizeIterator<Item = u8>) {
        let (terminal, count) = (&segment.scene.terminals[segment.user], indices.len().min(LINE));
        let across = segment.charged(&moved(segment.first, segment.axis, 0.0));
        let (energy, delay) = (terminal.fixed_energy(&across), terminal.delay(&across));
        let (motor, block) = (terminal.motors[segment.axis], segment.scene.block_duration);
        let (first, spacing, gain_margin) =
            (segment.first[segment.axis], segment.spacing, segment.gain_margin);
        // A shade less than the true distance, so that the test errs towards keeping a point.
        let move_margin = segment.move_margin[segment.axis] + 1e-12 * (first.abs() + spacing);
        self.index.iter_mut().zip(indices).for_each(|(slot, index)| *slot = index);
        if count == segment.gains.len() {
            self.gain
                .iter_mut()
                .zip(segment.gains)
                .for_each(|(slot, gain)| *slot = gain + gain_margin);
        } else {
            (0..count).for_each(|i| {
                self.gain[i] = segment.gains[usize::from(self.index[i])] + gain_margin
            });
        }
        for i in 0..count.next_multiple_of(LANES).min(LINE) {
            let distance =
                larger((first + f64::from(self.index[i]) * spacing).abs() - move_margin, 0.0);

            self.inverse_airtime[i] =
                1.0 / larger(block - larger(delay, motor.delay * distance), 1e-100);
            self.energy[i] = energy + motor.energy * distance;
        }
    }

    /// A good first guess: the most gain per joule at the floor's power.
    #[inline(always)]
    fn rank_roughly(&self, segment: &Segment) -> usize {
        let radio = &segment.scene.terminals[segment.user].radio;
        let efficient = segment.scene.objective.counts_energy();
        let nats = (radio.min_throughput * LN_2).max(GUESS_RATE * segment.scene.block_duration);
        let share = if efficient { radio.power_efficiency } else { 0.0 };
        let merit = |i: usize| {
            let sending = nats * (1.0 + 0.5 * nats * self.inverse_airtime[i]);
            self.gain[i] / (sending + share * self.energy[i] * self.gain[i])
        };
        // The start is tried as well, since the best point often lies on that kink.
        let count = segment.gains.len().min(LINE);
        let start = ((0.5 - segment.first[segment.axis] / segment.spacing) as usize).min(count - 1);
        let first = start % GUESS_STRIDE;
        first + GUESS_STRIDE * argmax((first..count).step_by(GUESS_STRIDE).map(merit))
    }

    /// Sets each point's `excess`, which is negative only if the point cannot reach the best value:
    ///
    /// ```text
    /// excess ≥ max over allowed powers of  rate − base − price · p
    /// ```
    ///
    /// The exponential and the logarithm are replaced by bounds that touch at the best point.
    #[inline(always)]
    fn test(&mut self, segment: &Segment, best: &Best, count: usize) {
        // Running on to a whole register is quicker than stopping short. The extra results go unread.
        let (scene, count) = (segment.scene, count.next_multiple_of(LANES).min(LINE));
        let radio = &scene.terminals[segment.user].radio;
        let level = best.optimum.value * radio.weight * (1.0 - 2.0 * TIE);
        let required = scene.objective.requirement(level);
        let (nats, least_sinr) =
            (radio.min_throughput.max(required.throughput) * LN_2, required.sinr);
        let (anchor_rate, anchor_sinr) = if required.throughput > 0.0 {
            (best.optimum.rate, best.optimum.sinr)
        } else {
            (best.link.floor_rate, best.link.floor_sinr)
        };
        let needed_sinr = |inverse_airtime: f64| {
            let tangent =
                anchor_sinr + (1.0 + anchor_sinr) * (nats * inverse_airtime - anchor_rate);
            larger(larger(tangent, nats * inverse_airtime) * (1.0 - TIE), least_sinr)
        };
        if required.efficiency == 0.0 {
            for i in 0..count {
                self.excess[i] =
                    self.gain[i] * radio.max_power - needed_sinr(self.inverse_airtime[i]);
            }
            return;
        }
        let energy_price = required.efficiency * LN_2;
        let (price, scale) =
            (energy_price / radio.power_efficiency, 1.0 / (1.0 + best.optimum.sinr));
        let inverse_price = 1.0 / price;
        for i in 0..count {
            let (gain, least) = (self.gain[i], needed_sinr(self.inverse_airtime[i]));
            let most = gain * radio.max_power;
            // The SINR that maximises rate − price × power.
            let sinr = smaller(larger(gain * inverse_price - 1.0, least), most);
            // ln(1 + x) ≤ x(6 + x) / (6 + 4x) for all x > −1.
            let x = (sinr - best.optimum.sinr) * scale;
            let (above, below) = (x * (6.0 + x), 6.0 + 4.0 * x);
            let spare = best.optimum.rate * (1.0 + TIE)
                - energy_price * self.energy[i] * self.inverse_airtime[i];
            let excess = spare + (above * gain - price * sinr * below) / (below * gain);
            self.excess[i] = if least > most || gain < price { -1.0 } else { excess };
        }
    }

    /// Moves the survivors to the front. Returns their number and the most promising one.
    fn keep_survivors(&mut self, count: usize) -> (usize, usize) {
        let (mut kept, mut top) = (0, (0, -1.0));
        for first in (0..count.min(LINE)).step_by(LANES) {
            // Most blocks have no survivor. A NaN rules nothing out.
            if self.excess[first..first + LANES].iter().fold(true, |out, each| out & (*each < 0.0))
            {
                continue;
            }
            for i in first..count.min(first + LANES) {
                if !(self.excess[i] < 0.0) {
                    if self.excess[i] > top.1 {
                        top = (kept, self.excess[i]);
                    }
                    self.gain[kept] = self.gain[i];
                    self.inverse_airtime[kept] = self.inverse_airtime[i];
                    self.energy[kept] = self.energy[i];
                    self.index[kept] = self.index[i];
                    kept += 1;
                }
            }
        }
        (kept, top.0)
    }
}
