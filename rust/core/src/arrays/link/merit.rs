//! A link as the search sees it.

use super::charge::Charge;
use super::scan::Scan;
use super::{Allocation, Beamformer, Fitter, Scene, State};
use crate::arrays::field::Table;
use crate::arrays::geometry::{Grid, Grids, Layout, Motors};
use crate::arrays::search::{Design, Merit, Prices, ROUGH, Score};
use crate::math::random::Random;

/// The share of the rounds in which a weighted sum keeps its powers after a throw.
const POWERS_KEPT: f64 = 0.2;
/// If every gain rose by 1 %, noise alone would let the energy fall by 1 % at most. Where it would
/// fall by this many, interference ties the powers too closely for a scan to foresee them.
const MOST_TRUSTED_ELASTICITY: f64 = 1.5;

pub(crate) struct LinkMerit<'a> {
    fitter: Fitter<'a>,
    grids: &'a Grids,
    /// One for each grid.
    tables: Vec<Table>,
    scan: Scan,
    marked: Allocation,
}

impl<'a> LinkMerit<'a> {
    pub fn new(fitter: Fitter<'a>, grids: &'a Grids) -> Self {
        Self {
            grids,
            tables: grids.grids.iter().map(|_| Table::default()).collect(),
            scan: Scan::new(fitter.scene),
            marked: Allocation::even(fitter.scene),
            fitter,
        }
    }

    fn charge_motors(&mut self, layout: &Layout, state: &State, element: usize, grid: &Grid) {
        let (scene, allocation) = (self.fitter.scene, &state.allocation);
        if scene.geometry.elements[element].pays_to_move() {
            let power_share = (0..scene.users).map(|k| allocation.gain_elasticity(k)).sum();
            let power_share = allocation.follows_targets(scene).then_some(power_share);
            let charge = Charge { prices: self.prices(layout, state), power_share };
            charge.apply(scene.geometry, layout, element, grid, &mut self.scan.gain);
        }
    }
}

/// A weighted sum would switch off the users that a new layout serves badly, and no element would
/// then move for them. So it mostly starts from powers that are even, or halfway there.
pub(super) fn share_to_even_out(scene: &Scene, restart: bool, random: &mut Random) -> Option<f64> {
    let may_switch_off = (0..scene.users).all(|k| scene.goal.may_idle(k));
    (may_switch_off && random.unit() >= POWERS_KEPT).then_some(if restart { 1.0 } else { 0.5 })
}

impl Merit for LinkMerit<'_> {
    type State = State;

    fn follow(&mut self, layout: &Layout, moved: &[usize], state: &mut State) {
        state.channel.follow(self.fitter.scene, &layout.shifts, moved);
    }

    fn fit(&mut self, layout: &Layout, state: &mut State, tolerance: f64) {
        self.fitter.fit(layout, state, tolerance);
    }

    fn scan(&mut self, layout: &Layout, state: &State, element: usize) -> (&Grid, &[f64]) {
        let (scene, number) = (self.fitter.scene, self.grids.of_element[element]);
        let (grid, table) = (&self.grids.grids[number], &mut self.tables[number]);
        scene.field.tabulate(element, grid, &state.channel.factors, table);
        self.scan.run(scene, state, element, table);
        self.charge_motors(layout, state, element, grid);
        (grid, &self.scan.gain[..grid.count])
    }

    fn scan_at(&mut self, layout: &Layout, state: &State, element: usize, grid: &Grid) -> &[f64] {
        let (scene, mut table) = (self.fitter.scene, Table::default());
        scene.field.tabulate(element, grid, &state.channel.factors, &mut table);
        self.scan.run(scene, state, element, &table);
        self.charge_motors(layout, state, element, grid);
        &self.scan.gain[..grid.count]
    }

    fn polish(
        &mut self,
        design: &mut Design<State>,
        motors: Motors,
        tolerance: f64,
        to_beat: Option<Score>,
    ) -> bool {
        self.fitter.polish(design, motors, tolerance, to_beat)
    }

    fn mark(&mut self, state: &State) {
        self.marked.copy_from(&state.allocation);
    }

    fn rewind(&mut self, state: &mut State) {
        std::mem::swap(&mut state.allocation, &mut self.marked);
    }

    /// With SINR targets a scan is only a guess, which the new powers must confirm. But for the
    /// least energy it is hardly ever wrong, unless the limits or the interference are tight.
    fn trusts_scans(&self, State { allocation, .. }: &State) -> bool {
        let scene = self.fitter.scene;
        if !allocation.follows_targets(scene) {
            return true;
        }
        let elasticity: f64 = (0..scene.users).map(|k| allocation.gain_elasticity(k)).sum();
        let needs_least_powers = scene.goal.sets_targets() && !scene.goal.has_level();
        // Maximum ratio does not dodge interference, so one step leaves its powers far off.
        let dodges = scene.link.beamformer != Beamformer::MaximumRatio;
        needs_least_powers
            && dodges
            && elasticity < MOST_TRUSTED_ELASTICITY
            && allocation.has_slack(scene)
    }

    /// Without targets the powers stay. The floors' prices stand in for the floors until the next fit.
    fn accept(&mut self, layout: &Layout, state: &mut State, element: usize, point: usize) {
        let (scene, State { channel, allocation }) = (self.fitter.scene, state);
        if allocation.follows_targets(scene) {
            return allocation.chase_floors(scene, channel.block(layout));
        }
        if let Some((phase, antenna)) = self.scan.phases.at(point).zip(scene.user_antenna(element))
        {
            allocation.rates.amplitude.row_mut(antenna).iter_mut().for_each(|each| *each *= phase);
        }
        let feasible = allocation.score.feasible;
        allocation.judge(scene, channel.block(layout));
        allocation.score.feasible = feasible;
    }

    fn reopen(&mut self, layout: &Layout, state: &mut State, restart: bool, random: &mut Random) {
        let scene = self.fitter.scene;
        let Some(share) = share_to_even_out(scene, restart, random) else {
            return self.fit(layout, state, ROUGH);
        };
        let (block, allocation) = (state.channel.block(layout), &mut state.allocation);
        let load = scene.load(|k| allocation.rates.power(k));
        allocation.even_out(scene, block, &Allocation::even(scene).rates.amplitude, share, load);
    }

    fn prices(&self, layout: &Layout, state: &State) -> Prices {
        let (scene, allocation) = (self.fitter.scene, &state.allocation);
        let elasticity = allocation.airtime_elasticity(scene, layout.move_energy);
        Prices { delay: elasticity / layout.airtime, energy: allocation.energy_price(scene) }
    }

    /// A user's antennas take what they send with them.
    fn exchange(&self, state: &mut State, pair: [usize; 2]) {
        if let [Some(a), Some(b)] = pair.map(|element| self.fitter.scene.user_antenna(element)) {
            let amplitude = &mut state.allocation.rates.amplitude;
            let size = amplitude.columns;
            (0..size).for_each(|s| amplitude.data.swap(a * size + s, b * size + s));
        }
    }
}
