//! Decides which starts to try, and which of their results to refine.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::budget::{Budget, CLOSE_ENOUGH, grid_density};
use super::coordinate::CoordinateSearch;
use super::grid::{Grid, distance};
use super::starts::{self, StartingPoint};
use crate::math::dense::{argmax, greatest, least};
use crate::math::random::Random;
use crate::math::split::Matrix;
use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::bound::quick_bound;
use crate::users::exhaustive::Exhaustive;
use crate::users::local::LocalSearch;
use crate::users::local::state::State;
use crate::users::model::Scene;

/// Cells that the upper bound may split, by the number of free axes, and the accuracy it aims at.
const BOUND_SPLITS: [usize; 4] = [0, 30, 300, 2000];
const BOUND_TOLERANCE: f64 = 5e-3;
/// From this length on, a grid is worth trimming to the moves that could beat fixed antennas.
const LONG_REGION: f64 = 10.0 * TAU;
/// Rounds of starts and refinements. Most problems need two.
const MOST_ROUNDS: usize = 8;
/// A grid loses up to this share for each axis and squared spacing, and this much of a tick's delay.
const GAIN_LOSS: f64 = 0.14;
const DELAY_LOSS: f64 = 0.25;
/// A refinement may gain this many times the most that any has so far.
const GAIN_MARGIN: f64 = 1.5;
/// A design that is better by this factor has its single moves tried afresh.
const NEW_DESIGN: f64 = 1.0005;
/// In spacings: a user this far from its start has strayed, and positions this near share a peak.
const STRAYED: f64 = 1.5;
const SAME_PEAK: f64 = 1.1;
/// A start that was left behind lacks only this share of the grid's loss: all but one user are refined.
const START_LOSS: f64 = 0.3;

/// The memory of a search, kept from one problem to the next. No result depends on what it holds.
#[derive(Default)]
pub(crate) struct Workspace {
    local: LocalSearch,
    grids: Vec<Grid>,
    coordinate: CoordinateSearch,
    exhaustive: Exhaustive,
    phasors: Matrix,
}

pub(super) struct Search<'a> {
    pub local: &'a mut LocalSearch,
    pub upper_bound: f64,
    pub starts: u64,
    scene: &'a Scene,
    effort: f64,
    monitor: &'a dyn Monitor,
    grids: &'a mut [Grid],
    coordinate: &'a mut CoordinateSearch,
    /// Fingerprints of the positions that coordinate searches have passed through.
    visited: BTreeSet<u64>,
    /// Where coordinate searches ended, not yet refined, with their values.
    pool: Vec<(f64, Vec<Point>)>,
    /// The best feasible positions that any of them came to.
    best_on_grid: Option<(f64, Vec<Point>)>,
    /// Where refinements began and ended.
    refined: Vec<Vec<Point>>,
    /// The most that a refinement has gained, relatively.
    refinement_gain: f64,
    /// See [`Budget`].
    tie_share: f64,
    weakly_coupled: bool,
    /// How sensitive the best design's score is to each user.
    sensitivity: Vec<f64>,
    random: Random,
}

fn fingerprint(points: &[Point]) -> u64 {
    let step = |hash: u64, shift: &f64| {
        (hash.rotate_left(23) ^ (shift + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    points.as_flattened().iter().fold(0, step)
}

impl<'a> Search<'a> {
    pub fn new(
        scene: &'a Scene,
        effort: f64,
        workspace: &'a mut Workspace,
        monitor: &'a dyn Monitor,
    ) -> Self {
        let Workspace { local, grids, coordinate, exhaustive, phasors } = workspace;
        local.forget();
        coordinate.scan.forget();
        let mut motors = scene.terminals.iter().flat_map(|terminal| &terminal.motors);
        if motors.any(|motor| motor.high - motor.low > LONG_REGION) {
            local.best.prefer_start(scene, monitor);
        }
        grids.resize_with(scene.users(), Grid::default);
        for user in 0..scene.users() {
            if user > 0 && monitor.interrupted() {
                grids.truncate(user);
                break;
            }
            grids[user].load(scene, user, local.best.value(), grid_density(effort), phasors);
        }
        // Any one user's bound holds for all, so only the weakest's is worked out.
        let weakest = argmax(grids.iter().map(|grid| -grid.best_single_user_value()));
        let splits =
            BOUND_SPLITS[scene.terminals[weakest].free_axes().count()] + grids[weakest].len() / 4;
        Self {
            local,
            upper_bound: quick_bound(
                scene,
                weakest,
                (BOUND_TOLERANCE, splits),
                exhaustive,
                monitor,
            ),
            starts: 0,
            scene,
            effort,
            monitor,
            grids,
            coordinate,
            visited: BTreeSet::new(),
            pool: Vec::new(),
            best_on_grid: None,
            refined: Vec::new(),
            refinement_gain: 0.0,
            tie_share: 1.0,
            weakly_coupled: false,
            sensitivity: vec![0.0; scene.users()],
            random: Random::default(),
        }
    }

    fn best(&self) -> f64 {
        self.local.best.value()
    }

    fn budget(&self) -> Budget {
        let loss = least(self.grids.iter().map(Grid::best_single_user_value)) / self.best() - 1.0;
        Budget {
            users: self.scene.users(),
            effort: self.effort,
            interference_loss: if loss < 1.0 { loss.max(0.0) } else { 1.0 },
            gap: self.upper_bound / self.best() - 1.0,
            tie_share: self.tie_share,
            weakly_coupled: self.weakly_coupled,
        }
    }

    /// What a design on the grid may lack of the optimum near it, in gain and in airtime.
    fn grid_loss(&self) -> f64 {
        let terminals = &self.scene.terminals;
        let axes = greatest(terminals.iter().map(|terminal| terminal.free_axes().count() as f64));
        let spacing = greatest(self.grids.iter().map(|grid| grid.spacing));
        let motors = terminals.iter().flat_map(|terminal| &terminal.motors);
        let tick = greatest(motors.map(|motor| motor.delay * spacing.min(motor.high - motor.low)));
        let expected =
            GAIN_LOSS * axes * spacing * spacing + DELAY_LOSS * tick / self.scene.block_duration;
        expected.max(GAIN_MARGIN * self.refinement_gain)
    }

    /// Searches until the budget is spent or the best design reaches `enough`.
    pub fn explore(&mut self, enough: f64) {
        let (scene, users) = (self.scene, self.scene.users());
        if self.upper_bound == 0.0 || self.grids.len() < users {
            return;
        }
        let first = starts::single_user_optima(scene, self.grids, f64::INFINITY);
        let mut candidates = starts::delay_limited(scene, self.grids);
        for (user, grid) in self.grids.iter_mut().enumerate() {
            grid.aim_at(scene, user, first.estimate);
        }
        self.search_from(&first);
        let (mut drawn, mut moved_from) = (0, 0.0);
        for _ in 0..MOST_ROUNDS {
            self.refine_pool(&self.budget());
            let (budget, loss) = (self.budget(), self.grid_loss());
            if self.best() >= enough
                || (users > 1 && budget.gap <= CLOSE_ENOUGH)
                || (budget.candidates() == 0 && drawn >= budget.random_starts())
                || self.monitor.interrupted()
            {
                return;
            }
            let level = self.best() / (1.0 + loss);
            self.grids.iter_mut().for_each(|grid| grid.prune(level));
            candidates.retain(|start| start.estimate > level);
            if let Some(design) = &self.local.best.design
                && design.value > NEW_DESIGN * moved_from
                && budget.candidates() > 0
            {
                moved_from = design.value;
                let coordinate = &mut *self.coordinate;
                if coordinate.begin(scene, &design.points, self.monitor) {
                    self.weakly_coupled = coordinate.state.is_weakly_coupled();
                    self.sensitivity.clone_from(&coordinate.state.sensitivity);
                    let margin = |sensitivity| budget.move_margin(loss, sensitivity);
                    let (grids, monitor) = (&*self.grids, self.monitor);
                    let moves =
                        starts::single_moves(scene, grids, coordinate, level, margin, monitor);
                    candidates.extend(moves);
                }
            }
            let budget = self.budget();
            candidates.sort_by(|a, b| b.estimate.total_cmp(&a.estimate));
            candidates.truncate(budget.candidates());
            if candidates.is_empty() && drawn >= budget.random_starts() {
                return;
            }
            candidates.drain(..).for_each(|start| self.search_from(&start));
            while drawn < budget.random_starts() && !self.monitor.interrupted() {
                let mut start = starts::random(self.grids, &mut self.random);
                if let Some(design) = &self.local.best.design {
                    let movers = budget.movers(&mut self.random);
                    start.keep_to(&design.points, &self.sensitivity, movers, &mut self.random);
                }
                self.search_from(&start);
                drawn += 1;
            }
        }
    }

    /// Positions that a search which was cut short may not have offered to the incumbent.
    pub fn unfinished(&self) -> Vec<Vec<Point>> {
        let refining = self.local.ascent.points().iter().zip(&self.scene.terminals);
        let refining: Vec<Point> = refining
            .map(|(point, user)| std::array::from_fn(|axis| user.motors[axis].snap(point[axis])))
            .collect();
        let on_grid = self.best_on_grid.iter().map(|best| best.1.clone());
        on_grid.chain((!refining.is_empty()).then_some(refining)).collect()
    }

    fn search_from(&mut self, start: &StartingPoint) {
        let (coordinate, visited) = (&mut *self.coordinate, &mut self.visited);
        if self.monitor.interrupted()
            || !visited.insert(fingerprint(&start.points) ^ start.last as u64)
        {
            return;
        }
        self.starts += 1;
        if !coordinate.begin(self.scene, &start.points, self.monitor) {
            return;
        }
        // The last positions at which the user `last` was still by its start, and their value.
        let mut by_start = (coordinate.state.value, start.points.clone());
        let (last, reach) = (start.last, STRAYED * self.grids[start.last].spacing);
        let strayed = |state: &State| distance(&start.points[last], &state.at.points[last]) > reach;
        let visit = |state: &State| {
            if !strayed(state) {
                by_start.0 = state.value;
                by_start.1.clone_from(&state.at.points);
            }
            visited.insert(fingerprint(&state.at.points).rotate_left(1))
        };

        if self.scene.users() == 1
            || coordinate.run(self.scene, self.grids, start.last, visit, self.monitor)
        {
            self.pool.push((coordinate.state.value, coordinate.state.at.points.clone()));
        }
        let reached = &self.coordinate.state;
        if reached.feasible && self.best_on_grid.as_ref().is_none_or(|best| reached.value > best.0)
        {
            self.best_on_grid = Some((reached.value, reached.at.points.clone()));
        }
        // A start may lie by a peak that the grid is too coarse to hold on to.
        let hopeful = || by_start.0 * (1.0 + START_LOSS * self.grid_loss()) > self.best();
        if strayed(reached) && start.estimate > 0.0 && hopeful() {
            self.pool.push(by_start);
        }
    }

    /// Refines the pool's best positions, skipping those beside earlier refinements.
    fn refine_pool(&mut self, budget: &Budget) {
        let mut most = budget.refinements();
        let mut pool = std::mem::take(&mut self.pool);
        pool.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (value, points) in pool {
            let before = self.best();
            if most == 0 || value * (1.0 + self.grid_loss()) < before || self.monitor.interrupted()
            {
                break;
            }
            let near = |other: &[Point], k: usize| {
                distance(&points[k], &other[k]) < SAME_PEAK * self.grids[k].spacing
            };
            if value <= before
                && self.refined.iter().any(|other| (0..points.len()).all(|k| near(other, k)))
            {
                continue;
            }
            most -= 1;
            let last = &self.coordinate.state;
            let level = if last.score > 0.0 && last.at.points == points {
                self.local.refine_from(self.scene, last, budget.care(), self.monitor)
            } else {
                self.local.refine(self.scene, &points, budget.care(), self.monitor)
            };
            if let Some(level) = level {
                self.refinement_gain = self.refinement_gain.max(level / value - 1.0);
                self.refined.push(self.local.ascent.points().to_vec());
            }
            if self.best() > before {
                self.tie_share = self.local.ascent.tie_share();
            }
            self.refined.push(points);
        }
    }
}
