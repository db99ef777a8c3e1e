//! A depth-first search, which can pause, for any design that reaches a level.

use super::relaxation::{Examined, Node, Relaxation};
use crate::model::Point;
use crate::monitor::Monitor;
use crate::users::local::{Care, LocalSearch};
use crate::users::model::{PowerProblem, Scene};
use crate::users::power::{Prover, Verdict};

/// A proof gives up after this many boxes that it can neither discard nor split.
const MOST_UNDECIDED: u32 = 1000;
/// With more entries than this in H, one box is long enough to ask the monitor about.
const LARGE_CHANNEL: usize = 256;
/// A box counts as wide until it has been split this often for each free axis.
const WIDE_SPLITS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Progress {
    Open,
    /// No design reaches this level.
    Proved(f64),
    /// Some box could be neither discarded nor split, so nothing is proved.
    Undecided,
}

pub(super) struct Proof {
    /// How many wide boxes it has examined. While this rises, it is not caught in one place.
    pub wide_boxes: u64,
    free_axes: usize,
    /// The open boxes are the first `depth`. The rest keep their memory for reuse.
    stack: Vec<Node>,
    depth: usize,
    undecided: u32,
    points: Vec<Point>,
    power_problem: PowerProblem,
    prover: Prover,
}

impl Proof {
    pub fn new(scene: &Scene) -> Self {
        Self {
            wide_boxes: 0,
            free_axes: scene.free_axes().len(),
            stack: vec![Node::whole(scene)],
            depth: 1,
            undecided: 0,
            points: Vec::new(),
            power_problem: PowerProblem::default(),
            prover: Prover::default(),
        }
    }

    /// Examines up to `turn` boxes. `level` may rise as the best design improves, but never fall.
    pub fn advance(
        &mut self,
        relaxation: &mut Relaxation,
        local: &mut LocalSearch,
        level: &dyn Fn(&LocalSearch) -> f64,
        turn: u64,
        boxes: &mut u64,
        monitor: &dyn Monitor,
    ) -> Progress {
        let scene = relaxation.scene;
        for _ in 0..turn {
            if self.depth == 0 || self.undecided > MOST_UNDECIDED {
                return if self.undecided > 0 {
                    Progress::Undecided
                } else {
                    Progress::Proved(level(local))
                };
            }
            if scene.users() * scene.antennas > LARGE_CHANNEL && monitor.interrupted() {
                break;
            }
            *boxes += 1;
            let node = &mut self.stack[self.depth - 1];
            self.wide_boxes += u64::from(node.splits < WIDE_SPLITS * self.free_axes);
            let tested = level(local);
            let Examined::Open { split, promising } = relaxation.examine(node, tested) else {
                self.depth -= 1;
                continue;
            };
            let is_point = node.cells.iter().all(|cell| cell.low == cell.high);
            if promising || split.is_none() {
                let each = node.cells.iter().zip(&scene.terminals);
                self.points.clear();
                self.points.extend(each.map(|(cell, terminal)| cell.sample(&terminal.motors)));
                if local.best.offer(scene, &self.points, 0.0, monitor) {
                    local.refine(scene, &self.points, Care::FINE, monitor);
                }
            }
            match split {
                Some(split) => self.branch(scene, split.user, split.axis, split.upper_first),
                None if is_point
                    && self.decide_point(scene, level(local), monitor) == Verdict::OutOfReach =>
                {
                    self.depth -= 1
                }
                // The box is tried again if the level has risen.
                None if level(local) > tested => {}
                None => {
                    self.depth -= 1;
                    self.undecided += 1;
                }
            }
            // A design has passed a fixed level, so the caller should choose another.
            if local.best.value() > tested && level(local) == tested {
                break;
            }
        }
        Progress::Open
    }

    /// At a single lattice point, only the powers are left to choose.
    fn decide_point(&mut self, scene: &Scene, level: f64, monitor: &dyn Monitor) -> Verdict {
        self.power_problem.place(scene, &self.points);
        self.prover.decide(scene, &self.power_problem, level, monitor)
    }

    fn branch(&mut self, scene: &Scene, user: usize, axis: usize, upper_first: bool) {
        if self.depth == self.stack.len() {
            self.stack.push(Node::whole(scene));
        }
        let (open, spare) = self.stack.split_at_mut(self.depth);
        let (later, sooner) = (&mut open[self.depth - 1], &mut spare[0]);
        sooner.cells.copy_from_slice(&later.cells);
        sooner.inverse_power.copy_from_slice(&later.inverse_power);
        let halves = later.cells[user].split(axis, &scene.terminals[user].motors[axis]);
        sooner.cells[user] = halves[usize::from(upper_first)];
        later.cells[user] = halves[usize::from(!upper_first)];
        later.splits += 1;
        sooner.splits = later.splits;
        self.depth += 1;
    }
}
