//! A user's antenna that moves may also turn its phase against the user's other antennas.

use num_complex::Complex64 as C;

use super::forms::Forms;
use super::new_sinrs::NewSinrs;
use crate::math::real::{Real, Strip};
use crate::math::simd::larger;

const TRIED: [C; 4] = [C::ONE, C::I, C::new(-1.0, 0.0), C::new(0.0, -1.0)];

#[derive(Default)]
pub(super) struct Phases {
    /// For each point so far, which phase is best.
    numbers: Vec<f64>,
    /// The forms under one phase.
    turned: Vec<Strip>,
}

impl Phases {
    pub fn clear(&mut self) {
        self.numbers.clear();
    }

    /// What the antenna should multiply what it sends by, at this `point`. None if none was chosen.
    pub fn at(&self, point: usize) -> Option<C> {
        self.numbers.get(point).map(|&number| TRIED[number as usize])
    }

    /// Chooses a phase for each point of the next strip, and returns the gains under them.
    #[inline(always)]
    pub fn choose<T: Real>(&mut self, forms: &Forms, sinrs: &NewSinrs) -> Strip {
        let (mut best, mut chosen) = (Strip::default(), Strip::default());
        best.entries_mut().fill(T::of(f64::NEG_INFINITY));
        for (number, &phase) in TRIED.iter().enumerate() {
            forms.turn::<T>(phase, &mut self.turned);
            let trial = sinrs.gain::<T>(&self.turned);
            let each = best.entries_mut::<T>().iter_mut().zip(chosen.entries_mut::<T>());
            for ((best, chosen), &trial) in each.zip(trial.entries::<T>()) {
                *chosen = if trial > *best { T::of(number as f64) } else { *chosen };
                *best = larger(trial, *best);
            }
        }
        self.numbers.extend(chosen.entries::<T>().iter().map(|&number| number.into()));
        best
    }
}
