//! Powers for the mean benefit over the mean energy, where the members have floors to meet.
//!
//! By Dinkelbach's method, each member must maximise benefit − η energy, with η the ratio so far.
//! Its own fit does that, floors and all, once its energy is shifted so that its own ratio is η:
//!
//! ```text
//! maximise  benefit / (energy + shift),    shift = benefit now / η − energy now
//! ```

use super::Members;
use crate::arrays::geometry::Layout;
use crate::arrays::link::{Allocation, Fitter, State};
use crate::arrays::objective::Objective;
use crate::arrays::search::Scored;

/// The method converges quadratically.
const MOST_STEPS: usize = 20;

impl Members<'_> {
    /// Improves the powers until a step gains less than the share `tolerance`.
    pub(super) fn fit_efficiency(&self, layout: &Layout, states: &mut [State], tolerance: f64) {
        self.for_each(states, |member, state| {
            state.allocation.judge(&member.alone, state.channel.block(layout));
        });
        let mut ratio = self.value(self.benefit(states), self.energy(states));
        for _ in 0..MOST_STEPS {
            self.for_each(states, |member, state| {
                let (scene, given) = (&member.alone, state.allocation.clone());
                let surplus =
                    |of: &Allocation| scene.goal.benefit(&of.throughput) / ratio - of.energy;
                let mut link = scene.link.clone();
                link.circuit_energy += surplus(&given);
                let shifted = member.under(&link, Objective::TotalEfficiency);
                Fitter::new(&shifted, &()).fit(layout, state, tolerance);
                state.allocation.judge(scene, state.channel.block(layout));
                // A negative shift can leave no energy at all, and so mislead the fit.
                let lost = surplus(&given) - surplus(&state.allocation) > tolerance * given.energy;
                if !state.score().feasible || (lost && given.score.feasible) {
                    state.allocation = given;
                }
                if !state.score().feasible {
                    Fitter::new(scene, &()).fit(layout, state, tolerance);
                }
            });
            let (before, score) = (ratio, self.score(states));
            ratio = score.value;
            if !score.feasible || (ratio / before - 1.0).abs() <= tolerance.sqrt() {
                return;
            }
        }
    }
}
