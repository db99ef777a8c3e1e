//! The entry points.

use std::f64::consts::TAU;
use std::time::Duration;

use num_complex::Complex64 as C;

use crate::batch::run_batch_with;
use crate::error::{Error, require, require_length, require_not_negative, require_positive};
use crate::model::options::GlobalOptions;
use crate::model::problem::Shape;
use crate::model::solution::{Reason, Status};
use crate::model::{AXES, Point};
use crate::monitor::{Deadline, Monitor};
use crate::users::exhaustive::{Exhaustive, grid_size};
use crate::users::local::{Incumbent, Outcome};
use crate::users::model::positions::{is_reachable, to_points, to_positions};
use crate::users::model::{Ending, Evaluator, PowerProblem, Problem, Scene, Solution};
use crate::users::power::{EXACT, PowerSolver, Prover};
use crate::users::{bound, global, native};

/// A method that is given no gap calls a design optimal if its bound is this close.
const PROVED: f64 = 2e-6;
/// How often powers that just miss a floor are fitted again.
const MOST_REFITS: usize = 4;
/// The spacing of Algorithm 1's grid in `solo_positions`, in radians.
const SOLO_RESOLUTION: f64 = TAU / 100.0;
/// A grid with more points than this is made coarser, by this factor at a time.
const MOST_POINTS: f64 = 1e5;
const COARSENING: f64 = 1.25;

/// Solves one problem after another, reusing its memory. No result depends on an earlier one.
///
/// The long methods take a [`Monitor`]; pass `&()` for none.
#[derive(Default)]
pub struct Solver {
    scene: Scene,
    points: Vec<Point>,
    power_problem: PowerProblem,
    power: PowerSolver,
    prover: Prover,
    native: native::Workspace,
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
        self.native_within(problem, effort, None, monitor)
    }

    /// [`Self::native`], which stops searching at the `time_limit` and gives its best design so far.
    pub fn native_within(
        &mut self,
        problem: &Problem,
        effort: f64,
        time_limit: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Result<&Solution, Error> {
        require_positive("effort", effort)?;
        self.scene.load(problem);
        let outcome =
            native::search_within(&self.scene, effort, time_limit, &mut self.native, monitor);
        self.adopt(problem, outcome, PROVED, monitor);
        Ok(&self.solution)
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
        let deadline = Deadline::new(monitor, options.time_limit);
        // The seed is exempt from the time limit, so that no limit gives less than the native solver.
        let seed = if options.seeded {
            native::search(&self.scene, 1.0, monitor)
        } else {
            self.unmoved(monitor)
        };
        let outcome = global::search(&self.scene, seed, options.gap, global::PATIENCE, &deadline);
        self.adopt(problem, outcome, options.gap, monitor);
        if self.solution.status == Status::Converged {
            self.solution.status = Status::Limit;
        }
        Ok(&self.solution)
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
        let (point, power) = outcome.best.map_or(unmoved, |(point, best)| (point, best.power));
        to_positions(problem, &[point], &mut self.solution.position);
        self.solution.power.clear();
        self.solution.power.push(power);
        self.evaluator.run(problem, &self.scene, None, &mut self.solution);
        let reason =
            if outcome.upper_bound.is_finite() { Reason::Exhausted } else { undecided(monitor) };
        let ending = Ending { upper_bound: outcome.upper_bound, reason, iterations: size as u64 };
        self.solution.conclude(ending, PROVED);
        Ok(&self.solution)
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
        self.power_problem.place(&self.scene, &self.points);
        self.power.trials = 0;
        let reachable = is_reachable(problem, position);
        if self.power.maximise(&self.power_problem, 0.0, EXACT, monitor).is_some() && reachable {
            self.power.powers(&self.scene, &mut self.solution.power);
            self.evaluate_found(problem, monitor);
        } else {
            self.evaluate_full_power(problem);
        }
        let reached = if self.solution.feasible() { self.solution.objective } else { 0.0 };
        let upper_bound = if reachable {
            self.prover.upper_bound(&self.scene, &self.power_problem, reached, monitor)
        } else {
            0.0
        };
        let ending =
            Ending { upper_bound, reason: undecided(monitor), iterations: self.power.trials };
        self.solution.conclude(ending, PROVED);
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
        self.scene.load(problem);
        self.points.clear();
        for user in 0..self.scene.users() {
            let mut scene = std::borrow::Cow::Borrowed(&self.scene);
            let mut resolution = SOLO_RESOLUTION;
            while grid_size(&scene, user, resolution) > MOST_POINTS {
                resolution *= COARSENING;
                for motor in &mut scene.to_mut().terminals[user].motors {
                    motor.step = if motor.step < resolution { 0.0 } else { motor.step };
                }
            }
            let mut best = self.exhaustive.run(&scene, user, resolution, monitor).best;
            if best.is_none() {
                let floors = scene.floors_as_objective();
                best = self.exhaustive.run(&floors, user, resolution, monitor).best;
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

    /// The fixed antennas' design, and the interference-free bound.
    fn unmoved(&self, monitor: &dyn Monitor) -> Outcome {
        let mut fixed = Incumbent::default();
        fixed.prefer_start(&self.scene, monitor);
        let upper_bound = bound::upper_bound(&self.scene, monitor);
        Outcome {
            design: fixed.design,
            ending: Ending { upper_bound, reason: Reason::Exhausted, iterations: 0 },
        }
    }

    /// Evaluates a search's design or, if it has none, the start at full power.
    fn adopt(&mut self, problem: &Problem, outcome: Outcome, gap: f64, monitor: &dyn Monitor) {
        if let Some(design) = &outcome.design {
            to_positions(problem, &design.points, &mut self.solution.position);
            self.solution.power.clone_from(&design.power);
            self.evaluate_found(problem, monitor);
        } else {
            let start = vec![Point::default(); self.scene.users()];
            to_positions(problem, &start, &mut self.solution.position);
            self.evaluate_full_power(problem);
        }
        self.solution.conclude(outcome.ending, gap);
    }

    /// Evaluates powers that a search took to be feasible. At a high SNR, rounding can leave them
    /// just short of a floor, so they are then fitted again to floors that are a little higher.
    fn evaluate_found(&mut self, problem: &Problem, monitor: &dyn Monitor) {
        self.evaluator.run(problem, &self.scene, None, &mut self.solution);
        let mut margin = 0.0;
        for _ in 0..MOST_REFITS {
            if self.solution.feasible() || !(self.solution.shortfall > 0.0) {
                return;
            }
            margin = 2.0 * (margin + self.solution.shortfall);
            let (scene, mut at) = (self.scene.with_floors_raised(margin), PowerProblem::default());
            to_points(problem, &self.solution.position, &mut self.points);
            at.place(&scene, &self.points);
            if self.power.maximise(&at, 0.0, EXACT, monitor).is_none() {
                return;
            }
            self.power.powers(&scene, &mut self.solution.power);
            self.evaluator.run(problem, &self.scene, None, &mut self.solution);
        }
    }

    fn evaluate_full_power(&mut self, problem: &Problem) {
        let terminals = self.scene.terminals.iter();
        self.solution.power = terminals.map(|terminal| terminal.radio.max_power).collect();
        self.evaluator.run(problem, &self.scene, None, &mut self.solution);
    }
}

/// Why a bound that should have settled the problem did not.
fn undecided(monitor: &dyn Monitor) -> Reason {
    if monitor.interrupted() { Reason::Interrupted } else { Reason::Precision }
}

/// [`run_batch_with`], where each thread's worker is a [`Solver`].
pub fn run_batch<Job>(
    jobs: impl ExactSizeIterator<Item = Job> + Send,
    threads: usize,
    monitor: &dyn Monitor,
    work: impl Fn(&mut Solver, Job, &dyn Monitor) -> Result<(), Error> + Sync,
) -> Result<(), Error> {
    run_batch_with(jobs, threads, monitor, work)
}
