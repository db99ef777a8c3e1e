//! What a layout is worth: all that the search knows of a problem.

use crate::arrays::geometry::{Grid, Layout, Motors};
use crate::math::random::Random;

/// The relative gains at which a fit or a polish stops: within a round, and for a final design.
pub(crate) const ROUGH: f64 = 1e-3;
pub(crate) const FINE: f64 = 1e-10;

/// Ordered so that any design that meets its constraints beats any that does not.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub(crate) struct Score {
    pub feasible: bool,
    /// What is maximised. Until the constraints are met, it says how nearly they are.
    pub value: f64,
}

impl Score {
    /// Whether this is better than `other` by more than the relative `margin`.
    pub fn beats(self, other: Self, margin: f64) -> bool {
        self > Self { value: other.value * (1.0 + margin.copysign(other.value)), ..other }
    }
}

pub(crate) trait Scored {
    fn score(&self) -> Score;
}

/// A layout, with what a merit has worked out for it.
#[derive(Clone)]
pub(crate) struct Design<State> {
    pub layout: Layout,
    pub state: State,
}

impl<State: Scored> Design<State> {
    pub fn score(&self) -> Score {
        self.state.score()
    }
}

/// The share of the value that one more second of moving loses, and one more joule.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prices {
    pub delay: f64,
    pub energy: f64,
}

pub(crate) trait Merit {
    /// What follows from a layout, and what is chosen to go with it.
    type State: Clone + Scored;

    /// All the elements are thrown once in as many rounds as there are elements, or in this many.
    const SHORTEST_CHAIN: usize = 6;
    /// The most elements that are thrown in any other round.
    const MOST_THROWN: usize = 3;
    /// Whether a polish may pass between the points of a lattice. If not, it takes the steps itself.
    const SCORES_BETWEEN_STEPS: bool = true;
    /// Whether a fit takes longer the finer its tolerance, and goes on from where the last one ended.
    const FITS_ITERATE: bool = true;
    /// No element has more turns to jump in one round.
    const MOST_TURNS: usize = 8;

    /// Takes note that the `moved` elements are somewhere new. The score is stale until a fit.
    fn follow(&mut self, layout: &Layout, moved: &[usize], state: &mut Self::State);

    /// Makes the choices that suit the layout, and scores them.
    fn fit(&mut self, layout: &Layout, state: &mut Self::State, tolerance: f64);

    /// Points to try `element` at, and the share of the value that a move to each would gain.
    fn scan(&mut self, layout: &Layout, state: &Self::State, element: usize) -> (&Grid, &[f64]);

    /// The same gains, at points of the search's own. It asks for them only to look closer, where
    /// the grid of a scan was sparse.
    fn scan_at(&mut self, _layout: &Layout, _: &Self::State, _element: usize, _: &Grid) -> &[f64] {
        &[]
    }

    /// Moves the `motors` to a local optimum. Returns false, and leaves the design anywhere, if
    /// that is clearly worse than `to_beat`.
    fn polish(
        &mut self,
        design: &mut Design<Self::State>,
        motors: Motors,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool;

    /// Remembers the choices and their score, before a move that may be taken back.
    fn mark(&mut self, state: &Self::State);

    /// Returns to what was marked.
    fn rewind(&mut self, state: &mut Self::State);

    /// Whether a scan's gains can be relied on. If not, each jump is confirmed by a fit.
    fn trusts_scans(&self, _state: &Self::State) -> bool {
        false
    }

    /// Scores a jump to a `point` of the last scan, which was trusted. It may be quicker than a fit.
    fn accept(&mut self, layout: &Layout, state: &mut Self::State, _element: usize, _point: usize) {
        self.fit(layout, state, ROUGH);
    }

    /// The fit after elements were thrown: all of them on a `restart`, and otherwise a few.
    fn reopen(&mut self, layout: &Layout, state: &mut Self::State, _restart: bool, _: &mut Random) {
        self.fit(layout, state, ROUGH);
    }

    /// What the motors' time and energy are worth.
    fn prices(&self, _layout: &Layout, _state: &Self::State) -> Prices {
        Prices::default()
    }

    /// Takes note that two elements of an array have changed places, and so change roles.
    fn exchange(&self, _state: &mut Self::State, _pair: [usize; 2]) {}
}
