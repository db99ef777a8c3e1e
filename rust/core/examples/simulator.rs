//! A simulator's loop: each block has a new channel, and the antennas start where they last stopped.

use std::f64::consts::TAU;

use movant_core::{Channel, Complex64, Error, Objective, Problem, Shape, Solver, System};

const SHAPE: Shape = Shape { users: 3, paths: 6, antennas: 8, axes: 1 };
const WAVELENGTH: f64 = 0.01;

/// Plane waves whose phases drift from block to block. A real simulator has its own source.
fn paths(block: u32) -> (Vec<Complex64>, Vec<f64>) {
    let (mut response, mut direction) = (Vec::new(), Vec::new());
    for path in (0..SHAPE.users * SHAPE.paths).map(|path| path as f64) {
        let (at_station, at_user) = ((1.7 * path).sin(), (2.9 * path).cos());
        let phase = path * path + 0.3 * f64::from(block) * at_user;
        let element = |antenna: usize| {
            Complex64::from_polar(3e-5, phase + TAU / 2.0 * antenna as f64 * at_station)
        };
        response.extend((0..SHAPE.antennas).map(element));
        direction.push(at_user);
    }
    (response, direction)
}

fn main() -> Result<(), Error> {
    let (mut system, mut solver) = (System::table_one(SHAPE.users), Solver::default());
    for block in 0..5 {
        let (response, direction) = paths(block);
        let channel = Channel::new(SHAPE, &response, &direction, WAVELENGTH)?;
        let solution =
            solver.native(&Problem::new(channel, &system, Objective::Efficiency)?, 1.0, &())?;
        assert!(solution.feasible() && solution.objective <= solution.upper_bound);
        println!(
            "block {block}: {:.1} bit/Hz/J at {:.4?} m",
            solution.objective, solution.position
        );
        for (user, &position) in system.users.iter_mut().zip(&solution.position) {
            user.axes[0].start = position;
        }
    }
    Ok(())
}
