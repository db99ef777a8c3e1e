//! Eliminates the powers from a box's relaxation, leaving conditions on the displacements alone.
//!
//! With z = ceiling − y ≥ 0, user k requires
//!
//! ```text
//! slope_k z_k − Σ_j leakage_kj z_j + residual_k ≥ 0
//! ```
//!
//! where the residual is what it has less what it requires, at z = 0. Inverting that system gives
//! the least z: a Newton step, over the whole box at once. Each user's power limit and efficiency
//! then say how large z may be, which is a condition on the displacements.
//!
//! If the slopes are large enough, the system's inverse has no negative entry, so multiplying by it
//! keeps the inequality. Since z ≥ 0, raising a slope only weakens the condition, and each is raised
//! until that is so.

use super::branching::Branching;
use super::requirement::{MARGIN, RequiredSinr, Slopes};
use super::rows::{Row, Span};
use super::ties::Ties;
use crate::math::dense::{add_scaled, inner, invert};
use crate::users::model::{Scene, UNBOUNDED};

/// The resolution, as a multiple of the gap.
const RESOLUTION: f64 = 3.0;
/// Each step on a ceiling is shortened by this share, which covers the rounding in the inverse.
const STEP_MARGIN: f64 = 1e-6;
/// A requirement whose slope exceeds its SINR this many times says nothing of use.
const STEEPEST: f64 = 1e6;
/// A user that requires less SINR than this may send next to nothing.
const NO_DEMAND: f64 = 1e-9;
/// Two demands this close, relatively, differ by rounding alone.
const SAME_SINR: f64 = 1e-12;

/// Which of a user's two demands sets its least power.
#[derive(Clone, Copy, PartialEq)]
enum Preferred {
    Harder,
    Floor,
}

pub(super) struct Conditions {
    /// The least pivot, as a share of a user's SINR, and the least fall in a ceiling that matters.
    pub resolution: f64,
    pub required_sinrs: Vec<RequiredSinr>,
    pub spans: Vec<Span>,
    /// The dimensions that can add to the delay, slowest first.
    pub slowest: Vec<usize>,
    /// For each user: an upper bound on its q at z = 0, and a lower bound on the joules that it
    /// spends beyond those of the nearest corner.
    pub sinr_bounds: Vec<Row>,
    pub extra_energies: Vec<Row>,
    /// How far each of the `sinr_bounds` lies above the truth at the box's centre.
    pub central_slack: Vec<f64>,
    /// Row k: the q that user k loses per unit of each z.
    pub leakage: Vec<f64>,
    /// 1 / max_power.
    least_inverse_power: Vec<f64>,
    residuals: Vec<Row>,
    /// Each user's slope, and its SINR for scale. An infinite slope leaves only z ≥ 0.
    slopes: Vec<(f64, f64)>,
    /// The order of elimination, the matrix in that order, and its inverse in the users' order.
    order: Vec<usize>,
    permuted: Vec<f64>,
    inverse: Vec<f64>,
    /// For each user, an upper bound on −z: its Newton step.
    steps: Vec<Row>,
    /// An estimate of each z at the box's centre, which guides the choice of demands.
    central_steps: Vec<f64>,
    /// The first `count` are the conditions last imposed. There is room for two for each user in
    /// each of three steps, and for their sum.
    imposed: Vec<Condition>,
    count: usize,
    ties: Ties,
    /// Whether the last residuals leave out some user's floor.
    floor_left_out: bool,
    spare: Row,
}

/// A row that must not be negative, and what [`Branching`] needs to know of it.
#[derive(Clone)]
struct Condition {
    row: Row,
    /// How much of each user's q is in `row`.
    weights: Vec<f64>,
    /// Each dimension's share of what `row` gives away to the spread in a requirement's slope.
    tangent_slack: Vec<f64>,
}

impl Conditions {
    pub fn new(scene: &Scene, dimensions: usize, gap: f64) -> Self {
        let (users, row) = (scene.users(), Row::new(dimensions));
        let (rows, square) = (vec![row.clone(); users], vec![0.0; users * users]);
        let limits = scene.terminals.iter().map(|terminal| terminal.radio.max_power);
        let condition = Condition {
            row: row.clone(),
            weights: vec![0.0; users],
            tangent_slack: vec![0.0; dimensions],
        };
        Self {
            resolution: RESOLUTION * gap,
            required_sinrs: vec![RequiredSinr::default(); users],
            spans: vec![Span::default(); dimensions],
            slowest: Vec::new(),
            sinr_bounds: rows.clone(),
            extra_energies: rows.clone(),
            central_slack: vec![0.0; users],
            leakage: square.clone(),
            least_inverse_power: limits.map(|limit| (1.0 - MARGIN) / limit).collect(),
            residuals: rows.clone(),
            slopes: vec![(0.0, 0.0); users],
            order: (0..users).collect(),
            permuted: square.clone(),
            inverse: square,
            steps: rows,
            central_steps: vec![0.0; users],
            imposed: vec![condition; 6 * users + 1],
            count: 0,
            ties: Ties::default(),
            floor_left_out: false,
            spare: row,
        }
    }

    /// Whether user k's power limit leaves any y under the `ceiling`.
    pub fn allows(&self, k: usize, ceiling: f64) -> bool {
        !(ceiling < self.least_inverse_power[k])
    }

    /// Narrows the spans and lowers the ceilings. Returns the greatest share by which one fell, or
    /// None if the conditions hold nowhere.
    pub fn impose(&mut self, ceilings: &mut [f64], branching: &mut Branching) -> Option<f64> {
        self.count = 0;
        self.central_steps.fill(0.0);
        self.linearise(ceilings, Preferred::Harder);
        self.take_step(ceilings, branching)
    }

    /// Narrows the spans by a weighted sum of the conditions last imposed. None if it holds nowhere.
    pub fn impose_sum(&mut self, ceilings: &mut [f64], branching: &mut Branching) -> Option<()> {
        if self.floor_left_out {
            // A user whose efficiency sets its power takes a long step, which can push others as far.
            let extra_delay = self.central_extra_delay();
            for (z, step) in self.central_steps.iter_mut().zip(&self.steps) {
                *z = (-step.at_centre(extra_delay)).max(0.0);
            }
            self.linearise(ceilings, Preferred::Harder);
            self.take_step(ceilings, branching)?;
            // An optimum often lies where a user's two demands meet, and the sum then needs both.
            self.linearise(ceilings, Preferred::Floor);
            self.take_step(ceilings, branching)?;
        }
        let (parts, rest) = self.imposed.split_at_mut(self.count);
        if !self.ties.weigh(parts.iter().map(|part| &part.row), &self.spans) {
            return Some(());
        }
        let sum = &mut rest[0];
        sum.row.clear();
        sum.weights.fill(0.0);
        sum.tangent_slack.fill(0.0);
        for (index, weight) in self.ties.weights() {
            sum.row.add(weight, &parts[index].row);
            add_scaled(&mut sum.weights, weight, &parts[index].weights);
            add_scaled(&mut sum.tangent_slack, weight, &parts[index].tangent_slack);
        }
        self.contract(branching)
    }

    /// [`Self::impose`], for the present residuals.
    fn take_step(&mut self, ceilings: &mut [f64], branching: &mut Branching) -> Option<f64> {
        for (k, &ceiling) in ceilings.iter().enumerate() {
            if ceiling < UNBOUNDED {
                self.load_power_limit(k, ceiling);
                self.contract(branching)?;
            }
            if self.required_sinrs[k].demand.price > 0.0 {
                self.load_efficiency(k, ceiling);
                self.contract(branching)?;
            }
        }
        let (users, mut fall) = (ceilings.len(), 0f64);
        for (k, ceiling) in ceilings.iter_mut().enumerate() {
            let least = |row: &mut Row| {
                row.bound_delay(&self.spans, &self.slowest);
                -row.most(&self.spans)
            };
            // A raised pivot weakens the joint step; the user's own condition still holds.
            let (slope, sinr) = self.slopes[k];
            let step = least(&mut self.steps[k])
                .max(least(&mut self.residuals[k]) / slope.max(self.resolution * sinr));
            if step > 0.0 && step.is_finite() {
                let step = step * (1.0 - STEP_MARGIN);
                fall = fall.max(step / *ceiling);
                *ceiling -= step;
                self.steps[k].constant += step;
                for j in 0..users {
                    self.sinr_bounds[j].constant -= self.leakage[j * users + k] * step;
                }
            }
            if !self.allows(k, *ceiling) {
                return None;
            }
        }
        Some(fall)
    }

    /// Each user's residual at its ceiling, for one of its two demands. Either gives a valid one.
    fn linearise(&mut self, ceilings: &[f64], preferred: Preferred) {
        let extra_delay = self.central_extra_delay();
        self.floor_left_out = false;
        for (k, &ceiling) in ceilings.iter().enumerate() {
            let (required, residual) = (&self.required_sinrs[k], &mut self.residuals[k]);
            let sinr = required.demand.required_sinr_per_watt(ceiling).0 / ceiling;
            let has_floor = required.demand.sinr > 0.0;
            residual.assign(&self.sinr_bounds[k]);
            let mut slopes = required.subtract_sinr(ceiling, residual);
            if required.demand.price > 0.0 && !(has_floor && preferred == Preferred::Floor) {
                let other = &mut self.spare;
                other.assign(&self.sinr_bounds[k]);
                let other_slopes =
                    required.subtract_efficiency(ceiling, &self.extra_energies[k], other);
                // Near its peak, a little more efficiency takes far more power. So the demand that
                // is the easier at the nearest corner can set the power in the rest of the box.
                let lost = inner(&self.leakage[k * ceilings.len()..], &self.central_steps);
                let central_step =
                    |row: &Row, slopes: Slopes| (lost - row.at_centre(extra_delay)) / slopes.most;
                let harder_at_corner = sinr > required.demand.sinr * (1.0 + SAME_SINR);
                let harder_at_centre = other_slopes.most > 0.0
                    && central_step(other, other_slopes) > central_step(residual, slopes).max(0.0);
                if harder_at_corner || harder_at_centre {
                    std::mem::swap(residual, other);
                    slopes = other_slopes;
                    self.floor_left_out |= has_floor;
                }
            }
            self.slopes[k] = (slopes.most, sinr);
            if !(ceiling < UNBOUNDED
                && sinr > 0.0
                && slopes.most < STEEPEST * (1.0 + sinr)
                && residual.constant.is_finite())
            {
                self.slopes[k] = (f64::INFINITY, 1.0);
                residual.clear();
            }
        }
        self.eliminate();
    }

    /// Since z ≥ 0, any slope may be raised. Raising one until its pivot is just positive keeps the
    /// inverse non-negative, and makes it large along the sum of conditions that no z can meet.
    /// The users that have the least to gain from more power come last, so that the sum is whole.
    fn eliminate(&mut self) {
        let (users, slopes) = (self.slopes.len(), &self.slopes);
        let diagonal = |k: usize| slopes[k].0 / slopes[k].1;
        self.order.sort_unstable_by(|&a, &b| diagonal(b).total_cmp(&diagonal(a)).then(a.cmp(&b)));
        for (row, &k) in self.permuted.chunks_exact_mut(users).zip(&self.order) {
            for (entry, &j) in row.iter_mut().zip(&self.order) {
                *entry = if j == k {
                    slopes[k].0 + MARGIN * slopes[k].0.abs()
                } else {
                    -self.leakage[k * users + j]
                };
            }
        }
        let mut share = self.resolution;
        invert(users, &mut self.permuted, |place, pivot| {
            let least = share * slopes[self.order[place]].1;
            if pivot < least {
                share = 1.0;
            }
            pivot.max(least)
        });
        for (row, &k) in self.permuted.chunks_exact(users).zip(&self.order) {
            self.steps[k].clear();
            for (&entry, &j) in row.iter().zip(&self.order) {
                self.inverse[k * users + j] = entry;
                self.steps[k].add(entry, &self.residuals[j]);
            }
        }
    }

    /// z_k ≤ ceiling − 1/max_power.
    fn load_power_limit(&mut self, k: usize, ceiling: f64) {
        let Condition { row, weights, tangent_slack } = &mut self.imposed[self.count];
        let users = weights.len();
        row.assign(&self.steps[k]);
        row.constant += ceiling * (1.0 + MARGIN) - self.least_inverse_power[k];
        weights.copy_from_slice(&self.inverse[k * users..][..users]);
        tangent_slack.fill(0.0);
    }

    /// The efficiency's requirement r, by its tangent at an anchor near the y where it is least:
    ///
    /// ```text
    /// r(y) ≥ r(anchor) + r′(anchor) (y − anchor)
    /// ```
    ///
    /// The tangent is taken at its lowest over the y that can matter: from 1 / max_power up to the
    /// ceiling, or up to where r has begun to rise.
    fn load_efficiency(&mut self, k: usize, ceiling: f64) {
        let Condition { row, weights, tangent_slack } = &mut self.imposed[self.count];
        let (required, users) = (&self.required_sinrs[k], weights.len());
        // How fast the user's own requirement grows with its z.
        let mut own = 0.0;
        tangent_slack.fill(0.0);
        row.assign(&self.sinr_bounds[k]);
        if ceiling >= UNBOUNDED || required.demand.sinr + required.demand.base < NO_DEMAND {
            // No power is more efficient than a vanishing one, which requires q ≥ price.
            row.constant -= required.demand.price * (1.0 - MARGIN);
        } else {
            let anchor = required.falls_until().max(self.least_inverse_power[k]).min(ceiling);
            let slopes = required.subtract_efficiency(anchor, &self.extra_energies[k], row);
            if anchor > self.least_inverse_power[k] {
                row.constant += slopes.most.max(0.0) * (anchor - self.least_inverse_power[k]);
            }
            if anchor < ceiling {
                let reach = required.rises_beyond().max(anchor).min(ceiling) - anchor;
                row.constant -= slopes.least.min(0.0) * reach;
                for (i, span) in self.spans.iter().enumerate() {
                    let extra_delay =
                        if self.slowest.contains(&i) { span.extra_delay[1] } else { 0.0 };
                    let spread = required
                        .base_slope(self.extra_energies[k].terms[i][0], extra_delay)
                        * (span.high - span.low);
                    tangent_slack[i] = spread * reach;
                }
            } else {
                own = (-slopes.most).max(0.0);
            }
        }
        weights.fill(0.0);
        weights[k] = 1.0;
        for j in 0..users {
            let loss = if j == k { own } else { self.leakage[k * users + j] };
            if loss > 0.0 {
                row.add(loss, &self.steps[j]);
                add_scaled(weights, loss, &self.inverse[j * users..][..users]);
            }
        }
    }

    /// By how much the delay at the box's centre exceeds its least.
    fn central_extra_delay(&self) -> f64 {
        self.slowest.iter().map(|&i| self.spans[i].extra_delay[0]).fold(0.0, f64::max)
    }

    /// Narrows the spans to where the condition just loaded holds, and tells `branching` how near
    /// it came to failing.
    fn contract(&mut self, branching: &mut Branching) -> Option<()> {
        let extra_delay = self.central_extra_delay();
        let Condition { row, weights, tangent_slack } = &mut self.imposed[self.count];
        self.count += 1;
        let slack = inner(weights, &self.central_slack);
        let central = row.at_centre(extra_delay) - slack;

        row.bound_delay(&self.spans, &self.slowest);
        let most = row.contract(&mut self.spans)?;
        let bounds = weights.iter().zip(&self.sinr_bounds);
        let scale = bounds.map(|(weight, bound)| weight * bound.constant).sum();
        branching.add_row(row, &self.spans, weights, tangent_slack, [central, most, scale]);
        Some(())
    }
}
