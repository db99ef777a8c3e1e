//! Positions in metres, as callers give them, and displacements in radians, as solvers use them.

use super::Problem;
use crate::model::{AXES, Point};

/// Positions in metres, \[K]\[D], as displacements.
pub(crate) fn to_points(problem: &Problem, position: &[f64], out: &mut Vec<Point>) {
    let (axes, wavenumber) = (problem.channel.shape.axes, problem.channel.wavenumber);
    out.clear();
    out.extend(problem.system.users.iter().zip(position.chunks_exact(axes)).map(
        |(user, position)| {
            let mut point = [0.0; AXES];
            (0..axes).for_each(|axis| {
                point[axis] = (position[axis] - user.axes[axis].start) * wavenumber
            });
            point
        },
    ));
}

/// Displacements as positions in metres.
pub(crate) fn to_positions(problem: &Problem, points: &[Point], out: &mut Vec<f64>) {
    out.clear();
    for (user, point) in problem.system.users.iter().zip(points) {
        let each = user.axes[..problem.channel.shape.axes].iter().zip(point);
        out.extend(
            each.map(|(axis, shift)| axis.position_after(shift / problem.channel.wavenumber)),
        );
    }
}

/// Whether every position is inside its region and on its lattice.
pub(crate) fn is_reachable(problem: &Problem, position: &[f64]) -> bool {
    let mut users =
        problem.system.users.iter().zip(position.chunks_exact(problem.channel.shape.axes));
    users.all(|(user, position)| {
        user.axes.iter().zip(position).all(|(axis, &position)| axis.reaches(position))
    })
}
