//! Every public item of release 1.0.0, used as strictly as a program may use it. If this file stops
//! compiling, so does someone's program. Never edit it: a later release gets a file of its own.

use std::cell::Cell;
use std::fmt::Debug;
use std::marker::PhantomPinned;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

use movant_core::kernels::{self, Points, SingleLink, Surrogates};
use movant_core::{
    Axis, Channel, Complex64, Error, GlobalOptions, Monitor, Objective, Problem, Shape, Solution,
    Solver, Status, System, User, run_batch, simd,
};

/// Compiles only if each type has these traits, and those that the compiler gave it unasked.
macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)*) => {{
        fn check<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + $($bounds)*>() {}
        $(check::<$type>();)+
    }};
}

#[test]
fn the_types_keep_their_traits() {
    implement!(Shape: Copy + Debug + Eq);
    implement!(Objective, Status: Copy + Debug + Default + Eq);
    implement!(Axis, User, GlobalOptions: Copy + Debug + Default + PartialEq);
    implement!(Channel, Problem, SingleLink: Copy + Debug);
    implement!(System: Clone + Debug + PartialEq);
    implement!(Solution: Clone + Debug + Default + PartialEq);
    implement!(Error: Clone + PartialEq + std::error::Error);
    implement!(Solver: Default);
    implement!(Points: Sized);

    fn can_cross_threads<T: Send + Sync>() {}
    can_cross_threads::<Surrogates>();
}

#[test]
fn the_functions_keep_their_signatures() {
    type Solved<'s> = Result<&'s Solution, Error>;
    type Done = Result<(), Error>;
    type C = Complex64;
    // Its own lifetime lets each borrow be as short as a caller may make it.
    #[allow(clippy::type_complexity, clippy::extra_unused_lifetimes)]
    fn check<'a>() {
        let _: fn(Shape, &'a [C], &'a [f64], f64) -> Result<Channel<'a>, Error> = Channel::new;
        let _: fn(Channel<'a>, &'a System, Objective) -> Result<Problem<'a>, Error> = Problem::new;
        let _: fn(&'a [f64], usize, f64) -> Result<Points<'a>, Error> = Points::new;
        let _: fn(&Points<'a>) -> usize = Points::count;
        let _: fn(usize) -> System = System::table_one;
        let _: fn(&Solution) -> bool = Solution::feasible;

        let _: fn(&'a mut Solver, &Problem, f64, &dyn Monitor) -> Solved<'a> = Solver::native;
        let _: fn(&'a mut Solver, &Problem, f64, &dyn Monitor) -> Solved<'a> = Solver::exhaustive;
        let _: fn(&'a mut Solver, &Problem, &GlobalOptions, &dyn Monitor) -> Solved<'a> =
            Solver::branch_and_bound;
        let _: fn(&'a mut Solver, &Problem, &[f64], &dyn Monitor) -> Solved<'a> = Solver::fit_power;
        let _: fn(&'a mut Solver, &Problem, &[f64], &[f64], Option<&[C]>) -> Solved<'a> =
            Solver::evaluate;
        let _: fn(&mut Solver, &Problem, &dyn Monitor) -> f64 = Solver::upper_bound;
        let _: fn(&'a mut Solver, &Problem, &dyn Monitor) -> &'a [f64] = Solver::solo_positions;

        let _: fn(&SingleLink) -> Option<(f64, f64)> = kernels::dinkelbach;
        let _: fn(&Channel, &[f64], &mut [C]) -> Done = kernels::channel_matrix;
        let _: fn(&Channel, &Points, &mut [f64]) -> Done = kernels::gain;
        let _: fn(&Channel, &[f64], &[f64], &[C], Surrogates) -> Done = kernels::surrogates;

        let _: fn() -> Vec<&'static str> = simd::levels;
        let _: fn() -> &'static str = simd::level;
        let _: fn(&str) -> Done = simd::use_level;
        let _: fn(num_complex::Complex<f64>) -> C = |number| number;
    }
    check();
}

/// A literal names every field, and a match every variant, so adding one fails here.
#[test]
fn the_exhaustive_types_keep_exactly_their_fields_and_variants() -> Result<(), Error> {
    let (x, n) = (0.5_f64, 1_usize);
    let shape = Shape { users: n, paths: n, antennas: n, axes: n };
    let axis = Axis { region: x, start: x, speed: x, move_energy: x, step: x };
    let user = User {
        min_throughput: x,
        max_power: x,
        power_efficiency: x,
        circuit_energy: x,
        weight: x,
        axes: [axis; 3],
    };
    let system = System { block_duration: x, noise_power: x, users: vec![user] };
    let options = GlobalOptions { gap: x, time_limit: Some(Duration::MAX), seeded: true };
    let _ = Surrogates { value: &mut [x], slope: &mut [x], curvature: &mut [x] };
    let _ = SingleLink {
        gain: x,
        airtime: x,
        fixed_energy: x,
        min_throughput: x,
        max_power: x,
        power_efficiency: x,
    };

    let (response, direction) = ([Complex64::new(10.0, 0.0)], [x]);
    let channel = Channel::new(shape, &response, &direction, x)?;
    let problem = Problem::new(channel, &system, Objective::Efficiency)?;
    let options = GlobalOptions { time_limit: None, ..options };
    let feasible = match Solver::default().branch_and_bound(&problem, &options, &())?.status {
        Status::Optimal | Status::Converged | Status::Limit => true,
        Status::Infeasible | Status::NotFound => false,
    };
    assert!(feasible);
    Ok(())
}

#[test]
fn the_open_types_keep_at_least_their_fields_and_variants() {
    let s = Solution::default();
    let _: [&Vec<f64>; 6] =
        [&s.position, &s.power, &s.sinr, &s.throughput, &s.energy, &s.efficiency];
    let _: (&Vec<Complex64>, f64, f64, u64) =
        (&s.combiner, s.objective, s.upper_bound, s.iterations);
    let _ = [
        Error::Length { name: "", expected: 0_usize, got: 0_usize },
        Error::Range { name: "", needed: "", got: 0.0_f64 },
        Error::SimdLevel { name: String::new(), available: String::new() },
    ];
    assert_eq!((s.status, Objective::default()), (Status::NotFound, Objective::Efficiency));

    let objectives = [Objective::Efficiency, Objective::Throughput, Objective::Sinr];
    assert_eq!(objectives.map(|objective| objective as u8), [0, 1, 2]);
    let statuses =
        [Status::Optimal, Status::Converged, Status::Limit, Status::Infeasible, s.status];
    assert_eq!(statuses.map(|status| status as u8), [0, 1, 2, 3, 4]);
}

#[test]
fn a_monitor_needs_no_method_and_need_not_cross_threads() {
    struct Silent;
    impl Monitor for Silent {}

    // It borrows, and has none of the traits that the compiler gives unasked.
    struct Watching<'a>(&'a Cell<bool>, PhantomPinned);
    impl Monitor for Watching<'_> {
        fn interrupted(&self) -> bool {
            self.0.get()
        }
        fn report(&self, _objective: f64, _upper_bound: f64) {}
    }

    let stop = Cell::new(false);
    let work = |_: &mut Solver, _: u8, _: &dyn Monitor| Ok::<(), Error>(());
    for monitor in [&Silent as &dyn Monitor, &Watching(&stop, PhantomPinned), &()] {
        assert_eq!(run_batch::<u8>(0..2, 1_usize, monitor, work), Ok(()));
    }
}
