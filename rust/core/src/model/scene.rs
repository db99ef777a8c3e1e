//! A problem as the solvers see it: noise of unit power, and displacements in radians.

use super::link::{Link, Radio};
use super::paths::Paths;
use super::problem::{Axis, Objective, Problem};
use super::{AXES, Point};

/// Rounding must not cost the lattice a point that lies on the region's end.
const LATTICE_SLACK: f64 = 1e-9;
/// A lattice finer than this share of its region is below what `f64` positions resolve.
const FINEST_STEP: f64 = 1e-12;

/// One motor. The default is locked.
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
    fn new(axis: &Axis, wavenumber: f64, block_duration: f64) -> Self {
        let step = if is_stepped(axis) { axis.step } else { 0.0 };
        let farthest = |room: f64| {
            let room = room.min(axis.speed * block_duration).max(0.0);
            wavenumber
                * if step > 0.0 { (room / step + LATTICE_SLACK).floor() * step } else { room }
        };
        Self {
            low: -farthest(axis.start),
            high: farthest(axis.region - axis.start),
            step: (step * wavenumber).min(f64::MAX),
            energy: (axis.move_energy / wavenumber).min(f64::MAX),
            delay: (1.0 / (axis.speed * wavenumber)).min(f64::MAX),
        }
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

#[derive(Clone, Debug, Default)]
pub(crate) struct Terminal {
    pub paths: Paths,
    pub motors: [Motor; AXES],
    pub radio: Radio,
    pub circuit_energy: f64,
}

impl Terminal {
    /// The joules that do not depend on the power: the circuit's and the motors'.
    #[inline]
    pub fn fixed_energy(&self, point: &Point) -> f64 {
        let each = |axis: usize| self.motors[axis].energy * point[axis].abs();
        self.circuit_energy + each(0) + each(1) + each(2)
    }

    /// The motors run together, so the slowest sets the delay.
    #[inline]
    pub fn delay(&self, point: &Point) -> f64 {
        let each = |axis: usize| self.motors[axis].delay * point[axis].abs();
        each(0).max(each(1)).max(each(2))
    }

    pub fn free_axes(&self) -> impl Iterator<Item = usize> {
        (0..AXES).filter(|&axis| self.motors[axis].is_free())
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Scene {
    pub terminals: Vec<Terminal>,
    pub antennas: usize,
    pub block_duration: f64,
    pub objective: Objective,
}

impl Scene {
    pub fn load(&mut self, problem: &Problem) {
        let (channel, system) = (&problem.channel, problem.system);
        self.antennas = channel.shape.antennas;
        self.block_duration = system.block_duration;
        self.objective = problem.objective;
        self.terminals.resize_with(channel.shape.users, Terminal::default);
        for (index, (terminal, user)) in self.terminals.iter_mut().zip(&system.users).enumerate() {
            let mut origin = [0.0; AXES];
            terminal.motors = [Motor::default(); AXES];
            for (axis, given) in user.axes[..channel.shape.axes].iter().enumerate() {
                origin[axis] = given.start * channel.wavenumber;
                terminal.motors[axis] =
                    Motor::new(given, channel.wavenumber, system.block_duration);
            }
            terminal.paths.load(channel, index, system.noise_power.sqrt().recip(), origin);
            terminal.circuit_energy = user.circuit_energy;
            terminal.radio = Radio {
                min_throughput: user.min_throughput,
                max_power: user.max_power,
                power_efficiency: user.power_efficiency,
                weight: user.weight,
            };
        }
    }

    pub fn users(&self) -> usize {
        self.terminals.len()
    }

    /// Whether the gains are small enough for their squares to be finite. If not, nothing is proved.
    pub fn is_representable(&self) -> bool {
        self.terminals.iter().all(|terminal| terminal.paths.strength.iter().sum::<f64>() < 1e100)
    }

    /// The seconds left for sending once the slowest antenna has arrived. It may be negative.
    pub fn airtime(&self, points: &[Point]) -> f64 {
        let delays =
            self.terminals.iter().zip(points).map(|(terminal, point)| terminal.delay(point));
        self.block_duration - delays.fold(0.0, f64::max)
    }

    #[inline]
    pub fn link(&self, user: usize, point: &Point, airtime: f64) -> Link {
        let terminal = &self.terminals[user];
        terminal.radio.link(self.objective, airtime, terminal.fixed_energy(point))
    }

    /// A user's link if nobody else takes longer to move. None if no airtime is left.
    #[inline]
    pub fn solo_link(&self, user: usize, point: &Point) -> Option<Link> {
        let airtime = self.block_duration - self.terminals[user].delay(point);
        (airtime > 0.0).then(|| self.link(user, point, airtime))
    }

    /// Every user's free axes, as (user, axis).
    pub fn free_axes(&self) -> Vec<(usize, usize)> {
        let users = self.terminals.iter().enumerate();
        users
            .flat_map(|(user, terminal)| terminal.free_axes().map(move |axis| (user, axis)))
            .collect()
    }

    /// The problem of meeting the floors: its objective is the least throughput / floor.
    pub fn floors_as_objective(&self) -> Self {
        let mut scene = Self { objective: Objective::Throughput, ..self.clone() };
        for terminal in &mut scene.terminals {
            terminal.radio.weight = std::mem::take(&mut terminal.radio.min_throughput).max(1e-9);
        }
        scene
    }
}
