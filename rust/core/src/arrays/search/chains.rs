//! Whether a search may stop. A chain is the rounds from one restart to the next.

use super::Score;
use crate::arrays::geometry::{Element, Geometry};

/// A search that meets this share of its constraints may well meet them all, given more rounds.
const NEARLY_FEASIBLE: f64 = 0.9;
/// The best design is trusted once this many chains have come within this share of it.
const AGREEING_CHAINS: usize = 10;
const AGREEMENT: f64 = 0.02;
/// A search that waits for either goes on for at most this many times its usual rounds.
const LONGEST_WHILE_INFEASIBLE: f64 = 6.0;
const LONGEST_WHILE_DISAGREEING: f64 = 24.0;

pub(super) struct Chains {
    /// Each one's best score so far.
    scores: Vec<Score>,
    /// Coarse steps and constraints that the start breaks leave few good layouts, far apart.
    is_rugged: bool,
}

impl Chains {
    pub fn new(geometry: &Geometry, unmoved: Score) -> Self {
        let coarse = geometry.elements.iter().any(Element::has_coarse_steps);
        Self { scores: Vec::new(), is_rugged: coarse && !unmoved.feasible }
    }

    /// Notes a new chain's first score if `restart`, and otherwise a gain in the last one.
    pub fn record(&mut self, score: Score, restart: bool) {
        if !restart {
            self.scores.pop();
        }
        self.scores.push(score);
    }

    /// How many times its usual rounds the search should have, while this is its `best` score.
    pub fn extension(&self, best: Score) -> f64 {
        let agreeing = self.scores.iter().filter(|&&score| !best.beats(score, AGREEMENT));
        if !best.feasible && best.value >= NEARLY_FEASIBLE {
            LONGEST_WHILE_INFEASIBLE
        } else if best.feasible && self.is_rugged && agreeing.count() < AGREEING_CHAINS {
            LONGEST_WHILE_DISAGREEING
        } else {
            1.0
        }
    }
}
