//! The shortcuts of the search agree with the plain computation that each stands for.

use std::cell::Cell;
use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use super::program::Joint;
use super::*;
use crate::Axis;
use crate::arrays::geometry::{Grids, Layout, Motors, Moves, Variables};
use crate::arrays::search::{Design, Merit};
use crate::arrays::{Array, Objective, Paths, Problem, Solution, solution, solve};
use crate::math::dense::argmax;
use crate::math::matrix::Dense;
use crate::math::random::Random;
use crate::math::sqp::Program;
use crate::{Monitor, Reason, Status};

/// A problem on a plane in which both ends move.
struct Drawn {
    coefficient: Vec<C>,
    directions: [Vec<f64>; 2],
    link: Link,
    station: Array,
    users: Vec<Array>,
    objective: Objective,
}

impl Drawn {
    fn new(
        random: &mut Random,
        direction: Direction,
        antennas: usize,
        objective: Objective,
        motors: bool,
    ) -> Self {
        let (users, paths) = (1 + random.below(3), [2, 5, 20][random.below(3)]);
        let coefficient =
            (0..users * paths).map(|_| C::from_polar(random.unit(), TAU * random.unit())).collect();
        let directions =
            [(); 2].map(|()| (0..2 * users * paths).map(|_| 2.0 * random.unit() - 1.0).collect());
        let mut link = Link::new(direction, users, 3.0, 0.5);
        link.circuit_energy = 0.1;
        link.transmitters.iter_mut().for_each(|each| each.power_efficiency = 0.5);
        for demand in &mut link.demands {
            demand.weight = 0.5 + random.unit();
            demand.min_throughput = if objective == Objective::Energy { 0.3 } else { 0.0 };
        }
        let (speed, move_energy) = if motors { (0.1, 20.0) } else { (f64::INFINITY, 0.0) };
        let line = |count: usize| {
            let axis = |start| Axis { start, region: 0.02, speed, move_energy, ..Axis::default() };
            Array::movable(
                (0..count).flat_map(|i| [0.006 * i as f64, 0.01].map(axis)).collect(),
                0.005,
            )
        };
        Self {
            coefficient,
            directions,
            link,
            station: line(3),
            users: vec![line(antennas); users],
            objective,
        }
    }

    fn problem(&self) -> Problem<'_> {
        let [at_station, at_user] = &self.directions;
        let paths =
            Paths::new(self.users.len(), &self.coefficient, at_station, at_user, 0.01).unwrap();
        Problem::new(paths, &self.link, &self.station, &self.users, self.objective).unwrap()
    }
}

/// Every supported kind of problem, a few times each.
fn every_kind(motors: bool) -> Vec<Drawn> {
    let (mut random, mut drawn) = (Random::default(), Vec::new());
    for &(_, objective) in Objective::NAMES.iter().cycle().take(16) {
        for (direction, antennas) in
            [(Direction::Uplink, 1), (Direction::Downlink, 1), (Direction::Downlink, 3)]
        {
            if antennas == 1 || objective.takes_several_antennas() {
                drawn.push(Drawn::new(&mut random, direction, antennas, objective, motors));
            }
        }
    }
    for beamformer in [Beamformer::ZeroForcing, Beamformer::MaximumRatio] {
        for &(_, objective) in Objective::NAMES.iter().cycle().take(16) {
            for direction in [Direction::Uplink, Direction::Downlink] {
                let mut one = Drawn::new(&mut random, direction, 1, objective, motors);
                one.link.beamformer = beamformer;
                drawn.push(one);
            }
        }
    }
    drawn
}

/// Every element a little off its start, and amplitudes with no structure.
fn any_design(scene: &Scene, random: &mut Random) -> Design<State> {
    let elements = scene.geometry.elements.iter();
    let shifts = elements.map(|_| [0.3 * random.unit(), random.unit(), 0.0]).collect();
    let mut layout = Layout { shifts, ..scene.geometry.unmoved() };
    scene.geometry.recount(&mut layout);
    let State { channel, mut allocation } = State::new(scene, &layout.shifts);
    let antennas = scene.user_antennas;
    for k in 0..scene.users {
        let turns = if antennas == 1 { 0.0 } else { TAU };
        let entry = |_, _| C::from_polar(0.1 + 0.2 * random.unit(), turns * random.unit());
        allocation.rates.amplitude.set_block(k, &Dense::from_fn(antennas, antennas, entry));
    }
    allocation.judge(scene, channel.block(&layout));
    water_filling::set_prices(scene, channel.block(&layout), &mut allocation);
    Design { layout, state: State { channel, allocation } }
}

#[test]
fn every_gradient_of_the_program_matches_finite_differences() {
    let mut random = Random::default();
    for drawn in every_kind(true) {
        drawn.problem().with_scene(|scene| {
            let Design { layout, mut state } = any_design(scene, &mut random);
            let (mut program, x) = Joint::new(scene, &scene.goal, &layout, &mut state, Motors::All);
            let mut values = Vec::new();
            program.measure(&x, &mut values);
            let width = x.len().next_multiple_of(4);
            let mut gradients = vec![0.0; values.len() * width];
            program.differentiate(&mut gradients, width);
            for i in 0..x.len() {
                let [ahead, behind] = [1e-5, -1e-5].map(|step| {
                    let mut moved = x.clone();
                    moved[i] += step;
                    program.measure(&moved, &mut values);
                    values.clone()
                });
                for (function, (ahead, behind)) in ahead.iter().zip(&behind).enumerate() {
                    let (exact, difference) =
                        (gradients[function * width + i], (ahead - behind) / 2e-5);
                    assert!(
                        (exact - difference).abs() < 1e-7 * (1.0 + exact.abs()),
                        "{exact} {difference}"
                    );
                }
            }
        });
    }
}

#[test]
fn the_scan_gives_the_gain_of_really_moving_the_element() {
    let mut random = Random::default();
    for drawn in
        every_kind(false).iter().filter(|drawn| drawn.objective == Objective::SumThroughput)
    {
        drawn.problem().with_scene(|scene| {
            let grids = Grids::new(scene.geometry, |_| 1);
            let mut merit = LinkMerit::new(Fitter::new(scene, &()), &grids);
            let design = any_design(scene, &mut random);
            for (index, element) in scene.geometry.elements.iter().enumerate() {
                let (grid, gains) = merit.scan(&design.layout, &design.state, index);
                let tried: Vec<_> =
                    (0..grid.count).step_by(7).map(|p| (p, grid.point(p), gains[p])).collect();
                for (point, at, promised) in tried {
                    let mut moved = design.clone();
                    moved.layout.shifts[index] = element.shift_towards(&at);
                    merit.follow(&moved.layout, &[index], &mut moved.state);
                    merit.accept(&moved.layout, &mut moved.state, index, point);
                    let gain = moved.score().value / design.score().value - 1.0;
                    assert!((promised - gain).abs() < 1e-4, "{promised} {gain}");
                }
            }
        });
    }
}

#[test]
fn the_downlink_precoder_keeps_the_dual_uplinks_rates_and_power() {
    let mut random = Random::default();
    for drawn in every_kind(true).iter().filter(|drawn| !drawn.link.is_uplink()) {
        let problem = drawn.problem();
        problem.with_scene(|scene| {
            let Design { layout, state } = any_design(scene, &mut random);
            let position = solution::to_position(&problem, &layout.shifts);
            let solution = Solution::new(&problem, scene, &position, Signal::of(scene, &state));
            assert!((solution.energy / state.allocation.energy - 1.0).abs() < 1e-9);
            for (bits, nats) in solution.throughput.iter().zip(&state.allocation.throughput) {
                assert!(bits * std::f64::consts::LN_2 > nats * (1.0 - 1e-9));
            }
        });
    }
}

#[test]
fn the_rates_prices_say_what_a_better_channel_gains_once_the_powers_are_fitted_again() {
    let mut random = Random::default();
    for drawn in every_kind(false).iter().filter(|drawn| !drawn.link.is_uplink()) {
        drawn.problem().with_scene(|scene| {
            let Design { mut layout, mut state } = any_design(scene, &mut random);
            let mut fitter = Fitter::new(scene, &());
            fitter.fit_thoroughly(&layout, &mut state);
            let mut gradient = gradient::RateGradient::default();
            gradient.prepare(scene, &state);
            let mut variables = Variables::default();
            let moves = Moves::new(scene.geometry, &layout, Motors::All, |_| 1.0, &mut variables);
            // The first coordinate of the second element.
            let slopes = &gradient.along_axes(scene, &moves, &state)[2 * scene.users..];
            let promised = crate::math::dense::inner(slopes, &state.allocation.rate_price);
            let [ahead, behind] = [1e-3, -2e-3].map(|step| {
                layout.shifts[1][0] += step;
                state.channel.follow(scene, &layout.shifts, &[1]);
                fitter.fit(&layout, &mut state, 1e-14);
                state.allocation.score.value.ln()
            });
            let found = (ahead - behind) / 2e-3;
            assert!((promised - found).abs() < 1e-3 * (0.1 + found.abs()), "{promised} {found}");
        });
    }
}

#[test]
fn a_trusted_jump_saves_about_the_energy_that_a_fit_then_finds() {
    let (mut random, mut jumps) = (Random::default(), 0);
    for drawn in every_kind(false).iter().filter(|drawn| drawn.objective == Objective::Energy) {
        drawn.problem().with_scene(|scene| {
            let grids = Grids::new(scene.geometry, |_| 1);
            let mut merit = LinkMerit::new(Fitter::new(scene, &()), &grids);
            let Design { mut layout, mut state } = any_design(scene, &mut random);
            for (index, element) in scene.geometry.elements.iter().enumerate() {
                merit.fit(&layout, &mut state, 1e-12);
                if !merit.trusts_scans(&state) {
                    return;
                }
                let (grid, gains) = merit.scan(&layout, &state, index);
                let point = argmax(gains.iter().copied());
                let (before, promised) = (state.allocation.energy, gains[point]);
                layout.shifts[index] = element.shift_towards(&grid.point(point));
                merit.follow(&layout, &[index], &mut state);
                merit.accept(&layout, &mut state, index, point);
                let guess = state.allocation.clone();
                merit.fit(&layout, &mut state, 1e-12);
                let exact = &state.allocation;
                assert!(promised < 1e-2 || exact.energy < before);
                assert!((guess.energy / exact.energy - 1.0).abs() < 0.02);
                for k in 0..scene.users {
                    assert!((guess.gain_elasticity(k) - exact.gain_elasticity(k)).abs() < 0.1);
                }
                jumps += usize::from(promised > 0.05);
            }
        });
    }
    assert!(jumps > 30, "{jumps}");
}

/// Interrupts from its nth poll on.
struct OnCue(Cell<usize>);

impl Monitor for OnCue {
    fn interrupted(&self) -> bool {
        self.0.replace(self.0.get().saturating_sub(1)) == 0
    }
}

#[test]
fn an_interruption_at_any_moment_is_reported_and_proves_nothing() {
    for drawn in every_kind(true).iter().take(10) {
        assert!(solve(&drawn.problem(), 0.1, None, &()).unwrap().feasible());
        for polls in [0, 1, 2, 5, 11, 23, 47] {
            let solution = solve(&drawn.problem(), 1.0, None, &OnCue(Cell::new(polls))).unwrap();
            assert_eq!(solution.reason, Reason::Interrupted);
            assert!(matches!(solution.status, Status::Limit | Status::NotFound));
        }
    }
}
