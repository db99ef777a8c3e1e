//! The polish for motors that move in steps.
//!
//! 1. Polish as if they were continuous, and round to the nearest lattice points that keep the
//!    spacing.
//! 2. Take single steps while they help.
//! 3. Polish the continuous axes, if there are any.

use super::allocation::Design;
use super::fit::Fitter;
use super::scene::{Scene, squared_distance};
use crate::model::Point;

const MOST_ROUNDS: usize = 20;

pub(super) fn has_steps(scene: &Scene) -> bool {
    scene.elements.iter().flat_map(|element| element.motors).any(|motor| motor.step > 0.0)
}

pub(super) fn polish(fitter: &mut Fitter, design: &mut Design, tolerance: f64) {
    let (scene, mut trial) = (fitter.scene, design.clone());
    if fitter.polish(&mut trial, |_| true, tolerance, None)
        && round(scene, &mut trial.layout.shifts)
    {
        trial.layout.refresh(scene, &scene.free);
        fitter.fit(&mut trial, tolerance);
        if trial.score() > design.score() {
            std::mem::swap(design, &mut trial);
        }
    }
    for _ in 0..MOST_ROUNDS {
        if !take_steps(fitter, design, tolerance) {
            break;
        }
    }
    let mut motors = scene.elements.iter().flat_map(|element| element.motors);
    if motors.any(|motor| motor.is_free() && motor.step == 0.0) {
        trial.clone_from(design);
        if fitter.polish(&mut trial, |motor| motor.step == 0.0, tolerance, None)
            && trial.score() > design.score()
        {
            *design = trial;
        }
    }
}

/// The lattice point nearest to `shift`, and those within one step of it on every axis.
fn neighbours(scene: &Scene, index: usize, shift: Point) -> Vec<Point> {
    let mut points = vec![shift];
    for (axis, motor) in
        scene.elements[index].motors.iter().enumerate().filter(|each| each.1.step > 0.0)
    {
        let mut along =
            [-1.0, 0.0, 1.0].map(|steps| motor.snap(shift[axis] + steps * motor.step)).to_vec();
        along.dedup();
        let moved = |point: Point| {
            along.iter().map(move |&at| {
                std::array::from_fn(|each| if each == axis { at } else { point[each] })
            })
        };
        points = points.into_iter().flat_map(moved).collect();
    }
    points
}

/// Returns false if an element finds no room.
fn round(scene: &Scene, shifts: &mut [Point]) -> bool {
    scene.free.iter().all(|&index| {
        let (wanted, rounded) = (shifts[index], scene.elements[index].array.start..index);
        let mut points = neighbours(scene, index, wanted);
        points
            .sort_by(|a, b| squared_distance(a, &wanted).total_cmp(&squared_distance(b, &wanted)));
        let nearest = points
            .into_iter()
            .find(|point| scene.has_room_among(rounded.clone(), shifts, index, point));
        nearest.map(|point| shifts[index] = point).is_some()
    }) && scene.free.iter().all(|&index| scene.has_room(shifts, index, &shifts[index]))
}

/// Returns whether any element moved.
fn take_steps(fitter: &mut Fitter, design: &mut Design, tolerance: f64) -> bool {
    let (scene, mut moved) = (fitter.scene, false);
    for &index in &scene.free {
        for point in neighbours(scene, index, design.layout.shifts[index]) {
            let before = design.layout.shifts[index];
            if point == before
                || !scene.has_room(&design.layout.shifts, index, &point)
                || fitter.monitor.interrupted()
            {
                continue;
            }
            let saved = design.allocation.clone();
            design.layout.move_element(scene, index, point);
            fitter.fit(design, tolerance);
            if design.score().beats(saved.score, tolerance) {
                moved = true;
            } else {
                design.layout.move_element(scene, index, before);
                design.allocation = saved;
            }
        }
    }
    moved
}
