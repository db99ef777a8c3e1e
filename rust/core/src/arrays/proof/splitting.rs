//! Cuts a set of layouts in two.

use num_complex::Complex64 as C;

use super::cells::Cells;
use super::placing::{Choice, Entry, Group, Placing};
use crate::arrays::field::Corners;
use crate::math::dense::argmax;
use crate::math::matrix::Dense;
use crate::model::{AXES, Point};

/// To place one of a group's elements is taken to be as urgent as a blur of this many times its score.
const SHARED_BLUR: f64 = 3.0;

/// `one` and `other` begin alike, and share their layouts out. Returns false if there is no cut.
pub(super) fn split(
    cells: &mut Cells,
    form: &Dense,
    choice: &Choice,
    one: &mut Placing,
    other: &mut Placing,
) -> bool {
    let urgency = |(&(number, _), best): (&(usize, usize), &Entry)| {
        let group = &one.groups[number];
        match (group.count, group.entries.len()) {
            (1, 1) => f64::from(best.upper - best.at_centre),
            (1, _) => blur(cells, form, group, best) + f64::from(best.upper - best.at_centre),
            _ => SHARED_BLUR * f64::from(best.upper.abs() * best.weight.clamp(0.01, 1.0)),
        }
    };
    let mut urgency: Vec<f64> = choice.picks.iter().zip(one.picked(choice)).map(urgency).collect();
    for _ in 0..urgency.len() {
        let pick = argmax(urgency.iter().map(|each| each.max(-1.0)));
        urgency[pick] = -2.0;
        let (number, best) = choice.picks[pick];
        let group = &mut one.groups[number];
        if group.count > 1 {
            let Some([near, far]) = part_around(cells, group, best) else { continue };
            // Either one element stands near the best cell, or none does.
            other.groups[number].entries.clone_from(&far);
            (group.count, group.entries) = (group.count - 1, far);
            let placed = Group { count: 1, entries: near, ..*group };
            one.groups.push(placed);
            return true;
        }
        if let Some(parts) = part_across(cells, group, best) {
            [group.entries, other.groups[number].entries] = parts;
            return true;
        }
    }
    false
}

/// How much of the mixture's score points elsewhere than the `best` cell's response.
fn blur(cells: &Cells, form: &Dense, group: &Group, best: &Entry) -> f64 {
    let dot = |a: &[C], b: &[C]| a.iter().zip(b).map(|(a, b)| a * b.conj()).sum::<C>();
    let own = cells.response(best.cell);
    let turned: Vec<C> =
        (0..form.rows).map(|i| form.row(i).iter().zip(own).map(|(m, a)| m * a).sum()).collect();
    let score = dot(&turned, own).re;
    let astray = |entry: &Entry| {
        let along = dot(&turned, cells.response(entry.cell)).norm_sqr() / score;
        f64::from(entry.weight) * (score - along).abs()
    };
    let mixed: f64 = group.entries.iter().filter(|entry| entry.weight > 0.0).map(astray).sum();
    mixed.max(0.0) + 1e-6 * score
}

/// The cells within half the spacing of the best one's centre, where one element at most can stand,
/// and the rest.
fn part_around(cells: &Cells, group: &Group, best: usize) -> Option<[Vec<Entry>; 2]> {
    let own = *cells.get(group.entries[best].cell);
    if !group.holds_one(cells, &own.corners) {
        return None;
    }
    let (centre, radius) = (own.corners.centre(), 0.4999 * group.spacing);
    let is_near = |entry: &&Entry| {
        let corners = &cells.get(entry.cell).corners;
        *corners == own.corners || corners.farthest(&centre) < radius
    };
    let (near, far) = group.entries.iter().partition(is_near);
    Some([near, far])
}

/// The cells on each side of the mixture's centre, across the axis on which it spreads most.
fn part_across(cells: &mut Cells, group: &Group, best: usize) -> Option<[Vec<Entry>; 2]> {
    /// Cells outside the mixture count this much, all together.
    const UNUSED_WEIGHT: f64 = 0.2;
    if let [entry] = group.entries[..] {
        return Some(cells.halve(entry.cell)?.map(|cell| vec![Entry { cell, ..entry }]));
    }
    let centre = |entry: &Entry| Corners::centre(&cells.get(entry.cell).corners);
    let spare = UNUSED_WEIGHT / group.entries.len() as f64;
    let sum = |term: &dyn Fn(&Entry) -> f64| -> f64 {
        group.entries.iter().map(|entry| (f64::from(entry.weight) + spare) * term(entry)).sum()
    };
    let total = sum(&|_| 1.0);
    let mean: Point = std::array::from_fn(|d| sum(&|entry| centre(entry)[d]) / total);
    let axis = argmax((0..AXES).map(|d| sum(&|entry| (centre(entry)[d] - mean[d]).powi(2))));
    let (mut below, mut above): (Vec<Entry>, Vec<Entry>) =
        group.entries.iter().partition(|entry| centre(entry)[axis] < mean[axis]);
    if below.is_empty() || above.is_empty() {
        // Ports can share a position.
        above.clone_from(&group.entries);
        below = vec![above.swap_remove(best)];
    }
    Some([below, above])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arrays::proof::tests::{FREE_MOTOR, on_a_plane};
    use crate::arrays::{Direction, Link, Objective};
    use crate::math::random::Random;

    #[test]
    fn no_two_elements_fit_in_the_part_around_a_cell() {
        let (mut random, link) = (Random::default(), Link::new(Direction::Uplink, 2, 1.0, 1.0));
        on_a_plane(&mut random, &link, Objective::Throughput, 3, FREE_MOTOR, |scene, random| {
            let mut cells = Cells::new(scene, scene.geometry.elements.clone(), true);
            let mut group = Placing::whole(&mut cells, 0..3, None, false).groups.remove(0);
            // Cells of many sizes come near to the rim from every side.
            for _ in 0..2000 {
                let index = (random.unit() * group.entries.len() as f64) as usize;
                let entry = group.entries.swap_remove(index);
                let halves = cells.halve(entry.cell).unwrap();
                group.entries.extend(halves.map(|cell| Entry { cell, ..entry }));
            }
            for best in (0..group.entries.len()).step_by(10) {
                let [near, far] = part_around(&cells, &group, best).unwrap();
                assert_eq!(near.len() + far.len(), group.entries.len());
                assert!(near.iter().any(|entry| entry.cell == group.entries[best].cell));
                let boxes = || near.iter().map(|entry| cells.get(entry.cell).corners);
                for (one, other) in boxes().flat_map(|one| boxes().map(move |other| (one, other))) {
                    assert!(one.minus(&other).farthest(&[0.0; AXES]) < group.spacing);
                }
            }
        });
    }
}
