# The per-problem fields are read as both a scalar and an array; `users/solution.pyi` says why.

# mypy: disable-error-code="misc, override"

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from movant._files import StrPath
from movant.model.common.checks import Complexes, Floats
from movant.model.users.solution import _BoolOrArray, _FloatOrArray, _StrOrArray

@dataclass(frozen=True, eq=False, kw_only=True)
class _Fields:
    station_position: Floats
    user_position: Floats
    power: Floats
    throughput: Floats
    airtime: float | Floats
    energy: float | Floats
    objective: float | Floats
    feasible: bool | NDArray[np.bool_]
    status: str | NDArray[np.str_]
    reason: str | NDArray[np.str_]
    precoder: Complexes | None = None
    combiner: Complexes | None = None
    station_move: Floats | None = None
    user_move: Floats | None = None
    station_steps: NDArray[np.int64] | None = None
    user_steps: NDArray[np.int64] | None = None
    clearance: float | Floats | None = None
    port: NDArray[np.int64] | None = None
    bound: float | Floats | None = None
    member_throughput: Floats | None = None
    member_feasible: NDArray[np.bool_] | None = None

class ArraySolution(_Fields):
    def save(self, path: StrPath) -> None: ...
    @property
    def airtime(self) -> _FloatOrArray: ...
    @property
    def energy(self) -> _FloatOrArray: ...
    @property
    def objective(self) -> _FloatOrArray: ...
    @property
    def feasible(self) -> _BoolOrArray: ...
    @property
    def status(self) -> _StrOrArray: ...
    @property
    def reason(self) -> _StrOrArray: ...
    @property
    def station_move(self) -> Floats: ...
    @property
    def user_move(self) -> Floats: ...
    @property
    def clearance(self) -> _FloatOrArray: ...
    @property
    def port(self) -> NDArray[np.int64]: ...
    @property
    def bound(self) -> _FloatOrArray: ...
    @property
    def member_throughput(self) -> Floats: ...
    @property
    def member_feasible(self) -> NDArray[np.bool_]: ...
