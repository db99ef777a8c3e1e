//! A criterion as the search sees it. Every point costs an evaluation, so the grids are sparse.

use std::f64::consts::TAU;

use super::program;
use super::scorer::{Scorer, WORST};
use crate::arrays::geometry::{Geometry, Grid, Layout, Motors, Rule};
use crate::arrays::search::{Design, Merit, Score, Scored};
use crate::math::random::Random;
use crate::math::sqp::Sqp;
use crate::model::{AXES, Point};

/// Cells a wavelength on a rail, a plane and a cube.
const DENSITY: [f64; AXES] = [6.0, 3.0, 2.0];
/// The cells are larger if a turn for every element would take more than this share of all the
/// evaluations, but they are never fewer than `FEWEST_CELLS`.
const LARGEST_SHARE: f64 = 0.125;
const FEWEST_CELLS: f64 = 4.0;
/// Motors with steps first try strides this long, in radians, and then halve them.
const FIRST_STRIDE: f64 = TAU / 4.0;

/// None until the layout is scored.
impl Scored for Option<Score> {
    fn score(&self) -> Score {
        self.unwrap_or(WORST)
    }
}

pub(super) struct CustomMerit<'a> {
    geometry: &'a Geometry,
    pub scorer: Scorer<'a>,
    random: Random,
    most_cells: f64,
    sqp: Sqp,
    /// The best point of the last scan, if it gains, with its score.
    scanned: (Grid, Score),
    marked: Option<Score>,
}

impl<'a> CustomMerit<'a> {
    pub fn new(geometry: &'a Geometry, scorer: Scorer<'a>, random: Random) -> Self {
        let share = LARGEST_SHARE * scorer.left.get() as f64 / geometry.elements.len() as f64;
        Self {
            geometry,
            scorer,
            random,
            most_cells: share.max(FEWEST_CELLS),
            sqp: Sqp::default(),
            scanned: (Grid::default(), WORST),
            marked: None,
        }
    }

    /// One random shift in each cell, so that every visit sees new points.
    fn scattered_shifts(&mut self, index: usize) -> Vec<Point> {
        let motors = self.geometry.elements[index].motors;
        let axes = motors.iter().filter(|motor| motor.is_free()).count();
        let lengths = motors.map(|motor| motor.high - motor.low + motor.step);
        let wanted = lengths.map(|length| (length / TAU * DENSITY[axes - 1]).max(1.0));
        let thinning = (self.most_cells / wanted.iter().product::<f64>()).powf(1.0 / axes as f64);
        let cells = wanted.map(|wanted| (wanted * thinning.min(1.0) - 1e-9).ceil() as usize);
        let mut shifts = Vec::new();
        for cell in 0..cells.iter().product() {
            let corner = [cell % cells[0], cell / cells[0] % cells[1], cell / cells[0] / cells[1]];
            shifts.push(std::array::from_fn(|axis| {
                let share = (corner[axis] as f64 + self.random.unit()) / cells[axis] as f64;
                let motor = motors[axis];
                motor.snap(motor.low - 0.5 * motor.step + share * lengths[axis])
            }));
        }
        shifts.sort_by(|a: &Point, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        shifts.dedup();
        shifts
    }

    /// The best of some new `shifts` for one element. Each layout is scored as it will be once its
    /// routes are clear.
    fn best_shift(
        &mut self,
        now: &[Point],
        index: usize,
        mut shifts: Vec<Point>,
        rule: Rule,
    ) -> Option<(Point, Score)> {
        let (geometry, mut layouts) = (self.geometry, Vec::new());
        // Once the other routes are clear, the element's target may have passed to an heir.
        let (mut cleared, mut heir) = (now.to_vec(), index);
        let pass_on = |pair: [usize; 2]| {
            if let Some(side) = pair.iter().position(|&each| each == heir) {
                heir = pair[1 - side];
            }
        };
        if !geometry.untangle(&mut cleared, pass_on) {
            return None;
        }
        shifts.retain(|shift| {
            if *shift == now[index] || !geometry.has_room(now, index, shift, rule) {
                return false;
            }
            let mut layout = cleared.clone();
            layout[heir] =
                geometry.elements[heir].shift_towards(&geometry.elements[index].position(shift));
            let clear = geometry.has_room(&layout, heir, &layout[heir], Rule::Routes);
            let allowed = clear || geometry.untangle_from(&mut layout, vec![heir], |_| ());
            if allowed {
                layouts.append(&mut layout);
            }
            allowed
        });
        let (best, score) = self.scorer.best_of(&layouts, now.len());
        shifts.get(best).map(|shift| (*shift, score))
    }

    /// A compass search on the axes that move in steps, since nothing between two can be scored.
    fn take_strides(&mut self, design: &mut Design<Option<Score>>) {
        let steps = self.geometry.motors().map(|motor| motor.step).filter(|&step| step > 0.0);
        let (finest, mut stride) = (steps.fold(f64::INFINITY, f64::min), FIRST_STRIDE);
        loop {
            let before = design.score();
            for &index in &self.geometry.free {
                let (shifts, mut around) = (&mut design.layout.shifts, Vec::new());
                for (axis, motor) in self.geometry.elements[index].motors.iter().enumerate() {
                    let stride = stride.max(motor.step);
                    for by in [-stride, stride].into_iter().filter(|_| motor.step > 0.0) {
                        let mut shift = shifts[index];
                        shift[axis] = motor.snap(shift[axis] + by);
                        around.push(shift);
                    }
                }
                let best = self.best_shift(shifts, index, around, Rule::Routes);
                if let Some((shift, score)) = best.filter(|best| best.1 > design.state.score()) {
                    shifts[index] = shift;
                    design.state = Some(score);
                }
            }
            if design.score() == before {
                if stride <= finest {
                    return;
                }
                stride /= 2.0;
            }
        }
    }
}

impl Merit for CustomMerit<'_> {
    type State = Option<Score>;

    // Evaluations are few, and a polish gains more from them than a second turn or a new start.
    const SHORTEST_CHAIN: usize = 30;
    const FITS_ITERATE: bool = false;
    const MOST_TURNS: usize = 1;
    const MOST_THROWN: usize = 2;
    const SCORES_BETWEEN_STEPS: bool = false;

    fn follow(&mut self, _: &Layout, _: &[usize], state: &mut Option<Score>) {
        *state = None;
    }

    fn fit(&mut self, layout: &Layout, state: &mut Option<Score>, _: f64) {
        if state.is_none() {
            let mut shifts = layout.shifts.clone();
            let allowed = self.geometry.untangle(&mut shifts, |_| ());
            *state =
                Some(if allowed { self.scorer.best_of(&shifts, shifts.len()).1 } else { WORST });
        }
    }

    fn scan(&mut self, layout: &Layout, state: &Option<Score>, index: usize) -> (&Grid, &[f64]) {
        let shifts = self.scattered_shifts(index);
        let best = self.best_shift(&layout.shifts, index, shifts, Rule::Spacing);
        let Some((shift, score)) = best.filter(|best| best.1 > state.score()) else {
            return (&self.scanned.0, &[]);
        };
        self.scanned = (Grid::of_points(&[self.geometry.elements[index].position(&shift)]), score);
        (&self.scanned.0, &[f64::INFINITY])
    }

    fn polish(
        &mut self,
        design: &mut Design<Option<Score>>,
        motors: Motors,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        if motors == Motors::All {
            self.take_strides(design);
            return true;
        }
        program::polish(self.geometry, &mut self.scorer, &mut self.sqp, design, tolerance, to_beat)
    }

    fn mark(&mut self, state: &Option<Score>) {
        self.marked = *state;
    }

    fn rewind(&mut self, state: &mut Option<Score>) {
        *state = self.marked;
    }

    fn trusts_scans(&self, _: &Option<Score>) -> bool {
        true
    }

    fn accept(&mut self, _: &Layout, state: &mut Option<Score>, _: usize, _: usize) {
        *state = Some(self.scanned.1);
    }
}
