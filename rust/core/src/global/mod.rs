//! Branch and bound on the positions.
//!
//! A proof is a depth-first search that discards every box at one level, so it needs memory only
//! for one branch. One proof aims at the gap that was asked for. While that takes long, a ladder of
//! easier proofs at falling levels shares the time, and gives the bound so far.

mod branching;
mod conditions;
mod expansion;
mod need;
mod proof;
mod relaxation;
mod rows;
#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

use crate::bound::upper_bound;
use crate::model::scene::Scene;
use crate::monitor::Monitor;
use crate::native::{self, Climber, Incumbent, Outcome};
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

/// Boxes that the final proof has to itself, and then in each turn.
const HEAD_START: u64 = 20_000;
const TURN: u64 = 128;
/// Each rung of the ladder keeps this share of the gap, in logarithms.
const RUNG: f64 = 0.6;

struct Deadline<'a> {
    monitor: &'a dyn Monitor,
    end: Option<Instant>,
}

impl Monitor for Deadline<'_> {
    fn interrupted(&self) -> bool {
        self.monitor.interrupted() || self.end.is_some_and(|end| Instant::now() >= end)
    }
}

pub(crate) fn search(scene: &Scene, options: &GlobalOptions, monitor: &dyn Monitor) -> Outcome {
    let began = Instant::now();
    let deadline =
        Deadline { monitor, end: options.time_limit.and_then(|limit| began.checked_add(limit)) };
    let mut climber = Climber::default();
    // The seed is exempt from the time limit, so that no limit gives less than the native solver.
    let mut bound = if options.seeded {
        let seed = native::search(scene, 1.0, monitor);
        climber.best = Incumbent::new(seed.design);
        seed.upper_bound
    } else {
        climber.best.prefer_start(scene, monitor);
        upper_bound(scene, monitor)
    };
    // Just inside the gap, so that the rounding in the final evaluation cannot reopen it.
    let target =
        |climber: &Climber| climber.best.value() * (1.0 + options.gap * (1.0 - 1e-3) - 1e-8);
    let report = |climber: &Climber, bound: f64| {
        monitor.report(climber.best.design.as_ref().map_or(f64::NAN, |design| design.value), bound);
    };
    let mut relaxation = Relaxation::new(scene, options.gap);
    let (mut last, mut rung) = (Proof::new(scene), None::<(f64, Proof)>);
    let (mut boxes, mut unresolved) = (0, !scene.is_representable());

    while bound > target(&climber) && !unresolved && !deadline.interrupted() {
        match last.advance(&mut relaxation, &mut climber, &target, TURN, &mut boxes, &deadline) {
            Progress::Proved => bound = bound.min(target(&climber)),
            Progress::Unresolved => unresolved = true,
            Progress::Open => {}
        }
        let pressed = options.time_limit.is_some_and(|limit| began.elapsed() > limit / 8);
        if boxes > HEAD_START || pressed {
            let low = target(&climber).max(0.1 * bound);
            let (level, proof) =
                rung.get_or_insert_with(|| (low * (bound / low).powf(RUNG), Proof::new(scene)));
            let level = *level;
            // A rung close to the target would only repeat the final proof's work.
            let useful = level > climber.best.value() * (1.0 + 4.0 * options.gap) && level > 1e-200;
            if useful
                && proof.advance(
                    &mut relaxation,
                    &mut climber,
                    &|_| level,
                    TURN / 2,
                    &mut boxes,
                    &deadline,
                ) == Progress::Proved
            {
                (bound, rung) = (bound.min(level), None);
            } else if level <= target(&climber) {
                rung = None;
            }
        }
        report(&climber, bound);
    }
    report(&climber, bound);
    Outcome { design: climber.best.design, upper_bound: bound, work: boxes }
}
