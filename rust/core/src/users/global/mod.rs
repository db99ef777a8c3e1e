//! Branch and bound on the positions. docs/optimality.md explains why its bound holds.
//!
//! 1. Set a level just above the best design known: within the gap that was asked for.
//! 2. Take a box of positions. A relaxation either shows that no design in it reaches the level,
//!    or shrinks it.
//! 3. If its centre looks good, search locally from there, which may raise the level.
//! 4. Split the box, and go on depth first. When no box is left, the level is a bound.
//!
//! That gives nothing until it ends. So a long search shares its time with easier proofs, at a
//! falling sequence of interim levels, which give the bound so far.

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

use std::time::Duration;

use crate::model::scene::Scene;
use crate::model::solution::{Ending, Reason};
use crate::monitor::{Deadline, Monitor};
use crate::users::local::{Incumbent, LocalSearch, Outcome};
use proof::{Progress, Proof};
use relaxation::Relaxation;

/// Options for [`Solver::branch_and_bound`](crate::Solver::branch_and_bound).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GlobalOptions {
    /// The design is optimal once the bound is at most 1 + `gap` times its objective.
    pub gap: f64,
    /// When to settle for the best design and the bound so far.
    pub time_limit: Option<Duration>,
    /// Whether to begin from the native solver's design rather than from the fixed antennas.
    pub seeded: bool,
}

impl Default for GlobalOptions {
    fn default() -> Self {
        Self { gap: 1e-3, time_limit: None, seeded: true }
    }
}

/// Boxes that the main proof has to itself, and then in each turn.
const HEAD_START: u64 = 20_000;
const TURN: u64 = 128;
/// Each interim level keeps this share of the gap, in logarithms.
const INTERIM_SHARE: f64 = 0.6;

/// Improves on the design and the bound of `seed` until they are within `gap`.
pub(crate) fn search(scene: &Scene, seed: Outcome, gap: f64, deadline: &Deadline) -> Outcome {
    let mut local = LocalSearch::default();
    local.best = Incumbent::new(seed.design);
    let (mut bound, mut boxes) = (seed.ending.upper_bound, 0);
    // Just inside the gap, so that the rounding in the final evaluation cannot reopen it.
    let target = |local: &LocalSearch| local.best.value() * (1.0 + gap * (1.0 - 1e-3) - 1e-8);
    let report = |local: &LocalSearch, bound: f64| {
        deadline.report(local.best.design.as_ref().map_or(f64::NAN, |design| design.value), bound);
    };
    let mut relaxation = Relaxation::new(scene, gap);
    let (mut main, mut interim) = (Proof::new(scene), None::<(f64, Proof)>);
    let mut working = scene.is_representable();

    while working && bound > target(&local) && !deadline.interrupted() {
        let progress =
            main.advance(&mut relaxation, &mut local, &target, TURN, &mut boxes, deadline);
        if let Progress::Proved(level) = progress {
            bound = bound.min(level);
        }
        working = progress == Progress::Open;
        if boxes > HEAD_START || deadline.has_spent_one_in(8) || progress == Progress::Undecided {
            let low = target(&local).max(0.1 * bound);
            let next = || (low * (bound / low).powf(INTERIM_SHARE), Proof::new(scene));
            let (level, proof) = interim.get_or_insert_with(next);
            let level = *level;
            // A level close to the target would only repeat the main proof's work.
            if level > local.best.value() * (1.0 + 4.0 * gap) && level > 1e-200 {
                let progress = proof.advance(
                    &mut relaxation,
                    &mut local,
                    &|_| level,
                    TURN / 2,
                    &mut boxes,
                    deadline,
                );
                working |= progress != Progress::Undecided;
                if let Progress::Proved(level) = progress {
                    (bound, interim) = (bound.min(level), None);
                }
            }
            if level <= target(&local) {
                interim = None;
            }
        }
        report(&local, bound);
    }
    report(&local, bound);
    let reason = deadline.reason().unwrap_or(Reason::Precision);
    let ending = Ending { upper_bound: bound, reason, iterations: boxes };
    Outcome { design: local.best.design, ending }
}
