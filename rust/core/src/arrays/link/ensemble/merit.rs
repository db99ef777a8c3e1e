//! An ensemble as the search sees it. A scan is done for each member, and the gains are added.

use super::{GROUP, Members, States};
use crate::arrays::field::Table;
use crate::arrays::geometry::{Grid, Grids, Layout, Motors};
use crate::arrays::link::charge::Charge;
use crate::arrays::link::merit::share_to_even_out;
use crate::arrays::link::scan::Scan;
use crate::arrays::link::water_filling::set_prices;
use crate::arrays::link::{Allocation, Fitter, LinkMerit};
use crate::arrays::search::{Design, Merit, Prices, ROUGH, Score};
use crate::math::dense::{add_scaled, refill};
use crate::math::random::Random;
use crate::math::sqp::Sqp;
use crate::monitor::Monitor;

/// The members' tables are kept up to this many entries in all (256 MB), or this many for each
/// member if that is more. The other members' tables are made anew for every scan.
const KEPT_ENTRIES: usize = 1 << 24;
const KEPT_ENTRIES_EACH: usize = 1 << 14;

pub(crate) struct EnsembleMerit<'a> {
    members: &'a Members<'a>,
    monitor: &'a dyn Monitor,
    grids: &'a Grids,
    /// For each grid, the tables of the members that keep one.
    tables: Vec<Vec<Table>>,
    gain: Vec<f64>,
    marked: (Vec<Allocation>, Score),
    sqp: Sqp,
}

impl<'a> EnsembleMerit<'a> {
    pub fn new(members: &'a Members, grids: &'a Grids, monitor: &'a dyn Monitor) -> Self {
        let (scene, count) = (&members.each[0].scene, members.each.len());
        let (free, station) = (&members.geometry.free, members.geometry.station);
        let users_move = free.last().is_some_and(|&last| last >= station);
        let entries = grids.grids.iter().enumerate().map(|(number, grid)| {
            let element = free.iter().find(|&&index| grids.of_element[index] == number);
            let element = element.filter(|_| users_move);
            grid.count * element.map_or(scene.streams(), |&index| scene.field.table_entries(index))
        });
        let kept = KEPT_ENTRIES.max(count * KEPT_ENTRIES_EACH) / entries.sum::<usize>().max(1);
        let tables = || (0..count.min(kept.max(1))).map(|_| Table::default()).collect();
        Self {
            members,
            monitor,
            grids,
            tables: grids.grids.iter().map(|_| tables()).collect(),
            gain: Vec::new(),
            marked: Default::default(),
            sqp: Sqp::default(),
        }
    }
}

impl Members<'_> {
    /// Sets `gain` for each point of `grid`. The first members have their `tables` kept.
    fn scan(
        &self,
        (layout, states): (&Layout, &States),
        element: usize,
        (grid, tables): (&Grid, &mut [Table]),
        gain: &mut Vec<f64>,
    ) {
        let says = self.says(states);
        let mut kept = tables.chunks_mut(GROUP);
        let mut groups: Vec<_> = (0..self.each.len().div_ceil(GROUP))
            .map(|_| (kept.next().unwrap_or_default(), vec![0.0; grid.count]))
            .collect();
        self.run(
            groups.iter_mut().enumerate(),
            |scan: &mut Option<Scan>, (group, (tables, sum))| {
                for s in (group * GROUP..says.len()).take(GROUP).filter(|&s| says[s] > 0.0) {
                    let (scene, state) =
                        (self.each[s].scene_when(states.score.feasible), &states.each[s]);
                    let (scan, mut fresh) =
                        (scan.get_or_insert_with(|| Scan::new(scene)), Table::default());
                    let table = tables.get_mut(s % GROUP).unwrap_or(&mut fresh);
                    scene.field.tabulate(element, grid, &state.channel.factors, table);
                    scan.run(scene, state, element, table);
                    add_scaled(sum, says[s], &scan.gain[..grid.count]);
                }
            },
        );
        refill(gain, grid.count, 0.0);
        groups.iter().for_each(|group| add_scaled(gain, 1.0, &group.1));
        if self.geometry.elements[element].pays_to_move() {
            // The moves are paid once, at the members' blended prices.
            let power_share = self.blend(states, &says, |scene, allocation| {
                (0..scene.users).map(|k| allocation.gain_elasticity(k)).sum()
            });
            let follows_targets = !states.score.feasible || self.goal().sets_targets();
            let prices = self.prices(layout, states, &says);
            let charge = Charge { prices, power_share: follows_targets.then_some(power_share) };
            charge.apply(self.geometry, layout, element, grid, gain);
        }
    }
}

impl Merit for EnsembleMerit<'_> {
    type State = States;

    fn follow(&mut self, layout: &Layout, moved: &[usize], states: &mut States) {
        self.members.follow(layout, moved, states);
    }

    fn fit(&mut self, layout: &Layout, states: &mut States, tolerance: f64) {
        self.members.fit(layout, states, tolerance);
    }

    fn scan(&mut self, layout: &Layout, states: &States, element: usize) -> (&Grid, &[f64]) {
        let number = self.grids.of_element[element];
        let (grid, tables) = (&self.grids.grids[number], &mut self.tables[number]);
        self.members.scan((layout, states), element, (grid, tables), &mut self.gain);
        (grid, &self.gain)
    }

    fn scan_at(&mut self, layout: &Layout, states: &States, element: usize, grid: &Grid) -> &[f64] {
        self.members.scan((layout, states), element, (grid, &mut []), &mut self.gain);
        &self.gain
    }

    fn polish(
        &mut self,
        design: &mut Design<States>,
        motors: Motors,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        self.members.polish(design, motors, (tolerance, to_beat), &mut self.sqp, self.monitor)
    }

    fn mark(&mut self, states: &States) {
        let allocations = states.each.iter().map(|state| state.allocation.clone());
        self.marked = (allocations.collect(), states.score);
    }

    fn rewind(&mut self, states: &mut States) {
        for (state, marked) in states.each.iter_mut().zip(&mut self.marked.0) {
            std::mem::swap(&mut state.allocation, marked);
        }
        states.score = self.marked.1;
    }

    fn trusts_scans(&self, states: &States) -> bool {
        let mut each = self.members.each.iter().zip(&states.each);
        states.score.feasible
            && each.all(|(member, state)| !state.allocation.follows_targets(&member.scene))
    }

    fn accept(&mut self, layout: &Layout, states: &mut States, element: usize, _: usize) {
        let (members, grids) = (self.members, self.grids);
        let here = Grid::of_points(&[members.geometry.position(&layout.shifts, element)]);
        members.for_each(&mut states.each, |member, state| {
            let scene = &member.scene;
            if scene.user_antennas > 1 && scene.user_antenna(element).is_some() {
                // Each member turns the antenna's phase in its own way.
                let mut link = LinkMerit::new(Fitter::new(scene, &()), grids);
                link.scan_at(layout, state, element, &here);
                return link.accept(layout, state, element, 0);
            }
            let block = state.channel.block(layout);
            state.allocation.judge(scene, block);
            state.allocation.score.feasible = true;
            if !state.allocation.floors_bind {
                set_prices(scene, block, &mut state.allocation);
            }
        });
        states.score = members.score(&states.each);
    }

    fn reopen(&mut self, layout: &Layout, states: &mut States, restart: bool, random: &mut Random) {
        let (members, first) = (self.members, &self.members.each[0].alone);
        let Some(share) = share_to_even_out(first, restart, random) else {
            return self.fit(layout, states, ROUGH);
        };
        let load = first.load(|k| members.mean(&states.each, |each| each.rates.power(k)));
        let even = Allocation::even(first).rates.amplitude;
        members.for_each(&mut states.each, |member, state| {
            state.allocation.even_out(
                &member.scene,
                state.channel.block(layout),
                &even,
                share,
                load,
            );
        });
        states.score = members.score(&states.each);
    }

    fn prices(&self, layout: &Layout, states: &States) -> Prices {
        self.members.prices(layout, states, &self.members.says(states))
    }

    fn exchange(&self, states: &mut States, pair: [usize; 2]) {
        let scene = &self.members.each[0].scene;
        if scene.user_antenna(pair[0]).is_some() {
            let link = LinkMerit::new(Fitter::new(scene, &()), self.grids);
            states.each.iter_mut().for_each(|state| link.exchange(state, pair));
        }
    }
}
