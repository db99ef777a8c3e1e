//! A problem as the solvers see it: noise of unit power, and displacements in radians.
//!
//! With unit noise, a user's gain ‖h‖² is also its signal-to-noise ratio per watt.

use super::Problem;
use crate::model::field_response::FieldResponse;
use crate::model::motor::Motor;
use crate::model::objective::Objective;
use crate::model::radio::{Radio, Transmission};
use crate::model::{AXES, Point};

/// In bounds, gains are raised by at least this share of the greatest possible gain.
const ROUNDING: f64 = 1e-11;
/// A product of three scales, each between this and its inverse, neither overflows nor underflows.
const VAST: f64 = 1e100;
/// As a weight, this stands in for a floor of zero.
const LEAST_FLOOR: f64 = 1e-9;

#[derive(Clone, Debug, Default)]
pub(crate) struct Terminal {
    pub channel: FieldResponse,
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

    /// Rounding changes a computed h by less than this share of its greatest possible norm. A
    /// phase is off by a few units in its last place, and each path or antenna adds one to a sum.
    pub fn channel_error(&self) -> f64 {
        let each = |axis: usize| self.channel.origin[axis] + 2.0 * self.motors[axis].reach();
        let terms = (self.channel.count() + self.channel.antennas) as f64;
        f64::EPSILON * (64.0 + 2.0 * terms + 8.0 * (0..AXES).map(each).sum::<f64>())
    }

    /// Likewise for a gain, or for any product of two such vectors.
    pub fn gain_error(&self) -> f64 {
        ROUNDING.max(4.0 * self.channel_error())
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
            terminal.channel.load(channel, index, system.noise_power.sqrt().recip(), origin);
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

    /// Whether no product of the problem's scales overflows or underflows. If one might, nothing
    /// is searched for and nothing is proved.
    pub fn is_representable(&self) -> bool {
        self.terminals.iter().all(|Terminal { channel, radio, .. }| {
            let gain: f64 = channel.strength.iter().sum();
            let silent = channel.count() == 0 && !channel.underflowed;
            let audible = gain * radio.max_power.min(1.0) > 1.0 / VAST;
            let scales = [radio.weight, radio.power_efficiency, self.block_duration];
            gain < VAST
                && (silent || audible)
                && radio.max_power >= 1.0 / VAST
                && scales.iter().all(|scale| (1.0 / VAST..VAST).contains(scale))
        })
    }

    /// The seconds until the slowest antenna has arrived.
    pub fn delay(&self, points: &[Point]) -> f64 {
        let each = self.terminals.iter().zip(points);
        each.map(|(terminal, point)| terminal.delay(point)).fold(0.0, f64::max)
    }

    /// The seconds that are then left for sending, T̄. They may be negative.
    pub fn airtime(&self, points: &[Point]) -> f64 {
        self.block_duration - self.delay(points)
    }

    #[inline]
    pub fn transmission(&self, user: usize, point: &Point, airtime: f64) -> Transmission {
        let terminal = &self.terminals[user];
        terminal.radio.transmission(self.objective, airtime, terminal.fixed_energy(point))
    }

    /// A user's link if nobody else takes longer to move. None if no airtime is left.
    #[inline]
    pub fn transmission_alone(&self, user: usize, point: &Point) -> Option<Transmission> {
        let airtime = self.block_duration - self.terminals[user].delay(point);
        (airtime > 0.0).then(|| self.transmission(user, point, airtime))
    }

    /// Every user's free axes, as (user, axis).
    pub fn free_axes(&self) -> Vec<(usize, usize)> {
        let users = self.terminals.iter().enumerate();
        users
            .flat_map(|(user, terminal)| terminal.free_axes().map(move |axis| (user, axis)))
            .collect()
    }

    /// The same problem, with every floor higher by the share `margin`.
    pub fn with_floors_raised(&self, margin: f64) -> Self {
        let mut scene = self.clone();
        for terminal in &mut scene.terminals {
            terminal.radio.min_throughput *= 1.0 + margin;
        }
        scene
    }

    /// The problem of meeting the floors: its objective is the least throughput / floor.
    pub fn floors_as_objective(&self) -> Self {
        let mut scene = Self { objective: Objective::Throughput, ..self.clone() };
        for terminal in &mut scene.terminals {
            terminal.radio.weight =
                std::mem::take(&mut terminal.radio.min_throughput).max(LEAST_FLOOR);
        }
        scene
    }
}
