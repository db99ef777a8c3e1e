//! An interruption leaves a question undecided, wherever it falls.

use std::cell::Cell;
use std::time::Duration;

use movant_core::{
    Channel, Complex64, GlobalOptions, Monitor, Objective, Problem, Reason, Shape, Solver, Status,
    System,
};

/// Enough users that the monitor is asked inside every power solve.
const SHAPE: Shape = Shape { users: 24, paths: 2, antennas: 32, axes: 1 };

/// Interrupts from poll number `cue` on or, if `once`, at that poll alone.
struct OnCue {
    cue: usize,
    once: bool,
    polls: Cell<usize>,
}

impl OnCue {
    fn new(cue: usize, once: bool) -> Self {
        Self { cue, once, polls: Cell::new(0) }
    }
}

impl Monitor for OnCue {
    fn interrupted(&self) -> bool {
        let poll = self.polls.replace(self.polls.get() + 1);
        poll == self.cue || (poll > self.cue && !self.once)
    }
}

/// The first user is the weakest, and has three lattice points. The others cannot move.
fn with_problem(check: impl FnOnce(&Problem, &mut Solver)) {
    let entry = |i: usize| {
        let size = if i < SHAPE.paths * SHAPE.antennas { 1e-4 } else { 4e-4 };
        Complex64::from_polar(size, (i as f64).powf(2.3))
    };
    let response: Vec<_> = (0..SHAPE.users * SHAPE.paths * SHAPE.antennas).map(entry).collect();
    let direction = [0.9, -0.7].repeat(SHAPE.users);
    let mut system = System::table_one(SHAPE.users);
    for (k, user) in system.users.iter_mut().enumerate() {
        let axis = &mut user.axes[0];
        (axis.region, axis.start) = if k == 0 { (0.004, 0.002) } else { (0.0, 0.0) };
        (axis.step, axis.move_energy) = (0.002, 0.0);
    }
    let channel = Channel::new(SHAPE, &response, &direction, 0.01).unwrap();
    check(&Problem::new(channel, &system, Objective::Efficiency).unwrap(), &mut Solver::default());
}

/// Runs `solve` once to its end, and then with an interruption at each of its polls.
fn interrupt_everywhere(mut solve: impl FnMut(&OnCue) -> movant_core::Solution) {
    let never = OnCue::new(usize::MAX, false);
    let best = solve(&never);
    assert_eq!(best.status, Status::Optimal);
    let (polls, mut cut_short) = (never.polls.get(), 0);
    for (cue, once) in (0..polls).flat_map(|cue| [(cue, false), (cue, true)]) {
        let solution = solve(&OnCue::new(cue, once));
        assert!(solution.upper_bound >= best.objective, "poll {cue} of {polls}: {solution:?}");
        assert_ne!(solution.reason, Reason::BoundBeaten);
        if !once && solution.status != Status::Optimal {
            assert_eq!(solution.reason, Reason::Interrupted);
            cut_short += 1;
        }
    }
    assert!(cut_short >= 5, "the interruptions must fall inside the work: {cut_short} of {polls}");
}

#[test]
fn an_interrupted_power_solve_proves_nothing_false() {
    with_problem(|problem, solver| {
        let mut position = [0.0; SHAPE.users];
        position[0] = 0.002;
        interrupt_everywhere(|monitor| {
            solver.fit_power(problem, &position, monitor).unwrap().clone()
        });
    });
}

#[test]
fn an_interrupted_branch_and_bound_keeps_the_lattice_point_that_it_was_solving() {
    with_problem(|problem, solver| {
        let options = GlobalOptions { seeded: false, ..GlobalOptions::default() };
        let best = solver.branch_and_bound(problem, &options, &()).unwrap();
        assert_ne!(best.position[0], 0.002, "the search must have something to find");
        interrupt_everywhere(|monitor| {
            solver.branch_and_bound(problem, &options, monitor).unwrap().clone()
        });
    });
}

#[test]
fn an_interrupted_grid_search_bounds_nothing() {
    // The gain rises along the whole rail, so the part that was searched is the worst.
    let shape = Shape { users: 1, paths: 2, antennas: 1, axes: 1 };
    let response = [Complex64::new(1e-3, 0.0), Complex64::new(-1e-3, 0.0)];
    let channel = Channel::new(shape, &response, &[0.2, -0.2], 0.01).unwrap();
    let (system, mut solver) = (System::table_one(1), Solver::default());
    let problem = Problem::new(channel, &system, Objective::Sinr).unwrap();
    let best = solver.exhaustive(&problem, 1e-8, &()).unwrap().objective;
    let solution = solver.exhaustive(&problem, 1e-8, &OnCue::new(0, false)).unwrap();
    assert_eq!(solution.reason, Reason::Interrupted);
    assert!(solution.upper_bound >= best);
}

/// Never interrupts, but takes so long over poll number `cue` that the time limit passes there.
struct SlowOnCue(OnCue, Duration);

impl Monitor for SlowOnCue {
    fn interrupted(&self) -> bool {
        if self.0.interrupted() {
            std::thread::sleep(self.1);
        }
        false
    }
}

#[test]
fn a_time_limit_that_falls_inside_a_power_solve_leaves_a_true_bound() {
    with_problem(|problem, solver| {
        let (limit, never) = (Duration::from_millis(60), OnCue::new(usize::MAX, false));
        let options = GlobalOptions { seeded: false, ..GlobalOptions::default() };
        let best = solver.branch_and_bound(problem, &options, &never).unwrap().objective;
        let (polls, mut cut_short) = (never.polls.get(), 0);
        let options = GlobalOptions { time_limit: Some(limit), ..options };
        for cue in (0..polls).step_by(polls.div_ceil(16)) {
            let monitor = SlowOnCue(OnCue::new(cue, true), limit);
            let solution = solver.branch_and_bound(problem, &options, &monitor).unwrap();
            assert!(solution.upper_bound >= best, "poll {cue} of {polls}: {solution:?}");
            if solution.status != Status::Optimal {
                assert_eq!((solution.status, solution.reason), (Status::Limit, Reason::TimeLimit));
                cut_short += 1;
            }
        }
        assert!(cut_short >= 5, "the limit must fall inside the work: {cut_short} of 16");
    });
}
