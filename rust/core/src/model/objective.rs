//! The objectives. Each is defined here and nowhere else: the solvers see only these three methods.
//!
//! An objective is a function of one user's SINR, throughput and energy. It must not fall as the
//! SINR or the throughput rises, nor rise with the energy.

/// What the weakest user should have most of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Objective {
    /// Bit/Hz/J.
    #[default]
    Efficiency,
    /// Bit/Hz in the block.
    Throughput,
    /// Signal to interference and noise ratio.
    Sinr,
}

/// One number for each thing that an objective may depend on.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Metrics {
    pub sinr: f64,
    /// Bit/Hz.
    pub throughput: f64,
    /// Joules.
    pub energy: f64,
}

/// A user reaches a level exactly when it has at least all three of these.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Requirement {
    pub sinr: f64,
    pub throughput: f64,
    pub efficiency: f64,
}

impl Objective {
    /// Every objective, with the name that Python and the command line use.
    pub const NAMES: &[(&str, Self)] =
        &[("efficiency", Self::Efficiency), ("throughput", Self::Throughput), ("sinr", Self::Sinr)];

    #[inline(always)]
    pub(crate) fn value(self, metrics: Metrics) -> f64 {
        match self {
            // The paper's (21): EE = R / E.
            Self::Efficiency if metrics.energy == 0.0 => 0.0,
            Self::Efficiency => metrics.throughput / metrics.energy,
            Self::Throughput => metrics.throughput,
            Self::Sinr => metrics.sinr,
        }
    }

    /// ∂ln value / ∂ln metric, for each metric, at the given ones.
    #[inline(always)]
    pub(crate) fn elasticities(self, _at: Metrics) -> Metrics {
        match self {
            Self::Efficiency => Metrics { sinr: 0.0, throughput: 1.0, energy: -1.0 },
            Self::Throughput => Metrics { sinr: 0.0, throughput: 1.0, energy: 0.0 },
            Self::Sinr => Metrics { sinr: 1.0, throughput: 0.0, energy: 0.0 },
        }
    }

    /// What a value of at least `level` asks of a user.
    #[inline(always)]
    pub(crate) fn requirement(self, level: f64) -> Requirement {
        let nothing = Requirement::default();
        match self {
            Self::Efficiency => Requirement { efficiency: level, ..nothing },
            Self::Throughput => Requirement { throughput: level, ..nothing },
            Self::Sinr => Requirement { sinr: level, ..nothing },
        }
    }

    /// Whether the objective counts energy. If not, a user that is alone sends at full power.
    #[inline(always)]
    pub(crate) fn counts_energy(self) -> bool {
        self.requirement(1.0).efficiency > 0.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AT: Metrics = Metrics { sinr: 3.0, throughput: 1.7, energy: 0.04 };

    #[test]
    fn a_user_just_meets_the_requirement_of_its_own_value() {
        for &(name, objective) in Objective::NAMES {
            let asked = objective.requirement(objective.value(AT));
            let shares = [
                asked.sinr / AT.sinr,
                asked.throughput / AT.throughput,
                asked.efficiency * AT.energy / AT.throughput,
            ];
            assert!((shares.into_iter().fold(0.0, f64::max) - 1.0).abs() < 1e-12, "{name}");
        }
    }

    #[test]
    fn elasticities_match_finite_differences() {
        let step = 1.0 + 1e-7;
        for &(name, objective) in Objective::NAMES {
            let stated = objective.elasticities(AT);
            for (moved, stated) in [
                (Metrics { sinr: AT.sinr * step, ..AT }, stated.sinr),
                (Metrics { throughput: AT.throughput * step, ..AT }, stated.throughput),
                (Metrics { energy: AT.energy * step, ..AT }, stated.energy),
            ] {
                let measured = (objective.value(moved) / objective.value(AT)).ln() / step.ln();
                assert!((measured - stated).abs() < 1e-6, "{name}");
            }
        }
    }
}
