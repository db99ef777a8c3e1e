//! Decides which starts to try, and which of their results to refine.

use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::budget::{Budget, CLOSE_ENOUGH};
use super::climber::Climber;
use super::grid::{Grid, distance};
use super::starts::{self, Seed};
use crate::bound::solo_bound;
use crate::math::dense::{argmax, greatest, least};
use crate::math::random::Random;
use crate::model::Point;
use crate::model::scene::Scene;
use crate::monitor::Monitor;

/// Cells that the upper bound may split, by the number of free axes, and the accuracy it aims at.
const BOUND_SPLITS: [usize; 4] = [0, 30, 300, 2000];
const BOUND_TOLERANCE: f64 = 5e-3;
/// From this length on, a grid is worth trimming to the moves that could beat fixed antennas.
const LONG_REGION: f64 = 10.0 * TAU;
const MOST_ROUNDS: usize = 8;

pub(super) struct Search<'a> {
    pub climber: Climber,
    pub upper_bound: f64,
    pub starts: u64,
    scene: &'a Scene,
    monitor: &'a dyn Monitor,
    grids: Vec<Grid>,
    /// Fingerprints of the positions that descents have passed through.
    visited: BTreeSet<u64>,
    /// Where descents ended, not yet refined, with their values.
    pool: Vec<(f64, Vec<Point>)>,
    /// Where climbs began and ended.
    climbed: Vec<Vec<Point>>,
    /// The most that a climb has gained, relatively.
    uplift: f64,
    rivalry: f64,
    random: Random,
}

fn fingerprint(points: &[Point]) -> u64 {
    let mix = |hash: u64, shift: &f64| {
        (hash.rotate_left(23) ^ (shift + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    };
    points.as_flattened().iter().fold(0, mix)
}

impl<'a> Search<'a> {
    pub fn new(scene: &'a Scene, monitor: &'a dyn Monitor) -> Self {
        let mut climber = Climber::default();
        let mut motors = scene.terminals.iter().flat_map(|terminal| &terminal.motors);
        if motors.any(|motor| motor.high - motor.low > LONG_REGION) {
            climber.best.prefer_start(scene, monitor);
        }
        let users = (0..scene.users()).take_while(|&user| user == 0 || !monitor.interrupted());
        let grids: Vec<Grid> =
            users.map(|user| Grid::new(scene, user, climber.best.value())).collect();
        // Any one user's bound holds for all, so only the weakest's is worked out.
        let weakest = argmax(grids.iter().map(|grid| -grid.best_solo()));
        let splits =
            BOUND_SPLITS[scene.terminals[weakest].free_axes().count()] + grids[weakest].len() / 4;
        Self {
            climber,
            upper_bound: solo_bound(scene, weakest, BOUND_TOLERANCE, splits, monitor),
            starts: 0,
            scene,
            monitor,
            grids,
            visited: BTreeSet::new(),
            pool: Vec::new(),
            climbed: Vec::new(),
            uplift: 0.0,
            rivalry: 1.0,
            random: Random::default(),
        }
    }

    fn best(&self) -> f64 {
        self.climber.best.value()
    }

    fn budget(&self, effort: f64) -> Budget {
        let solo = least(self.grids.iter().map(Grid::best_solo));
        Budget {
            users: self.scene.users(),
            effort,
            doubt: if solo < 2.0 * self.best() { (solo / self.best() - 1.0).max(0.0) } else { 1.0 },
            gap: self.upper_bound / self.best() - 1.0,
            rivalry: self.rivalry,
        }
    }

    /// What a design on the grid may lack of the optimum near it, in gain and in airtime.
    fn grid_loss(&self) -> f64 {
        let terminals = &self.scene.terminals;
        let axes = greatest(terminals.iter().map(|terminal| terminal.free_axes().count() as f64));
        let spacing = greatest(self.grids.iter().map(|grid| grid.spacing));
        let motors = terminals.iter().flat_map(|terminal| &terminal.motors);
        let tick = greatest(motors.map(|motor| motor.delay * spacing.min(motor.high - motor.low)));
        let expected = 0.2 * axes * spacing * spacing + 0.25 * tick / self.scene.block_duration;
        expected.max(1.5 * self.uplift)
    }

    /// Searches until the budget is spent or the best design reaches `enough`.
    pub fn explore(&mut self, effort: f64, enough: f64) {
        let (scene, users) = (self.scene, self.scene.users());
        if self.upper_bound == 0.0 || self.grids.len() < users {
            return;
        }
        let first = starts::selfish(scene, &self.grids, f64::INFINITY);
        let mut seeds = starts::paced(scene, &self.grids);
        for (user, grid) in self.grids.iter_mut().enumerate() {
            grid.aim_at(scene, user, first.promise);
        }
        self.descend(&first);
        let (mut scattered, mut jumped_from) = (0, 0.0);
        for _ in 0..MOST_ROUNDS {
            self.climb_pool(self.budget(effort).climbs());
            let (budget, loss) = (self.budget(effort), self.grid_loss());
            if self.best() >= enough
                || (users > 1 && budget.gap <= CLOSE_ENOUGH)
                || self.monitor.interrupted()
            {
                return;
            }
            let level = self.best() / (1.0 + loss);
            self.grids.iter_mut().for_each(|grid| grid.prune(level));
            seeds.retain(|seed| seed.promise > level);
            if let Some(design) = self
                .climber
                .best
                .design
                .as_ref()
                .filter(|design| design.value > 1.0005 * jumped_from)
            {
                jumped_from = design.value;
                let descent = &mut self.climber.descent;
                if descent.begin(scene, &design.points, self.monitor) {
                    let margin = |influence| budget.jump_margin(loss, influence);
                    seeds.extend(starts::jumps(
                        scene,
                        &self.grids,
                        descent,
                        level,
                        margin,
                        self.monitor,
                    ));
                }
            }
            seeds.sort_by(|a, b| b.promise.total_cmp(&a.promise));
            seeds.truncate(budget.seeds());
            if seeds.is_empty() && scattered >= budget.scattered_starts() {
                return;
            }
            seeds.drain(..).for_each(|seed| self.descend(&seed));
            while scattered < budget.scattered_starts() && !self.monitor.interrupted() {
                let seed = starts::scattered(&self.grids, &mut self.random);
                self.descend(&seed);
                scattered += 1;
            }
        }
    }

    fn descend(&mut self, seed: &Seed) {
        let (descent, visited) = (&mut self.climber.descent, &mut self.visited);
        if self.monitor.interrupted()
            || !visited.insert(fingerprint(&seed.points) ^ seed.last as u64)
        {
            return;
        }
        self.starts += 1;
        if !descent.begin(self.scene, &seed.points, self.monitor) {
            return;
        }
        let value = descent.state.value;
        let visit = |points: &[Point]| visited.insert(fingerprint(points).rotate_left(1));
        if self.scene.users() == 1
            || descent.run(self.scene, &self.grids, seed.last, visit, self.monitor)
        {
            self.pool.push((descent.state.value, descent.state.at.points.clone()));
        }
        // A seed may lie by a summit that the grid is too coarse to hold on to.
        let strayed = distance(&seed.points[seed.last], &descent.state.at.points[seed.last]);
        if strayed > 1.5 * self.grids[seed.last].spacing && seed.promise > 0.0 {
            self.pool.push((value, seed.points.clone()));
        }
    }

    /// Climbs from up to `most` of the pool's best positions, skipping those beside earlier climbs.
    fn climb_pool(&mut self, mut most: usize) {
        let mut pool = std::mem::take(&mut self.pool);
        pool.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (value, points) in pool {
            let before = self.best();
            if most == 0 || value * (1.0 + self.grid_loss()) < before || self.monitor.interrupted()
            {
                break;
            }
            let near = |other: &[Point], k: usize| {
                distance(&points[k], &other[k]) < 1.1 * self.grids[k].spacing
            };
            if value <= before
                && self.climbed.iter().any(|other| (0..points.len()).all(|k| near(other, k)))
            {
                continue;
            }
            most -= 1;
            if let Some(level) = self.climber.climb(self.scene, &points, self.monitor) {
                self.uplift = self.uplift.max(level / value - 1.0);
                self.climbed.push(self.climber.refiner.points().to_vec());
            }
            if self.best() > before {
                self.rivalry = self.climber.refiner.rivalry();
            }
            self.climbed.push(points);
        }
    }
}
