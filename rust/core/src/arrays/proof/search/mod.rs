//! Branch and bound over the station's layouts.
//!
//! A node holds a set of layouts. It takes tangents at a mixture of them, and moves the mixture
//! towards the cells that score best (Frank and Wolfe). Each tangent bounds the node, and drops the
//! cells that cannot beat the best design. What is left is cut in two.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::cells::{Cells, Scores};
use super::placing::{Choice, Placing};
use super::splitting;
use super::tangent::{Powers, Tangent};
use crate::math::dense::greatest;
use crate::math::matrix::Dense;
use crate::model::Point;

/// Once the open nodes hold this many cells, which is 256 MB, the search goes depth first.
const MOST_OPEN_CELLS: usize = 1 << 24;
/// The most tangents at one visit to a node, and to a single layout.
const MOST_STEPS: usize = 12;
const LEAF_STEPS: usize = 60;
/// A visit ends once a better mixture could remove no more than this share of the node's excess. All
/// nodes begin from the first one's mixture, so that one is settled further.
const PATIENCE: f64 = 0.5;
const FIRST_PATIENCE: f64 = 0.1;
/// The shares of the mixture that one step may move.
const SHARES: [f64; 2] = [2e-3, 0.9];
/// Cells are narrowed if their widths make up this share of the excess.
const DOUBT: f32 = 0.5;
const FIRST_DOUBT: f32 = 0.15;
/// Likewise, the powers or the delay are cut if they make up this share of it.
const WORTH: f64 = 0.25;
/// A node's bound is found to this share of its distance from the target.
const PRECISION: f64 = 0.01;
/// Every single layout is tried as a design, and the picks of one in this many other nodes.
const VISITS_AN_OFFER: usize = 16;

#[derive(Clone)]
struct Node {
    placing: Placing,
    powers: Powers,
    /// The longest move takes at least this many seconds.
    delay: f64,
    /// No design in it is worth more.
    bound: f64,
    is_first: bool,
}

impl Ord for Node {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bound.total_cmp(&other.bound)
    }
}

impl PartialOrd for Node {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Node {}

/// Takes a layout, as a point for each of a group's elements. Returns the search's new target.
pub(super) type Offer<'a> = dyn FnMut(&[(usize, Point)]) -> f64 + 'a;

pub(super) struct Search<'a> {
    /// Only designs that are worth this much are sought. At zero, any feasible one is.
    pub target: f64,
    work: usize,
    visits: usize,
    block: f64,
    cells: Cells<'a>,
    tangent: Tangent<'a>,
    best_first: BinaryHeap<Node>,
    depth_first: Vec<Node>,
    open_cells: usize,
    /// The greatest bound of the nodes that could be neither closed nor cut.
    unsettled: Option<f64>,
    scores: Scores,
    choice: Choice,
    gram: Dense,
    change: Dense,
}

impl<'a> Search<'a> {
    /// No design is worth more than `bound`.
    pub fn new(
        cells: Cells<'a>,
        placing: Placing,
        tangent: Tangent<'a>,
        block: f64,
        [target, bound]: [f64; 2],
    ) -> Self {
        let first =
            Node { placing, powers: tangent.any_powers(), delay: 0.0, bound, is_first: true };
        Self {
            target,
            work: 0,
            visits: 0,
            block,
            gram: tangent.form.clone(),
            change: tangent.form.clone(),
            cells,
            tangent,
            open_cells: first.placing.len(),
            best_first: BinaryHeap::from([first]),
            depth_first: Vec::new(),
            unsettled: None,
            scores: Scores::default(),
            choice: Choice::default(),
        }
    }

    /// The bound on the designs that reach the target. None if there are none.
    pub fn bound(&self) -> Option<f64> {
        let open = self.best_first.peek().into_iter().chain(&self.depth_first);
        let bound = greatest(open.map(|node| node.bound).chain(self.unsettled));
        (bound >= self.target).then_some(bound)
    }

    /// About the multiplications so far.
    pub fn work(&self) -> usize {
        /// What it takes to enclose one entry of a cell.
        const ENCLOSURE: usize = 100;
        self.work + ENCLOSURE * self.cells.list.len() * self.cells.entries
    }

    /// Visits one node. Returns false if none is left.
    pub fn advance(&mut self, offer: Option<&mut Offer>) -> bool {
        let Some(node) = self.depth_first.pop().or_else(|| self.best_first.pop()) else {
            return false;
        };
        self.open_cells -= node.placing.len();
        if node.bound >= self.target {
            self.visits += 1;
            self.visit(node, offer);
        }
        true
    }

    fn open(&mut self, node: Node) {
        self.open_cells += node.placing.len();
        if self.open_cells > MOST_OPEN_CELLS {
            self.depth_first.push(node);
        } else {
            self.best_first.push(node);
        }
    }

    fn visit(&mut self, mut node: Node, offer: Option<&mut Offer>) {
        if !node.placing.keep_apart(&self.cells) {
            return;
        }
        node.delay = node.delay.max(node.placing.least_delay(&self.cells));
        let airtime = self.block - node.delay;
        if airtime <= 0.0 {
            return;
        }
        let Some(mut excess) = self.tighten(&mut node, airtime, false) else { return };
        let is_leaf = node.placing.groups.iter().all(|group| group.entries.len() == 1);
        if is_leaf && !node.placing.keep_apart(&self.cells) {
            return;
        }
        let is_placed = node.placing.groups.iter().all(|group| group.count == 1);
        if let Some(offer) =
            offer.filter(|_| is_leaf || (is_placed && self.visits.is_multiple_of(VISITS_AN_OFFER)))
        {
            let cells = node.placing.picked(&self.choice).map(|entry| self.cells.get(entry.cell));
            let target = offer(&cells.map(|cell| (cell.element, cell.at)).collect::<Vec<_>>());
            if target > self.target {
                self.target = target;
                return self.open(node);
            }
        }
        if is_leaf && node.placing.cells().all(|cell| self.cells.halve(cell).is_none()) {
            let Some(left) = self.tighten(&mut node, airtime, true) else { return };
            excess = left;
        }
        self.branch(node, airtime, excess as f32);
    }

    /// Returns how far the scores exceed what the target needs, unless that closes the node.
    fn tighten(&mut self, node: &mut Node, airtime: f64, is_last: bool) -> Option<f64> {
        let Self { cells, tangent, scores, choice, gram, change, target, .. } = self;
        let (steps, patience) = match (is_last, node.is_first) {
            (true, _) => (LEAF_STEPS, 0.0),
            (_, true) => (MOST_STEPS, FIRST_PATIENCE),
            _ => (MOST_STEPS, PATIENCE),
        };
        scores.load(cells, node.placing.cells());
        let mut excess = f64::NAN;
        for step in 0..steps {
            let size = gram.rows;
            self.work +=
                (node.placing.len() + 4 * size + 20) * (size * (size + 4 * cells.axes) + 20);
            let moved = node.placing.mix(cells, gram);
            let haste = if is_last { 1.5f64.powi(step as i32) } else { 1.0 };
            tangent.touch(gram, &mut node.powers, *target, airtime, haste);
            scores.score(cells, &tangent.form, tangent.move_price);
            node.placing.choose(cells, scores, choice);
            let needed = tangent.needed(*target, airtime);
            if choice.total < needed || choice.total == f64::NEG_INFINITY {
                return None;
            }
            node.bound = tangent.bound(choice.total, airtime, *target, node.bound, PRECISION);
            node.placing.drop_hopeless(scores, choice, needed);
            excess = choice.total - needed;

            let further = node.placing.mix_picks(cells, choice, change) - moved;
            change.data.iter_mut().zip(&gram.data).for_each(|(change, own)| *change -= own);
            let slope = tangent.total(change) - tangent.move_price * further;
            if step + 1 == steps || (!is_last && step > 0 && slope < patience * excess) {
                break;
            }
            let share = slope / tangent.curvature(gram, change);
            let share = if share.is_nan() { 0.5 } else { share.clamp(SHARES[0], SHARES[1]) };
            node.placing.step_towards(choice, share as f32);
        }
        Some(excess)
    }

    /// Attacks whatever adds most to the `excess`: the cells' widths, the powers, the moves' delay, or
    /// the mixing of layouts.
    fn branch(&mut self, mut node: Node, airtime: f64, excess: f32) {
        let Self { cells, choice, tangent, target, .. } = self;
        let picked = || node.placing.picked(choice);
        let doubt: f32 = picked().map(|entry| entry.upper - entry.at_centre).sum();
        let delay = greatest(picked().map(|entry| cells.get(entry.cell).delay));
        // An excess that is not finite must not stop the cells from narrowing.
        let excess = if excess.is_finite() { excess } else { 0.0 };
        let allowed = excess * if node.is_first { FIRST_DOUBT } else { DOUBT };
        let each =
            if doubt > allowed { 0.5 * allowed / choice.picks.len() as f32 } else { f32::MAX };
        if node.placing.refine(cells, each) {
            return self.open(node);
        }
        node.is_first = false;
        let mut other = node.clone();
        let worth = WORTH * f64::from(excess);
        let wait = || {
            let left = (self.block - delay).max(0.5 * airtime);
            tangent.needed(*target, left) - tangent.needed(*target, airtime)
        };
        let halfway = 0.5 * (node.delay + delay);
        if let Some((k, watts)) = tangent.power_to_cut(&node.powers, *target, worth) {
            node.powers.range[k][1] = watts;
            other.powers.range[k][0] = watts;
        } else if node.delay < halfway && halfway < delay && wait() > worth {
            for group in &mut node.placing.groups {
                group.entries.retain(|entry| cells.get(entry.cell).delay <= halfway);
            }
            other.delay = halfway;
        } else if !splitting::split(
            cells,
            &tangent.form,
            choice,
            &mut node.placing,
            &mut other.placing,
        ) {
            self.unsettled = Some(greatest(self.unsettled.into_iter().chain([node.bound])));
            return;
        }
        self.open(other);
        self.open(node);
    }
}

#[cfg(test)]
mod tests;
