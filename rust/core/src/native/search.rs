//! Decides which starts to try, and which of their results to refine.

use std::collections::BTreeSet;

use super::descent::Descent;
use super::grid::{Grid, distance};
use super::incumbent::Incumbent;
use super::refine::{Refiner, Start};
use super::starts::{self, Seed};
use super::{lattice, tune};
use crate::bound::solo_bound;
use crate::math::dense::argmax;
use crate::math::random::Random;
use crate::model::Point;
use crate::model::scene::Scene;
use crate::monitor::Monitor;

/// Cells that the upper bound may split, by the number of free axes.
const BOUND_SPLITS: [usize; 4] = [0, 30, 300, 2000];

/// Takes positions to the nearest local optimum, and keeps the best.
#[derive(Default)]
pub(crate) struct Climber {
    pub best: Incumbent,
    descent: Descent,
    refiner: Refiner,
}

impl Climber {
    /// Returns the level that the climb came to, if it was not given up as hopeless.
    pub fn climb(&mut self, scene: &Scene, points: &[Point], monitor: &dyn Monitor) -> Option<f64> {
        if !self.descent.begin(scene, points, monitor) {
            return None;
        }
        let state = &self.descent.state;
        let tolerance = if scene.users() == 1 { 1e-10 } else { tune(2, 3e-6) };
        let start = Start {
            points,
            quiet: &state.quiet,
            pull: &state.influence,
            to_beat: self.best.value(),
            tolerance,
        };
        let level = self.refiner.run(scene, &start, |_| true, monitor);
        let stepped = lattice::stepped_axes(scene);
        if stepped.is_empty() {
            if let Some(level) = level.filter(|&level| level > start.to_beat) {
                self.best.offer(scene, self.refiner.points(), level, monitor);
            }
            if state.feasible && state.value > self.best.value() {
                self.best.offer(scene, points, 0.0, monitor);
            }
            return level;
        }
        let mut local = Incumbent::default();
        local.offer(scene, points, 0.0, monitor);
        if level.is_some() {
            lattice::round(scene, &stepped, self.refiner.points(), &mut local, monitor);
            lattice::climb(scene, &stepped, &mut local, monitor);
        }
        let design = local.design?;
        self.best.offer(scene, &design.points, design.value, monitor);
        if stepped.len() < scene.free_axes().len() {
            let quiet: Vec<f64> = design.power.iter().map(|power| power.recip()).collect();
            let start = Start { points: &design.points, quiet: &quiet, ..start };
            if let Some(level) = self.refiner.run(scene, &start, |motor| motor.step == 0.0, monitor)
            {
                self.best.offer(scene, self.refiner.points(), level, monitor);
            }
        }
        level
    }

    /// Makes sure of never doing worse than the fixed antennas.
    pub fn finish(&mut self, scene: &Scene, monitor: &dyn Monitor) {
        self.best.prefer_start(scene, monitor);
    }
}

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
    /// [`Refiner::rivalry`] at the best design.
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
        let wide = |motor: &crate::model::scene::Motor| {
            motor.high - motor.low > 10.0 * std::f64::consts::TAU
        };
        if scene.terminals.iter().any(|terminal| terminal.motors.iter().any(wide)) {
            climber.finish(scene, monitor);
        }
        let users = (0..scene.users()).take_while(|&user| user == 0 || !monitor.interrupted());
        let grids: Vec<Grid> =
            users.map(|user| Grid::new(scene, user, climber.best.value())).collect();
        // Any one user's bound holds for all, so only the weakest's is worked out.
        let solo = |grid: &Grid| grid.solo[grid.best_within(f64::INFINITY)];
        let weakest = argmax(grids.iter().map(|grid| -solo(grid)));
        let splits =
            BOUND_SPLITS[scene.terminals[weakest].free_axes().count()] + grids[weakest].len() / 4;
        Self {
            climber,
            upper_bound: solo_bound(scene, weakest, 0.0, 5e-3, splits),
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

    /// How far the best design may be from the optimum, relatively, up to 1.
    fn doubt(&self) -> f64 {
        let solo = crate::math::dense::least(
            self.grids.iter().map(|grid| grid.solo[grid.best_within(f64::INFINITY)]),
        );
        (solo / self.best() - 1.0).max(0.0).min(1.0)
    }

    /// What a design on the grid may lack of the optimum near it.
    fn grid_loss(&self) -> f64 {
        let axes = self
            .scene
            .terminals
            .iter()
            .map(|terminal| terminal.free_axes().count())
            .max()
            .unwrap_or(0);
        let spacing = self.grids.iter().map(|grid| grid.spacing).fold(0.0, f64::max);
        let motors = self.scene.terminals.iter().flat_map(|terminal| &terminal.motors);
        let tick = motors
            .map(|motor| motor.delay * spacing.min(motor.high - motor.low))
            .fold(0.0, f64::max);
        let waiting = tune(20, 0.25) * tick / self.scene.block_duration;
        (tune(3, 0.15) * axes as f64 * spacing * spacing + waiting).max(tune(4, 1.5) * self.uplift)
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
        // Large problems get fewer starts, each of which costs about K⁴.
        let scale = effort * (8.0 / users as f64).min(1.0).powi(3);
        let (mut scattered, mut jumped_from) = (0, f64::NAN);
        for _ in 0..8 {
            self.climb_pool((tune(5, 3.0) + tune(6, 20.0) * self.doubt()) * scale);
            if self.best() >= enough
                || (users > 1 && self.best() * (1.0 + tune(21, 0.004)) >= self.upper_bound)
                || self.monitor.interrupted()
            {
                return;
            }
            let (doubt, level) = (self.doubt(), self.best() / (1.0 + self.grid_loss()));
            self.grids.iter_mut().for_each(|grid| grid.prune(level));
            seeds.retain(|seed| seed.promise > level);
            if let Some(design) = self
                .climber
                .best
                .design
                .as_ref()
                .filter(|design| !(design.value < jumped_from * 1.0005))
            {
                jumped_from = design.value;
                let (loss, rivalry) = (self.grid_loss(), self.rivalry);
                // A scan foretells a jump well unless others must then adapt to it.
                let margin = |influence: f64| {
                    (loss + tune(7, 2.0) * doubt)
                        * (tune(24, 0.2) + tune(25, 3.0) * (influence + rivalry)).min(1.0)
                };
                let descent = &mut self.climber.descent;
                if descent.begin(scene, &design.points, self.monitor) {
                    seeds.extend(starts::jumps(scene, &self.grids, descent, level, margin));
                }
            }
            seeds.sort_by(|a, b| b.promise.total_cmp(&a.promise));
            seeds.truncate(((tune(8, 6.0) + tune(9, 60.0) * doubt) * scale).ceil() as usize);
            // Single jumps miss designs in which several users move at once to suit two that tie.
            let risk = (self.upper_bound / self.best() - 1.0).min(1.0) > tune(22, 0.01);
            let ties = if risk { tune(23, 30.0) * self.rivalry.min(0.5) } else { 0.0 };
            let crowding = (tune(10, 60.0) * (doubt - tune(11, 0.02))).max(0.0);
            let wanted = if users > 1 {
                ((ties * (users as f64 / 4.0).max(1.0) + crowding) * scale) as usize
            } else {
                0
            };
            if seeds.is_empty() && scattered >= wanted {
                return;
            }
            seeds.drain(..).for_each(|seed| self.descend(&seed));
            while scattered < wanted && !self.monitor.interrupted() {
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
        let settled = self.scene.users() == 1
            || descent.run(self.scene, &self.grids, seed.last, visit, self.monitor);
        if settled {
            self.pool.push((descent.state.value, descent.state.at.points.clone()));
        }
        // A jump may lead to a summit that the grid is too coarse to hold on to.
        let fell_back = distance(&seed.points[seed.last], &descent.state.at.points[seed.last])
            > 1.5 * self.grids[seed.last].spacing;
        if fell_back && seed.promise > 0.0 && tune(12, 1.0) > 0.0 {
            self.pool.push((value, seed.points.clone()));
        }
    }

    /// Climbs from up to `most` of the pool's best positions, skipping those beside earlier climbs.
    fn climb_pool(&mut self, most: f64) {
        let mut pool = std::mem::take(&mut self.pool);
        pool.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut climbs = 0.0;
        for (value, points) in pool {
            if climbs >= most
                || value * (1.0 + self.grid_loss()) < self.best()
                || self.monitor.interrupted()
            {
                break;
            }
            let beside = |other: &Vec<Point>| {
                (0..points.len()).all(|k| {
                    distance(&points[k], &other[k]) < tune(13, 1.1) * self.grids[k].spacing
                })
            };
            if value <= self.best() && self.climbed.iter().any(beside) {
                continue;
            }
            climbs += 1.0;
            let before = self.best();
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
