//! A set of layouts, and the most that the scores of any one of them add up to.

use std::collections::BinaryHeap;
use std::f64::consts::TAU;
use std::ops::Range;

use super::cells::{Cells, Scores};
use crate::arrays::field::Corners;
use crate::arrays::geometry::{Element, difference, nearest_offset, squared_distance};
use crate::math::dense::{argmax, greatest, least};
use crate::math::matrix::Dense;
use crate::model::{AXES, Point, TOLERANCE};

/// The first cells number at most this many, unless they are ports.
const MOST_FIRST_CELLS: usize = 1 << 15;
/// With less spacing than this, in radians, it takes too many cells to keep a group's elements apart.
const LEAST_SHARED_SPACING: f64 = TAU / 16.0;

#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub cell: u32,
    /// How much of an element stands here, in the mixture at which the next tangent is taken.
    pub weight: f32,
    /// Its last scores, which only guide the search.
    pub upper: f32,
    pub at_centre: f32,
    /// The score at the centre of the pick that it would displace.
    pub rival: f32,
}

/// `count` elements that can stand in for each other, somewhere in these cells.
#[derive(Clone)]
pub(super) struct Group {
    pub element: usize,
    pub count: usize,
    /// Two elements are at least this far apart.
    pub spacing: f64,
    /// Whether it is that very element, and none that could stand in for it.
    pub is_itself: bool,
    pub entries: Vec<Entry>,
}

impl Group {
    pub fn hull(&self, cells: &Cells) -> Option<Corners> {
        self.entries.iter().map(|entry| cells.get(entry.cell).corners).reduce(|a, b| a.hull(&b))
    }

    /// Whether two elements cannot be at these `offsets` from each other. Ports never coincide.
    pub fn forbids(&self, cells: &Cells, offsets: &Corners) -> bool {
        let square = squared_distance(&offsets.farthest_offsets(&[0.0; AXES]), &[0.0; AXES]);
        square < self.spacing * self.spacing || (square == 0.0 && cells.is_table())
    }

    /// Whether the box has room for one element at most.
    pub fn holds_one(&self, cells: &Cells, corners: &Corners) -> bool {
        self.forbids(cells, &corners.minus(corners))
    }
}

#[derive(Clone)]
pub(super) struct Placing {
    pub groups: Vec<Group>,
}

/// The best that a [`Placing`] can do with some scores.
#[derive(Default)]
pub(super) struct Choice {
    /// No layout's scores add up to more.
    pub total: f64,
    /// A group and one of its entries, for each element. They need not keep the spacing.
    pub picks: Vec<(usize, usize)>,
    /// For each cell, the pick that it would displace, as a column of the scores.
    displaced: Vec<usize>,
    boxes: Vec<(Corners, usize)>,
    queue: Vec<(i64, u32)>,
    kept: Vec<usize>,
}

impl Placing {
    /// Every layout of some whole arrays. With `routes`, the clearance binds it too.
    pub fn whole(
        cells: &mut Cells,
        elements: Range<usize>,
        ports: Option<f64>,
        routes: bool,
    ) -> Self {
        let mut groups = Vec::new();
        for array in cells.elements[elements].chunk_by(|a, b| a.array == b.array) {
            let first = &array[0];
            let spacing = ports.unwrap_or(first.spacing) * (1.0 - 1.001 * TOLERANCE);
            let is_shared = ports.is_some()
                || (first.spacing >= LEAST_SHARED_SPACING
                    && !(routes && first.clearance > 0.0)
                    && array.iter().all(|each| each.can_stand_in_for(first)));
            let count = if is_shared { array.len() } else { 1 };
            groups.extend(first.array.clone().step_by(count).map(|element| Group {
                element,
                count,
                spacing,
                is_itself: routes && !is_shared,
                entries: Vec::new(),
            }));
        }
        let most = MOST_FIRST_CELLS / groups.len();
        for group in &mut groups {
            let entry = |cell| Entry { cell, weight: 0.0, upper: 0.0, at_centre: 0.0, rival: 0.0 };
            group.entries = cells.cover(group.element, most).into_iter().map(entry).collect();
        }
        Self { groups }
    }

    pub fn cells(&self) -> impl Iterator<Item = u32> + Clone {
        self.groups.iter().flat_map(|group| &group.entries).map(|entry| entry.cell)
    }

    pub fn len(&self) -> usize {
        self.groups.iter().map(|group| group.entries.len()).sum()
    }

    /// The longest move takes at least this long.
    pub fn least_delay(&self, cells: &Cells) -> f64 {
        let delay = |entry: &Entry| cells.get(entry.cell).delay;
        greatest(self.groups.iter().map(|group| least(group.entries.iter().map(delay))))
    }

    /// Drops each cell that is in the way of another element, wherever that one is. Returns whether
    /// every group has cells left.
    pub fn keep_apart(&mut self, cells: &Cells) -> bool {
        for own in 0..self.groups.len() {
            let Some(hull) = self.groups[own].hull(cells) else { return false };
            let element = &cells.elements[self.groups[own].element];
            for (other, group) in self.groups.iter_mut().enumerate() {
                if other == own || !element.array.contains(&group.element) {
                    continue;
                }
                let theirs = &cells.elements[group.element];
                let has_route = group.is_itself && theirs.clearance > 0.0;
                if !has_route && hull.half_widths().iter().any(|half| *half > group.spacing) {
                    continue;
                }
                let mut entries = std::mem::take(&mut group.entries);
                entries.retain(|entry| {
                    let offsets = cells.get(entry.cell).corners.minus(&hull);
                    !(group.forbids(cells, &offsets)
                        || (has_route && must_collide(theirs, element, &offsets)))
                });
                group.entries = entries;
            }
        }
        self.groups.iter().all(|group| !group.entries.is_empty())
    }

    /// Sets `gram` to Σ weight · a aᴴ, and returns the moves' energy with the same weights.
    pub fn mix(&mut self, cells: &Cells, gram: &mut Dense) -> f64 {
        gram.data.fill(0.0.into());
        let mut energy = 0.0;
        for group in &mut self.groups {
            let sum: f32 = group.entries.iter().map(|entry| entry.weight).sum();
            let (count, even) = (group.count as f32, (group.entries.len() as f32).recip());
            for entry in group.entries.iter_mut().filter(|entry| entry.weight > 0.0 || !(sum > 0.0))
            {
                entry.weight = count * if sum > 0.0 { entry.weight / sum } else { even };
                energy += add_cell(cells, entry.cell, f64::from(entry.weight), gram);
            }
        }
        mirror(gram);
        energy
    }

    /// Likewise, for the picks alone.
    pub fn mix_picks(&self, cells: &Cells, choice: &Choice, gram: &mut Dense) -> f64 {
        gram.data.fill(0.0.into());
        let energy = self.picked(choice).map(|entry| add_cell(cells, entry.cell, 1.0, gram)).sum();
        mirror(gram);
        energy
    }

    pub fn picked<'a>(&'a self, choice: &'a Choice) -> impl Iterator<Item = &'a Entry> {
        choice.picks.iter().map(|&(group, index)| &self.groups[group].entries[index])
    }

    /// Moves a `share` of the mixture to the picks.
    pub fn step_towards(&mut self, choice: &Choice, share: f32) {
        /// Less than this is not worth its place in the mixture.
        const LEAST_WEIGHT: f32 = 1e-3;
        for entry in self.groups.iter_mut().flat_map(|group| &mut group.entries) {
            let weight = entry.weight * (1.0 - share);
            entry.weight = if weight < LEAST_WEIGHT * share { 0.0 } else { weight };
        }
        for &(group, index) in &choice.picks {
            self.groups[group].entries[index].weight += share;
        }
    }

    /// From the best down, each cell joins the first box that then still has room for one element
    /// only, or else opens a box. No layout does better than the cells that opened the first boxes.
    pub fn choose(&mut self, cells: &Cells, scores: &Scores, choice: &mut Choice) {
        choice.picks.clear();
        choice.displaced.clear();
        choice.total = 0.0;
        for (number, group) in self.groups.iter_mut().enumerate() {
            let (first, length) = (choice.displaced.len(), group.entries.len());
            let upper = &scores.upper[first..][..length];
            if group.count == 1 {
                let best = argmax(upper.iter().copied());
                choice.total += upper[best];
                choice.picks.push((number, best));
                choice.displaced.resize(first + length, first + best);
            } else if !choice.fill_boxes(cells, number, group, upper) {
                choice.total = f64::NEG_INFINITY;
                return;
            }
            for (entry, column) in group.entries.iter_mut().zip(first..) {
                entry.upper = scores.upper[column] as f32;
                entry.at_centre = scores.at_centre[column] as f32;
                entry.rival = scores.at_centre[choice.displaced[column]] as f32;
            }
        }
    }

    /// Drops each cell with which no layout's scores add up to `needed`.
    pub fn drop_hopeless(&mut self, scores: &mut Scores, choice: &mut Choice, needed: f64) {
        let mut column = 0;
        choice.kept.clear();
        for (number, group) in self.groups.iter_mut().enumerate() {
            let (first, first_kept) = (column, choice.kept.len());
            group.entries.retain(|_| {
                let best =
                    choice.total + (scores.upper[column] - scores.upper[choice.displaced[column]]);
                choice.kept.extend((!(best < needed)).then_some(column));
                column += 1;
                !(best < needed)
            });
            for pick in choice.picks.iter_mut().filter(|pick| pick.0 == number) {
                pick.1 = choice.kept[first_kept..].partition_point(|&kept| kept < first + pick.1);
            }
        }
        if choice.kept.len() < column {
            scores.keep(&choice.kept);
        }
    }

    /// Halves, on each axis, the cells whose width could add more than `doubt` to the total, and those
    /// that could be picked and have room for several of their group. Returns whether there were any.
    pub fn refine(&mut self, cells: &mut Cells, doubt: f32) -> bool {
        let before = self.len();
        for group in &mut self.groups {
            for _ in 0..cells.axes {
                for index in 0..group.entries.len() {
                    let entry = group.entries[index];
                    let is_roomy = || !group.holds_one(cells, &cells.get(entry.cell).corners);
                    let matters = entry.upper - entry.at_centre.max(entry.rival) > doubt
                        || (group.count > 1 && entry.upper >= entry.rival && is_roomy());
                    if let Some(halves) = matters.then(|| cells.halve(entry.cell)).flatten() {
                        let weight = 0.5 * entry.weight;
                        group.entries[index] = Entry { cell: halves[0], weight, ..entry };
                        group.entries.push(Entry { cell: halves[1], weight, ..entry });
                    }
                }
            }
        }
        self.len() > before
    }
}

impl Choice {
    /// Returns whether the group's cells can hold all of its elements.
    fn fill_boxes(&mut self, cells: &Cells, number: usize, group: &Group, upper: &[f64]) -> bool {
        // Integers in the order of the scores.
        let rank =
            |score: f64| (score.to_bits() as i64) ^ ((score.to_bits() as i64 >> 63) & i64::MAX);
        let first = self.displaced.len();
        self.displaced.resize(first + upper.len(), usize::MAX);
        self.boxes.clear();
        self.queue.clear();
        self.queue.extend(upper.iter().zip(0..).map(|(&score, index)| (rank(score), index)));
        let (mut queue, mut left) =
            (BinaryHeap::from(std::mem::take(&mut self.queue)), group.count);
        let mut weakest = first;
        while let Some((_, index)) = queue.pop().filter(|_| left > 0) {
            let index = index as usize;
            let corners = cells.get(group.entries[index].cell).corners;
            let has_room =
                |each: &&mut (Corners, usize)| group.holds_one(cells, &each.0.hull(&corners));
            if let Some((joined, leader)) = self.boxes.iter_mut().find(has_room) {
                *joined = joined.hull(&corners);
                self.displaced[first + index] = *leader;
                continue;
            }
            let copies = if group.holds_one(cells, &corners) { 1 } else { left };
            weakest = first + index;
            left -= copies;
            self.total += copies as f64 * upper[index];
            self.displaced[first + index] = weakest;
            self.picks.extend(std::iter::repeat_n((number, index), copies));
            self.boxes.push((corners, weakest));
        }
        self.queue = queue.into_vec();
        let unseen = self.displaced[first..].iter_mut().filter(|each| **each == usize::MAX);
        unseen.for_each(|each| *each = weakest);
        left == 0
    }
}

/// Whether two elements come too near on their way to any of these `offsets`. The offsets for which
/// they do are a convex set, the shadow of a ball, so the corners decide.
fn must_collide(own: &Element, other: &Element, offsets: &Corners) -> bool {
    // On one rail, elements that keep their order are nearest at the start or at the end.
    let least = if own.shares_a_rail_with(other) { own.spacing } else { own.clearance };
    let (from, least) = (difference(&own.start, &other.start), least * (1.0 - 2.0 * TOLERANCE));
    (0..1 << AXES).all(|corner: usize| {
        let side = |d: usize| if corner >> d & 1 == 0 { offsets.low[d] } else { offsets.high[d] };
        let to: Point = std::array::from_fn(side);
        squared_distance(&nearest_offset(&from, &to), &[0.0; AXES]) < least * least
    })
}

/// Adds to the lower triangle, and returns the weighted energy of the move.
fn add_cell(cells: &Cells, cell: u32, weight: f64, gram: &mut Dense) -> f64 {
    let response = cells.response(cell);
    for (i, own) in response.iter().enumerate() {
        let own = own * weight;
        gram.row_mut(i)[..=i].iter_mut().zip(response).for_each(|(sum, a)| *sum += own * a.conj());
    }
    weight * cells.energy(cell)
}

/// Makes a Hermitian matrix of its lower triangle.
pub(super) fn mirror(matrix: &mut Dense) {
    for i in 0..matrix.rows {
        matrix[(i, i)].im = 0.0;
        (0..i).for_each(|j| matrix[(j, i)] = matrix[(i, j)].conj());
    }
}
