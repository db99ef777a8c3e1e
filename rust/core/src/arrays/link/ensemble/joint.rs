//! All the powers of a band's uplink as one smooth program, for the last fit under floors.
//!
//! ```text
//! maximise    ln value
//! subject to  throughput_sk ≥ floor_k,    Σ_s weight_s power_sk ≤ limit_k
//! ```
//!
//! Water-filling stalls there, since a user's floor and its own watts bind it from both sides.

use super::{Members, States};
use crate::arrays::geometry::Layout;
use crate::arrays::link::State;
use crate::arrays::link::gradient::RateGradient;
use crate::arrays::search::FINE;
use crate::math::dense::inner;
use crate::math::qp::Rows;
use crate::math::sqp::{Program, Sqp, Stopping, VIOLATION};
use crate::monitor::Monitor;

/// The program is dense, so its time grows with the cube of the powers. It takes no more than this.
const MOST_POWERS: usize = 512;
const MOST_STEPS: usize = 200;
/// The constraints are tightened by this, so that they hold when SQP stops just short of them.
const HEADROOM: f64 = 2.0 * VIOLATION;

/// Each variable is an amplitude over its first value. The constraints are the K limits, and then
/// each member's K floors.
struct Powers<'a> {
    members: &'a Members<'a>,
    layout: &'a Layout,
    states: Vec<State>,
    first: Vec<f64>,
    gradient: RateGradient,
}

impl Members<'_> {
    /// Improves a feasible design, if it is a band's uplink with floors.
    pub(super) fn fit_jointly(&self, layout: &Layout, states: &mut States, monitor: &dyn Monitor) {
        let users = self.link.demands.len();
        let has_floors = self.each[0].floors.is_some();
        let applies =
            self.shares_power && self.link.is_uplink() && states.score.feasible && has_floors;
        if !applies || users * self.each.len() > MOST_POWERS {
            return;
        }
        let rates = states.each.iter().map(|state| &state.allocation.rates);
        let first: Vec<f64> = rates.flat_map(|own| (0..users).map(|k| own.power(k))).collect();
        let (mut x, gradient) = (vec![1.0; first.len()], RateGradient::default());
        let mut program =
            Powers { members: self, layout, states: states.each.clone(), first, gradient };
        let stopping = Stopping::new(FINE, MOST_STEPS);
        Sqp::default().maximise(&mut program, &mut x, stopping, || monitor.interrupted());
        let mut values = Vec::new();
        program.measure(&x, &mut values);
        let score = self.score(&program.states);
        if score > states.score && values[1..=users].iter().all(|&room| room >= -HEADROOM) {
            *states = States { each: program.states, score };
        }
    }
}

impl Program for Powers<'_> {
    fn measure(&mut self, x: &[f64], values: &mut Vec<f64>) {
        let (members, users) = (self.members, self.members.link.demands.len());
        for (s, (member, state)) in members.each.iter().zip(&mut self.states).enumerate() {
            for (k, i) in (s * users..(s + 1) * users).enumerate() {
                state.allocation.rates.set_power(k, self.first[i] * x[i] * x[i]);
            }
            state.allocation.judge(&member.scene, state.channel.block(self.layout));
        }
        values.clear();
        values
            .push(members.value(members.benefit(&self.states), members.energy(&self.states)).ln());
        for (k, transmitter) in members.link.transmitters.iter().enumerate() {
            let mean = members.mean(&self.states, |allocation| allocation.rates.power(k));
            values.push(1.0 - HEADROOM - mean / transmitter.max_power);
        }
        for state in &self.states {
            let each = state.allocation.throughput.iter().zip(&members.goal().floor);
            values.extend(each.map(|(nats, floor)| nats - floor * (1.0 + HEADROOM)));
        }
    }

    fn differentiate(&mut self, gradients: &mut [f64], width: usize) {
        let (members, goal, airtime) = (self.members, self.members.goal(), self.layout.airtime);
        let (users, benefit) = (goal.weight.len(), members.benefit(&self.states));
        let price = if goal.counts_energy { members.energy(&self.states).recip() } else { 0.0 };
        for (s, (member, state)) in members.each.iter().zip(&self.states).enumerate() {
            self.gradient.prepare(&member.scene, state);
            for (k, i) in (s * users..(s + 1) * users).enumerate() {
                let (unit, transmitter) = (self.first[i].sqrt(), members.link.transmitter(k));
                let slopes = self.gradient.along_entry(&member.scene, k, k, unit.into());
                let watts = member.weight * 2.0 * unit * state.allocation.rates.power(k).sqrt();
                gradients[i] = member.weight * airtime * inner(slopes, &goal.weight) / benefit
                    - price * airtime * watts / transmitter.power_efficiency;
                gradients[(1 + k) * width + i] = -watts / transmitter.max_power;
                for (j, slope) in slopes.iter().enumerate() {
                    gradients[(1 + (s + 1) * users + j) * width + i] = airtime * slope;
                }
            }
        }
    }

    fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows) {
        x.iter().enumerate().for_each(|(i, &amplitude)| rows.push_sparse([(i, 1.0)], amplitude));
    }

    fn trusted_share(&self, _: &[f64]) -> f64 {
        1.0
    }

    /// Each power has about an equal share in ln value.
    fn curvature(&self, _: usize) -> f64 {
        (self.first.len() as f64).recip()
    }
}
