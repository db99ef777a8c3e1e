//! One layout for many channels: from an ensemble to its best design.

use std::borrow::Borrow;
use std::time::Duration;

use num_complex::Complex64 as C;

use super::geometry::{Array, Grids, Layout};
use super::link::{EnsembleMerit, Members, Scene, Signal, States};
use super::search::{Design, Score, Scored, Search};
use super::solve::{clear_deferred_routes, interruption, selection_arrays, switched_start};
use super::{Objective, Problem, Propagation, Solution, joined, proof, solution};
use crate::error::{Error, require_kind, require_length, require_positive};
use crate::math::dense::{add_scaled, least};
use crate::model::TOLERANCE;
use crate::model::solution::Status;
use crate::monitor::{Deadline, Monitor};

/// A mean over many members has fewer local optima than one of them. So the search shortens with
/// the sixth root of their number, down to this share.
const LEAST_EFFORT: f64 = 0.5;
/// Among many members, this many times the root of their number scout for the best layout. One
/// round over all of them then fits it. That pays once the scouts are at most this share.
const SCOUTS: f64 = 6.0;
const LARGEST_SCOUTING_SHARE: f64 = 2.0 / 3.0;

/// Channels that one layout must serve. Each member gets its own precoder or powers, under the
/// link's limits and floors, and the moves are paid once.
///
/// The objective is the weighted mean of the members'; for the total efficiency, it is the mean
/// benefit over the mean energy.
#[derive(Clone, Debug)]
pub struct Ensemble<'a> {
    problem: Problem<'a>,
    members: &'a [Propagation<'a>],
    weight: Vec<f64>,
    shares_power: bool,
    threads: usize,
}

/// The design for an [`Ensemble`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct EnsembleSolution {
    /// Its `power`, `precoder` and `combiner` hold each member's in turn. Its `throughput` and
    /// `energy` are weighted means.
    pub design: Solution,
    /// Bit/Hz, as \[S]\[K].
    pub member_throughput: Vec<f64>,
    /// Whether each member meets every constraint.
    pub member_feasible: Vec<bool>,
}

impl<'a> Ensemble<'a> {
    /// The `members` take the place of the `problem`'s channel, which gives only their kind, their
    /// sizes and the carrier's wavelength. Each has a positive `weight`.
    pub fn new(
        problem: &Problem<'a>,
        members: &'a [Propagation<'a>],
        weight: &[f64],
    ) -> Result<Self, Error> {
        require_positive("members", members.len() as f64)?;
        require_length("weight", weight.len(), members.len())?;
        weight.iter().try_for_each(|&weight| require_positive("weight", weight))?;
        members.iter().try_for_each(|&member| problem.check_member(member))?;
        let total: f64 = weight.iter().sum();
        require_positive("the sum of the weights", total)?;
        let weight = weight.iter().map(|weight| weight / total).collect();
        Ok(Self { problem: *problem, members, weight, shares_power: false, threads: 1 })
    }

    /// Lets each power limit bind the members' mean, as for the subcarriers of a band.
    pub fn sharing_power(self) -> Result<Self, Error> {
        let objective = self.problem.objective;
        let is_sum = matches!(objective, Objective::SumThroughput | Objective::TotalEfficiency);
        require_kind(
            is_sum,
            "power is shared only for the sum throughput or the total efficiency",
        )?;
        Ok(Self { shares_power: true, ..self })
    }

    /// Shares the members among up to this many threads. The result is the same, to the last bit.
    pub fn on_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// As [`solve`](super::solve).
    pub fn solve(
        &self,
        effort: f64,
        time_limit: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Result<EnsembleSolution, Error> {
        if let Some(problem) = self.lone_member() {
            return super::solve(&problem, effort, time_limit, monitor).map(EnsembleSolution::of);
        }
        require_positive("effort", effort)?;
        self.problem.require_solvable()?;
        let deadline = Deadline::new(monitor, time_limit);
        let selected = switched_start(&self.problem).map(|arrays| {
            let (mut design, found) =
                self.with_arrays(&arrays).best(effort, None, monitor, &deadline);
            let position = [found.design.station_position, found.design.user_position].concat();
            design.layout = solution::layout_at(&self.problem, &position).0;
            design
        });
        Ok(self.best(effort, selected, monitor, &deadline).1)
    }

    /// As [`solve_by_selection`](super::solve_by_selection).
    pub fn solve_by_selection(
        &self,
        effort: f64,
        time_limit: Option<Duration>,
        monitor: &dyn Monitor,
    ) -> Result<EnsembleSolution, Error> {
        if let Some(problem) = self.lone_member() {
            let found = super::solve_by_selection(&problem, effort, time_limit, monitor);
            return found.map(EnsembleSolution::of);
        }
        require_positive("effort", effort)?;
        let (arrays, deadline) =
            (selection_arrays(&self.problem)?, Deadline::new(monitor, time_limit));
        Ok(self.with_arrays(&arrays).best(effort, None, monitor, &deadline).1)
    }

    /// As [`fit`](super::fit).
    pub fn fit(
        &self,
        station: &[f64],
        users: &[f64],
        monitor: &dyn Monitor,
    ) -> Result<EnsembleSolution, Error> {
        if let Some(problem) = self.lone_member() {
            return super::fit(&problem, station, users, monitor).map(EnsembleSolution::of);
        }
        self.problem.require_solvable()?;
        let position = joined(&self.problem, station, users)?;
        Ok(self.with_members(|members| self.fitted(members, &position, monitor).1))
    }

    /// As [`evaluate_power`](super::evaluate_power), with each member's `power` in turn.
    pub fn evaluate_power(
        &self,
        station: &[f64],
        users: &[f64],
        power: &[f64],
    ) -> Result<EnsembleSolution, Error> {
        self.evaluate(&joined(&self.problem, station, users)?, power, super::given_power)
    }

    /// As [`evaluate_precoder`](super::evaluate_precoder), with each member's `precoder` in turn.
    pub fn evaluate_precoder(
        &self,
        station: &[f64],
        users: &[f64],
        precoder: &[C],
    ) -> Result<EnsembleSolution, Error> {
        self.evaluate(&joined(&self.problem, station, users)?, precoder, super::given_precoder)
    }

    fn evaluate<T>(
        &self,
        position: &[f64],
        given: &[T],
        signal: fn(&Scene, &[T]) -> Result<Signal, Error>,
    ) -> Result<EnsembleSolution, Error> {
        let each = (given.len() / self.members.len()).max(1);
        require_length("the members' powers or precoders", given.len(), each * self.members.len())?;
        self.with_members(|members| {
            let parts = members.each.iter().zip(given.chunks_exact(each));
            let signals: Result<Vec<_>, _> =
                parts.map(|(member, own)| signal(&member.scene, own)).collect();
            Ok(self.scored(members, position, signals?).0)
        })
    }

    /// The plain problem, if there is one member and it is at the carrier.
    fn lone_member(&self) -> Option<Problem<'a>> {
        let &[channel] = self.members else { return None };
        let at_carrier = channel.wavenumber() == self.problem.channel.wavenumber();
        at_carrier.then_some(Problem { channel, ..self.problem })
    }

    fn with_arrays(&self, arrays: &'a [Array]) -> Self {
        Self { problem: self.problem.with_arrays(arrays), ..self.clone() }
    }

    /// Runs `work` on the members in the solver's units.
    fn with_members<T>(&self, work: impl FnOnce(&Members) -> T) -> T {
        let Problem { link, objective, .. } = self.problem;
        let geometry = self.problem.geometry().with_routes_deferred();
        let fields: Vec<_> =
            self.members.iter().map(|member| member.field(link.noise_power, &geometry)).collect();
        let (mut widest, lightest) = (link.clone(), least(self.weight.iter().copied()));
        widest.transmitters.iter_mut().for_each(|each| each.max_power /= lightest);
        let weighted = fields.iter().map(|field| &**field).zip(self.weight.iter().copied());
        let widest = self.shares_power.then_some(&widest);
        work(&Members::new(&geometry, weighted, link, widest, objective, self.threads))
    }

    /// Members at even steps of the summed weight. None if they would save little, or if there are
    /// floors, which any member that was left out might miss.
    fn scouts(&self) -> Option<Vec<Propagation<'a>>> {
        let count = (SCOUTS * (self.members.len() as f64).sqrt()).ceil();
        let has_floors = self.problem.link.demands.iter().any(|each| each.min_throughput > 0.0);
        if has_floors || count > LARGEST_SCOUTING_SHARE * self.members.len() as f64 {
            return None;
        }
        let (mut scouts, mut summed) = (Vec::new(), 0.0);
        for (member, weight) in self.members.iter().zip(&self.weight) {
            summed += weight * count;
            scouts.resize(summed.round() as usize, *member);
        }
        Some(scouts)
    }

    fn best(
        &self,
        effort: f64,
        extra: Option<Design<States>>,
        monitor: &dyn Monitor,
        deadline: &Deadline,
    ) -> (Design<States>, EnsembleSolution) {
        let Some(scouts) = self.scouts() else {
            return self.best_from(None, effort, extra, monitor, deadline);
        };
        let weight = vec![(scouts.len() as f64).recip(); scouts.len()];
        let few = Ensemble { members: &scouts, weight, ..*self };
        let scouted = few.best_from(None, effort, None, monitor, deadline).0.layout;
        self.best_from(Some(scouted), f64::MIN_POSITIVE, extra, monitor, deadline)
    }

    /// The search begins at the `first` layout, or else with nothing moved.
    fn best_from(
        &self,
        first: Option<Layout>,
        effort: f64,
        extra: Option<Design<States>>,
        monitor: &dyn Monitor,
        deadline: &Deadline,
    ) -> (Design<States>, EnsembleSolution) {
        let start: Vec<f64> = self.problem.arrays().flat_map(|(array, _)| array.start()).collect();
        self.with_members(|members| {
            let (mut design, mut found, score) = self.fitted(members, &start, monitor);
            let (geometry, field) = (members.geometry, members.each[0].scene.field);
            if geometry.free.is_empty() {
                return (design, found);
            }
            let impossible = !score.feasible
                && members.each.iter().any(|member| proof::is_infeasible_anywhere(&member.scene));
            let mut cut_short = None;
            // Nothing improves on a design that needs no energy.
            if !impossible && design.score().value.is_finite() {
                let mut first = first.map_or_else(
                    || design.clone(),
                    |layout| {
                        let mut state = members.states(&layout);
                        members.fit_thoroughly(&layout, &mut state, monitor);
                        Design { layout, state }
                    },
                );
                members.begin_search(&first.layout, &mut first.state);
                let grids = Grids::new(geometry, |index| field.table_entries(index));
                let mut merit = EnsembleMerit::new(members, &grids, deadline);
                let effort =
                    effort * (self.members.len() as f64).powf(-1.0 / 6.0).max(LEAST_EFFORT);
                let mut best =
                    Search::new(geometry, &mut merit, deadline).run(&first, extra, effort);
                cut_short = deadline.reason();
                if clear_deferred_routes(&self.problem, &mut merit, &mut best) {
                    members.fit_thoroughly(&best.layout, &mut best.state, monitor);
                    let position = solution::to_position(&self.problem, &best.layout.shifts);
                    let moved = self.scored(members, &position, signals(members, &best.state));
                    if moved.1 > score {
                        (design, found) = (best, moved.0);
                    }
                }
            }
            found.design.conclude(impossible, interruption(monitor).or(cut_short));
            (design, found)
        })
    }

    /// The best powers at a `position`: the station's metres, and then the users'.
    fn fitted(
        &self,
        members: &Members,
        position: &[f64],
        monitor: &dyn Monitor,
    ) -> (Design<States>, EnsembleSolution, Score) {
        let (layout, reachable) = solution::layout_at(&self.problem, position);
        let mut state = members.states(&layout);
        members.fit_thoroughly(&layout, &mut state, monitor);
        let (mut found, score) = self.scored(members, position, signals(members, &state));
        let mut short =
            members.each.iter().zip(&state.each).filter(|each| !each.1.score().feasible);
        let impossible = !score.feasible
            && (!reachable
                || short.any(|(member, own)| {
                    proof::is_infeasible_at(&member.scene, own, layout.airtime)
                }));
        found.design.conclude(impossible, interruption(monitor));
        (Design { layout, state }, found, score)
    }

    /// Scores each member by the model's own equations, and joins them.
    fn scored(
        &self,
        members: &Members,
        position: &[f64],
        signals: impl IntoIterator<Item = Signal>,
    ) -> (EnsembleSolution, Score) {
        let (first, mut found) = (&members.each[0].alone, EnsembleSolution::default());
        let (mut benefit, mut share, mut power) = (0.0, f64::INFINITY, vec![0.0; first.users]);
        for (member, signal) in members.each.iter().zip(signals) {
            let own = Solution::new(&self.problem, &member.scene, position, signal);
            benefit += member.weight * first.goal.benefit(&own.throughput);
            share = share.min(first.share_of_floors.benefit(&own.throughput));
            add_scaled(&mut power, member.weight, &own.power);
            found.push(own, member.weight);
        }
        if self.shares_power && first.load(|k| power[k]) > 1.0 + TOLERANCE {
            found.member_feasible.fill(false);
        }
        let (design, is_minimised) = (&mut found.design, self.problem.objective.is_minimised());
        let value = members.value(benefit, design.energy);
        let objective = if is_minimised { design.energy } else { value };
        let feasible = objective.is_finite() && found.member_feasible.iter().all(|&each| each);
        design.objective = if feasible { objective } else { f64::NAN };
        design.status = if feasible { Status::Converged } else { Status::NotFound };
        (found, Score { feasible, value: if feasible { value } else { share } })
    }
}

fn signals(members: &Members, states: &States) -> impl Iterator<Item = Signal> {
    members.each.iter().zip(&states.each).map(|(member, state)| Signal::of(&member.scene, state))
}

impl Borrow<Solution> for EnsembleSolution {
    fn borrow(&self) -> &Solution {
        &self.design
    }
}

impl EnsembleSolution {
    fn of(design: Solution) -> Self {
        let (member_throughput, member_feasible) =
            (design.throughput.clone(), vec![design.feasible()]);
        Self { design, member_throughput, member_feasible }
    }

    fn push(&mut self, mut member: Solution, weight: f64) {
        self.member_feasible.push(member.feasible());
        self.member_throughput.extend(&member.throughput);
        member.throughput.iter_mut().for_each(|throughput| *throughput *= weight);
        member.energy *= weight;
        if self.member_feasible.len() == 1 {
            self.design = member;
            return;
        }
        add_scaled(&mut self.design.throughput, 1.0, &member.throughput);
        self.design.energy += member.energy;
        self.design.power.append(&mut member.power);
        self.design.precoder.append(&mut member.precoder);
        self.design.combiner.append(&mut member.combiner);
    }
}
