//! How a solve ended, and why.

/// How a solve ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Status {
    /// Proved best, to the method's tolerance.
    Optimal,
    /// Feasible, and the method can do no better.
    Converged,
    /// Feasible, but stopped early.
    Limit,
    /// Proved to have no feasible design.
    Infeasible,
    /// No feasible design, and no proof.
    #[default]
    NotFound,
}

impl Status {
    /// The name that Python and the command line use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Converged => "converged",
            Self::Limit => "limit",
            Self::Infeasible => "infeasible",
            Self::NotFound => "not_found",
        }
    }
}

/// Why a solve stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The design was proved optimal, or the problem infeasible.
    Proved,
    /// The search or the grid ran to its end.
    Exhausted,
    /// The time limit passed.
    TimeLimit,
    /// The monitor asked to stop.
    Interrupted,
    /// Floating point could not decide, so the bound is weaker than was asked for.
    Precision,
    /// The design contradicts the bound, which was withdrawn. This is a fault in the library.
    BoundBeaten,
    /// The design was given, and only scored.
    #[default]
    Evaluated,
    /// The search had ceased to make progress, so the bound is weaker than was asked for.
    Stalled,
}

impl Reason {
    /// The name that Python and the command line use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Proved => "proved",
            Self::Exhausted => "exhausted",
            Self::TimeLimit => "time_limit",
            Self::Interrupted => "interrupted",
            Self::Precision => "precision",
            Self::BoundBeaten => "bound_beaten",
            Self::Evaluated => "evaluated",
            Self::Stalled => "stalled",
        }
    }
}
