//! Iterated local search over the layouts, for any [`Merit`].
//!
//! 1. Let each element in turn jump to the best point of a grid, until none goes far.
//! 2. Polish all positions together.
//! 3. Throw a few elements, or all of them, to random points, and go back to step 1. The last rounds
//!    start from the best design so far.
//!
//! Every design that is kept has clear routes.

mod ascent;
mod chains;
mod exchange;
mod lattice;
mod merit;
mod nearby;
mod throws;
mod visited;

use chains::Chains;
pub(super) use merit::{Design, FINE, Merit, Prices, ROUGH, Score, Scored};
use visited::Visited;

use super::geometry::{Element, Geometry, Motors, Rule};
use crate::math::random::Random;
use crate::model::Point;
use crate::monitor::Monitor;

/// Rounds at an effort of 1. Where moves cost, the search must also choose which elements stay.
const ROUNDS: f64 = 30.0;
const ROUNDS_WITH_MOTORS: f64 = 50.0;
/// A scan of a grid that was thinned on purpose is quick, but may miss the best place.
const ROUNDS_ON_THIN_GRIDS: f64 = 70.0;
/// On sparse grids, rounds serve mostly to share the elements among far-apart places. So chains are
/// this short.
const SPARSE_CHAIN: usize = 4;
/// A round throws up to one in this many elements, or two. More would be much like a restart.
const THROWN_ONE_IN: usize = 3;
/// The tolerances on the way to a fine fit. Each leaves at most this many times itself to gain.
const STAGES: [f64; 3] = [ROUGH, 1e-4, 1e-6];
const STAGE_MARGIN: f64 = 20.0;
/// A smaller relative gain is rounding, and does not replace the best design.
const LEAST_RECORD: f64 = 1e-9;

pub(super) struct Search<'a, M> {
    geometry: &'a Geometry,
    merit: &'a mut M,
    monitor: &'a dyn Monitor,
    random: Random,
    /// The elements that can move, in the order that they take their turns.
    order: Vec<usize>,
    /// The most that a polish has gained, as a share.
    polish_gain: f64,
    /// Whether a scan's grid was sparse.
    is_sparse: bool,
    visited: Visited,
    /// The score that this round must beat. None in a restart, which begins a chain of its own.
    to_beat: Option<Score>,
}

impl<'a, M: Merit> Search<'a, M> {
    pub fn new(geometry: &'a Geometry, merit: &'a mut M, monitor: &'a dyn Monitor) -> Self {
        let order = geometry.free.clone();
        Self {
            geometry,
            merit,
            monitor,
            random: Random::default(),
            order,
            polish_gain: 0.0,
            is_sparse: false,
            visited: Visited::default(),
            to_beat: None,
        }
    }

    pub fn seeded(self, seed: u64) -> Self {
        Self { random: Random::seeded(seed), ..self }
    }

    /// The best design found, which is left to be fitted again. It is no worse than `unmoved`, nor
    /// than an `extra` start that the motors can reach.
    pub fn run(
        mut self,
        unmoved: &Design<M::State>,
        extra: Option<Design<M::State>>,
        effort: f64,
    ) -> Design<M::State> {
        let rounds = (effort * self.rounds()).ceil();
        let (mut best, mut current) = (unmoved.clone(), unmoved.clone());
        let mut chains = Chains::new(self.geometry, unmoved.score());
        let most_thrown = (self.order.len() / THROWN_ONE_IN).clamp(2, M::MOST_THROWN);
        for round in 0.. {
            if self.monitor.interrupted() || round as f64 >= rounds * chains.extension(best.score())
            {
                break;
            }
            let usual = self.order.len().max(M::SHORTEST_CHAIN);
            let mut restart = round % if self.is_sparse { SPARSE_CHAIN } else { usual } == 0;
            // The last chain gains more from the best design so far than from a new start.
            let is_last = (round as f64) < rounds && rounds <= (round + usual) as f64;
            if restart && is_last && round > 0 && !self.is_sparse {
                current.clone_from(&best);
                restart = false;
            }
            self.to_beat = (!restart).then(|| current.score());
            self.shuffle();
            let thrown = match (round, restart) {
                (0, _) => 0,
                (_, true) => self.order.len(),
                (_, false) => 1 + self.random.below(most_thrown),
            };
            let mut design =
                self.explore(if restart { unmoved } else { &current }, thrown, restart);
            let hopeless = current.score().beats(design.score(), self.polish_gain);
            if (hopeless && !restart) || self.is_known(&design) {
                continue;
            }
            self.visited.add(&design);
            self.polish(&mut design, ROUGH, self.to_beat);
            self.visited.add(&design);
            if restart || design.score() > current.score() {
                current = design;
                chains.record(current.score(), restart);
                if current.score().beats(best.score(), LEAST_RECORD) {
                    best.clone_from(&current);
                }
            }
        }
        self.to_beat = None;
        if let Some(mut extra) = extra.and_then(|extra| self.adopt(extra)) {
            self.polish(&mut extra, ROUGH, None);
            if extra.score() > best.score() {
                best = extra;
            }
        }
        if self.is_sparse {
            self.search_nearby(&mut best, effort);
        }
        self.polish(&mut best, FINE, None);
        if self.has_long_steps() || !M::SCORES_BETWEEN_STEPS {
            self.take_steps(&mut best, FINE);
        }
        self.shorten_moves(&mut best, |_| true, Rule::Routes);
        best
    }

    /// Whether this round has come back to an optimum that is already polished, with no gain.
    fn is_known(&self, design: &Design<M::State>) -> bool {
        self.to_beat.is_some_and(|to_beat| design.score() <= to_beat)
            && self.visited.holds(self.geometry, &design.layout.shifts)
    }

    fn rounds(&self) -> f64 {
        if self.geometry.thinning > 1.0 {
            ROUNDS_ON_THIN_GRIDS
        } else if self.geometry.elements.iter().any(Element::pays_to_move) {
            ROUNDS_WITH_MOTORS
        } else {
            ROUNDS
        }
    }

    fn polish(&mut self, design: &mut Design<M::State>, tolerance: f64, to_beat: Option<Score>) {
        let before = design.score();
        if self.geometry.motors().any(|motor| motor.step > 0.0) {
            self.polish_on_lattice(design, tolerance);
        } else {
            self.polish_continuous(design, tolerance, to_beat);
        }
        if before.feasible == design.score().feasible {
            let gain = (design.score().value - before.value) / before.value.abs();
            self.polish_gain = self.polish_gain.max(gain);
        }
    }

    fn polish_continuous(
        &mut self,
        design: &mut Design<M::State>,
        tolerance: f64,
        to_beat: Option<Score>,
    ) {
        let mut trial = design.clone();
        let finished = self.merit.polish(&mut trial, Motors::Continuous, tolerance, to_beat);
        if finished
            && trial.score() > design.score()
            && self.geometry.allows(&trial.layout.shifts, Rule::Routes)
        {
            *design = trial;
        }
    }

    fn shuffle(&mut self) {
        for i in 1..self.order.len() {
            self.order.swap(i, self.random.below(i + 1));
        }
    }

    /// Brings a design up to date with its shifts, all but its score.
    fn follow_all(&mut self, design: &mut Design<M::State>) {
        self.geometry.recount(&mut design.layout);
        self.merit.follow(&design.layout, &self.geometry.free, &mut design.state);
    }

    fn move_element(&mut self, design: &mut Design<M::State>, index: usize, shift: Point) {
        design.layout.shifts[index] = shift;
        self.geometry.recount(&mut design.layout);
        self.merit.follow(&design.layout, &[index], &mut design.state);
    }

    /// Most moves lose by far more than a fine fit could win back, so the fit is tightened in stages.
    /// Returns false if it was given up as no match for the `rival`.
    fn fit_unless_beaten(
        &mut self,
        design: &mut Design<M::State>,
        tolerance: f64,
        rival: Score,
    ) -> bool {
        for stage in STAGES.into_iter().filter(|&stage| M::FITS_ITERATE && stage > tolerance) {
            self.merit.fit(&design.layout, &mut design.state, stage);
            if !design.score().feasible {
                break;
            }
            if rival.beats(design.score(), STAGE_MARGIN * stage) {
                return false;
            }
        }
        self.merit.fit(&design.layout, &mut design.state, tolerance);
        true
    }

    /// Keeps the move only if it gains the share `margin`, after a fit to `tolerance`.
    fn try_move(
        &mut self,
        design: &mut Design<M::State>,
        index: usize,
        shift: Point,
        tolerance: f64,
        margin: f64,
    ) -> bool {
        let (before, score) = (design.layout.shifts[index], design.score());
        self.merit.mark(&design.state);
        self.move_element(design, index, shift);
        let better =
            self.fit_unless_beaten(design, tolerance, score) && design.score().beats(score, margin);
        if !better {
            self.move_element(design, index, before);
            self.merit.rewind(&mut design.state);
        }
        better
    }
}
