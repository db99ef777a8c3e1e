//! The array objectives. Each is defined here and nowhere else.
//!
//! Every objective is a benefit, made of the users' throughputs, that may be divided by the energy.
//! The solver maximises that ratio, and sees only its two parts.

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
pub(super) enum Benefit {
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
    pub benefit: Benefit,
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
