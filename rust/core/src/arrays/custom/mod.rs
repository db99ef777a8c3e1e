//! The search, on a function of the caller's own.

mod merit;
mod program;
mod scorer;

use std::cell::Cell;

use merit::CustomMerit;
use scorer::Scorer;

use super::geometry::{Array, Geometry};
use super::search::{Design, Merit, ROUGH, Search};
use crate::error::{Error, require, require_kind};
use crate::math::random::Random;
use crate::model::AXES;
use crate::model::problem::wavenumber;
use crate::monitor::Monitor;

/// The last polish has this many evaluations for each coordinate, or this share of them all.
const RESERVE: usize = 30;
const MOST_RESERVED: f64 = 0.1;
/// The evaluations end the search. This effort does, if a full region leaves nothing to score.
const EFFORT: f64 = 300.0;

/// What [`place`] maximises. A layout is in metres, as \[elements]\[D], one array after another.
pub trait Criterion {
    /// For each of the `layouts`: its score, and then its constraints, which must not be negative.
    /// A NaN or −∞ rules a layout out. None ends the search.
    fn values(&mut self, layouts: &[f64]) -> Option<Vec<f64>>;

    /// The score's gradient at one layout. With None, it is found by differences.
    fn gradient(&mut self, _layout: &[f64]) -> Option<Vec<f64>> {
        None
    }
}

/// The result of [`place`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Placement {
    /// The best layout, or the one that came nearest to the constraints.
    pub position: Vec<f64>,
    /// Its score; −∞ if every layout that was tried is ruled out.
    pub score: f64,
    /// Whether it keeps the constraints, and is not ruled out.
    pub feasible: bool,
}

/// Maximises a `criterion` over the layouts of some `arrays`, whose elements have `axes`
/// coordinates each. At most `evaluations` layouts are scored, and the arrays can take every one.
/// The motors' time and energy count only if the criterion counts them.
pub fn place(
    criterion: &mut dyn Criterion,
    arrays: &[Array],
    axes: usize,
    wavelength: f64,
    evaluations: usize,
    seed: u64,
) -> Result<Placement, Error> {
    let wavenumber = wavenumber(wavelength)?;
    require_kind(!arrays.is_empty(), "there must be an array to place")?;
    require("axes", axes as f64, (1..=AXES).contains(&axes), "1, 2 or 3")?;
    require("evaluations", evaluations as f64, evaluations > 0, "positive")?;
    let mut arrays = arrays.to_vec();
    for array in &mut arrays {
        array.check(axes, wavenumber)?;
        for axis in &mut array.axes {
            axis.speed = f64::INFINITY;
            axis.move_energy = 0.0;
        }
    }
    let geometry =
        Geometry::new(arrays.iter().map(|array| (array, axes)), arrays.len(), wavenumber, 1.0);
    let reserve = RESERVE * (geometry.free.len() * axes + 1);
    let budget = Budget {
        left: Cell::new(evaluations),
        reserve: reserve.min((MOST_RESERVED * evaluations as f64) as usize),
    };
    let scorer = Scorer::new(criterion, &arrays, axes, wavenumber, &budget.left);
    let mut merit = CustomMerit::new(&geometry, scorer, Random::seeded(!seed));
    let mut unmoved = Design { layout: geometry.unmoved(), state: None };
    merit.fit(&unmoved.layout, &mut unmoved.state, ROUGH);
    if !geometry.free.is_empty() {
        let search = Search::new(&geometry, &mut merit, &budget);
        search.seeded(seed).run(&unmoved, None, EFFORT);
    }
    merit.scorer.finish()
}

/// Ends the search's rounds in time for its last polish.
struct Budget {
    left: Cell<usize>,
    reserve: usize,
}

impl Monitor for Budget {
    fn interrupted(&self) -> bool {
        self.left.get() <= self.reserve
    }
}
