//! Iterated local search over the layouts.

use super::allocation::{Allocation, Design};
use super::fit::{FINE, Fitter};
use super::lattice;
use super::objective::Benefit;
use super::scene::{Element, Scene};
use super::sweep::{COARSE, Sweep, shorten_moves};
use crate::math::random::Random;
use crate::model::Point;

/// Rounds at an effort of 1. Where moves cost, the search must also choose which elements stay.
const ROUNDS: f64 = 30.0;
const ROUNDS_WITH_MOTORS: f64 = 50.0;
/// All the elements are thrown once in as many rounds as there are elements, or in this many.
const SHORTEST_CHAIN: usize = 6;
/// The most elements that are thrown in any other round.
const MOST_THROWN: usize = 3;
/// A round's polish stops at this relative gain. Only the best design is polished further.
const ROUGH: f64 = 1e-3;

pub(super) struct Search<'a> {
    fitter: Fitter<'a>,
    sweep: Sweep,
    random: Random,
    order: Vec<usize>,
    /// The most that a polish has gained lately, as a share.
    polish_gain: f64,
}

impl<'a> Search<'a> {
    pub fn new(fitter: Fitter<'a>) -> Self {
        let scene = fitter.scene;
        Self {
            sweep: Sweep::new(scene),
            random: Random::default(),
            order: scene.free.clone(),
            fitter,
            polish_gain: 0.0,
        }
    }

    /// The best design found, which is no worse than `unmoved`. Its powers are left to be refitted.
    pub fn run(mut self, unmoved: &Design, effort: f64) -> Design {
        let scene = self.fitter.scene;
        let motors = scene.elements.iter().any(Element::pays_to_move);
        let rounds = (effort * if motors { ROUNDS_WITH_MOTORS } else { ROUNDS }).ceil() as usize;
        let (mut best, mut current) = (unmoved.clone(), unmoved.clone());
        for round in 0..rounds {
            if self.fitter.monitor.interrupted() {
                break;
            }
            let restart = round % self.order.len().max(SHORTEST_CHAIN) == 0;
            let mut design = if restart { unmoved.clone() } else { current.clone() };
            self.shuffle();
            if round > 0 {
                let count =
                    if restart { self.order.len() } else { 1 + self.random.below(MOST_THROWN) };
                self.scatter(&mut design, count);
            }
            self.reopen(&mut design, restart);
            self.sweep.ascend(&mut self.fitter, &mut design, &self.order);
            let hopeless = !restart && current.score().beats(design.score(), self.polish_gain);
            if hopeless {
                continue;
            }
            self.polish(&mut design, ROUGH, (!restart).then_some(&current));
            if restart || design.score() > current.score() {
                current = design;
                if current.score().beats(best.score(), 1e-9) {
                    best.clone_from(&current);
                }
            }
        }
        self.polish(&mut best, FINE, None);
        shorten_moves(scene, &mut best, true);
        best
    }

    fn polish(&mut self, design: &mut Design, tolerance: f64, to_beat: Option<&Design>) {
        let before = design.score();
        if lattice::has_steps(self.fitter.scene) {
            lattice::polish(&mut self.fitter, design, tolerance);
        } else {
            let mut trial = design.clone();
            if self.fitter.polish(&mut trial, |_| true, tolerance, to_beat.map(Design::score))
                && trial.score() > before
            {
                *design = trial;
            }
        }
        if before.feasible == design.score().feasible {
            self.polish_gain = self.polish_gain.max(design.score().value / before.value - 1.0);
        }
    }

    fn shuffle(&mut self) {
        for i in 1..self.order.len() {
            self.order.swap(i, self.random.below(i + 1));
        }
    }

    /// Throws the last `count` elements of the order to random points, so that the others adapt to
    /// them before they can return.
    fn scatter(&mut self, design: &mut Design, count: usize) {
        let scene: &Scene = self.fitter.scene;
        // Where moves cost, short ones must be tried too.
        let reach = self.random.unit();
        for &index in self.order.iter().rev().take(count) {
            let element = &scene.elements[index];
            let reach = if element.pays_to_move() { reach } else { 1.0 };
            for _ in 0..20 {
                let shift: Point = element.motors.map(|motor| {
                    let (low, high) = (motor.low - 0.5 * motor.step, motor.high + 0.5 * motor.step);
                    motor.snap(reach * (low + (high - low) * self.random.unit()))
                });
                if scene.has_room(&design.layout.shifts, index, &shift) {
                    design.layout.shifts[index] = shift;
                    break;
                }
            }
        }
        design.layout.refresh(scene, &scene.free);
    }

    /// Fits the powers to a new layout. A weighted sum would switch off the users that the layout
    /// serves badly, and no element would then move for them. So it mostly starts from powers that
    /// are even, or halfway there.
    fn reopen(&mut self, design: &mut Design, restart: bool) {
        let scene = self.fitter.scene;
        let floors = scene.goal.floor.iter().any(|&floor| floor > 0.0);
        if scene.goal.benefit != Benefit::Sum || floors || self.random.unit() < 0.2 {
            return self.fitter.fit(design, COARSE);
        }
        let Design { layout, allocation } = design;
        let load = scene.load(|k| allocation.rates.power(k));
        let share = if restart { 1.0 } else { 0.5 };
        allocation.rates.average(
            1.0 - share,
            &Allocation::even(scene).rates.amplitude,
            share * load,
        );
        allocation.judge(scene, layout);
        super::water_filling::set_prices(scene, layout, allocation);
    }
}
