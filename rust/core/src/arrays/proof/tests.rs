use num_complex::Complex64 as C;

use super::cells::{Cells, Scores};
use crate::Axis;
use crate::arrays::field::{Corners, Enclosure};
use crate::arrays::link::{Channel, Scene};
use crate::arrays::{
    Array, Direction, Link, Objective, Paths, PointSources, Problem, Propagation, Waveguides,
};
use crate::math::dense::argmax;
use crate::math::matrix::Dense;
use crate::math::random::Random;
use crate::model::{AXES, Point};

const WAVELENGTH: f64 = 0.0107;
const GUIDE_INDEX: f64 = 1.4;

pub(super) fn drawn(random: &mut Random, count: usize, size: f64) -> Vec<f64> {
    (0..count).map(|_| size * (2.0 * random.unit() - 1.0)).collect()
}

pub(super) fn one_of<T: Copy>(random: &mut Random, list: &[T]) -> T {
    list[(random.unit() * list.len() as f64) as usize]
}

/// Two thirds of the coordinates lie on the box's edge.
pub(super) fn point_in(random: &mut Random, corners: &Corners) -> Point {
    std::array::from_fn(|d| {
        let share = (3.0 * random.unit() - 1.0).clamp(0.0, 1.0);
        corners.low[d] + share * (corners.high[d] - corners.low[d])
    })
}

/// Two fixed users with three paths each, before up to three `elements` on a plane that all have this `motor`.
pub(super) fn on_a_plane(
    random: &mut Random,
    link: &Link,
    objective: Objective,
    elements: usize,
    motor: Axis,
    work: impl FnOnce(&Scene, &mut Random),
) {
    let coefficient: Vec<C> =
        drawn(random, 12, 1.0).chunks(2).map(|c| C::new(c[0], c[1])).collect();
    let (leaving, arriving) = (drawn(random, 12, 1.0), drawn(random, 12, 1.0));
    let paths = Paths::new(2, &coefficient, &leaving, &arriving, WAVELENGTH).unwrap();
    let axes = [0.001, 0.002, 0.009, 0.003, 0.004, 0.011].map(|start| Axis { start, ..motor });
    let station = [Array::movable(axes[..2 * elements].to_vec(), 0.5 * WAVELENGTH)];
    let users = [Array::fixed(&[0.0, 0.0]), Array::fixed(&[0.0, 0.0])];
    let problem = Problem::over(Propagation::Paths(paths), link, &station, &users, objective);
    problem.unwrap().with_scene(|scene| work(scene, random));
}

pub(super) const FREE_MOTOR: Axis =
    Axis { start: 0.0, region: 0.013, speed: f64::INFINITY, move_energy: 0.0, step: 0.0 };

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    PlaneAtStation,
    PlaneAtUser,
    Spherical,
    Guided,
}

/// Walks down from a first cell to ever smaller ones, and scores points of each.
fn check_cells(scene: &Scene, kind: Kind, element: usize, random: &mut Random) {
    let at_station = element < scene.geometry.station;
    let mut cells = Cells::new(scene, scene.geometry.elements.clone(), at_station);
    let (first, size) = (cells.cover(element, 4), cells.entries);
    let factor = Dense::from_fn(size, 1 + element % 2, |_, _| {
        C::new(random.unit() - 0.5, random.unit() - 0.5)
    });
    let (form, own) = (&factor * &factor.adjoint(), &scene.geometry.elements[element]);
    let mut factors = Channel::new(scene, &scene.geometry.unmoved().shifts).factors;
    let (mut scores, mut response) = (Scores::default(), vec![C::ZERO; size]);
    let price = (random.unit() * scene.field.ceiling(0)).powi(2);
    // The field bends most near a source: in the strongest cells, or in the region's lowest corner.
    let walk = random.unit();
    let next = |cells: &Cells, among: &[u32], random: &mut Random| {
        let strongest = argmax(among.iter().map(|&cell| cells.response(cell)[0].norm()));
        match walk {
            ..0.2 => among[0],
            ..0.6 if random.unit() < 0.8 => among[strongest],
            _ => one_of(random, among),
        }
    };
    let mut cell = next(&cells, &first, random);
    let mut enclosure = vec![Enclosure::default(); size];
    for _ in 0..20 {
        scores.load(&cells, [cell].into_iter());
        scores.score(&cells, &form, price);
        let corners = cells.get(cell).corners;
        let (centre, half) = (corners.centre(), corners.half_widths());
        scene.field.enclose(element, &corners, &mut factors, &mut enclosure);
        for _ in 0..12 {
            let at = point_in(random, &corners);
            scene.field.response(element, &at, &mut factors, &mut response);
            // An enclosure leaves out the phase that a guide gives to all users alike.
            let turn = C::cis(if kind == Kind::Guided { GUIDE_INDEX * at[0] } else { 0.0 });
            for (entry, response) in enclosure.iter().zip(&response) {
                let along = |d: usize| entry.slope[d] * ((at[d] - centre[d]) / half[d]);
                let linear: C = (0..AXES).filter(|&d| half[d] > 0.0).map(along).sum();
                let rest = (response * turn - entry.centre - linear).norm();
                // A lone wave is at its ceiling, but for rounding that the tangent's margin covers.
                assert!(
                    rest <= entry.rest * (1.0 + 1e-14),
                    "a remainder of {rest} > {}",
                    entry.rest
                );
            }
            let column = Dense::from_fn(size, 1, |i, _| response[i]);
            let cost = own.cost(&std::array::from_fn(|d| at[d] - own.start[d]));
            let score = (&(&column.adjoint() * &form) * &column).trace() - price * cost.energy;
            let rounding = 1e-13 * price * cost.energy;
            assert!(score - rounding <= scores.upper[0], "{score} > {}", scores.upper[0]);
            assert!(cost.delay >= cells.get(cell).delay * (1.0 - 1e-9));
        }
        let halves = cells.halve(cell).unwrap();
        cell = next(&cells, &halves, random);
    }
}

fn check_field(kind: Kind) {
    let mut random = Random::default();
    let link = Link::new(Direction::Downlink, 2, 1.0, 1.0);
    let array = |starts: &[f64]| {
        let motor = |&start| Axis { start, region: 0.03, speed: 0.1, move_energy: 30.0, step: 0.0 };
        Array::movable(starts.iter().map(motor).collect(), 0.005)
    };
    for round in 0..640 {
        let mut draw = |count, size| drawn(&mut random, count, size);
        let mut coefficient: Vec<C> = draw(12, 1.0).chunks(2).map(|c| C::new(c[0], c[1])).collect();
        if round % 5 < 2 {
            // A lone wave leaves the least slack.
            coefficient[1..3].fill(C::ZERO);
        }
        let (leaving, arriving) = (draw(12, 1.0), draw(12, 1.0));
        let mut position = draw(18, [0.001, 0.01, 0.04, 3.0][round / 4 % 4]);
        position.iter_mut().skip(2).step_by(3).for_each(|height| *height = height.abs() + 1e-4);
        if round % 5 == 0 {
            // Straight away from a source that is this near, its amplitude bends more than its phase.
            position[..3].copy_from_slice(&[-2e-4, 0.0, 0.0]);
        }
        let paths = Paths::new(2, &coefficient, &leaving, &arriving, WAVELENGTH).unwrap();
        let sources =
            |axes| PointSources::new(2, &coefficient, &position, axes, WAVELENGTH).unwrap();
        let feed = [0.0, 0.0, 0.0, 0.01, -0.01, 0.0];
        let guides =
            Waveguides::new(&feed, round % 2, GUIDE_INDEX, [0.0, 30.0, 3e3, 3e4][round / 16 % 4])
                .unwrap();
        let (plane, fixed) = (array(&[0.011, 0.013, 0.021, 0.017]), Array::fixed(&[0.0]));
        let (channel, station, user) = match kind {
            Kind::PlaneAtStation | Kind::PlaneAtUser => {
                (Propagation::Paths(paths), vec![plane.clone()], plane)
            }
            Kind::Spherical => (Propagation::PointSources(sources(2)), vec![plane], fixed),
            Kind::Guided => {
                (Propagation::Pinching(sources(1), guides), vec![array(&[0.012]); 2], fixed)
            }
        };
        let users = [user.clone(), user];
        let problem =
            Problem::over(channel, &link, &station, &users, Objective::SumThroughput).unwrap();
        let element = round / 2 % 2 + if kind == Kind::PlaneAtUser { 3 } else { 0 };
        problem.with_scene(|scene| check_cells(scene, kind, element, &mut random));
    }
}

#[test]
fn no_point_of_a_cell_exceeds_its_bounds_under_plane_waves() {
    check_field(Kind::PlaneAtStation);
    check_field(Kind::PlaneAtUser);
}

#[test]
fn no_point_of_a_cell_exceeds_its_bounds_under_spherical_waves() {
    check_field(Kind::Spherical);
}

#[test]
fn no_point_of_a_cell_exceeds_its_bounds_on_a_guide() {
    check_field(Kind::Guided);
}

#[test]
fn each_step_of_a_motor_is_in_exactly_one_cell_however_often_they_are_halved() {
    let (mut random, link) = (Random::default(), Link::new(Direction::Uplink, 2, 1.0, 1.0));
    let motor = Axis { step: 7e-4, move_energy: 30.0, ..FREE_MOTOR };
    on_a_plane(&mut random, &link, Objective::Throughput, 1, motor, |scene, _| {
        let mut cells = Cells::new(scene, scene.geometry.elements.clone(), true);
        let (mut open, mut points) = (cells.cover(0, 16), Vec::new());
        let element = &scene.geometry.elements[0];
        while let Some(cell) = open.pop() {
            match cells.halve(cell) {
                Some(halves) => open.extend(halves),
                None => points.push([0, 1].map(|d| {
                    let steps = (cells.get(cell).at[d] - element.start[d]) / element.motors[d].step;
                    assert!((steps - steps.round()).abs() < 1e-9);
                    steps.round() as i32
                })),
            }
        }
        points.sort_unstable();
        // From 1 mm and 2 mm, in a square of 13 mm.
        let lattice: Vec<_> = (-1..=17).flat_map(|x| (-2..=15).map(move |y| [x, y])).collect();
        assert_eq!(points, lattice);
    });
}
