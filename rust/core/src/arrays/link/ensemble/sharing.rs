//! Powers for members that share a limit, or whose energy counts as one: water-filling over all.
//!
//! 1. Give each user of each member p = weight / (price + λ) − depth. The price is the weighted rate
//!    that a watt costs the others, plus the efficiency so far for each watt drawn.
//! 2. Set λ by the limit: on each transmitter's mean in a band, and otherwise within each member.
//! 3. Let each member meet its floors, and turn its users' streams, within the watts that it got.
//! 4. Shorten the step until the value rises, and repeat.

use super::{GROUP, Member, Members};
use crate::arrays::geometry::Layout;
use crate::arrays::link::gradient::RateGradient;
use crate::arrays::link::water_filling::{OFF, set_prices};
use crate::arrays::link::{Allocation, Fitter, State};
use crate::arrays::objective::Objective;
use crate::arrays::search::FINE;
use crate::math::dense::{greatest, inner};

const MOST_STEPS: usize = 200;
const MOST_HALVINGS: usize = 6;
/// A user keeps this share more than the least power for the floors, so that they have prices.
const ABOVE_THE_FLOORS: f64 = 1e-5;

/// One user of one member.
#[derive(Clone, Copy, Default)]
struct Vessel {
    weight: f64,
    price: f64,
    /// The watts for an SINR of 1.
    depth: f64,
    least: f64,
    /// The watts before the step, and after all of it.
    now: f64,
    wanted: f64,
}

impl Vessel {
    fn power(&self, multiplier: f64) -> f64 {
        (self.weight / (self.price + multiplier) - self.depth).max(self.least)
    }
}

impl Members<'_> {
    /// Improves the powers until a step gains less than the share `tolerance`.
    pub(super) fn fit_together(&self, layout: &Layout, states: &mut [State], tolerance: f64) {
        let least = self.least_powers(layout, states);
        self.settle(layout, states, tolerance);
        if !self.score(states).feasible && !self.meet_floors(layout, states, &least, tolerance) {
            return;
        }
        let mut score = self.score(states);
        for _ in 0..MOST_STEPS {
            let vessels = self.filled(layout, states, &least);
            let before: Vec<_> = states.iter().map(|state| state.allocation.clone()).collect();
            let reached = (0..=MOST_HALVINGS).find_map(|halvings| {
                let (share, users) = (0.5f64.powi(halvings as i32), self.link.demands.len());
                for (state, vessels) in states.iter_mut().zip(vessels.chunks_exact(users)) {
                    let power =
                        |k: usize| (1.0 - share) * vessels[k].now + share * vessels[k].wanted;
                    set_powers(&mut state.allocation, power);
                }
                self.settle(layout, states, tolerance);
                Some(self.score(states)).filter(|&reached| !score.beats(reached, 1e-13))
            });
            let Some(reached) = reached else {
                return states.iter_mut().zip(before).for_each(|each| each.0.allocation = each.1);
            };
            if !reached.beats(score, tolerance) {
                return;
            }
            score = reached;
        }
    }

    /// Scores the powers in hand, after each member has made the best of its watts.
    fn settle(&self, layout: &Layout, states: &mut [State], tolerance: f64) {
        self.for_each(states, |member, state| {
            let (scene, block) = (&member.scene, state.channel.block(layout));
            if scene.user_antennas == 1 && member.floors.is_none() {
                state.allocation.judge(scene, block);
                return set_prices(scene, block, &mut state.allocation);
            }
            let (mut link, rates) = (scene.link.clone(), &state.allocation.rates);
            let total: f64 = (0..scene.users).map(|k| rates.power(k)).sum();
            for (k, transmitter) in link.transmitters.iter_mut().enumerate() {
                let watts = if scene.link.is_uplink() { rates.power(k) } else { total };
                transmitter.max_power = watts.max(OFF * total).min(transmitter.max_power);
            }
            let scene = member.under(&link, Objective::SumThroughput);
            Fitter::new(&scene, &()).fit(layout, state, tolerance);
        });
    }

    /// The watts that each member's users need for their floors. Empty where that is not known.
    fn least_powers(&self, layout: &Layout, states: &mut [State]) -> Vec<Vec<f64>> {
        let mut each: Vec<_> = states.iter_mut().map(|state| (state, Vec::new())).collect();
        if self.each[0].floors.is_some() {
            self.for_each(&mut each, |member, (state, least)| {
                let (given, scene) =
                    (state.allocation.clone(), member.under(member.scene.link, Objective::Energy));
                Fitter::new(&scene, &()).fit(layout, state, FINE);
                let rates = std::mem::replace(&mut state.allocation, given).rates;
                least.extend((0..scene.users).map(|k| rates.power(k) * (1.0 + ABOVE_THE_FLOORS)));
            });
        }
        each.into_iter().map(|each| each.1).collect()
    }

    /// Tries the least powers, and then each member's own best. Returns whether the floors are met.
    fn meet_floors(
        &self,
        layout: &Layout,
        states: &mut [State],
        least: &[Vec<f64>],
        tolerance: f64,
    ) -> bool {
        let mean =
            |k: usize| self.each.iter().zip(least).map(|each| each.0.weight * each.1[k]).sum();
        if !least[0].is_empty() && self.each[0].alone.load(mean) <= 1.0 {
            for (state, least) in states.iter_mut().zip(least) {
                set_powers(&mut state.allocation, |k| least[k]);
            }
            self.settle(layout, states, tolerance);
            if self.score(states).feasible {
                return true;
            }
        }
        self.fit_apart(layout, states, tolerance);
        // These are the prices of a weighted sum alone. The next step corrects them for the floors.
        let met = self.score(states).feasible;
        for (member, state) in self.each.iter().zip(states).filter(|_| met) {
            let block = state.channel.block(layout);
            state.allocation.judge(&member.scene, block);
            set_prices(&member.scene, block, &mut state.allocation);
        }
        met
    }

    /// Every member's users in turn, with the watts that they should get.
    fn filled(&self, layout: &Layout, states: &[State], least: &[Vec<f64>]) -> Vec<Vessel> {
        let users = self.link.demands.len();
        let mut vessels = vec![Vessel::default(); states.len() * users];
        let groups = self.each.chunks(GROUP).zip(states.chunks(GROUP));
        self.run(groups.zip(vessels.chunks_mut(GROUP * users)), |gradient, (group, vessels)| {
            for ((member, state), own) in group.0.iter().zip(group.1).zip(vessels.chunks_mut(users))
            {
                measure(member, layout, state, gradient, own);
            }
        });
        let counts_energy = self.goal().counts_energy;
        let efficiency = if counts_energy { self.score(states).value } else { 0.0 };
        let off = OFF * vessels.iter().map(|vessel| vessel.now).sum::<f64>() / vessels.len() as f64;
        for (i, vessel) in vessels.iter_mut().enumerate() {
            vessel.price += efficiency / self.link.transmitter(i % users).power_efficiency;
            vessel.least = least[i / users].get(i % users).map_or(off, |least| least.max(off));
        }
        // A pool is the vessels under one limit, each with the share of its watts that counts.
        let (members, stride) =
            (if self.shares_power { states.len() } else { 1 }, self.link.transmitters.len());
        let share = |i: usize| if self.shares_power { self.each[i / users].weight } else { 1.0 };
        for pool in vessels.chunks_mut(members * users) {
            for (t, transmitter) in self.link.transmitters.iter().enumerate() {
                let own = || (t..members * users).step_by(stride);
                let multiplier =
                    multiplier(own().map(|i| (&pool[i], share(i))), transmitter.max_power);
                own().for_each(|i| pool[i].wanted = pool[i].power(multiplier));
            }
        }
        vessels
    }
}

/// Models each user's rate as that of M equal streams. Its price makes the slope exact.
fn measure(
    member: &Member,
    layout: &Layout,
    state: &State,
    gradient: &mut RateGradient,
    vessels: &mut [Vessel],
) {
    let (scene, allocation) = (&member.scene, &state.allocation);
    let (rates, antennas) = (&allocation.rates, scene.user_antennas);
    // From shares of the member's benefit to nats a second.
    let scale = scene.goal.benefit(&allocation.throughput) / layout.airtime;
    gradient.prepare(scene, state);
    for (k, vessel) in vessels.iter_mut().enumerate() {
        let (own, now) = (|| k * antennas..(k + 1) * antennas, rates.power(k));
        let mut net = 0.0;
        for (row, stream) in own().flat_map(|row| own().map(move |stream| (row, stream))) {
            let slopes = gradient.along_entry(scene, row, stream, rates.amplitude[(row, stream)]);
            net += 0.5 * inner(slopes, &allocation.rate_price);
        }
        *vessel = Vessel {
            weight: scale * allocation.rate_price[k] * antennas as f64,
            price: (scale * (allocation.gain_elasticity(k) - net) / now).max(0.0),
            depth: now / (rates.rate[k] / antennas as f64).exp_m1(),
            now,
            ..Vessel::default()
        };
    }
}

/// The least λ ≥ 0 at which a `pool` takes no more than `limit` watts. Its total is convex in λ, so
/// Newton's method rises to it from the λ at which one vessel would take everything.
fn multiplier<'a>(pool: impl Iterator<Item = (&'a Vessel, f64)> + Clone, limit: f64) -> f64 {
    let alone =
        |(each, share): (&Vessel, f64)| each.weight / (limit / share + each.depth) - each.price;
    let mut multiplier = greatest(pool.clone().map(alone)).max(0.0);
    for _ in 0..MOST_STEPS {
        let (mut total, mut slope) = (0.0, 0.0);
        for (vessel, share) in pool.clone() {
            let power = vessel.power(multiplier);
            total += share * power;
            if power > vessel.least {
                slope += share * vessel.weight / (vessel.price + multiplier).powi(2);
            }
        }
        if !(total > limit * (1.0 + 1e-12) && slope > 0.0) {
            break;
        }
        multiplier += (total - limit) / slope;
    }
    multiplier
}

/// Scales each user's streams to its `power`.
fn set_powers(allocation: &mut Allocation, power: impl Fn(usize) -> f64) {
    let (rates, users) = (&mut allocation.rates, allocation.throughput.len());
    for k in 0..users {
        let (antennas, scale) = (rates.antennas, (power(k) / rates.power(k)).sqrt());
        if antennas == 1 || !scale.is_finite() {
            rates.set_power(k, power(k));
        } else {
            (k * antennas..(k + 1) * antennas).for_each(|s| rates.amplitude.scale_column(s, scale));
        }
    }
}
