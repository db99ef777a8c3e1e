//! Seeded problems in which every field varies, for the property tests.

use std::f64::consts::TAU;

use num_complex::Complex64 as C;

use crate::math::random::Random;
use crate::model::Point;
use crate::users::local::incumbent::{Incumbent, ScoredDesign};
use crate::users::model::Scene;
use crate::{Axis, Channel, Objective, Problem, Shape, System, User};

pub(crate) struct Drawn {
    shape: Shape,
    response: Vec<C>,
    direction: Vec<f64>,
    system: System,
    objective: Objective,
}

fn pick<T: Copy>(random: &mut Random, options: &[T]) -> T {
    options[random.below(options.len())]
}

impl Drawn {
    pub fn new(random: &mut Random) -> Self {
        let shape = Shape {
            users: 1 + random.below(4),
            paths: pick(random, &[1, 2, 5, 10]),
            antennas: pick(random, &[2, 4, 16]),
            axes: pick(random, &[1, 1, 2, 3]),
        };
        let rows = shape.users * shape.paths;
        let size = pick(random, &[2e-5, 6e-5, 1e-3]);
        let mut gaussian =
            || C::from_polar(size * (-(1.0 - random.unit()).ln()).sqrt(), TAU * random.unit());
        let response = (0..rows * shape.antennas).map(|_| gaussian()).collect();
        let direction = (0..rows * shape.axes).map(|_| 2.0 * random.unit() - 1.0).collect();
        let users = (0..shape.users).map(|_| User {
            min_throughput: pick(random, &[0.0, 0.1, 0.8, 0.8, 2.0]),
            max_power: pick(random, &[0.003, 0.01, 0.2]),
            power_efficiency: pick(random, &[0.3, 1.0]),
            circuit_energy: pick(random, &[0.0, 0.0, 1e-4, 0.02]),
            weight: pick(random, &[0.5, 1.0, 1.0, 3.0]),
            axes: std::array::from_fn(|_| {
                let region = pick(random, &[0.0, 0.004, 0.01, 0.01, 0.02]);
                Axis {
                    region,
                    start: region * pick(random, &[0.0, 0.3, 0.5]),
                    speed: pick(random, &[0.002, 0.01, 0.1]),
                    move_energy: pick(random, &[0.0, 0.02, 0.175, 1.0]),
                    step: pick(random, &[0.0, 0.0, 0.0, 0.0007]),
                }
            }),
        });
        let system = System { users: users.collect(), ..System::table_one(0) };
        let objectives =
            [Objective::Efficiency, Objective::Efficiency, Objective::Throughput, Objective::Sinr];
        Self { shape, response, direction, system, objective: pick(random, &objectives) }
    }

    pub fn problem(&self) -> Problem<'_> {
        let channel = Channel::new(self.shape, &self.response, &self.direction, 0.01).unwrap();
        Problem::new(channel, &self.system, self.objective).unwrap()
    }

    pub fn scene(&self) -> Scene {
        let mut scene = Scene::default();
        scene.load(&self.problem());
        scene
    }
}

/// Reachable positions, many of them on the start, where the cost has its kink.
pub(crate) fn random_points(scene: &Scene, random: &mut Random) -> Vec<Point> {
    let terminals = scene.terminals.iter();
    let mut shift = |motor: crate::model::motor::Motor| {
        let scale = pick(random, &[0.0, 0.1, 1.0, 1.0]);
        motor.snap(scale * (motor.low + random.unit() * (motor.high - motor.low)))
    };
    terminals.map(|terminal| terminal.motors.map(&mut shift)).collect()
}

/// Runs `check` on `count` feasible designs, each with its best powers. Every fourth is near optimal.
pub(crate) fn known_designs(
    count: usize,
    mut check: impl FnMut(usize, &Scene, &ScoredDesign, &mut Random),
) {
    let (mut random, mut found) = (Random::default(), 0);
    while found < count {
        let scene = Drawn::new(&mut random).scene();
        let mut best = Incumbent::default();
        if found % 4 == 0 {
            best.design = crate::users::native::search(&scene, 0.2, &()).design;
        } else {
            best.offer(&scene, &random_points(&scene, &mut random), 0.0, &());
        }
        if let Some(design) = best.design {
            check(found, &scene, &design, &mut random);
            found += 1;
        }
    }
}
