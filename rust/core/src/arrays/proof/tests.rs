use num_complex::Complex64 as C;

use super::cells::{Cells, Scores};
use crate::Axis;
use crate::arrays::link::{Channel, Scene};
use crate::arrays::{
    Array, Direction, Link, Objective, Paths, PointSources, Problem, Propagation, Waveguides,
};
use crate::math::matrix::Dense;
use crate::math::random::Random;

const WAVELENGTH: f64 = 0.0107;

/// Walks down from a first cell to ever smaller ones, and scores points of each.
fn check_cells(scene: &Scene, element: usize, random: &mut Random) {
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
    let mut cell = first[(random.unit() * first.len() as f64) as usize];
    for _ in 0..20 {
        scores.load(&cells, [cell].into_iter());
        scores.score(&cells, &form, price);
        let corners = cells.get(cell).corners;
        for _ in 0..12 {
            // Two thirds of the coordinates lie on the cell's edge.
            let at = std::array::from_fn(|d| {
                let share = (3.0 * random.unit() - 1.0).clamp(0.0, 1.0);
                corners.low[d] + share * (corners.high[d] - corners.low[d])
            });
            scene.field.response(element, &at, &mut factors, &mut response);
            let column = Dense::from_fn(size, 1, |i, _| response[i]);
            let cost = own.cost(&std::array::from_fn(|d| at[d] - own.start[d]));
            let score = (&(&column.adjoint() * &form) * &column).trace() - price * cost.energy;
            let rounding = 1e-13 * price * cost.energy;
            assert!(score - rounding <= scores.upper[0], "{score} > {}", scores.upper[0]);
            assert!(cost.delay >= cells.get(cell).delay * (1.0 - 1e-9));
        }
        cell = cells.halve(cell).unwrap()[usize::from(random.unit() < 0.5)];
    }
}

#[test]
fn no_point_of_a_cell_scores_more_than_the_cell_in_any_field() {
    let mut random = Random::default();
    let link = Link::new(Direction::Downlink, 2, 1.0, 1.0);
    let array = |starts: &[f64]| {
        let motor = |&start| Axis { start, region: 0.03, speed: 0.1, move_energy: 30.0, step: 0.0 };
        Array::movable(starts.iter().map(motor).collect(), 0.005)
    };
    for round in 0..400 {
        let mut draw = |count: usize, size: f64| -> Vec<f64> {
            (0..count).map(|_| size * (2.0 * random.unit() - 1.0)).collect()
        };
        let coefficient: Vec<C> = draw(12, 1.0).chunks(2).map(|c| C::new(c[0], c[1])).collect();
        let (leaving, arriving) = (draw(12, 1.0), draw(12, 1.0));
        let mut position = draw(18, [0.01, 0.04, 3.0][round % 3]);
        position.iter_mut().skip(2).step_by(3).for_each(|height| *height = height.abs() + 1e-3);
        let paths = Paths::new(2, &coefficient, &leaving, &arriving, WAVELENGTH).unwrap();
        let sources =
            |axes| PointSources::new(2, &coefficient, &position, axes, WAVELENGTH).unwrap();
        let feed = [0.0, 0.0, 0.0, 0.01, -0.01, 0.0];
        let guides =
            Waveguides::new(&feed, round / 4 % 2, 1.4, [0.0, 3e3, 30.0][round / 8 % 3]).unwrap();
        let (plane, fixed) = (array(&[0.011, 0.013, 0.021, 0.017]), Array::fixed(&[0.0]));
        let (channel, station, user) = match round % 4 {
            0 | 1 => (Propagation::Paths(paths), vec![plane.clone()], plane),
            2 => (Propagation::PointSources(sources(2)), vec![plane], fixed),
            _ => (Propagation::Pinching(sources(1), guides), vec![array(&[0.012]); 2], fixed),
        };
        let users = [user.clone(), user];
        let problem =
            Problem::over(channel, &link, &station, &users, Objective::SumThroughput).unwrap();
        let element = round / 4 % 2 + if round % 4 == 1 { 3 } else { 0 };
        problem.with_scene(|scene| check_cells(scene, element, &mut random));
    }
}
