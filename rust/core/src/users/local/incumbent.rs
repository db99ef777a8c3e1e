//! The best design so far. Every search offers its positions here, to be judged exactly.

use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::model::{Ending, PowerProblem, Scene};
use crate::users::power::{Accuracy, EXACT, PowerSolver};

/// Designs are ranked this closely, and a smaller gain is none.
const RANKING: Accuracy = Accuracy { level: 1e-8, ..EXACT };
/// The search for the powers begins this share below an estimate.
const ESTIMATE_ERROR: f64 = 1e-5;
/// The start wins unless it has less than this share of the best design's value.
const TIE: f64 = 1.0 - 1e-9;

#[derive(Clone)]
pub(crate) struct ScoredDesign {
    pub points: Vec<Point>,
    pub power: Vec<f64>,
    pub value: f64,
}

/// What a search returns.
pub(crate) struct Outcome {
    pub design: Option<ScoredDesign>,
    pub ending: Ending,
}

#[derive(Default)]
pub(crate) struct Incumbent {
    pub design: Option<ScoredDesign>,
    at: PowerProblem,
    power: PowerSolver,
}

impl Incumbent {
    pub fn new(design: Option<ScoredDesign>) -> Self {
        Self { design, ..Self::default() }
    }

    /// 0 until a feasible design is known.
    pub fn value(&self) -> f64 {
        self.design.as_ref().map_or(0.0, |design| design.value)
    }

    /// Keeps `points` if they are better. `estimate` is what they are thought to reach, or 0.
    pub fn offer(
        &mut self,
        scene: &Scene,
        points: &[Point],
        estimate: f64,
        monitor: &dyn Monitor,
    ) -> bool {
        self.offer_near(scene, points, estimate, None, monitor)
    }

    /// [`Self::offer`], which a `guess` at the inverse powers makes quicker.
    pub fn offer_near(
        &mut self,
        scene: &Scene,
        points: &[Point],
        estimate: f64,
        guess: Option<&[f64]>,
        monitor: &dyn Monitor,
    ) -> bool {
        let needed = self.value() * (1.0 + RANKING.level);
        self.at.place(scene, points);
        let expected = estimate * (1.0 - ESTIMATE_ERROR);
        let mut reach = |level| self.power.maximise_from(&self.at, guess, level, RANKING, monitor);
        let reached =
            (expected > needed).then(|| reach(expected)).flatten().or_else(|| reach(needed));
        self.keep(scene, reached)
    }

    /// Goes back to the start unless that is worse, with the powers as exact as a fixed antenna's.
    pub fn prefer_start(&mut self, scene: &Scene, monitor: &dyn Monitor) {
        self.at.place(scene, &vec![Point::default(); scene.users()]);
        let value = self.value();
        let any_level = Accuracy { level: f64::INFINITY, ..EXACT };
        if self.power.maximise(&self.at, value * TIE, any_level, monitor).is_some() {
            let reached = self.power.maximise(&self.at, 0.0, EXACT, monitor);
            self.keep(scene, reached.filter(|&reached| reached >= value * TIE));
        }
    }

    fn keep(&mut self, scene: &Scene, value: Option<f64>) -> bool {
        let Some(value) = value.filter(|value| *value > 0.0 && value.is_finite()) else {
            return false;
        };
        let mut power = Vec::new();
        self.power.powers(scene, &mut power);
        self.design = Some(ScoredDesign { points: self.at.points.clone(), power, value });
        true
    }
}
