//! The positions that one user may try, with what it could have at each if it were alone.

use std::f64::consts::{LN_2, TAU};

use crate::math::dense::{argmax, refill};
use crate::math::simd::padded;
use crate::math::split::Matrix;
use crate::model::field_response::column_gains;
use crate::model::motor::Motor;
use crate::model::radio::expm1;
use crate::model::{AXES, Point};
use crate::users::local::soft_min::UserValue;
use crate::users::model::Scene;

/// The most ticks to a wavelength, by the number of free axes. The gain has up to two periods in one.
const DENSITY: [f64; AXES + 1] = [1.0, f64::INFINITY, 12.0, 8.0];
/// A short reach still gets this many ticks on each side of the start.
const FEWEST_TICKS: [f64; AXES + 1] = [0.0, 4.0, 3.0, 2.0];
/// Caps on a user's points, and on all users' entries in tables of channel vectors.
const MOST_POINTS: usize = 40_000;
const MOST_ENTRIES: usize = 1 << 23;
/// A user gets at least this many. A grid with too many is made coarser, by this factor at a time.
const FEWEST_POINTS: usize = 32;
const COARSENING: f64 = 1.1;
/// The slot of a point that was pruned.
const DROPPED: u32 = u32::MAX;

/// Every list has an entry for each point. Those of numbers are padded to [`Grid::lanes`].
#[derive(Default)]
pub(super) struct Grid {
    pub points: Vec<Point>,
    /// A row for each antenna, and a column for each point.
    pub vectors: Matrix,
    pub gain: Vec<f64>,
    pub delay: Vec<f64>,
    /// The user's best value if it were alone, and its slopes as in [`UserValue`].
    pub single_user_value: Vec<f64>,
    pub gain_elasticity: Vec<f64>,
    pub airtime_elasticity: Vec<f64>,
    /// About the least SINR that pays for the move.
    pub sinr: Vec<f64>,
    /// The widest gap between ticks, in radians.
    pub spacing: f64,
    /// Each point's index in the full grid, and the way back.
    home: Vec<u32>,
    slot: Vec<u32>,
    counts: [usize; AXES],
}

fn ticks(motor: &Motor, reach: f64, spacing: f64, fewest: f64) -> Vec<f64> {
    let side = |room: f64| {
        let room = room.min(reach);
        let count = if room > 0.0 { (room / spacing - 1e-6).ceil().max(fewest) } else { 0.0 };
        (1..=count as usize).map(move |i| room * i as f64 / count)
    };
    let shifts = side(-motor.low).rev().map(|shift| -shift).chain([0.0]).chain(side(motor.high));
    let mut ticks: Vec<f64> = shifts.map(|shift| motor.snap(shift)).collect();
    ticks.dedup_by(|a, b| (*a - *b).abs() <= 0.5 * motor.step);
    ticks
}

impl Grid {
    /// `level` is a value known to be within reach, or 0. It limits how far a move can pay.
    /// `density` caps the ticks to a wavelength, and `phasors` is work space.
    pub fn load(
        &mut self,
        scene: &Scene,
        user: usize,
        level: f64,
        density: f64,
        phasors: &mut Matrix,
    ) {
        let terminal = &scene.terminals[user];
        let free = terminal.free_axes().count();
        let most_bits = scene.block_duration
            * (terminal.radio.max_power * terminal.channel.greatest_gain()).ln_1p()
            / LN_2;
        // No move can pay if its energy alone is above most_bits / the required efficiency.
        let budget =
            most_bits / scene.objective.requirement(level * terminal.radio.weight).efficiency;
        let rows = scene.users() * scene.antennas.max(terminal.channel.count()).max(scene.users());
        let most_points = (MOST_ENTRIES / rows).clamp(FEWEST_POINTS, MOST_POINTS) as f64;
        let reach = terminal.motors.map(|motor| budget / motor.energy);
        let mut spacing = TAU / DENSITY[free].min(density);
        let count = |spacing: f64, axis: usize| {
            let motor = &terminal.motors[axis];
            (motor.high.min(reach[axis]) + (-motor.low).min(reach[axis])) / spacing.max(motor.step)
                + 1.0
        };
        while (0..AXES).map(|axis| count(spacing, axis)).product::<f64>() > most_points {
            spacing *= COARSENING;
        }
        let ticks: [Vec<f64>; AXES] = std::array::from_fn(|axis| {
            let motor = &terminal.motors[axis];
            ticks(motor, reach[axis], spacing.max(motor.step), FEWEST_TICKS[free])
        });
        self.spacing = spacing;
        self.counts = ticks.each_ref().map(Vec::len);
        self.points.clear();
        self.points.reserve(self.counts.iter().product());
        for &z in &ticks[2] {
            for &y in &ticks[1] {
                self.points.extend(ticks[0].iter().map(|&x| [x, y, z]));
            }
        }
        terminal.channel.table(&self.points, phasors, &mut self.vectors);
        self.measure(scene, user);
    }

    fn measure(&mut self, scene: &Scene, user: usize) {
        let (count, lanes) = (self.len(), self.lanes());
        for list in self.lists() {
            refill(list, lanes, 1.0);
        }
        column_gains(&self.vectors, &mut self.gain);
        for (i, point) in self.points.iter().enumerate() {
            let link = scene.transmission_alone(user, point);
            let alone =
                link.map_or(UserValue::default(), |link| UserValue::of(&link, self.gain[i]));
            self.delay[i] = scene.terminals[user].delay(point);
            self.single_user_value[i] = alone.value;
            self.sinr[i] = alone.sinr;
            self.gain_elasticity[i] = alone.gain_elasticity;
            self.airtime_elasticity[i] = alone.airtime_elasticity;
        }
        self.home.clear();
        self.home.extend(0..count as u32);
        self.slot.clone_from(&self.home);
    }

    fn lists(&mut self) -> [&mut Vec<f64>; 6] {
        [
            &mut self.gain,
            &mut self.delay,
            &mut self.single_user_value,
            &mut self.gain_elasticity,
            &mut self.airtime_elasticity,
            &mut self.sinr,
        ]
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    /// The length to which loops run, so that they have no tail that SIMD leaves over.
    pub fn lanes(&self) -> usize {
        padded(self.len())
    }

    /// The best point for the user alone, among those that it reaches within `delay` seconds.
    pub fn best_within(&self, delay: f64) -> usize {
        argmax(
            (0..self.len())
                .map(|i| if self.delay[i] <= delay { self.single_user_value[i] } else { -1.0 }),
        )
    }

    /// The most that the user could have alone.
    pub fn best_single_user_value(&self) -> f64 {
        self.single_user_value[self.best_within(f64::INFINITY)]
    }

    /// Drops the points where the user could not have `level` even alone, the best one aside.
    pub fn prune(&mut self, level: f64) {
        let best = self.best_within(f64::INFINITY);
        let kept: Vec<usize> =
            (0..self.len()).filter(|&i| self.single_user_value[i] >= level || i == best).collect();
        if kept.len() == self.len() {
            return;
        }
        fn keep<T: Copy>(list: &mut Vec<T>, kept: &[usize]) {
            kept.iter().enumerate().for_each(|(to, &from)| list[to] = list[from]);
            list.truncate(kept.len());
        }
        keep(&mut self.points, &kept);
        let lanes = self.lanes();
        for list in self.lists() {
            keep(list, &kept);
            list.resize(lanes, 1.0);
        }
        keep(&mut self.home, &kept);
        self.slot.fill(DROPPED);
        self.home.iter().enumerate().for_each(|(i, &home)| self.slot[home as usize] = i as u32);
        self.vectors.keep_columns(&kept);
    }

    /// Lowers each point's SINR from the most efficient one to about the least that gives `level`.
    pub fn aim_at(&mut self, scene: &Scene, user: usize, level: f64) {
        let terminal = &scene.terminals[user];
        if !scene.objective.counts_energy() {
            return self.sinr.fill(0.0);
        }
        let nats_per_joule =
            scene.objective.requirement(level * terminal.radio.weight).efficiency * LN_2;
        for i in 0..self.len() {
            let base = nats_per_joule * terminal.fixed_energy(&self.points[i])
                / (scene.block_duration - self.delay[i]);
            let spare = 1.0 - nats_per_joule / (terminal.radio.power_efficiency * self.gain[i]);
            if spare > 0.0 && base >= 0.0 {
                self.sinr[i] = self.sinr[i].min(expm1(base / spare));
            }
        }
    }

    /// Whether no neighbour along any axis has a greater `merit`.
    pub fn is_peak(&self, index: usize, merit: impl Fn(usize) -> f64) -> bool {
        self.higher_neighbour(index, merit).is_none()
    }

    /// The peak of the user's own value that lies uphill from `point`.
    pub fn summit(&self, point: &Point) -> usize {
        let mut index = argmax(self.points.iter().map(|other| -distance(other, point)));
        while let Some(higher) = self.higher_neighbour(index, |i| self.single_user_value[i]) {
            index = higher;
        }
        index
    }

    fn higher_neighbour(&self, index: usize, merit: impl Fn(usize) -> f64) -> Option<usize> {
        let (home, mut stride) = (self.home[index] as usize, 1);
        let higher = |home: usize| {
            self.slot[home] != DROPPED && merit(self.slot[home] as usize) > merit(index)
        };
        for count in self.counts.into_iter().filter(|&count| count > 1) {
            let place = home / stride % count;
            if place > 0 && higher(home - stride) {
                return Some(self.slot[home - stride] as usize);
            }
            if place + 1 < count && higher(home + stride) {
                return Some(self.slot[home + stride] as usize);
            }
            stride *= count;
        }
        None
    }
}

/// The greatest difference along any axis.
pub(super) fn distance(a: &Point, b: &Point) -> f64 {
    (0..AXES).map(|axis| (a[axis] - b[axis]).abs()).fold(0.0, f64::max)
}
