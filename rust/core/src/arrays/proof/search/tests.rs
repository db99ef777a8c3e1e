use super::{Node, Search};
use crate::Axis;
use crate::arrays::geometry::squared_distance;
use crate::arrays::proof::bound::prepared;
use crate::arrays::proof::cells::Cells;
use crate::arrays::proof::placing::Group;
use crate::arrays::proof::tests::{FREE_MOTOR, on_a_plane, one_of, point_in};
use crate::arrays::{Direction, Link, Objective};
use crate::math::dense::greatest;
use crate::math::random::Random;
use crate::model::Point;

struct Design {
    /// A group's element, and where it stands.
    layout: Vec<(usize, Point)>,
    watts: Vec<f64>,
    delay: f64,
}

/// A layout of the `whole`, with powers just beside the ends of its `parts`' ranges.
fn drawn_design(random: &mut Random, cells: &Cells, whole: &Node, parts: &[Node]) -> Design {
    let (mut layout, mut delay) = (Vec::new(), 0.0);
    for group in &whole.placing.groups {
        let element = &cells.elements[group.element];
        for _ in 0..group.count {
            let cell = cells.get(one_of(random, &group.entries).cell);
            let shift = element.shift_towards(&point_in(random, &cell.corners));
            layout.push((group.element, element.position(&shift)));
            delay = greatest([delay, element.cost(&shift).delay]);
        }
    }
    let watts = |(k, [low, high]): (usize, &[f64; 2])| {
        let ends: Vec<f64> = parts.iter().flat_map(|part| part.powers.range[k]).collect();
        (one_of(random, &ends) * one_of(random, &[1.0 - 1e-12, 1.0 + 1e-12])).clamp(*low, *high)
    };
    Design { layout, watts: whole.powers.range.iter().enumerate().map(watts).collect(), delay }
}

/// Whether the groups, which have `room` left, can share the layout out.
fn seats(cells: &Cells, groups: &[Group], room: &mut [usize], layout: &[(usize, Point)]) -> bool {
    let [(element, at), others @ ..] = layout else { return true };
    groups.iter().enumerate().any(|(number, group)| {
        let mut boxes = group.entries.iter().map(|entry| cells.get(entry.cell).corners);
        let fits = room[number] > 0 && group.element == *element;
        if !fits || !boxes.any(|corners| corners.nearest(at) < 1e-12) {
            return false;
        }
        room[number] -= 1;
        let is_seated = seats(cells, groups, room, others);
        room[number] += 1;
        is_seated
    })
}

fn holds(cells: &Cells, node: &Node, design: &Design) -> bool {
    let (groups, layout) = (&node.placing.groups, &design.layout);
    let is_apart = |n: usize| {
        let distance = |other: &(usize, Point)| squared_distance(&other.1, &layout[n].1).sqrt();
        layout[..n].iter().all(|other| distance(other) >= groups[0].spacing)
    };
    let is_within = |([low, high], watts): (&[f64; 2], &f64)| low <= watts && watts <= high;
    let mut room: Vec<usize> = groups.iter().map(|group| group.count).collect();
    design.delay >= node.delay
        && (0..layout.len()).all(is_apart)
        && node.powers.range.iter().zip(&design.watts).all(is_within)
        && seats(cells, groups, &mut room, layout)
}

/// Cuts some nodes. Counts the designs that it followed through cuts of the powers, of the delay, of
/// a group's elements, and of the cells.
fn check_cuts(mut search: Search, random: &mut Random, followed: &mut [usize; 4]) {
    let mut open = std::mem::take(&mut search.best_first);
    for _ in 0..60 {
        let Some(mut whole) = open.pop() else { return };
        let airtime = search.block - whole.delay;
        if !whole.placing.keep_apart(&search.cells) {
            continue;
        }
        let Some(excess) = search.tighten(&mut whole, airtime, false) else { continue };
        search.branch(whole.clone(), airtime, excess as f32);
        let parts: Vec<Node> = search.best_first.drain().collect();
        let kinds = [
            parts.iter().any(|part| part.powers.range != whole.powers.range),
            parts.iter().any(|part| part.delay != whole.delay),
            parts.iter().any(|part| part.placing.groups.len() != whole.placing.groups.len()),
        ];
        let kind = kinds.iter().position(|&is_it| is_it).unwrap_or(3);
        for _ in (0..40).filter(|_| !parts.is_empty()) {
            let design = drawn_design(random, &search.cells, &whole, &parts);
            if holds(&search.cells, &whole, &design) {
                let is_kept = parts.iter().any(|part| holds(&search.cells, part, &design));
                assert!(is_kept, "a cut of kind {kind} lost a design");
                followed[kind] += 1;
            }
        }
        open.extend(parts);
    }
}

#[test]
fn every_design_of_a_node_is_in_one_of_its_parts() {
    let (mut random, mut followed) = (Random::default(), [0; 4]);
    for round in 0..32 {
        let link = Link::new([Direction::Uplink, Direction::Downlink][round % 2], 2, 10.0, 1.0);
        let objective = [Objective::SumThroughput, Objective::Throughput][round / 2 % 2];
        let (speed, step) = ([f64::INFINITY, 0.03][round / 4 % 2], [0.0, 1e-3][round / 8 % 2]);
        let motor = Axis { speed, step, ..FREE_MOTOR };
        on_a_plane(&mut random, &link, objective, 3, motor, |scene, random| {
            let elements = scene.geometry.elements.clone();
            let search = prepared(scene, elements, false, Some(2.0), 1e-3, 0.0);
            check_cuts(search, random, &mut followed);
        });
    }
    assert!(followed.iter().all(|&designs| designs > 100), "{followed:?}");
}
