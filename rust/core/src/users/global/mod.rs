//! Branch and bound on the positions. docs/optimality.md outlines why its bound holds.
//!
//! 1. Set a level just above the best design known: within the gap that was asked for.
//! 2. Take a box of positions. A relaxation either shows that no design in it reaches the level,
//!    or shrinks it.
//! 3. If its centre looks good, search locally from there, which may raise the level.
//! 4. Split the box, and go on depth first. When no box is left, the level is a bound.
//!
//! That gives nothing until it ends. So a long search shares its time with easier proofs, at a
//! falling sequence of interim levels, which give the bound so far. If none of them gets any
//! further, the search ends with that bound.
//!
//! The arithmetic is ordinary floating point. Every margin, cap and fallback errs towards a higher
//! bound: gains and ceilings are raised, requirements are lowered, and moves and steps are shortened.
//! Whatever cannot be decided leaves its box open, and the last level that was proved then stands.

mod branching;
mod conditions;
mod expansion;
mod polynomial;
mod proof;
mod relaxation;
mod requirement;
mod rows;
#[cfg(test)]
mod tests;
mod ties;

use crate::model::solution::Reason;
use crate::monitor::{Deadline, Monitor};
use crate::users::local::{Incumbent, LocalSearch, Outcome};
use crate::users::model::{Ending, Scene};
use proof::{Progress, Proof};
use relaxation::Relaxation;

/// A design that gains less than this share of the gap is no progress: it could creep for ever.
const LEAST_GAIN: f64 = 0.1;

/// Boxes that the main proof has to itself, and then in each turn.
const HEAD_START: u64 = 20_000;
const TURN: u64 = 128;
/// The head start also ends after one part in this many of the time limit.
const HEAD_START_PARTS: u32 = 8;
/// Each interim level keeps this share of the gap, in logarithms.
const INTERIM_SHARE: f64 = 0.6;
/// While no good design is known, that gap is measured from this share of the bound.
const FARTHEST_AIM: f64 = 0.1;
/// An interim level within this many gaps of the design would only repeat the main proof's work.
const NEAREST_INTERIM: f64 = 4.0;
/// No lower level is tried, since its products would underflow.
const LEAST_LEVEL: f64 = 1e-200;
/// A search has stalled after this many boxes without progress, which take some seconds.
pub(crate) const PATIENCE: u64 = 1_000_000;
/// A long search waits longer: this many times the boxes that its progress has taken so far.
const PATIENCE_RATIO: u64 = 10;

/// Improves on the design and the bound of `seed` until they are within `gap`, or until `patience`
/// boxes have brought no progress.
pub(crate) fn search(
    scene: &Scene,
    seed: Outcome,
    gap: f64,
    patience: u64,
    deadline: &Deadline,
) -> Outcome {
    let mut search = Search {
        relaxation: Relaxation::new(scene, gap),
        local: LocalSearch::default(),
        interim: None,
        bound: seed.ending.upper_bound,
        boxes: 0,
        gap,
        deadline,
    };
    search.local.best = Incumbent::new(seed.design);
    let reason = if scene.is_representable() { search.run(patience) } else { Reason::Precision };
    search.report();
    let reason = deadline.reason().unwrap_or(reason);
    let ending = Ending { upper_bound: search.bound, reason, iterations: search.boxes };
    Outcome { design: search.local.best.design, ending }
}

/// The level that closes the `gap`. It lies just inside, so that the rounding in the final
/// evaluation cannot reopen it.
fn target(local: &LocalSearch, gap: f64) -> f64 {
    local.best.value() * (1.0 + gap * (1.0 - 1e-3) - 1e-8)
}

struct Search<'a> {
    relaxation: Relaxation<'a>,
    local: LocalSearch,
    /// The interim level, and its proof.
    interim: Option<(f64, Proof)>,
    bound: f64,
    boxes: u64,
    gap: f64,
    deadline: &'a Deadline<'a>,
}

impl Search<'_> {
    /// Returns why it ended, should the gap still be open and the deadline not be the cause.
    fn run(&mut self, patience: u64) -> Reason {
        let (gap, deadline) = (self.gap, self.deadline);
        let mut main = Proof::new(self.relaxation.scene);
        let (mut working, mut last_progress) = (true, 0);
        while working && self.bound > target(&self.local, gap) && !deadline.interrupted() {
            if self.boxes - last_progress > patience.max(PATIENCE_RATIO * last_progress) {
                return Reason::Stalled;
            }
            let (value, bound, wide_boxes) = (self.local.best.value(), self.bound, main.wide_boxes);
            let progress = self.advance(&mut main, &|local| target(local, gap), TURN);
            working = progress == Progress::Open;
            if self.boxes > HEAD_START
                || deadline.has_spent_one_in(HEAD_START_PARTS)
                || progress == Progress::Undecided
            {
                working |= self.advance_interim();
            }
            let improved = self.local.best.value() > value * (1.0 + LEAST_GAIN * gap);
            if improved || self.bound < bound || main.wide_boxes > wide_boxes {
                last_progress = self.boxes;
            }
            self.report();
        }
        Reason::Precision
    }

    /// Gives a proof its `turn`, and takes the level as the bound if that finishes it.
    fn advance(
        &mut self,
        proof: &mut Proof,
        level: &dyn Fn(&LocalSearch) -> f64,
        turn: u64,
    ) -> Progress {
        let Self { relaxation, local, boxes, deadline, .. } = self;
        let progress = proof.advance(relaxation, local, level, turn, boxes, *deadline);
        if let Progress::Proved(level) = progress {
            self.bound = self.bound.min(level);
        }
        progress
    }

    /// Returns whether interim proofs may yet lower the bound.
    fn advance_interim(&mut self) -> bool {
        let (level, mut proof) = self.interim.take().unwrap_or_else(|| {
            let aim = target(&self.local, self.gap).max(FARTHEST_AIM * self.bound);
            (aim * (self.bound / aim).powf(INTERIM_SHARE), Proof::new(self.relaxation.scene))
        });
        let nearest = self.local.best.value() * (1.0 + NEAREST_INTERIM * self.gap);
        let worthwhile = level > nearest.max(LEAST_LEVEL);
        let progress = worthwhile.then(|| self.advance(&mut proof, &|_| level, TURN / 2));
        let proved = matches!(progress, Some(Progress::Proved(_)));
        if !proved && !(level <= target(&self.local, self.gap)) {
            self.interim = Some((level, proof));
        }
        proved || progress == Some(Progress::Open)
    }

    fn report(&self) {
        let design = self.local.best.design.as_ref();
        self.deadline.report(design.map_or(f64::NAN, |design| design.value), self.bound);
    }
}
