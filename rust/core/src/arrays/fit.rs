//! The best powers for a layout, and the polish of positions and powers together.

use super::allocation::{Allocation, Design, Score};
use super::balance::Balance;
use super::objective::{Benefit, Goal};
use super::program::Joint;
use super::scene::Scene;
use super::water_filling::{OFF, water_fill};
use crate::math::sqp::{Sqp, Stopping};
use crate::model::motor::Motor;
use crate::monitor::Monitor;

/// The relative gain below which a final design is left as it is.
pub(super) const FINE: f64 = 1e-10;
/// Each user is tried switched on and off, if there are at most this many streams.
const MOST_SWITCHED_STREAMS: usize = 32;

pub(super) struct Fitter<'a> {
    pub scene: &'a Scene<'a>,
    pub monitor: &'a dyn Monitor,
    balance: Balance,
    sqp: Sqp,
}

impl<'a> Fitter<'a> {
    pub fn new(scene: &'a Scene, monitor: &'a dyn Monitor) -> Self {
        Self { scene, monitor, balance: Balance::default(), sqp: Sqp::default() }
    }

    /// Fits the powers, from those that the design has. A weighted sum stops at `tolerance`.
    pub fn fit(&mut self, design: &mut Design, tolerance: f64) {
        let (scene, Design { layout, allocation }) = (self.scene, &mut *design);
        if !(layout.airtime > 0.0) {
            return allocation.judge(scene, layout);
        }
        match scene.goal.benefit {
            Benefit::Sum => self.fit_sum(design, tolerance),
            Benefit::Constant => self.balance.meet_floors(scene, layout, allocation, self.monitor),
            Benefit::Weakest => {
                self.balance.raise_weakest(scene, layout, allocation, self.monitor);
                if !allocation.score.feasible {
                    self.balance.meet_floors(scene, layout, allocation, self.monitor);
                    if allocation.score.feasible {
                        let least = allocation.clone();
                        self.balance.raise_weakest(scene, layout, allocation, self.monitor);
                        keep_better(allocation, least);
                    }
                }
            }
        }
    }

    /// Like [`Self::fit`], but a weighted sum also tries other sets of users, since each set has
    /// its own local optimum.
    pub fn fit_thoroughly(&mut self, design: &mut Design) {
        let scene = self.scene;
        self.fit(design, FINE);
        if scene.goal.benefit != Benefit::Sum || !design.score().feasible {
            return;
        }
        let switched = scene.users > 1 && scene.streams() <= MOST_SWITCHED_STREAMS;
        let (mut trial, mut improved) = (design.clone(), switched);
        while std::mem::take(&mut improved) {
            // Switch one user on or off, or serve it alone.
            for (k, alone) in (0..scene.users).flat_map(|k| [(k, false), (k, true)]) {
                trial.allocation.clone_from(&design.allocation);
                let rates = &mut trial.allocation.rates;
                let mean =
                    (0..scene.users).map(|j| rates.power(j)).sum::<f64>() / scene.users as f64;
                let on = alone || rates.power(k) < 1e-3 * mean;
                if alone {
                    (0..scene.users).for_each(|j| rates.set_power(j, OFF * mean));
                }
                rates.set_power(k, if on { 2.0 * mean } else { OFF * mean });
                self.fit(&mut trial, 1e-5);
                if trial.score().beats(design.score(), 1e-6) && !self.monitor.interrupted() {
                    self.fit(&mut trial, FINE);
                    std::mem::swap(&mut design.allocation, &mut trial.allocation);
                    improved = true;
                }
            }
        }
        trial.allocation.clone_from(&design.allocation);
        self.run(&mut trial, &scene.goal, |_| false, FINE, None);
        if trial.score().beats(design.score(), FINE) {
            design.allocation = trial.allocation;
        }
    }

    /// Water-filling settles a weighted sum unless it breaks a floor. Then SQP takes over.
    fn fit_sum(&mut self, design: &mut Design, tolerance: f64) {
        let scene = self.scene;
        let given =
            scene.goal.floor.iter().any(|&floor| floor > 0.0).then(|| design.allocation.clone());
        self.revive(&mut design.allocation);
        water_fill(scene, &design.layout, &mut design.allocation, tolerance, self.monitor);
        let Some(mut given) = given.filter(|_| !design.score().feasible) else { return };

        // Powers that nearly meet the floors, as after a small move, are the best start.
        given.judge(scene, &design.layout);
        let unconstrained = std::mem::replace(&mut design.allocation, given.clone());
        if given.score.feasible || given.score.value > 0.5 {
            self.run(design, &scene.goal, |_| false, tolerance, None);
            keep_better(&mut design.allocation, given);
            if design.score().feasible {
                return;
            }
        }
        if scene.user_antennas == 1 {
            self.balance.meet_floors(scene, &design.layout, &mut design.allocation, self.monitor);
        } else {
            design.allocation.rates.average(0.7, &Allocation::even(scene).rates.amplitude, 0.3);
            design.allocation.judge(scene, &design.layout);
            self.run(design, &scene.share_of_floors, |_| false, tolerance, None);
        }
        let floors_met = design.allocation.clone();
        // A smaller share of the unconstrained powers starts nearer to the floors.
        for share in [0.5, 1e-2, 1e-5].into_iter().filter(|_| floors_met.score.feasible) {
            design.allocation.rates.average(1.0, &unconstrained.rates.amplitude, share);
            design.allocation.judge(scene, &design.layout);
            self.run(design, &scene.goal, |_| false, tolerance, None);
            if design.score() > floors_met.score {
                return;
            }
            design.allocation.clone_from(&floors_met);
        }
    }

    /// Water-filling cannot see a user that has no power at all.
    fn revive(&self, allocation: &mut Allocation) {
        for k in (0..self.scene.users)
            .filter(|&k| !(allocation.rates.power(k) > 0.0))
            .collect::<Vec<_>>()
        {
            allocation.rates.set_power(k, OFF * self.scene.link.transmitter(k).max_power);
        }
    }

    /// Moves the `movable` motors and the powers to a local optimum, ignoring any steps. Returns
    /// false, and leaves the design anywhere, if that is clearly worse than `to_beat`.
    pub fn polish(
        &mut self,
        design: &mut Design,
        movable: impl Fn(&Motor) -> bool + Copy,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        let scene = self.scene;
        if !design.score().feasible {
            self.run(design, &scene.share_of_floors, movable, tolerance, None);
            self.fit(design, tolerance);
        }
        if design.score().feasible {
            let to_beat = to_beat.filter(|score| score.feasible);
            if !self.run(design, &scene.goal, movable, tolerance, to_beat) {
                return false;
            }
            self.fit(design, tolerance);
        }
        let shifts = &design.layout.shifts;
        scene.free.iter().all(|&index| scene.has_room(shifts, index, &shifts[index]))
    }

    fn run(
        &mut self,
        design: &mut Design,
        goal: &Goal,
        movable: impl Fn(&Motor) -> bool,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        let (mut program, mut x) = Joint::new(self.scene, goal, design, movable);
        if x.is_empty() {
            return true;
        }
        let to_beat = to_beat.map_or(f64::NEG_INFINITY, |score| program.objective_at(score.value));
        let stopping = Stopping { tolerance, to_beat, most_steps: 60 + 2 * x.len().min(120) };
        let finished =
            self.sqp.maximise(&mut program, &mut x, stopping, || self.monitor.interrupted());
        if finished {
            program.finish(&mut x, &self.sqp.multipliers);
        }
        finished
    }
}

fn keep_better(allocation: &mut Allocation, other: Allocation) {
    if other.score > allocation.score {
        *allocation = other;
    }
}
