//! The bound is the product, so these tests try to make it discard a design that exists.

use num_complex::Complex64 as C;

use super::expansion::Expansion;
use super::proof::{Progress, Proof};
use super::relaxation::{Examined, Node, Relaxation};
use super::rows::Row;
use crate::math::random::Random;
use crate::model::motor::Motor;
use crate::model::solution::Reason;
use crate::model::{AXES, Point};
use crate::monitor::Deadline;
use crate::testing::{Drawn, known_designs};
use crate::users::local::LocalSearch;
use crate::users::local::incumbent::{Incumbent, ScoredDesign};
use crate::users::model::{PowerProblem, Scene};
use crate::users::native;

fn holds(node: &Node, points: &[Point]) -> bool {
    let inside = |k: usize, axis: usize| {
        (node.cells[k].low[axis] - 1e-12..=node.cells[k].high[axis] + 1e-12)
            .contains(&points[k][axis])
    };
    (0..points.len()).all(|k| (0..AXES).all(|axis| inside(k, axis)))
}

/// A box of random size around the design, which often lies on its very edge.
fn box_around(scene: &Scene, design: &ScoredDesign, random: &mut Random) -> Node {
    let (mut node, size) = (Node::whole(scene), 10f64.powf(1.0 - 4.0 * random.unit()));
    for (user, axis) in scene.free_axes() {
        let mut margin = || size * (1.5 * random.unit() - 0.5).max(0.0);
        let shift = design.points[user][axis];
        assert!(node.cells[user].narrow(
            axis,
            &scene.terminals[user].motors[axis],
            shift - margin(),
            shift + margin()
        ));
    }
    node
}

/// Follows the design down the tree. Returns whether its box lasted, with the design still in it.
fn survives(scene: &Scene, mut node: Node, design: &ScoredDesign, level: f64) -> bool {
    let mut relaxation = Relaxation::new(scene, 1e-4);
    for _ in 0..60 {
        let Examined::Open { split, .. } = relaxation.examine(&mut node, level) else {
            return false;
        };
        let ceilings_hold = node
            .inverse_power
            .iter()
            .zip(&design.power)
            .all(|(inverse_power, power)| inverse_power * power >= 1.0 - 1e-9);
        if !holds(&node, &design.points) || !ceilings_hold {
            return false;
        }
        let Some(split) = split else { break };
        let halves = node.cells[split.user]
            .split(split.axis, &scene.terminals[split.user].motors[split.axis]);
        node.cells[split.user] = halves[0];
        if !holds(&node, &design.points) {
            node.cells[split.user] = halves[1];
        }
    }
    true
}

#[test]
fn a_box_that_holds_a_design_is_never_discarded_at_its_level() {
    known_designs(1500, |case, scene, design, random| {
        assert!(
            survives(scene, Node::whole(scene), design, design.value),
            "case {case}, whole region"
        );
        for _ in 0..3 {
            assert!(
                survives(scene, box_around(scene, design, random), design, design.value),
                "case {case}"
            );
        }
    });
}

#[test]
fn a_design_is_lost_just_above_its_level() {
    let mut lost = 0;
    known_designs(300, |_, scene, design, _| {
        lost += usize::from(!survives(scene, Node::whole(scene), design, 1.01 * design.value));
    });
    assert!(lost >= 270, "the test above means little unless the bound is tight: {lost} of 300");
}

/// A region of no width is a lattice point. One of 1e-10 radians is a box too narrow to split.
#[test]
fn a_box_that_cannot_be_split_is_not_taken_for_discarded() {
    let (mut random, mut proved) = (Random::default(), 0);
    for case in 0..300 {
        let mut scene = Drawn::new(&mut random).scene();
        scene.terminals.iter_mut().for_each(|terminal| terminal.motors.fill(Motor::default()));
        scene.terminals[0].motors[0].high = [0.0, 1e-10][case % 2];
        let mut fixed = Incumbent::default();
        fixed.prefer_start(&scene, &());
        if fixed.design.is_none() {
            continue;
        }
        let ending = |level: f64| {
            let (mut proof, mut relaxation) = (Proof::new(&scene), Relaxation::new(&scene, 1e-4));
            let mut local = LocalSearch::default();
            let turn = |_| proof.advance(&mut relaxation, &mut local, &|_| level, 8, &mut 0, &());
            (0..8).map(turn).find(|&progress| progress != Progress::Open)
        };
        assert_eq!(ending(0.9999 * fixed.value()), Some(Progress::Undecided), "case {case}");
        let above = 1.01 * fixed.value();
        proved += usize::from(ending(above) == Some(Progress::Proved(above)));
    }
    assert!(proved >= 100, "levels above the optimum must be proved: {proved}");
}

#[test]
fn a_search_that_gets_no_further_ends_with_its_bound() {
    let (mut random, mut stalled) = (Random::default(), 0);
    for case in 0..400 {
        let scene = Drawn::new(&mut random).scene();
        if scene.free_axes().len() > 3 {
            continue;
        }
        // No proof closes a gap that is below its own margins.
        let seed = native::search(&scene, 1.0, &());
        let first_bound = seed.ending.upper_bound;
        let outcome = super::search(&scene, seed, 1.1e-8, 2000, &Deadline::new(&(), None));
        if outcome.ending.reason == Reason::Stalled {
            let value = outcome.design.map_or(0.0, |design| design.value);
            assert!((value..=first_bound).contains(&outcome.ending.upper_bound), "case {case}");
            stalled += 1;
        }
        if stalled == 2 {
            return;
        }
    }
    panic!("too few searches stalled to show that they end: {stalled}");
}

#[test]
fn the_parabolas_lie_above_the_norm_of_any_combination_of_channels() {
    let (mut random, mut at) = (Random::default(), PowerProblem::default());
    for case in 0..2000 {
        let scene = Drawn::new(&mut random).scene();
        let (users, mut expansion) = (scene.users(), Expansion::new(&scene));
        let free = expansion.free.clone();
        let (mut row, mut slack) = (Row::new(free.len()), vec![0.0; free.len()]);
        let mut cells = Node::whole(&scene).cells;
        // Later rounds refit some users and not others.
        for _ in 0..4 {
            for &(user, axis) in &free {
                if random.below(3) > 0 {
                    let (centre, size) = (random.unit(), 10f64.powf(0.7 - 2.5 * random.unit()));
                    cells[user].low[axis] = centre - size;
                    cells[user].high[axis] = centre + size;
                }
            }
            let mut coefficient = |_| C::from_polar(random.unit().powi(2), 7.0 * random.unit());
            let a: Vec<C> = (0..users).map(&mut coefficient).collect();
            expansion.fit(&scene, &cells);
            expansion.bound_norm(&a, &mut row, &mut slack);
            for _ in 0..8 {
                let mut points: Vec<Point> = cells.iter().map(|cell| cell.centre()).collect();
                let mut bound = row.constant;
                for (&(user, axis), [linear, square]) in free.iter().zip(&row.terms) {
                    let shift = (4.0 * random.unit() - 2.0).clamp(-1.0, 1.0);
                    points[user][axis] += shift * cells[user].radius()[axis];
                    bound += shift * (linear + square * shift);
                }
                at.place(&scene, &points);
                let term = |i: usize| (a[i / users].conj() * at.gram[i] * a[i % users]).re;
                assert!((0..users * users).map(term).sum::<f64>() <= bound, "case {case}");
            }
        }
    }
}
