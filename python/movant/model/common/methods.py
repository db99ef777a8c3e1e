"""The options of each method, as plain data. The solvers of both families read them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from movant.model.common.checks import positive_number, require_choice, whole_number

# A feasible design may miss its constraints by this much, so a smaller gap would mean nothing.
_LEAST_GAP = 1e-6


@dataclass(frozen=True)
class Method:
    """The options of one way to solve a problem."""


@dataclass(frozen=True)
class Exhaustive(Method):
    """The paper's Algorithm 1: the best power at every point of a grid. For one user.

    Attributes:
        resolution: The grid spacing in metres; None is λ/100. The grid holds the start and the
            region's ends. An axis that has a `step` uses its lattice instead.
    """

    resolution: float | None = None

    def __post_init__(self) -> None:
        if self.resolution is not None:
            positive_number("resolution", self.resolution, "metres")


@dataclass(frozen=True, kw_only=True)
class SCA(Method):
    """The paper's Algorithm 2: combiner, powers and positions in turn, through cvxpy.

    The defaults add a better first point and a line search. The paper's own steps are
    `SCA(start="initial", line_search=False)`. Neither proves that its design is a local optimum.

    Attributes:
        solver: The conic solver, "clarabel" or "scs", in any letter case.
        start: "grid" begins at each user's own Algorithm 1 position, unless staying put is better;
            "initial" begins where the antennas are, as the paper does.
        max_iterations: After this many, the status is "limit".
        tolerance: Stop when an iteration improves the objective by less than this fraction.
            The reason is then "tolerance", or "stalled" if it accepted no step at all.
        line_search: Try 1, 2, 4 … times each position step, each with its best powers. False takes
            the subproblems' steps as they are, as the paper does.
        kernels: "numpy" runs on the twins in `movant.reference`: the pure-Python baseline.
    """

    solver: str = "clarabel"
    start: Literal["grid", "initial"] = "grid"
    max_iterations: int = 50
    tolerance: float = 1e-6
    line_search: bool = True
    kernels: Literal["rust", "numpy"] = "rust"

    def __post_init__(self) -> None:
        solver = self.solver.lower() if isinstance(self.solver, str) else self.solver
        require_choice("solver", solver, ("clarabel", "scs"))
        require_choice("start", self.start, ("grid", "initial"))
        require_choice("kernels", self.kernels, ("rust", "numpy"))
        whole_number("max_iterations", self.max_iterations, least=0)
        if self.tolerance != 0:
            positive_number("tolerance", self.tolerance)
        if not isinstance(self.line_search, bool):
            raise TypeError(f"line_search must be True or False; got {self.line_search!r}")


@dataclass(frozen=True, kw_only=True)
class Native(Method):
    """A grid search from several starts, refined by sequential quadratic programming, in Rust.

    Attributes:
        effort: Scales how many starts a hard problem is given.
        time_limit: Seconds of search for each problem; None is no limit. The best design so far
            then gets its exact powers, which takes a little longer, and the status is "limit".
    """

    effort: float = 1.0
    time_limit: float | None = None

    def __post_init__(self) -> None:
        positive_number("effort", self.effort)
        if self.time_limit is not None:
            positive_number("time_limit", self.time_limit, "seconds")

    def __repr__(self) -> str:
        # Checkpoints know a method by this text, and those of release 1.0.0 name no time limit.
        limit = "" if self.time_limit is None else f", time_limit={self.time_limit!r}"
        return f"{type(self).__qualname__}(effort={self.effort!r}{limit})"


@dataclass(frozen=True)
class Global(Method):
    """Branch and bound: a design, and a proof that none is better by more than `gap`.

    Attributes:
        gap: The status is "optimal" once the bound and the objective are within a factor of
            1 + gap. At least 1e-6; below 1e-5 some problems take minutes.
        time_limit: Seconds for each problem; then the status is "limit". None is no limit.
        progress: Called about ten times a second, on the calling thread, with the objective (NaN
            while no design is known) and the bound of the problem in hand.
    """

    gap: float = 1e-3
    time_limit: float | None = None
    progress: Callable[[float, float], object] | None = None

    def __post_init__(self) -> None:
        if positive_number("gap", self.gap) < _LEAST_GAP:
            raise ValueError(f"gap must be at least {_LEAST_GAP:g}; got {self.gap:g}")
        if self.time_limit is not None:
            positive_number("time_limit", self.time_limit, "seconds")
        if self.progress is not None and not callable(self.progress):
            raise TypeError(f"progress must be callable; got {self.progress!r}")


BY_NAME: dict[str, Method] = {
    "auto": Native(),
    "native": Native(),
    "exhaustive": Exhaustive(),
    "sca": SCA(),
    "global": Global(),
}


def resolve(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    require_choice("method", method, BY_NAME)
    return BY_NAME[method]
