//! One motor: where it can go, and what going there costs.
//!
//! By the paper's (5), a move of length |x − x⁰| takes Ē|x − x⁰| joules and |x − x⁰| / v seconds.

use super::problem::Axis;

/// Rounding must not cost the lattice a point that lies on the region's end.
const LATTICE_SLACK: f64 = 1e-9;
/// A lattice finer than this share of its region is below what `f64` positions resolve.
const FINEST_STEP: f64 = 1e-12;

/// Displacements are from the start, in radians of carrier phase. The default is locked.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Motor {
    /// The farthest displacements that the region, the block and the lattice allow.
    pub low: f64,
    pub high: f64,
    /// Zero if continuous.
    pub step: f64,
    /// Joules and seconds per radian.
    pub energy: f64,
    pub delay: f64,
}

pub(crate) fn is_stepped(axis: &Axis) -> bool {
    axis.step > FINEST_STEP * axis.region
}

impl Motor {
    pub fn new(axis: &Axis, wavenumber: f64, block_duration: f64) -> Self {
        let step = if is_stepped(axis) { axis.step } else { 0.0 };
        let farthest = |room: f64| {
            let room = room.min(axis.speed * block_duration).max(0.0);
            let steps =
                (room / step + LATTICE_SLACK + 4.0 * f64::EPSILON * axis.region / step).floor();
            wavenumber * if step > 0.0 { steps * step } else { room }
        };
        Self {
            low: -farthest(axis.start),
            high: farthest(axis.region - axis.start),
            step: (step * wavenumber).min(f64::MAX),
            energy: (axis.move_energy / wavenumber).min(f64::MAX),
            delay: (1.0 / (axis.speed * wavenumber)).min(f64::MAX),
        }
    }

    /// The longest move, in radians.
    pub fn reach(&self) -> f64 {
        self.high.max(-self.low)
    }

    pub fn is_free(&self) -> bool {
        self.low < self.high
    }

    /// The nearest displacement that the motor can make.
    pub fn snap(&self, shift: f64) -> f64 {
        let shift = if self.step > 0.0 { (shift / self.step).round() * self.step } else { shift };
        shift.max(self.low).min(self.high)
    }
}
