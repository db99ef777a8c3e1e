from collections.abc import Callable
from typing import Any, TypeAlias, TypedDict, type_check_only

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "ARRAY_OBJECTIVES",
    "OBJECTIVES",
    "__version__",
    "array_objective",
    "available_cores",
    "bound_arrays",
    "branch_and_bound",
    "channel_matrix",
    "dinkelbach",
    "evaluate",
    "evaluate_arrays",
    "evaluate_ensembles",
    "exhaustive",
    "fit_power",
    "gain",
    "gain_grid",
    "native",
    "place_array",
    "prove_arrays",
    "simd_level",
    "simd_levels",
    "solo_positions",
    "solve_arrays",
    "solve_ensembles",
    "surrogates",
    "upper_bound",
    "use_simd_level",
]

# Every array must be C-ordered, aligned, and of exactly this dtype.
_Floats: TypeAlias = NDArray[np.float64]
_Complexes: TypeAlias = NDArray[np.complex128]
_Rows: TypeAlias = NDArray[np.uintp] | None
# The fields of `Solution` that the core fills. Per-problem ones are scalars when there is no batch.
_Fields: TypeAlias = dict[str, Any]

@type_check_only
class _Problems(TypedDict):
    response: _Complexes
    direction: _Floats
    wavelength: float
    channel_rows: _Rows
    system: dict[str, float | _Floats]
    objective: str
    batch_shape: tuple[int, ...]
    position_shape: tuple[int, ...]
    threads: int

@type_check_only
class _End(TypedDict):
    parameters: dict[str, float | _Floats]
    position_shape: tuple[int, ...]
    movable: bool
    stepped: bool

# Channels of one kind. `values` and `reals` have a flat row for each; `shared` serves them all.
@type_check_only
class _Propagation(TypedDict):
    kind: str
    values: _Floats | _Complexes
    reals: list[_Floats | _Complexes]
    shared: _Floats | None
    numbers: list[float]

# Every array has one flat row for each problem, or one row in all.
@type_check_only
class _ArrayProblems(TypedDict):
    channel: _Propagation
    wavelength: float
    # How many of the channel's rows, one after another, each problem has.
    members: int
    channel_rows: _Rows
    station: _End
    users: _End
    link: dict[str, float | _Floats]
    uplink: bool
    beamformer: str
    objective: str
    batch_shape: tuple[int, ...]
    threads: int

@type_check_only
class _Members(TypedDict):
    weight: _Floats
    # The members' own, where the problems give the carrier's.
    wavelength: float
    shares_power: bool

__version__: str
# Whether each is minimised, and whether it takes users with several antennas.
ARRAY_OBJECTIVES: dict[str, tuple[bool, bool]]
OBJECTIVES: tuple[str, ...]

def available_cores() -> int: ...
def simd_level() -> str: ...
def simd_levels() -> list[str]: ...
def use_simd_level(name: str) -> None: ...

# Kernels. Response is (B, K, L, N) and direction is (B, K, L, D).
def channel_matrix(
    response: _Complexes, direction: _Floats, wavelength: float, rows: _Rows, position: _Floats
) -> _Complexes:
    """Position (B, K·D) to H, (B, N, K)."""

def gain(
    response: _Complexes, direction: _Floats, wavelength: float, points: _Floats
) -> _Floats | None:
    """Points (S, D) to gains (B, K, S). None if a point is not finite or is absurdly far."""

def gain_grid(
    response: _Complexes, direction: _Floats, wavelength: float, places: list[_Floats]
) -> _Floats:
    """A list of places for each axis to gains (B, K, X, Y, Z)."""

def dinkelbach(
    gain: _Floats,
    airtime: _Floats,
    fixed_energy: _Floats,
    min_throughput: _Floats,
    max_power: _Floats,
    power_efficiency: _Floats,
) -> tuple[_Floats, _Floats]:
    """Links (S,), with gain in SINR per watt, to their best power and efficiency, or NaN."""

def surrogates(
    response: _Complexes,
    direction: _Floats,
    wavelength: float,
    position: _Floats,
    power: _Floats,
    combiner: _Complexes,
) -> tuple[_Floats, _Floats, _Floats]:
    """Position (B, K, D), power (B, K) and combiner (B, N, K) to the terms of h_jk.

    They are its value (B, K, K), slope (B, K, K, D) and curvature bound (B, K, K, D), indexed
    [j, k], in metres: |h_jk(x_j + δ) − value − slope·δ| ≤ Σ_d curvature_d δ_d² / 2.
    """

# Solvers. Position, power and combiner have one flat row per problem.
def native(problems: _Problems, effort: float, time_limit: float | None) -> _Fields: ...
def exhaustive(problems: _Problems, resolution: float) -> _Fields: ...
def branch_and_bound(
    problems: _Problems,
    gap: float,
    time_limit: float | None,
    seeded: bool,
    progress: Callable[[float, float], object] | None,
) -> _Fields: ...
def fit_power(problems: _Problems, position: _Floats) -> _Fields: ...
def evaluate(
    problems: _Problems, position: _Floats, power: _Floats, combiner: _Complexes | None
) -> _Fields: ...
def upper_bound(problems: _Problems) -> _Floats: ...
def solo_positions(problems: _Problems) -> _Floats: ...

# Movable arrays. These give the fields of `ArraySolution`.
def solve_arrays(
    problems: _ArrayProblems, effort: float, time_limit: float | None, by_selection: bool
) -> _Fields: ...
def bound_arrays(problems: _ArrayProblems, seeded: bool) -> _Fields: ...
def prove_arrays(
    problems: _ArrayProblems,
    gap: float,
    time_limit: float | None,
    seeded: bool,
    progress: Callable[[float, float], object] | None,
) -> _Fields: ...
def evaluate_arrays(
    problems: _ArrayProblems,
    station_position: _Floats,
    user_position: _Floats,
    power: _Floats | None,
    precoder: _Complexes | None,
    untangle: bool,
) -> _Fields: ...
def solve_ensembles(
    problems: _ArrayProblems,
    members: _Members,
    effort: float,
    time_limit: float | None,
    by_selection: bool,
) -> _Fields: ...
def evaluate_ensembles(
    problems: _ArrayProblems,
    members: _Members,
    positions: tuple[_Floats, _Floats],
    power: _Floats | None,
    precoder: _Complexes | None,
    untangle: bool,
) -> _Fields: ...
def array_objective(
    name: str, throughput: _Floats, weight: _Floats, energy: _Floats
) -> _Floats: ...
def place_array(
    values: Callable[[_Floats], _Floats],
    gradient: Callable[[_Floats], _Floats] | None,
    end: _End,
    wavelength: float,
    evaluations: int,
    seed: int,
) -> tuple[list[float], float, bool]: ...
