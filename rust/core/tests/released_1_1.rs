//! Every public item that release 1.1.0 added, used as strictly as a program may use it. If this
//! file stops compiling, so does someone's program. Never edit it.

use std::fmt::Debug;
use std::time::Duration;

use movant_core::arrays::{self, Array, Demand, Direction, Link, Paths, Transmitter};
use movant_core::{
    Axis, Complex64, Error, Monitor, Objective, Problem, Reason, Solution, Solver, Status,
    run_batch_with,
};

macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)*) => {{
        fn check<T: Send + Sync + $($bounds)*>() {}
        $(check::<$type>();)+
    }};
}

#[test]
fn the_types_keep_their_traits() {
    implement!(Reason, Direction, arrays::Objective: Copy + Debug + Default + Eq);
    implement!(Demand, Transmitter: Copy + Debug + PartialEq);
    implement!(Paths, arrays::Problem: Copy + Debug);
    implement!(Link: Clone + Debug + PartialEq);
    implement!(Array, arrays::Solution: Clone + Debug + Default + PartialEq);
}

#[test]
fn the_names_stay() {
    use Reason::{BoundBeaten, Evaluated, Exhausted, Interrupted, Precision, Proved, TimeLimit};
    use arrays::Objective::{Energy, SumThroughput, Throughput, TotalEfficiency};

    let reasons = [Proved, Exhausted, TimeLimit, Interrupted, Precision, BoundBeaten, Evaluated];
    assert_eq!(
        reasons.map(Reason::name).join(" "),
        "proved exhausted time_limit interrupted precision bound_beaten evaluated"
    );
    assert_eq!(Solution::default().reason, Evaluated);
    assert!(Objective::NAMES.contains(&("efficiency", Objective::Efficiency)));
    for named in [
        ("throughput", Throughput),
        ("sum_throughput", SumThroughput),
        ("total_efficiency", TotalEfficiency),
        ("energy", Energy),
    ] {
        assert!(arrays::Objective::NAMES.contains(&named));
    }
    assert!(SumThroughput.takes_several_antennas());
}

#[test]
fn a_batch_takes_any_worker() -> Result<(), Error> {
    type Within = for<'a> fn(
        &'a mut Solver,
        &Problem,
        f64,
        Option<Duration>,
        &dyn Monitor,
    ) -> Result<&'a Solution, Error>;
    let _: Within = Solver::native_within;

    let mut counts = [0; 3];
    run_batch_with(counts.iter_mut(), 1, &(), |done: &mut usize, count, _: &dyn Monitor| {
        *done += 1;
        *count = *done;
        Ok(())
    })?;
    assert_eq!(counts, [1, 2, 3]);
    Ok(())
}

#[test]
fn an_array_problem_is_posed_solved_and_scored() -> Result<(), Error> {
    let coefficient = [Complex64::ONE, Complex64::I];
    let paths = Paths::new(1, &coefficient, &[0.9, -0.2], &[0.0, 0.0], 0.01)?;
    let station = Array::movable(vec![Axis { start: 0.0, region: 0.03, ..Axis::default() }], 0.005);
    let Array { axes, spacing, movable, .. } = &station;
    let _: (&Vec<Axis>, &f64, &bool) = (axes, spacing, movable);
    let users = [Array::fixed(&[0.0])];
    for direction in [Direction::Downlink, Direction::Uplink] {
        let mut link = Link::new(direction, 1, 1.0, 1.0);
        (link.direction, link.block_duration, link.noise_power, link.circuit_energy) =
            (direction, 2.0, 0.5, 0.1);
        (link.transmitters[0].max_power, link.transmitters[0].power_efficiency) = (2.0, 0.5);
        (link.demands[0].min_throughput, link.demands[0].weight) = (0.1, 1.0);
        let problem =
            arrays::Problem::new(paths, &link, &station, &users, arrays::Objective::default())?;

        let found = arrays::solve(&problem, 1.0, None::<Duration>, &())?;
        let (at, user) = (&found.station_position[..], &found.user_position[..]);
        let scored = if direction == Direction::Uplink {
            arrays::evaluate_power(&problem, at, user, &found.power)?
        } else {
            arrays::evaluate_precoder(&problem, at, user, &found.precoder)?
        };
        assert!(found.feasible() && scored.objective == found.objective);
        assert!(arrays::fit(&problem, at, user, &())?.feasible());
        let arrays::Solution { combiner, throughput, airtime, energy, status, reason, .. } = found;
        let _: (Vec<Complex64>, Vec<f64>, f64, f64, Status, Reason) =
            (combiner, throughput, airtime, energy, status, reason);
    }
    Ok(())
}
