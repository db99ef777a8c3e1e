//! Takes positions to the nearest local optimum, and keeps the best.

use super::descent::Descent;
use super::incumbent::Incumbent;
use super::lattice;
use super::program::HEADROOM;
use super::refine::{Refiner, Start};
use crate::model::Point;
use crate::model::scene::Scene;
use crate::monitor::Monitor;

#[derive(Default)]
pub(crate) struct Climber {
    pub best: Incumbent,
    pub(super) descent: Descent,
    pub(super) refiner: Refiner,
}

impl Climber {
    /// Returns the level that the climb came to, if it was not given up as hopeless.
    pub fn climb(&mut self, scene: &Scene, points: &[Point], monitor: &dyn Monitor) -> Option<f64> {
        if !self.descent.begin(scene, points, monitor) {
            return None;
        }
        let state = &self.descent.state;
        let tolerance = if scene.users() == 1 { 1e-10 } else { 3e-6 };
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
            if let Some(level) =
                level.filter(|&level| level * (1.0 + 2.0 * HEADROOM) > start.to_beat)
            {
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
}
