//! Finds the best point of a stretch of grid while solving for the power at very few of them.
//!
//! A test without logarithms rules out the points that cannot reach the best value so far. The most
//! promising survivor is solved exactly and raises that value: Dinkelbach's idea, across positions.

use std::f64::consts::LN_2;

use crate::kernels::gain::moved;
use crate::kernels::pairs::LINE;
use crate::math::dense::argmax;
use crate::math::simd::{LANES, dispatch, larger, smaller};
use crate::model::Point;
use crate::model::link::{Link, Peak};
use crate::model::problem::Objective;
use crate::model::scene::Scene;

/// Values this close are equal, and the shorter move wins.
const TIE: f64 = 1e-11;
/// After this many rounds the survivors are near-equal, and are solved one by one.
const ROUNDS: usize = 6;

/// Evenly spaced points along one axis.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub scene: &'a Scene,
    pub user: usize,
    pub first: Point,
    pub axis: usize,
    pub spacing: f64,
    pub gains: &'a [f64],
    /// For the bound: what to add to each gain, and to take off each move.
    pub rise: f64,
    pub nearer: Point,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Best {
    pub point: Point,
    pub peak: Peak,
    sinr: f64,
    link: Link,
}

impl Stretch<'_> {
    /// The move that a point is charged for.
    fn charged(&self, point: &Point) -> Point {
        std::array::from_fn(|axis| (point[axis].abs() - self.nearer[axis]).max(0.0))
    }

    /// Returns whether the point became the best.
    fn solve(&self, index: usize, best: &mut Best) -> bool {
        let shift = self.first[self.axis] + index as f64 * self.spacing;
        // Rounding must not turn staying put into a move.
        let shift = if shift.abs() < 1e-6 * self.spacing && index > 0 { 0.0 } else { shift };
        let (point, gain) = (moved(self.first, self.axis, shift), self.gains[index] + self.rise);
        let Some(link) = self.scene.solo_link(self.user, &self.charged(&point)) else {
            return false;
        };
        let Some(peak) = link.peak(gain) else { return false };
        let length = |point: &Point| point.iter().map(|shift| shift.abs()).sum::<f64>();
        let needed = if length(&point) < length(&best.point) { 1.0 - TIE } else { 1.0 + TIE };
        let better = peak.value > best.peak.value * needed;
        if better {
            *best = Best { point, peak, sinr: peak.power * gain, link };
        }
        better
    }
}

pub(super) struct Sieve {
    /// For each point: its gain, 1 / airtime, and the energy that does not depend on the power.
    gain: [f64; LINE],
    haste: [f64; LINE],
    energy: [f64; LINE],
    /// Negative for a point that is ruled out; larger is more promising.
    promise: [f64; LINE],
    index: [u8; LINE],
}

impl Default for Sieve {
    fn default() -> Self {
        Self {
            gain: [0.0; LINE],
            haste: [0.0; LINE],
            energy: [0.0; LINE],
            promise: [0.0; LINE],
            index: [0; LINE],
        }
    }
}

impl Sieve {
    /// Raises `bound` to the best of the `stretch`, and `best` to the best without its allowances.
    pub fn improve(&mut self, stretch: &Stretch, best: &mut Best, bound: &mut Best) {
        let exact = Stretch { rise: 0.0, nearer: Point::default(), ..*stretch };
        let count = stretch.gains.len().min(LINE);
        dispatch!(_simd => self.load(stretch, 0..count as u8));
        if best.peak.value == 0.0 {
            let top = dispatch!(_simd => self.rank_roughly(stretch));
            exact.solve(top, best);
        }
        // What cannot reach the best with the allowances cannot without them: one pass serves both.
        dispatch!(_simd => self.test(stretch, best, count));
        let (count, first) = self.keep_survivors(count);
        if best.peak.value > bound.peak.value {
            *bound = *best;
        }
        if count == 0 {
            return;
        }
        let (first, survivors) = (self.index[first].into(), self.index);
        let top = self.sift(stretch, count, first, bound);
        dispatch!(_simd => self.load(&exact, survivors[..count].iter().copied()));
        self.sift(&exact, count, top, best);
    }

    /// Solves the point `next`, then whichever of the loaded points may still be better. Returns the
    /// last point that was.
    fn sift(
        &mut self,
        stretch: &Stretch,
        mut count: usize,
        mut next: usize,
        best: &mut Best,
    ) -> usize {
        let mut winner = next;
        for _ in 0..ROUNDS {
            if stretch.solve(next, best) {
                winner = next;
            }
            dispatch!(_simd => self.test(stretch, best, count));
            if let Some(solved) =
                self.index[..count].iter().position(|&index| usize::from(index) == next)
            {
                self.promise[solved] = -1.0;
            }
            let top;
            (count, top) = self.keep_survivors(count);
            if count == 0 {
                break;
            }
            next = self.index[top].into();
        }
        self.index[..count].iter().for_each(|&index| _ = stretch.solve(index.into(), best));
        winner
    }

    #[inline(always)]
    fn load(&mut self, stretch: &Stretch, indices: impl ExactSizeIterator<Item = u8>) {
        let (terminal, count) = (&stretch.scene.terminals[stretch.user], indices.len().min(LINE));
        let across = stretch.charged(&moved(stretch.first, stretch.axis, 0.0));
        let (energy, delay) = (terminal.fixed_energy(&across), terminal.delay(&across));
        let (motor, block) = (terminal.motors[stretch.axis], stretch.scene.block_duration);
        let (first, spacing, rise) = (stretch.first[stretch.axis], stretch.spacing, stretch.rise);
        // A shade less than the true distance, so that the test errs towards keeping a point.
        let nearer = stretch.nearer[stretch.axis] + 1e-12 * (first.abs() + spacing);
        self.index.iter_mut().zip(indices).for_each(|(slot, index)| *slot = index);
        if count == stretch.gains.len() {
            self.gain.iter_mut().zip(stretch.gains).for_each(|(slot, gain)| *slot = gain + rise);
        } else {
            (0..count)
                .for_each(|i| self.gain[i] = stretch.gains[usize::from(self.index[i])] + rise);
        }
        for i in 0..count.next_multiple_of(LANES).min(LINE) {
            let distance = larger((first + f64::from(self.index[i]) * spacing).abs() - nearer, 0.0);

            self.haste[i] = 1.0 / larger(block - larger(delay, motor.delay * distance), 1e-100);
            self.energy[i] = energy + motor.energy * distance;
        }
    }

    /// A good first guess among every fourth point: the most gain per joule at the floor's power.
    #[inline(always)]
    fn rank_roughly(&self, stretch: &Stretch) -> usize {
        let radio = &stretch.scene.terminals[stretch.user].radio;
        let efficient = stretch.scene.objective == Objective::Efficiency;
        let nats = (radio.min_throughput * LN_2).max(0.1 * stretch.scene.block_duration);
        let share = if efficient { radio.power_efficiency } else { 0.0 };
        let merit = |i: usize| {
            let sending = nats * (1.0 + 0.5 * nats * self.haste[i]);
            self.gain[i] / (sending + share * self.energy[i] * self.gain[i])
        };
        // The start is tried as well, since the best point often lies on that kink.
        let count = stretch.gains.len().min(LINE);
        let start = ((0.5 - stretch.first[stretch.axis] / stretch.spacing) as usize).min(count - 1);
        start % 4 + 4 * argmax((start % 4..count).step_by(4).map(merit))
    }

    /// Both the exponential and the logarithm are replaced by bounds that touch at the incumbent.
    #[inline(always)]
    fn test(&mut self, stretch: &Stretch, best: &Best, count: usize) {
        // Running on to a whole register is quicker than stopping short. The extra results go unread.
        let (scene, count) = (stretch.scene, count.next_multiple_of(LANES).min(LINE));
        let radio = &scene.terminals[stretch.user].radio;
        let wanted = best.peak.value * radio.weight * (1.0 - 2.0 * TIE);
        let (mut nats, mut least_sinr) = (radio.min_throughput * LN_2, 0.0);
        let (mut anchor_rate, mut anchor_sinr) = (best.link.floor_rate, best.link.floor_sinr);
        match scene.objective {
            Objective::Efficiency => {}
            Objective::Throughput => {
                (nats, anchor_rate, anchor_sinr) =
                    (nats.max(wanted * LN_2), best.peak.rate, best.sinr)
            }
            Objective::Sinr => least_sinr = wanted,
        }
        let needed_sinr = |haste: f64| {
            let tangent = anchor_sinr + (1.0 + anchor_sinr) * (nats * haste - anchor_rate);
            larger(larger(tangent, nats * haste) * (1.0 - TIE), least_sinr)
        };
        if scene.objective != Objective::Efficiency || wanted == 0.0 {
            for i in 0..count {
                self.promise[i] = self.gain[i] * radio.max_power - needed_sinr(self.haste[i]);
            }
            return;
        }
        let (price, scale) = (wanted * LN_2 / radio.power_efficiency, 1.0 / (1.0 + best.sinr));
        let (cheapness, energy_price) = (1.0 / price, wanted * LN_2);
        for i in 0..count {
            let (gain, least) = (self.gain[i], needed_sinr(self.haste[i]));
            let most = gain * radio.max_power;
            // The SINR that maximises rate − price × power.
            let sinr = smaller(larger(gain * cheapness - 1.0, least), most);
            // ln(1 + x) ≤ x(6 + x) / (6 + 4x) for all x > −1.
            let x = (sinr - best.sinr) * scale;
            let (above, below) = (x * (6.0 + x), 6.0 + 4.0 * x);
            let spare =
                best.peak.rate * (1.0 + TIE) - energy_price * self.energy[i] * self.haste[i];
            let excess = spare + (above * gain - price * sinr * below) / (below * gain);
            self.promise[i] = if least <= most && gain > price { excess } else { -1.0 };
        }
    }

    /// Moves the survivors to the front. Returns their number and the most promising one.
    fn keep_survivors(&mut self, count: usize) -> (usize, usize) {
        let (mut kept, mut top) = (0, (0, -1.0));
        for i in 0..count.min(LINE) {
            if self.promise[i] >= 0.0 {
                if self.promise[i] > top.1 {
                    top = (kept, self.promise[i]);
                }
                self.copy(i, kept);
                kept += 1;
            }
        }
        (kept, top.0)
    }

    #[inline(always)]
    fn copy(&mut self, from: usize, to: usize) {
        (self.gain[to], self.haste[to]) = (self.gain[from], self.haste[from]);
        (self.energy[to], self.index[to]) = (self.energy[from], self.index[from]);
    }
}
