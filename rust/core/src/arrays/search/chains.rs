//! Whether a search may stop. A chain is the rounds from one restart to the next.

use super::Score;
use crate::arrays::geometry::{Element, Geometry};

/// A search that meets this share of its constraints may well meet them all, given more rounds.
const NEARLY_FEASIBLE: f64 = 0.9;
/// The best design is trusted once this many chains have come within this share of it.
const AGREEING_CHAINS: usize = 4;
const AGREEMENT: f64 = 0.02;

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

    /// Whether more rounds are unlikely to improve on the `best` score by much.
    pub fn are_settled(&self, best: Score) -> bool {
        if !best.feasible {
            return !(best.value >= NEARLY_FEASIBLE);
        }
        let agreeing = self.scores.iter().filter(|&&score| !best.beats(score, AGREEMENT));
        !self.is_rugged || agreeing.count() >= AGREEING_CHAINS
    }
}
