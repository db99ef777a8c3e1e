//! What one layout is worth to many channels, each of which gets its own powers.
//!
//! ```text
//! value = Σ_s weight_s benefit_s / Σ_s weight_s energy_s     (each part only if the goal has it)
//! ```
//!
//! Until every member meets its floors, the value is the least share of them that any user has.

mod efficiency;
mod joint;
mod merit;
mod program;
mod sharing;

pub(crate) use merit::EnsembleMerit;

use super::{Allocation, Fitter, Link, Scene, State};
use crate::arrays::field::Field;
use crate::arrays::geometry::{Geometry, Layout};
use crate::arrays::objective::{Goal, Objective};
use crate::arrays::search::{FINE, Prices, Score, Scored};
use crate::math::dense::least;
use crate::monitor::Monitor;
use crate::run_batch_with;

/// Members are handed to threads, and their gains added up, in groups of this many. The order of
/// every sum is then the same on any number of threads.
const GROUP: usize = 16;
/// A thread is started for each pass over the members, which pays only if it gets this many.
const FEWEST_A_THREAD: usize = 48;
/// Short of the floors, a member's say in a scan falls with this power of its share of them.
const SHARPNESS: i32 = 8;

pub(crate) struct Member<'a> {
    pub weight: f64,
    /// The member as a problem of its own.
    pub alone: Scene<'a>,
    /// The member within the ensemble, which may lend it power, and counts the energy for it.
    pub scene: Scene<'a>,
    /// Its goal is the share of the floors, even past 1. None without floors, or where users have
    /// several antennas.
    floors: Option<Scene<'a>>,
}

impl<'a> Member<'a> {
    fn under<'b>(&self, link: &'b Link, objective: Objective) -> Scene<'b>
    where
        'a: 'b,
    {
        Scene::new(self.scene.geometry, self.scene.field, link, objective)
    }

    /// The scene that the member's powers are fitted in, if the ensemble is `feasible` or not.
    fn scene_when(&self, feasible: bool) -> &Scene<'a> {
        if feasible { &self.scene } else { self.floors.as_ref().unwrap_or(&self.alone) }
    }

    fn share_of_floors(&self, state: &State) -> f64 {
        self.alone.share_of_floors.benefit(&state.allocation.throughput)
    }
}

/// Each member's channel and powers at one layout.
#[derive(Clone)]
pub(crate) struct States {
    pub each: Vec<State>,
    score: Score,
}

impl Scored for States {
    fn score(&self) -> Score {
        self.score
    }
}

pub(crate) struct Members<'a> {
    pub each: Vec<Member<'a>>,
    pub geometry: &'a Geometry,
    link: &'a Link,
    shares_power: bool,
    /// Whether one member's best powers depend on the others'.
    coupled: bool,
    threads: usize,
}

impl<'a> Members<'a> {
    /// The weights add up to 1. If the members share their power, `widest` is the link with the
    /// most that one of them could take.
    pub fn new(
        geometry: &'a Geometry,
        fields: impl Iterator<Item = (&'a dyn Field, f64)>,
        link: &'a Link,
        widest: Option<&'a Link>,
        objective: Objective,
        threads: usize,
    ) -> Self {
        let coupled = widest.is_some() || objective == Objective::TotalEfficiency;
        let within = if coupled { Objective::SumThroughput } else { objective };
        let has_floors = link.demands.iter().any(|demand| demand.min_throughput > 0.0);
        let member = |(field, weight)| {
            let alone = Scene::new(geometry, field, link, objective);
            let floors = (has_floors && alone.user_antennas == 1).then(|| {
                let mut scene = Scene::new(geometry, field, link, objective);
                scene.goal = alone.share_of_floors.clone();
                scene.share_of_floors = scene.goal.share_of_floors();
                scene
            });
            let scene = Scene::new(geometry, field, widest.unwrap_or(link), within);
            Member { weight, alone, scene, floors }
        };
        let each: Vec<Member> = fields.map(member).collect();
        let threads = threads.min(each.len() / FEWEST_A_THREAD);
        Self { each, geometry, link, shares_power: widest.is_some(), coupled, threads }
    }

    /// With even powers that are not yet judged.
    pub fn states(&self, layout: &Layout) -> States {
        let each = self.each.iter().map(|member| State::new(&member.alone, &layout.shifts));
        States { each: each.collect(), score: Score::default() }
    }

    fn goal(&self) -> &Goal {
        &self.each[0].alone.goal
    }

    /// Shares `jobs` among the threads. None is skipped, so the members always stay in step.
    fn run<Worker: Default, Job>(
        &self,
        jobs: impl ExactSizeIterator<Item = Job> + Send,
        work: impl Fn(&mut Worker, Job) + Sync,
    ) {
        let _ = run_batch_with(jobs, self.threads, &(), |worker, job, _| {
            work(worker, job);
            Ok(())
        });
    }

    /// Runs `work` on each member with its item.
    fn for_each<T: Send>(&self, items: &mut [T], work: impl Fn(&Member, &mut T) + Sync) {
        let groups = self.each.chunks(GROUP).zip(items.chunks_mut(GROUP));
        self.run(groups, |(): &mut (), (members, items)| {
            members.iter().zip(items).for_each(|(member, item)| work(member, item));
        });
    }

    fn follow(&self, layout: &Layout, moved: &[usize], states: &mut States) {
        self.for_each(&mut states.each, |member, state| {
            state.channel.follow(&member.scene, &layout.shifts, moved);
        });
    }

    fn mean(&self, states: &[State], of: impl Fn(&Allocation) -> f64) -> f64 {
        let each = self.each.iter().zip(states);
        each.map(|(member, state)| member.weight * of(&state.allocation)).sum()
    }

    fn benefit(&self, states: &[State]) -> f64 {
        self.mean(states, |allocation| self.goal().benefit(&allocation.throughput))
    }

    fn energy(&self, states: &[State]) -> f64 {
        self.mean(states, |allocation| allocation.energy)
    }

    /// What the search maximises, from the mean benefit and the mean energy.
    pub fn value(&self, benefit: f64, energy: f64) -> f64 {
        if self.goal().counts_energy && benefit > 0.0 { benefit / energy } else { benefit }
    }

    fn score(&self, states: &[State]) -> Score {
        if states.iter().all(|state| state.score().feasible) {
            let value = self.value(self.benefit(states), self.energy(states));
            return Score { feasible: true, value };
        }
        self.shortfall(states)
    }

    fn shortfall(&self, states: &[State]) -> Score {
        let shares = self.each.iter().zip(states).map(|each| each.0.share_of_floors(each.1));
        Score { feasible: false, value: least(shares) }
    }

    /// Fits the powers for the goal; or if some member falls short, for the share of the floors.
    fn fit(&self, layout: &Layout, states: &mut States, tolerance: f64) {
        let has_floors = self.each[0].floors.is_some();
        if has_floors && !states.score.feasible && !self.shares_power {
            self.fit_floors(layout, states);
            if states.score.value < 1.0 - tolerance {
                return;
            }
        }
        self.fit_goal(layout, states, tolerance);
        if has_floors && !states.score.feasible {
            self.fit_floors(layout, states);
        }
    }

    fn fit_floors(&self, layout: &Layout, states: &mut States) {
        self.for_each(&mut states.each, |member, state| {
            Fitter::new(member.scene_when(false), &()).fit(layout, state, FINE);
        });
        states.score = self.shortfall(&states.each);
    }

    fn fit_goal(&self, layout: &Layout, states: &mut States, tolerance: f64) {
        if !self.coupled || !(layout.airtime > 0.0) {
            self.fit_apart(layout, &mut states.each, tolerance);
        } else if self.shares_power || self.goal().floor.iter().all(|&floor| floor == 0.0) {
            self.fit_together(layout, &mut states.each, tolerance);
        } else {
            self.fit_efficiency(layout, &mut states.each, tolerance);
        }
        states.score = self.score(&states.each);
    }

    fn fit_apart(&self, layout: &Layout, states: &mut [State], tolerance: f64) {
        let groups = self.each.chunks(GROUP).zip(states.chunks_mut(GROUP));
        self.run(groups, |(): &mut (), (members, states)| {
            let mut fitter = Fitter::new(&members[0].alone, &());
            for (member, state) in members.iter().zip(states) {
                fitter.scene = &member.alone;
                fitter.fit(layout, state, tolerance);
            }
        });
    }

    /// The powers to hand out. Each member that can meet its floors does.
    pub fn fit_thoroughly(&self, layout: &Layout, states: &mut States, monitor: &dyn Monitor) {
        let mut given = (self.coupled && states.score.feasible).then(|| states.clone());
        let each = self.each.iter().zip(&mut states.each);
        let _ = run_batch_with(each, self.threads, monitor, |(): &mut (), job, monitor| {
            Fitter::new(&job.0.alone, monitor).fit_thoroughly(layout, job.1);
            Ok(())
        });
        states.score = self.score(&states.each);
        if self.coupled && !monitor.interrupted() {
            self.fit_goal(layout, states, FINE);
            given.iter_mut().for_each(|given| self.fit_goal(layout, given, FINE));
        }
        if let Some(given) = given.filter(|given| given.score > states.score) {
            *states = given;
        }
        self.fit_jointly(layout, states, monitor);
    }

    /// The powers at the start of a search, which guide it towards the floors if they are not met.
    pub fn begin_search(&self, layout: &Layout, states: &mut States) {
        if !states.score.feasible {
            self.fit(layout, states, FINE);
        }
    }

    /// ∂ln value / ∂ln value_s, for each member. Short of the floors, it is that of a soft minimum.
    fn says(&self, states: &States) -> Vec<f64> {
        let (goal, score) = (self.goal(), states.score);
        let say = |(member, state): (&Member, &State)| {
            let allocation = &state.allocation;
            if !score.feasible {
                let guides = member.floors.is_some() || !allocation.score.feasible;
                let nearness = (score.value / member.share_of_floors(state)).min(1.0);
                if guides { nearness.powi(SHARPNESS) } else { 0.0 }
            } else if goal.sets_targets() && !goal.has_level() {
                member.weight * allocation.energy
            } else {
                member.weight * goal.benefit(&allocation.throughput)
            }
        };
        let mut says: Vec<f64> = self.each.iter().zip(&states.each).map(say).collect();
        let total = says.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        says.iter_mut().for_each(|say| *say /= total);
        says
    }

    /// The sum over the members of their `says` times something of each.
    fn blend(&self, states: &States, says: &[f64], of: impl Fn(&Scene, &Allocation) -> f64) -> f64 {
        let each = self.each.iter().zip(&states.each).zip(says).filter(|each| *each.1 > 0.0);
        each.map(|((member, state), say)| {
            say * of(member.scene_when(states.score.feasible), &state.allocation)
        })
        .sum()
    }

    fn prices(&self, layout: &Layout, states: &States, says: &[f64]) -> Prices {
        let mut elasticity = self.blend(states, says, |scene, allocation| {
            allocation.airtime_elasticity(scene, layout.move_energy)
        });
        let mut energy = self.blend(states, says, |scene, each| each.energy_price(scene));
        // Coupled members count their benefits alone.
        if self.coupled && self.goal().counts_energy && states.score.feasible {
            energy = self.energy(&states.each).recip();
            elasticity -= 1.0 - (layout.move_energy + self.link.circuit_energy) * energy;
        }
        Prices { delay: elasticity / layout.airtime, energy }
    }
}
