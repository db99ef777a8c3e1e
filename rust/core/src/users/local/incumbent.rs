//! The best design so far. Every search offers its positions here, to be judged exactly.

use crate::model::Point;
use crate::model::placement::Placement;
use crate::model::scene::Scene;
use crate::model::solution::Ending;
use crate::monitor::Monitor;
use crate::users::power::{EXACT, PowerSolver};

const TOLERANCE: f64 = 1e-8;

#[derive(Clone)]
pub(crate) struct Design {
    pub points: Vec<Point>,
    pub power: Vec<f64>,
    pub value: f64,
}

/// What a search returns.
pub(crate) struct Outcome {
    pub design: Option<Design>,
    pub ending: Ending,
}

#[derive(Default)]
pub(crate) struct Incumbent {
    pub design: Option<Design>,
    at: Placement,
    power: PowerSolver,
}

impl Incumbent {
    pub fn new(design: Option<Design>) -> Self {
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
        let needed = self.value() * (1.0 + TOLERANCE);
        self.at.place(scene, points);
        let expected = estimate * (1.0 - 1e-5);
        let mut reach = |level| self.power.maximise(&self.at, level, TOLERANCE, monitor);
        let reached =
            (expected > needed).then(|| reach(expected)).flatten().or_else(|| reach(needed));
        self.keep(scene, reached)
    }

    /// Goes back to the start unless that is worse, with the powers as exact as a fixed antenna's.
    pub fn prefer_start(&mut self, scene: &Scene, monitor: &dyn Monitor) {
        self.at.place(scene, &vec![Point::default(); scene.users()]);
        let value = self.value();
        if self.power.maximise(&self.at, value * (1.0 - 1e-9), f64::INFINITY, monitor).is_some() {
            let reached = self.power.maximise(&self.at, 0.0, EXACT, monitor);
            self.keep(scene, reached.filter(|&reached| reached >= value * (1.0 - 1e-9)));
        }
    }

    fn keep(&mut self, scene: &Scene, value: Option<f64>) -> bool {
        let Some(value) = value.filter(|value| *value > 0.0 && value.is_finite()) else {
            return false;
        };
        let mut power = Vec::new();
        self.power.powers(scene, &mut power);
        self.design = Some(Design { points: self.at.points.clone(), power, value });
        true
    }
}
