//! Every public item that release 1.2.0 added, used as strictly as a program may use it. If this
//! file stops compiling, so does someone's program. Never edit it.

use std::borrow::Borrow;
use std::fmt::Debug;
use std::time::Duration;

use movant_core::arrays::{
    self, Array, Beamformer, Criterion, Direction, Ensemble, EnsembleSolution, Link, Objective,
    Paths, Placement, PointSources, Ports, Problem, Propagation, Solution, Waveguides,
};
use movant_core::{Axis, Channel, Complex64, Error, GlobalOptions, Reason, Shape, Status, kernels};

const ONE: Complex64 = Complex64::ONE;

macro_rules! implement {
    ($($type:ty),+: $($bounds:tt)*) => {{
        fn check<T: Send + Sync + $($bounds)*>() {}
        $(check::<$type>();)+
    }};
}

fn rail(start: f64, region: f64) -> Array {
    Array::movable(vec![Axis { start, region, ..Axis::default() }], 0.005)
}

#[test]
fn the_types_keep_their_traits_and_the_names_stay() {
    implement!(Beamformer: Copy + Debug + Default + Eq);
    implement!(Ports, PointSources, Waveguides, Propagation: Copy + Debug);
    implement!(Ensemble: Clone + Debug);
    implement!(Placement, EnsembleSolution: Clone + Debug + Default + PartialEq);
    implement!(EnsembleSolution: Borrow<Solution>);
    assert_eq!(Reason::Stalled.name(), "stalled");
    assert!(Objective::Energy.is_minimised());
    assert_eq!(Objective::SumThroughput.value(&[1.0, 2.0], &[1.0, 3.0], 1.0), 7.0);
}

#[test]
fn every_kind_of_channel_is_solved_bounded_and_proved() -> Result<(), Error> {
    let (table, source) = ([ONE, 2.0 * ONE], [0.02, 1.0, 0.0]);
    let ports = Ports::new(1, 1, &table, &[0.0, 0.01], 0.005)?;
    let sources = PointSources::new(1, &[ONE], &source, 1, 0.01)?;
    let guides = Waveguides::new(&[0.0, 0.0, 3.0], 0, 1.4, 0.1)?;
    let (link, users) = (Link::new(Direction::Downlink, 1, 1.0, 1e-9), [Array::fixed(&[0.0])]);
    let options = GlobalOptions { gap: 0.01, ..GlobalOptions::default() };
    for (channel, station) in [
        (Propagation::Ports(ports), [ports.station(&[0])]),
        (Propagation::PointSources(sources), [rail(0.0, 0.03)]),
        (Propagation::Pinching(sources, guides), [rail(0.0, 0.03)]),
    ] {
        let problem = Problem::over(channel, &link, &station, &users, Objective::Throughput)?;
        let found = arrays::solve(&problem, 1.0, None, &())?;
        assert!(arrays::bound(&problem, &found, &())? >= found.objective);
        let proved = arrays::branch_and_bound(&problem, &options, &())?;
        assert!(proved.status == Status::Optimal && proved.bound >= Some(found.objective));
        let Solution { station_move, user_move, station_steps, user_steps, clearance, .. } = found;
        let _: ([Vec<f64>; 2], [Vec<i64>; 2], f64) =
            ([station_move, user_move], [station_steps, user_steps], clearance);
    }
    Ok(())
}

#[test]
fn an_ensemble_is_solved_and_scored_under_every_beamformer() -> Result<(), Error> {
    let draws = [[ONE, Complex64::I], [ONE, -ONE]];
    let paths = |draw: usize| Paths::new(1, &draws[draw], &[0.9, -0.2], &[0.0, 0.0], 0.01);
    let members = [Propagation::Paths(paths(0)?), Propagation::Paths(paths(1)?)];
    let (mut station, users) = (rail(0.0, 0.03), [Array::fixed(&[0.0])]);
    station.clearance = Some(0.0);
    for (direction, beamformer) in [
        (Direction::Downlink, Beamformer::Optimal),
        (Direction::Downlink, Beamformer::ZeroForcing),
        (Direction::Uplink, Beamformer::MaximumRatio),
    ] {
        let mut link = Link::new(direction, 1, 1.0, 1.0);
        link.beamformer = beamformer;
        let problem = Problem::new(paths(0)?, &link, &station, &users, Objective::default())?;
        assert!(arrays::solve_by_selection(&problem, 1.0, None::<Duration>, &())?.feasible());
        let band = Ensemble::new(&problem, &members, &[1.0, 2.0])?.sharing_power()?.on_threads(2);
        assert!(band.solve_by_selection(1.0, None::<Duration>, &())?.design.feasible());

        let EnsembleSolution { design, member_throughput, member_feasible, .. } =
            band.solve(1.0, None::<Duration>, &())?;
        let _: (Vec<f64>, Vec<bool>) = (member_throughput, member_feasible);
        let (at, user) = (&design.station_position[..], &design.user_position[..]);
        assert!(band.fit(at, user, &())?.design.feasible());
        let scored = if direction == Direction::Uplink {
            let refused = band.evaluate_precoder(at, user, &[ONE; 2]);
            assert!(matches!(refused, Err(Error::Incompatible(_))));
            band.evaluate_power(at, user, &design.power)?
        } else {
            band.evaluate_precoder(at, user, &design.precoder)?
        };
        assert_eq!(scored.design.objective, design.objective);
    }
    Ok(())
}

/// Greatest at 12 mm. Its gradient is left to differences.
struct Parabola;

impl Criterion for Parabola {
    fn values(&mut self, layouts: &[f64]) -> Option<Vec<f64>> {
        Some(layouts.iter().map(|x| 1.0 - (100.0 * x - 1.2).powi(2)).collect())
    }
}

#[test]
fn a_criterion_is_maximised() -> Result<(), Error> {
    let _: Option<Vec<f64>> = Parabola.gradient(&[0.0]);
    let Placement { position, score, feasible, .. } =
        arrays::place(&mut Parabola, &[rail(0.0, 0.03)], 1, 0.01, 500, 0)?;
    assert!(feasible && score > 0.999 && (position[0] - 0.012).abs() < 1e-4);
    Ok(())
}

#[test]
fn a_grid_has_its_gains() -> Result<(), Error> {
    let shape = Shape { users: 1, paths: 1, antennas: 1, axes: 2 };
    let (channel, mut gains) = (Channel::new(shape, &[ONE], &[0.3, 0.4], 0.01)?, [0.0; 6]);
    kernels::gain_grid(&channel, &[&[0.0, 0.01], &[0.0, 0.002, 0.007]], &mut gains)?;
    assert!(gains.iter().all(|gain| (gain - 1.0).abs() < 1e-12));
    Ok(())
}
