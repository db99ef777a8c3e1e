//! A depth-first search, which can pause, for any design that reaches a level.

use super::relaxation::{Node, Relaxation, Verdict};
use crate::model::Point;
use crate::model::scene::Scene;
use crate::monitor::Monitor;
use crate::native::Climber;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Progress {
    Open,
    /// No design reaches the level.
    Proved,
    /// Every box is done with, but one could neither be discarded nor shown to reach the level.
    Unresolved,
}

pub(super) struct Proof {
    /// The open boxes are the first `depth`. The rest keep their memory for reuse.
    stack: Vec<Node>,
    depth: usize,
    undecided: u32,
    points: Vec<Point>,
}

impl Proof {
    pub fn new(scene: &Scene) -> Self {
        Self { stack: vec![Node::whole(scene)], depth: 1, undecided: 0, points: Vec::new() }
    }

    /// Examines up to `turn` boxes. `level` may rise as the best design improves, but never fall.
    pub fn advance(
        &mut self,
        relaxation: &mut Relaxation,
        climber: &mut Climber,
        level: &dyn Fn(&Climber) -> f64,
        turn: u64,
        boxes: &mut u64,
        monitor: &dyn Monitor,
    ) -> Progress {
        let scene = relaxation.scene;
        for _ in 0..turn {
            if self.depth == 0 || self.undecided > 1000 {
                return if self.undecided > 0 { Progress::Unresolved } else { Progress::Proved };
            }
            if scene.users() * scene.antennas > 256 && monitor.interrupted() {
                break;
            }
            *boxes += 1;
            let node = &mut self.stack[self.depth - 1];
            let tested = level(climber);
            let Verdict::Open { split, promising } = relaxation.examine(node, tested) else {
                self.depth -= 1;
                continue;
            };
            let is_point = node.cells.iter().all(|cell| cell.low == cell.high);
            if promising || split.is_none() {
                self.points.clear();
                self.points.extend(
                    node.cells
                        .iter()
                        .zip(&scene.terminals)
                        .map(|(cell, terminal)| cell.sample(&terminal.motors)),
                );
                if climber.best.offer(scene, &self.points, 0.0, monitor) {
                    climber.climb(scene, &self.points, monitor);
                }
            }
            match split {
                Some(split) => self.branch(scene, split.user, split.axis, split.upper_first),
                // The exact powers have settled it, unless an interruption cut them short.
                None if is_point
                    && climber.best.value() <= level(climber)
                    && !monitor.interrupted() =>
                {
                    self.depth -= 1
                }
                // The box is tried again if the level has risen.
                None if level(climber) > tested => {}
                None => (self.depth, self.undecided) = (self.depth - 1, self.undecided + 1),
            }
            if climber.best.value() > tested && level(climber) == tested {
                break;
            }
        }
        Progress::Open
    }

    fn branch(&mut self, scene: &Scene, user: usize, axis: usize, upper_first: bool) {
        if self.depth == self.stack.len() {
            self.stack.push(Node::whole(scene));
        }
        let (open, spare) = self.stack.split_at_mut(self.depth);
        let (later, sooner) = (&mut open[self.depth - 1], &mut spare[0]);
        sooner.cells.copy_from_slice(&later.cells);
        sooner.quiet.copy_from_slice(&later.quiet);
        let halves = later.cells[user].split(axis, &scene.terminals[user].motors[axis]);
        (sooner.cells[user], later.cells[user]) =
            (halves[usize::from(upper_first)], halves[usize::from(!upper_first)]);
        self.depth += 1;
    }
}
