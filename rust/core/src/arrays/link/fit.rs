//! The best powers for a layout, and the polish of positions and powers together.

use super::balance::Balance;
use super::program::Joint;
use super::water_filling::{OFF, water_fill};
use super::{Allocation, Block, Scene, State};
use crate::arrays::geometry::{Layout, Motors};
use crate::arrays::objective::Goal;
use crate::arrays::search::{Design, FINE, ROUGH, Score, Scored};
use crate::math::sqp::{Sqp, Stopping};
use crate::monitor::Monitor;

/// Each user is tried switched on and off, if there are at most this many streams.
const MOST_SWITCHED_STREAMS: usize = 32;
/// A user with less than this share of the mean power counts as switched off.
const SWITCHED_OFF: f64 = 1e-3;
/// A switch is fitted to the first of these relative gains, and kept if it wins by the second.
const SWITCH_TOLERANCE: f64 = 1e-5;
const SWITCH_GAIN: f64 = 1e-6;
/// Powers that carry this share of the floors are a good start for meeting them.
const NEAR_THE_FLOORS: f64 = 0.5;
/// Otherwise, users with several antennas start with this share of their power spread evenly.
const EVEN_SHARE: f64 = 0.3;
/// Shares of the unconstrained powers that are added to the least ones, as starts for SQP. A
/// smaller one starts nearer to the floors.
const UNCONSTRAINED_SHARES: [f64; 3] = [0.5, 1e-2, 1e-5];

pub(crate) struct Fitter<'a> {
    pub scene: &'a Scene<'a>,
    pub monitor: &'a dyn Monitor,
    balance: Balance,
    sqp: Sqp,
}

impl<'a> Fitter<'a> {
    pub fn new(scene: &'a Scene, monitor: &'a dyn Monitor) -> Self {
        Self { scene, monitor, balance: Balance::default(), sqp: Sqp::default() }
    }

    /// Fits the powers, from those that the state has. They may fall short of the best by `tolerance`.
    pub fn fit(&mut self, layout: &Layout, state: &mut State, tolerance: f64) {
        let (scene, block) = (self.scene, state.channel.block(layout));
        self.balance.is_rough = tolerance >= ROUGH && scene.goal.sets_targets();
        if !(layout.airtime > 0.0) {
            state.allocation.judge(scene, block);
        } else if !scene.goal.sets_targets() {
            self.fit_sum(layout, state, tolerance);
        } else if scene.goal.has_level() {
            self.fit_level(block, &mut state.allocation);
        } else {
            self.balance.meet_floors(scene, block, &mut state.allocation, self.monitor);
        }
    }

    fn fit_level(&mut self, block: Block, allocation: &mut Allocation) {
        self.balance.raise_weakest(self.scene, block, allocation, self.monitor);
        if allocation.score.feasible {
            return;
        }
        self.balance.meet_floors(self.scene, block, allocation, self.monitor);
        if allocation.score.feasible {
            let least = allocation.clone();
            self.balance.raise_weakest(self.scene, block, allocation, self.monitor);
            keep_better(allocation, least);
        }
    }

    /// Like [`Self::fit`], but a weighted sum also tries other sets of users, since each set has
    /// its own local optimum.
    pub fn fit_thoroughly(&mut self, layout: &Layout, state: &mut State) {
        let scene = self.scene;
        state.allocation.floors_bind = false;
        self.fit(layout, state, FINE);
        if scene.goal.sets_targets() || !state.score().feasible {
            return;
        }
        let mut trial = state.clone();
        // Without interference there is only one optimum.
        if scene.users > 1 && !scene.link.nulls() && scene.streams() <= MOST_SWITCHED_STREAMS {
            while self.switch_users(layout, state, &mut trial) {}
        }
        trial.allocation.clone_from(&state.allocation);
        self.polish_powers(layout, &mut trial, &scene.goal, FINE);
        if trial.score().beats(state.score(), FINE) {
            state.allocation = trial.allocation;
        }
    }

    /// Switches each user on or off, and serves each alone. Returns whether any of that helped.
    fn switch_users(&mut self, layout: &Layout, state: &mut State, trial: &mut State) -> bool {
        let (users, mut improved) = (self.scene.users, false);
        for (k, alone) in (0..users).flat_map(|k| [(k, false), (k, true)]) {
            trial.allocation.clone_from(&state.allocation);
            trial.allocation.floors_bind = false;
            let rates = &mut trial.allocation.rates;
            let mean = (0..users).map(|j| rates.power(j)).sum::<f64>() / users as f64;
            let on = alone || rates.power(k) < SWITCHED_OFF * mean;
            if alone {
                (0..users).for_each(|j| rates.set_power(j, OFF * mean));
            }
            rates.set_power(k, if on { 2.0 * mean } else { OFF * mean });
            self.fit(layout, trial, SWITCH_TOLERANCE);
            if trial.score().beats(state.score(), SWITCH_GAIN) && !self.monitor.interrupted() {
                self.fit(layout, trial, FINE);
                std::mem::swap(&mut state.allocation, &mut trial.allocation);
                improved = true;
            }
        }
        improved
    }

    /// Water-filling settles a weighted sum unless it breaks a floor.
    fn fit_sum(&mut self, layout: &Layout, state: &mut State, tolerance: f64) {
        let (scene, block) = (self.scene, state.channel.block(layout));
        let has_floors = scene.goal.floor.iter().any(|&floor| floor > 0.0);
        let given = has_floors.then(|| state.allocation.clone());
        if state.allocation.follows_targets(scene) && state.allocation.floors_bind {
            if self.least_powers_are_best(block, &mut state.allocation) {
                return;
            }
            given.iter().for_each(|given| state.allocation.clone_from(given));
        }
        self.revive(&mut state.allocation);
        water_fill(scene, block, &mut state.allocation, tolerance, self.monitor);
        let floors_bind = !state.score().feasible;
        if let Some(given) = given.filter(|_| floors_bind) {
            self.fit_above_floors(layout, state, given, tolerance);
        }
        state.allocation.floors_bind = floors_bind;
    }

    /// Fits the least powers. They are best if they fall short, or if no user's next nat is worth
    /// the energy that it would take.
    fn least_powers_are_best(&mut self, block: Block, allocation: &mut Allocation) -> bool {
        let scene = self.scene;
        self.balance.meet_floors(scene, block, allocation, self.monitor);
        let mut worth = vec![0.0; scene.users];
        scene.goal.set_slopes(&allocation.throughput, block.airtime, &mut worth);
        let costs_more = allocation.rate_price.iter().zip(&worth).all(|(cost, worth)| cost > worth);
        !allocation.score.feasible || costs_more
    }

    /// By SQP, from the `given` powers or from the least ones. The state has the unconstrained ones.
    fn fit_above_floors(
        &mut self,
        layout: &Layout,
        state: &mut State,
        mut given: Allocation,
        tolerance: f64,
    ) {
        let (scene, block) = (self.scene, state.channel.block(layout));
        // Powers that nearly meet the floors, as after a small move, are the best start.
        given.judge(scene, block);
        let unconstrained = std::mem::replace(&mut state.allocation, given.clone());
        if given.score.feasible || given.score.value > NEAR_THE_FLOORS {
            self.polish_powers(layout, state, &scene.goal, tolerance);
            keep_better(&mut state.allocation, given);
            if state.score().feasible {
                return;
            }
        }
        self.meet_floors(layout, state, tolerance);
        if !state.score().feasible {
            return;
        }
        let floors_met = state.allocation.clone();
        for share in UNCONSTRAINED_SHARES {
            state.allocation.rates.average(1.0, &unconstrained.rates.amplitude, share);
            state.allocation.judge(scene, state.channel.block(layout));
            self.polish_powers(layout, state, &scene.goal, tolerance);
            if state.score() > floors_met.score {
                return;
            }
            state.allocation.clone_from(&floors_met);
        }
    }

    fn meet_floors(&mut self, layout: &Layout, state: &mut State, tolerance: f64) {
        let (scene, block) = (self.scene, state.channel.block(layout));
        if scene.user_antennas == 1 {
            return self.balance.meet_floors(scene, block, &mut state.allocation, self.monitor);
        }
        let even = Allocation::even(scene).rates.amplitude;
        state.allocation.rates.average(1.0 - EVEN_SHARE, &even, EVEN_SHARE);
        state.allocation.judge(scene, block);
        self.polish_powers(layout, state, &scene.share_of_floors, tolerance);
    }

    /// Water-filling cannot see a user that has no power at all.
    fn revive(&self, allocation: &mut Allocation) {
        for k in 0..self.scene.users {
            if !(allocation.rates.power(k) > 0.0) {
                allocation.rates.set_power(k, OFF * self.scene.link.transmitter(k).max_power);
            }
        }
    }

    /// First towards the floors, if they are not met, and then towards the goal.
    pub fn polish(
        &mut self,
        Design { layout, state }: &mut Design<State>,
        motors: Motors,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        let scene = self.scene;
        if !state.score().feasible {
            self.run(layout, state, &scene.share_of_floors, motors, tolerance, None);
            self.fit(layout, state, tolerance);
        }
        if state.score().feasible {
            let to_beat = to_beat.filter(|score| score.feasible);
            if !self.run(layout, state, &scene.goal, motors, tolerance, to_beat) {
                return false;
            }
            self.fit(layout, state, tolerance);
        }
        true
    }

    fn polish_powers(&mut self, layout: &Layout, state: &mut State, goal: &Goal, tolerance: f64) {
        self.run(&mut layout.clone(), state, goal, Motors::None, tolerance, None);
    }

    /// Returns false if it gave up on `to_beat`.
    fn run(
        &mut self,
        layout: &mut Layout,
        state: &mut State,
        goal: &Goal,
        motors: Motors,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        let has_slack = state.allocation.has_slack(self.scene);
        let (mut program, mut x) = Joint::new(self.scene, goal, layout, state, motors);
        if x.is_empty() {
            return true;
        }
        let to_beat = to_beat.map_or(f64::NEG_INFINITY, |score| program.objective_at(score.value));
        // After a rough polish of the motors, a fit mends what the last step broke.
        let is_hasty = tolerance >= ROUGH && motors != Motors::None && has_slack;
        let stopping = Stopping { tolerance, to_beat, most_steps: most_steps(x.len()), is_hasty };
        let finished =
            self.sqp.maximise(&mut program, &mut x, stopping, || self.monitor.interrupted());
        if finished {
            program.finish(&x, &self.sqp.multipliers, layout);
        }
        finished
    }
}

/// BFGS needs about a step for each variable to learn the curvature, and as many to use it.
fn most_steps(variables: usize) -> usize {
    const SPARE_STEPS: usize = 60;
    const MOST_LEARNED: usize = 120;
    SPARE_STEPS + 2 * variables.min(MOST_LEARNED)
}

fn keep_better(allocation: &mut Allocation, other: Allocation) {
    if other.score > allocation.score {
        *allocation = other;
    }
}
