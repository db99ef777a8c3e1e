//! The array objectives. Each is defined here and nowhere else.
//!
//! Every objective is a benefit, made of the users' throughputs, that may be divided by the energy.
//! The solver maximises that ratio. It asks a [`Goal`] what it needs to know, and never which
//! objective it has.

use crate::math::dense::{inner, least};

/// What a design is chosen for. Every design must also meet the users' floors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// The weakest user's throughput over its weight, in bit/Hz.
    Throughput,
    /// The weighted sum of the throughputs, in bit/Hz.
    #[default]
    SumThroughput,
    /// That sum over all the energy, in bit/Hz/J.
    TotalEfficiency,
    /// The energy, in joules. It is minimised.
    Energy,
}

/// How the users' throughputs R_k count, with weights w_k.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Benefit {
    /// min R_k / w_k, over the users whose weight is not zero.
    Weakest,
    /// Σ w_k R_k.
    Sum,
    /// 1: only the floors count.
    Constant,
}

/// An objective with its weights and floors.
#[derive(Clone, Debug)]
pub(super) struct Goal {
    benefit: Benefit,
    pub counts_energy: bool,
    pub weight: Vec<f64>,
    pub floor: Vec<f64>,
}

impl Objective {
    /// Every objective, with the name that Python and the command line use.
    pub const NAMES: &[(&str, Self)] = &[
        ("throughput", Self::Throughput),
        ("sum_throughput", Self::SumThroughput),
        ("total_efficiency", Self::TotalEfficiency),
        ("energy", Self::Energy),
    ];

    /// The benefit, and whether it is divided by the energy.
    fn parts(self) -> (Benefit, bool) {
        match self {
            Self::Throughput => (Benefit::Weakest, false),
            Self::SumThroughput => (Benefit::Sum, false),
            Self::TotalEfficiency => (Benefit::Sum, true),
            Self::Energy => (Benefit::Constant, true),
        }
    }

    /// Whether it can be solved for users with several antennas, on the downlink.
    pub fn takes_several_antennas(self) -> bool {
        self.parts().0 == Benefit::Sum
    }

    /// Whether less is better.
    pub fn is_minimised(self) -> bool {
        self.parts().0 == Benefit::Constant
    }

    /// The objective of a design, from its users' throughputs and weights and from its energy.
    pub fn value(self, throughput: &[f64], weight: &[f64], energy: f64) -> f64 {
        self.goal(weight.to_vec(), Vec::new()).reported(throughput, energy)
    }

    pub(super) fn goal(self, weight: Vec<f64>, floor: Vec<f64>) -> Goal {
        let (benefit, counts_energy) = self.parts();
        Goal { benefit, counts_energy, weight, floor }
    }
}

impl Goal {
    /// The goal while the floors are not met: the least share of its floor that any user has.
    pub fn share_of_floors(&self) -> Self {
        Objective::Throughput.goal(self.floor.clone(), vec![0.0; self.floor.len()])
    }

    /// Whether each user has a throughput to reach, and nothing is gained beyond it.
    pub fn sets_targets(&self) -> bool {
        self.benefit != Benefit::Sum
    }

    /// Whether those targets rise together, with a level that is to be as high as it can.
    pub fn has_level(&self) -> bool {
        self.benefit == Benefit::Weakest
    }

    /// Whether the best design may send user `k` nothing.
    pub fn may_idle(&self, k: usize) -> bool {
        !self.sets_targets() && self.floor[k] == 0.0
    }

    /// Sets `out` to `scale` × ∂ln benefit / ∂throughput_k. With targets that is zero.
    pub fn set_slopes(&self, throughput: &[f64], scale: f64, out: &mut [f64]) {
        let benefit = if self.sets_targets() { 0.0 } else { self.benefit(throughput) };
        let scale = if benefit > 0.0 { scale / benefit } else { 0.0 };
        for (slope, weight) in out.iter_mut().zip(&self.weight) {
            *slope = weight * scale;
        }
    }

    pub fn benefit(&self, throughput: &[f64]) -> f64 {
        match self.benefit {
            Benefit::Weakest => {
                let counted = throughput.iter().zip(&self.weight).filter(|user| *user.1 > 0.0);
                least(counted.map(|(throughput, weight)| throughput / weight))
            }
            Benefit::Sum => inner(throughput, &self.weight),
            Benefit::Constant => 1.0,
        }
    }

    /// What the solver maximises.
    pub fn value(&self, throughput: &[f64], energy: f64) -> f64 {
        let benefit = self.benefit(throughput);
        if self.counts_energy && benefit > 0.0 { benefit / energy } else { benefit }
    }

    /// What the caller is told: the energy itself in place of its inverse.
    pub fn reported(&self, throughput: &[f64], energy: f64) -> f64 {
        if self.benefit == Benefit::Constant { energy } else { self.value(throughput, energy) }
    }
}
