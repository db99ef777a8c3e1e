//! Positions in metres, as callers give them, and displacements in radians, as solvers use them.

use super::motor::is_stepped;
use super::problem::{Axis, Problem};
use super::{AXES, Point, TOLERANCE};

impl Axis {
    /// Where a move of `shift` metres ends, free of rounding past the region or off the lattice.
    pub(crate) fn position_after(&self, mut shift: f64) -> f64 {
        if is_stepped(self) {
            shift = (shift / self.step).round() * self.step;
        }
        (self.start + shift).max(0.0).min(self.region.max(self.start))
    }

    /// Whether a position is inside the region and on the lattice, to the tolerance.
    pub(crate) fn reaches(&self, position: f64) -> bool {
        let slack = TOLERANCE * self.region;
        let on_lattice = !is_stepped(self) || {
            let steps = (position - self.start) / self.step;
            (steps - steps.round()).abs() * self.step <= slack
        };
        on_lattice && (-slack..=self.region + slack).contains(&position)
    }
}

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
