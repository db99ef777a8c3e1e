//! The polish. Its variables are the motors' alone, so that its size does not grow with the members.
//!
//! ```text
//! until the floors are met:   maximise  level       subject to  share of floors_s ≥ level
//! from then on:               maximise  ln value    subject to  share of floors_s ≥ 1
//! ```
//!
//! The powers are fitted at every point. By the envelope theorem, the gradient is then the sum of
//! the rates' gradients at those powers, each times its price.

use super::{GROUP, Member, Members, States};
use crate::arrays::geometry::{Element, Layout, Motors, Moves, Variables};
use crate::arrays::link::gradient::RateGradient;
use crate::arrays::link::{Allocation, Fitter, Scene, State};
use crate::arrays::search::{Design, Score, Scored};
use crate::math::dense::{add_scaled, greatest, inner, solve_m_matrix};
use crate::math::qp::Rows;
use crate::math::sqp::{Program, Sqp, Stopping};
use crate::monitor::Monitor;

/// A first guess of the curvature of ln value, for each unit of a gain's elasticity, which counts
/// as no less than this share of the mean, nor than `LEAST_ELASTICITY`.
const POSITION_CURVATURE: f64 = 0.2;
const LEAST_SHARE: f64 = 0.2;
const LEAST_ELASTICITY: f64 = 1e-3;
/// The level enters linearly, and is raised no further than this.
const LEVEL_CURVATURE: f64 = 0.1;
const HIGHEST_LEVEL: f64 = 1.02;
/// The powers are fitted to this share of the polish's own tolerance.
const FIT_TOLERANCE: f64 = 0.1;
/// A member that could carry this many times its floors gets no constraint.
const FAR_FROM_THE_FLOORS: f64 = 1.3;
/// A point that breaks a floor has no value, so steps aim above the floors by this share, or by
/// the tolerance if that is more.
const HEADROOM: f64 = 1e-5;
const MOST_STEPS: usize = 100;

/// A member whose share of its floors is a constraint, with the powers that make the most of it.
struct Guard<'a> {
    member: &'a Member<'a>,
    state: State,
}

impl Guard<'_> {
    fn fit(&mut self, layout: &Layout, moved: &[usize], tolerance: f64) {
        let scene = self.member.scene_when(false);
        self.state.channel.follow(scene, &layout.shifts, moved);
        Fitter::new(scene, &()).fit(layout, &mut self.state, tolerance);
        sharpen_prices(scene, &mut self.state);
    }

    /// None for users with several antennas once they meet their floors: no fit measures it then.
    fn share(&self) -> Option<f64> {
        let known = self.member.floors.is_some() || !self.state.score().feasible;
        known.then(|| self.member.share_of_floors(&self.state))
    }
}

struct Envelope<'a> {
    members: &'a Members<'a>,
    moves: Moves<'a>,
    states: &'a mut States,
    guards: Vec<Guard<'a>>,
    level: Option<usize>,
    curvature: Vec<f64>,
    tolerance: f64,
}

impl Members<'_> {
    /// Returns false if it gave up on `to_beat`.
    pub(super) fn polish(
        &self,
        Design { layout, state: states }: &mut Design<States>,
        motors: Motors,
        (tolerance, to_beat): (f64, Option<Score>),
        sqp: &mut Sqp,
        monitor: &dyn Monitor,
    ) -> bool {
        for feasible in [false, true] {
            if states.score.feasible != feasible {
                continue;
            }
            let (mut program, mut x) = Envelope::new(self, layout, states, motors, tolerance);
            if program.moves.coordinates.is_empty() {
                return true;
            }
            let to_beat = to_beat.filter(|score| feasible && score.feasible);
            let to_beat = to_beat.map_or(f64::NEG_INFINITY, |score| score.value.ln());
            let stopping = Stopping { to_beat, ..Stopping::new(tolerance, MOST_STEPS) };
            if !sqp.maximise(&mut program, &mut x, stopping, || monitor.interrupted()) {
                return false;
            }
            let moves = program.moves;
            moves.finish(&x, layout);
            self.follow(layout, &moves.moved, states);
            self.fit(layout, states, tolerance);
        }
        true
    }
}

impl<'a> Envelope<'a> {
    fn new(
        members: &'a Members<'a>,
        layout: &Layout,
        states: &'a mut States,
        motors: Motors,
        tolerance: f64,
    ) -> (Self, Vec<f64>) {
        let (says, users, score) = (members.says(states), members.link.demands.len(), states.score);
        let elasticity: Vec<f64> = (0..users)
            .map(|k| members.blend(states, &says, |_, allocation| allocation.gain_elasticity(k)))
            .collect();
        let total = elasticity.iter().sum::<f64>().max(LEAST_ELASTICITY);
        let curvature = |element: &Element| {
            let own = |k: usize| elasticity[k].max(LEAST_SHARE * total / users as f64);
            POSITION_CURVATURE * element.user.map_or(total, own) / element.array.len() as f64
        };
        let mut variables = Variables::default();
        let mut moves = Moves::new(members.geometry, layout, motors, curvature, &mut variables);
        moves.add_costs(score.feasible && members.goal().counts_energy, &mut variables);
        let level = (!score.feasible).then(|| variables.add(score.value, LEVEL_CURVATURE));

        // In a band, a member that nears its floors borrows power instead.
        let guarded =
            !score.feasible || (members.each[0].floors.is_some() && !members.shares_power);
        let each = members.each.iter().zip(&states.each).filter(|_| guarded);
        let mut guards: Vec<Guard> =
            each.map(|(member, state)| Guard { member, state: state.clone() }).collect();
        if score.feasible {
            members.run(guards.iter_mut(), |(): &mut (), guard| guard.fit(layout, &[], tolerance));
            guards.retain(|guard| guard.share().is_some_and(|share| share < FAR_FROM_THE_FLOORS));
        }
        let curvature = variables.curvature;
        (Self { members, moves, states, guards, level, curvature, tolerance }, variables.x)
    }
}

/// On an uplink, one user's limit sets the level. A fit's prices count the users near their limits
/// too, which suits a scan but is no gradient. These are exact: no other user's power has a slope.
fn sharpen_prices(scene: &Scene, state: &mut State) {
    let goal = scene.goal_when(state.score().feasible);
    if !(scene.link.is_uplink() && goal.has_level()) {
        return;
    }
    let (users, mut gradient) = (scene.users, RateGradient::default());
    gradient.prepare(scene, state);
    let Allocation { rates, throughput, rate_price, .. } = &mut state.allocation;
    let load = |k: usize| rates.power(k) / scene.link.transmitter(k).max_power;
    let highest = greatest((0..users).map(load));
    let (mut slopes, mut price) = (Vec::with_capacity(users * users), Vec::with_capacity(users));
    for j in 0..users {
        slopes.extend(gradient.along_entry(scene, j, j, rates.amplitude[(j, j)]));
        slopes[j * users + j] += f64::from(load(j) == 0.0);
        price.push(f64::from(load(j) == highest));
    }
    let solved = solve_m_matrix(users, &mut slopes, &mut price);
    // The rates above their floors grow in proportion to the level.
    let rising = (0..users).filter(|&k| throughput[k] > goal.floor[k] * (1.0 + HEADROOM));
    let total: f64 = rising.map(|k| price[k] * rates.rate[k]).sum();
    if solved && total > 0.0 {
        *rate_price = price.iter().map(|price| price / total).collect();
    }
}

/// Adds `factor` × ∂ln value / ∂coordinate to `out`, for one member.
fn add_slopes(
    moves: &Moves,
    (scene, state): (&Scene, &State),
    factor: f64,
    gradient: &mut RateGradient,
    out: &mut [f64],
) {
    gradient.prepare(scene, state);
    let slopes = gradient.along_axes(scene, moves, state);
    for (slope, rates) in out.iter_mut().zip(slopes.chunks_exact(scene.users)) {
        *slope += factor * inner(rates, &state.allocation.rate_price);
    }
}

impl Program for Envelope<'_> {
    fn measure(&mut self, x: &[f64], values: &mut Vec<f64>) {
        self.moves.place(x);
        let (members, layout, moved) = (self.members, &self.moves.layout, &self.moves.moved);
        let tolerance = FIT_TOLERANCE * self.tolerance;
        members.run(self.guards.chunks_mut(GROUP), |(): &mut (), guards| {
            guards.iter_mut().for_each(|guard| guard.fit(layout, moved, tolerance));
        });
        let level = self.level.map(|level| x[level]);
        values.clear();
        values.push(level.unwrap_or_else(|| {
            members.follow(layout, moved, self.states);
            members.fit_goal(layout, self.states, tolerance);
            if members.link.is_uplink() && members.goal().has_level() {
                members.for_each(&mut self.states.each, |member, state| {
                    sharpen_prices(&member.scene, state);
                });
            }
            if self.states.score.feasible { self.states.score.value.ln() } else { f64::NAN }
        }));
        let needed = level.unwrap_or(1.0 + HEADROOM.max(self.tolerance));
        values
            .extend(self.guards.iter().map(|each| each.share().unwrap_or(HIGHEST_LEVEL) - needed));
    }

    fn differentiate(&mut self, gradients: &mut [f64], width: usize) {
        let (members, moves, states, level) =
            (self.members, &self.moves, &*self.states, self.level);
        let (objective, constraints) = gradients.split_at_mut(width);
        let rows = self.guards.iter().zip(constraints.chunks_exact_mut(width));
        members.run(rows, |gradient, (guard, row)| {
            level.iter().for_each(|&level| row[level] = -1.0);
            let Some(share) = guard.share() else { return };
            let (scene, layout) = (guard.member.scene_when(false), &moves.layout);
            add_slopes(moves, (scene, &guard.state), share, gradient, row);
            moves.add_airtime_slope(share / layout.airtime, row);
        });
        if let Some(level) = level {
            objective[level] = 1.0;
            return;
        }
        let says = members.says(states);
        let mut sums = vec![0.0; says.len().div_ceil(GROUP) * width];
        members.run(sums.chunks_exact_mut(width).enumerate(), |gradient, (group, sum)| {
            for s in (group * GROUP..says.len()).take(GROUP).filter(|&s| says[s] > 0.0) {
                add_slopes(
                    moves,
                    (&members.each[s].scene, &states.each[s]),
                    says[s],
                    gradient,
                    sum,
                );
            }
        });
        sums.chunks_exact(width).for_each(|sum| add_scaled(objective, 1.0, sum));
        let prices = members.prices(&moves.layout, states, &says);
        moves.add_airtime_slope(prices.delay, objective);
        moves.add_energy_slope(-prices.energy, objective);
    }

    fn add_linear_rows(&mut self, x: &[f64], rows: &mut Rows) {
        self.moves.add_limit_rows(x, rows);
        if let Some(level) = self.level {
            rows.push_sparse([(level, -1.0)], (HIGHEST_LEVEL - x[level]).max(0.0));
        }
        self.moves.add_spacing_rows(x, rows);
    }

    fn trusted_share(&self, step: &[f64]) -> f64 {
        self.moves.trusted_share(step)
    }

    fn curvature(&self, variable: usize) -> f64 {
        self.curvature[variable]
    }
}
