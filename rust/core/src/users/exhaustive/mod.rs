//! The paper's Algorithm 1: one user's best power at every point of a grid.
//!
//! 1. Lay a grid over the region that holds the start and both ends.
//! 2. Sample the gain along each line of it.
//! 3. Find the best power at each point that might beat the best so far, by Dinkelbach's iteration.
//!
//! The same pass, with each gain raised and each move shortened by the most that lies between two
//! points, gives a bound that covers the continuum.

mod screen;

use crate::kernels::gain::{Sampler, moved};
use crate::kernels::pairs::LINE;
use crate::math::dense::argmax;
use crate::model::motor::Motor;
use crate::model::radio::OperatingPoint;
use crate::model::{AXES, Point};
use crate::monitor::Monitor;
use crate::users::model::{Scene, UNDERSTATED};
use screen::{Best, Screen, Segment};

/// Gains in the bound are raised by this further share of the greatest possible gain. It covers the
/// sampler's series and recurrence, and a region's end that lies within rounding of a tick.
const SAMPLING_ERROR: f64 = 1e-8;
/// Ticks this close, as a share of their spacing, are one. The bound is raised by as much, for ties.
const ROUNDING: f64 = 1e-9;
/// The monitor is asked after this many lines of one path.
const POLL_EVERY: usize = 1000;

/// One axis of the grid: whole multiples of the spacing, and the ends where they fall between.
#[derive(Clone, Copy)]
struct Ticks {
    motor: Motor,
    spacing: f64,
    first: f64,
    even: usize,
    ends: [bool; 2],
}

impl Ticks {
    fn new(motor: Motor, resolution: f64) -> Self {
        let spacing = if motor.step > 0.0 { motor.step } else { resolution };
        if !motor.is_free() {
            return Self { motor, spacing, first: 0.0, even: 1, ends: [false; 2] };
        }
        let (first, last) =
            ((motor.low / spacing - ROUNDING).ceil(), (motor.high / spacing + ROUNDING).floor());
        let gaps = [first * spacing - motor.low, motor.high - last * spacing];
        let ends = gaps.map(|gap| gap > ROUNDING * spacing.min(1.0));
        Self { motor, spacing, first, even: (last - first + 1.0) as usize, ends }
    }

    fn count(&self) -> usize {
        self.even.saturating_add(usize::from(self.ends[0]) + usize::from(self.ends[1]))
    }

    fn tick(&self, index: usize) -> f64 {
        let multiple = self.first + index as f64 - f64::from(self.ends[0]);
        (multiple * self.spacing).max(self.motor.low).min(self.motor.high)
    }

    /// How many ticks from `index` on are evenly spaced, up to one line.
    fn run_from(&self, index: usize) -> usize {
        let skipped = usize::from(self.ends[0]);
        if index < skipped { 1 } else { (self.even + skipped - index).clamp(1, LINE) }
    }

    /// The widest gap that a design can lie in.
    fn gap(&self) -> f64 {
        if self.motor.step > 0.0 { 0.0 } else { self.spacing.min(self.motor.reach()) }
    }
}

/// The number of points in a user's grid.
pub(crate) fn grid_size(scene: &Scene, user: usize, resolution: f64) -> f64 {
    scene.terminals[user]
        .motors
        .iter()
        .map(|&motor| Ticks::new(motor, resolution).count() as f64)
        .product()
}

pub(crate) struct GridOptimum {
    /// The best point of the grid, if any is feasible.
    pub best: Option<(Point, OperatingPoint)>,
    /// It covers the continuum between the points.
    pub upper_bound: f64,
}

#[derive(Default)]
pub(crate) struct Exhaustive {
    sampler: Sampler,
    screen: Screen,
    gains: Vec<f64>,
}

impl Exhaustive {
    /// Searches a grid of spacing `resolution` radians for `user`, as if it were alone.
    pub fn run(
        &mut self,
        scene: &Scene,
        user: usize,
        resolution: f64,
        monitor: &dyn Monitor,
    ) -> GridOptimum {
        let terminal = &scene.terminals[user];
        let channel = &terminal.channel;
        let ticks = terminal.motors.map(|motor| Ticks::new(motor, resolution));
        let axis = argmax(ticks.map(|ticks| ticks.count() as f64));
        let (outer, middle, along) = ((axis + 1) % AXES, (axis + 2) % AXES, ticks[axis]);
        self.sampler.forget();
        self.gains.resize(LINE, 0.0);

        // A point between ticks has at most the gain of one of its cell's corners, plus
        // Σ_d curvature_d gap_d² / 8. It costs at least what that corner would, one gap nearer.
        let gaps = ticks.map(|ticks| ticks.gap());
        let rises = terminal
            .free_axes()
            .map(|axis| self.sampler.curvature(channel, axis) * gaps[axis] * gaps[axis] / 8.0);
        let error = SAMPLING_ERROR + terminal.gain_error();
        let gain_margin = rises.sum::<f64>() + error * channel.greatest_gain();
        let move_margin =
            ticks.map(|ticks| ticks.gap() + (1.0 - UNDERSTATED) * ticks.motor.reach());

        let (mut best, mut bound) = (Best::default(), Best::default());
        let (mut since_poll, mut complete) = (0, true);
        'grid: for line in 0..ticks[outer].count().saturating_mul(ticks[middle].count()) {
            let mut first = [0.0; AXES];
            first[outer] = ticks[outer].tick(line / ticks[middle].count());
            first[middle] = ticks[middle].tick(line % ticks[middle].count());
            let mut index = 0;
            while index < along.count() {
                let gains = &mut self.gains[..along.run_from(index)];
                first = moved(first, axis, along.tick(index));
                self.sampler.line(channel, &first, axis, along.spacing, gains);
                let segment = Segment {
                    scene,
                    user,
                    first,
                    axis,
                    spacing: along.spacing,
                    gains,
                    gain_margin,
                    move_margin,
                };
                self.screen.improve(&segment, &mut best, &mut bound);
                index += gains.len();
                since_poll += channel.count() + 1;
                if since_poll > POLL_EVERY {
                    since_poll = 0;
                    if monitor.interrupted() {
                        complete = false;
                        break 'grid;
                    }
                }
            }
        }
        let proved = complete && scene.is_representable();
        GridOptimum {
            best: (best.optimum.value > 0.0).then_some((best.point, best.optimum)),
            upper_bound: if proved { bound.upper_bound * (1.0 + ROUNDING) } else { f64::INFINITY },
        }
    }
}
