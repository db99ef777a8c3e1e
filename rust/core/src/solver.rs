//! The entry points.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use crate::error::{Error, require, require_length, require_not_negative, require_positive};
use crate::exhaustive::{Exhaustive, grid_size};
use crate::global::GlobalOptions;
use crate::model::evaluate::{Evaluator, is_reachable, to_points, to_positions};
use crate::model::link::IDLE_LOSS;
use crate::model::problem::{Problem, Shape};
use crate::model::scene::Scene;
use crate::model::solution::{Solution, Status};
use crate::model::{AXES, Point};
use crate::monitor::Monitor;
use crate::power::{EXACT, Placement, PowerSolver};
use crate::{bound, global, native};

/// A method that is given no gap calls a design optimal if its bound is this close.
const PROVED: f64 = 2.0 * IDLE_LOSS;

/// Solves one problem after another, reusing its memory. No result depends on an earlier one.
///
/// The long methods take a [`Monitor`]; pass `&()` for none.
#[derive(Default)]
pub struct Solver {
    scene: Scene,
    points: Vec<Point>,
    placement: Placement,
    power: PowerSolver,
    exhaustive: Exhaustive,
    evaluator: Evaluator,
    solution: Solution,
}

impl Solver {
    /// A nearly optimal design for any number of users. `effort`, normally 1, scales how many starts
    /// a hard problem is given.
    pub fn native(
        &mut self,
        problem: &Problem,
        effort: f64,
        monitor: &dyn Monitor,
    ) -> Result<&Solution, Error> {
        require_positive("effort", effort)?;
        self.scene.load(problem);
        let outcome = native::search(&self.scene, effort, monitor);
        self.adopt(problem, outcome.design.as_ref());
        self.solution.conclude(outcome.upper_bound, PROVED, outcome.work);
        Ok(self.limited_if(monitor.interrupted()))
    }

    /// A design, and a proof that none is better by more than the gap.
    pub fn branch_and_bound(
        &mut self,
        problem: &Problem,
        options: &GlobalOptions,
        monitor: &dyn Monitor,
    ) -> Result<&Solution, Error> {
        require("gap", options.gap, options.gap >= 1e-6, "at least 1e-6")?;
        self.scene.load(problem);
        let outcome = global::search(&self.scene, options, monitor);
        self.adopt(problem, outcome.design.as_ref());
        self.solution.conclude(outcome.upper_bound, options.gap, outcome.work);
        Ok(self.limited_if(true))
    }

    /// The paper's Algorithm 1, for one user, on a grid of spacing `resolution` metres.
    pub fn exhaustive(
        &mut self,
        problem: &Problem,
        resolution: f64,
        monitor: &dyn Monitor,
    ) -> Result<&Solution, Error> {
        require_length("users", problem.channel.shape.users, 1)?;
        require_positive("resolution", resolution)?;
        self.scene.load(problem);
        let resolution = (resolution * problem.channel.wavenumber).min(1e9);
        let size = grid_size(&self.scene, 0, resolution);
        require("the number of grid points", size, size < 1e12, "below 1e12")?;
        let outcome = self.exhaustive.run(&self.scene, 0, resolution, monitor);
        let unmoved = ([0.0; AXES], self.scene.terminals[0].radio.max_power);
        let (point, power) = outcome.best.map_or(unmoved, |(point, peak)| (point, peak.power));
        to_positions(problem, &[point], &mut self.solution.position);
        self.solution.power.clear();
        self.solution.power.push(power);
        self.evaluator.run(problem, &self.scene, None, &mut self.solution);
        self.solution.conclude(outcome.upper_bound, PROVED, size as u64);
        Ok(self.limited_if(outcome.upper_bound == f64::INFINITY))
    }

    /// The exact best powers and combiner at `position`, \[K]\[D] metres. The status and the bound
    /// speak of these positions alone.
    pub fn fit_power(
        &mut self,
        problem: &Problem,
        position: &[f64],
        monitor: &dyn Monitor,
    ) -> Result<&Solution, Error> {
        self.load_design(problem, position)?;
        to_points(problem, position, &mut self.points);
        self.placement.place(&self.scene, &self.points);
        self.power.trials = 0;
        let reachable = is_reachable(problem, position);
        let bracket =
            self.power.maximise(&self.placement, 0.0, EXACT, monitor).filter(|_| reachable);
        match bracket {
            Some(_) => self.power.powers(&self.scene, &mut self.solution.power),
            None => self.use_full_power(),
        }
        self.evaluator.run(problem, &self.scene, None, &mut self.solution);
        let mut bound = bracket.map_or(0.0, |bracket| bracket.bound * (1.0 + IDLE_LOSS));
        if !self.scene.is_representable() || (self.scene.users() > 1 && monitor.interrupted()) {
            bound = f64::INFINITY;
        }
        self.solution.conclude(bound, PROVED, self.power.trials);
        Ok(&self.solution)
    }

    /// The metrics of any design. The combiner, \[N]\[K], is the MMSE one unless given.
    pub fn evaluate(
        &mut self,
        problem: &Problem,
        position: &[f64],
        power: &[f64],
        combiner: Option<&[C]>,
    ) -> Result<&Solution, Error> {
        let Shape { users, antennas, .. } = problem.channel.shape;
        require_length("power", power.len(), users)?;
        power.iter().try_for_each(|&power| require_not_negative("power", power))?;
        combiner
            .map_or(Ok(()), |given| require_length("combiner", given.len(), antennas * users))?;
        self.load_design(problem, position)?;
        power.clone_into(&mut self.solution.power);
        self.evaluator.run(problem, &self.scene, combiner, &mut self.solution);
        Ok(&self.solution)
    }

    /// The least of the users' interference-free optima. Zero proves the problem infeasible.
    pub fn upper_bound(&mut self, problem: &Problem, monitor: &dyn Monitor) -> f64 {
        self.scene.load(problem);
        bound::upper_bound(&self.scene, monitor)
    }

    /// Where Algorithm 1 puts each user if it is alone, as \[K]\[D] metres. A user that cannot meet
    /// its floor anywhere gets the position of its best throughput.
    pub fn solo_positions(&mut self, problem: &Problem, monitor: &dyn Monitor) -> &[f64] {
        const MOST_POINTS: f64 = 1e5;
        self.scene.load(problem);
        self.points.clear();
        for user in 0..self.scene.users() {
            let mut scene = std::borrow::Cow::Borrowed(&self.scene);
            let mut resolution = TAU / 100.0;
            // A large box or a fine lattice is searched more coarsely.
            while grid_size(&scene, user, resolution) > MOST_POINTS {
                resolution *= 1.25;
                let motors = &mut scene.to_mut().terminals[user].motors;
                motors
                    .iter_mut()
                    .filter(|motor| motor.step < resolution)
                    .for_each(|motor| motor.step = 0.0);
            }
            let mut best = self.exhaustive.run(&scene, user, resolution, monitor).best;
            if best.is_none() {
                best = self
                    .exhaustive
                    .run(&scene.floors_as_objective(), user, resolution, monitor)
                    .best;
            }
            let (point, motors) =
                (best.map_or([0.0; AXES], |best| best.0), &self.scene.terminals[user].motors);
            self.points.push(std::array::from_fn(|axis| motors[axis].snap(point[axis])));
        }
        to_positions(problem, &self.points, &mut self.solution.position);
        &self.solution.position
    }

    fn load_design(&mut self, problem: &Problem, position: &[f64]) -> Result<(), Error> {
        let Shape { users, axes, .. } = problem.channel.shape;
        require_length("position", position.len(), users * axes)?;
        position.iter().try_for_each(|&metres| require("position", metres, true, "finite"))?;
        self.scene.load(problem);
        position.clone_into(&mut self.solution.position);
        Ok(())
    }

    /// Evaluates a search's design or, if it has none, the start at full power.
    fn adopt(&mut self, problem: &Problem, design: Option<&native::Design>) {
        match design {
            Some(design) => {
                to_positions(problem, &design.points, &mut self.solution.position);
                self.solution.power.clone_from(&design.power);
            }
            None => {
                to_positions(
                    problem,
                    &vec![[0.0; AXES]; self.scene.users()],
                    &mut self.solution.position,
                );
                self.use_full_power();
            }
        }
        self.evaluator.run(problem, &self.scene, None, &mut self.solution);
    }

    fn use_full_power(&mut self) {
        self.solution.power.clear();
        self.solution
            .power
            .extend(self.scene.terminals.iter().map(|terminal| terminal.radio.max_power));
    }

    fn limited_if(&mut self, stopped_early: bool) -> &Solution {
        if stopped_early && self.solution.status == Status::Converged {
            self.solution.status = Status::Limit;
        }
        &self.solution
    }
}
