//! The local search that the native solver and branch and bound share.
//!
//! 1. Fit the powers at the given positions.
//! 2. Move all positions and powers together to a local optimum, by SQP.
//! 3. On a lattice, round the result and improve it by single and paired steps.
//! 4. Offer it to the incumbent, which judges it with exact powers.

mod ascent;
pub(crate) mod incumbent;
mod lattice;
mod program;
pub(crate) mod soft_min;
pub(crate) mod state;

use ascent::{Ascent, Start};
pub(crate) use incumbent::{Incumbent, Outcome};
use program::HEADROOM;
use state::State;

use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::model::Scene;
use crate::users::power::PowerSolver;

/// One user's steps cost so little that it always gets this tolerance.
const SINGLE_USER_TOLERANCE: f64 = 1e-10;

/// How far a refinement is taken. Both are relative.
#[derive(Clone, Copy)]
pub(crate) struct Care {
    /// It ends once a step promises less than this.
    pub tolerance: f64,
    /// It is given up once it clearly cannot pass the best design by this.
    pub least_gain: f64,
}

impl Care {
    /// For a design that a proof will be held to.
    pub const FINE: Self = Self { tolerance: 3e-6, least_gain: 0.0 };
}

#[derive(Default)]
pub(crate) struct LocalSearch {
    pub best: Incumbent,
    pub ascent: Ascent,
    state: State,
    power: PowerSolver,
}

impl LocalSearch {
    /// Must be called before searching another problem.
    pub fn forget(&mut self) {
        self.best.design = None;
        self.ascent.forget();
    }

    /// Returns the level that the search came to, if it was not given up as hopeless.
    pub fn refine(
        &mut self,
        scene: &Scene,
        points: &[Point],
        care: Care,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        if !self.state.begin(scene, points, &mut self.power, monitor) {
            return None;
        }
        let state = std::mem::take(&mut self.state);
        let level = self.refine_from(scene, &state, care, monitor);
        self.state = state;
        level
    }

    /// [`Self::refine`], from positions whose powers are already fitted.
    pub fn refine_from(
        &mut self,
        scene: &Scene,
        state: &State,
        care: Care,
        monitor: &dyn Monitor,
    ) -> Option<f64> {
        let points = &state.at.points[..];
        let tolerance = if scene.users() == 1 { SINGLE_USER_TOLERANCE } else { care.tolerance };
        let start = Start {
            points,
            inverse_power: &state.inverse_power,
            sinr_weights: &state.sensitivity,
            to_beat: self.best.value() * (1.0 + care.least_gain),
            tolerance,
        };
        let level = self.ascent.run(scene, &start, |_| true, monitor);
        let stepped = lattice::stepped_axes(scene);
        if stepped.is_empty() {
            if let Some(level) =
                level.filter(|&level| level * (1.0 + 2.0 * HEADROOM) > start.to_beat)
            {
                // The ascent's level leans on the tolerance.
                let (estimate, guess) = (level * (1.0 - tolerance), self.ascent.inverse_power());
                self.best.offer_near(scene, self.ascent.points(), estimate, Some(guess), monitor);
            }
            if state.feasible && state.value > self.best.value() {
                self.best.offer(scene, points, 0.0, monitor);
            }
            return level;
        }
        let mut local = Incumbent::default();
        local.offer(scene, points, 0.0, monitor);
        if level.is_some() {
            lattice::round(scene, &stepped, self.ascent.points(), &mut local, monitor);
            lattice::improve(scene, &stepped, &mut local, monitor);
        }
        let design = local.design?;
        self.best.offer(scene, &design.points, design.value, monitor);
        if stepped.len() < scene.free_axes().len() {
            let inverse_power: Vec<f64> = design.power.iter().map(|power| power.recip()).collect();
            let start = Start { points: &design.points, inverse_power: &inverse_power, ..start };
            if let Some(level) = self.ascent.run(scene, &start, |motor| motor.step == 0.0, monitor)
            {
                self.best.offer(scene, self.ascent.points(), level, monitor);
            }
        }
        level
    }
}
