"""The objective that a design would have with one more element, for the maps of `plot.layout`."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.arrays import Array, ArraySolution, Downlink, Uplink, evaluate
from movant.arrays.kinds import Propagation, Station, members_of
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.arrays.ports import Ports
from movant.model.common.checks import Complexes, Floats

# Complex numbers in the precoders of one call.
_ENTRIES = 2**21
# Ports in one call, on a table of their own: each problem takes time in proportion to its table.
_PORTS = 128


class Marginal(NamedTuple):
    """One problem and its solution. The methods take points (S, D) and give the objective, (S,).

    The moves that were made stay paid for. A new element costs nothing, and ignores the spacing.
    """

    paths: Propagation
    link: Downlink | Uplink
    station: Station
    users: Array | None
    objective: str
    solution: ArraySolution

    def with_station_element(self, points: Floats) -> Floats:
        """With the precoder or the powers fitted again."""

        def score(part: Floats) -> Floats:
            station = _extended(self.solution.station_position, part)
            return self._at_rest(station, self.solution.user_position).objective

        return self._in_parts(score, points)

    def with_port(self, ports: NDArray[np.int64]) -> Floats:
        """Likewise, with each of these ports switched on too."""
        chosen, table = self.solution.port, members_of(self.paths)
        assert chosen is not None
        assert isinstance(table, Ports)
        count, found = len(chosen), []
        for part in np.array_split(ports, math.ceil(len(ports) / _PORTS)):
            kept = np.concatenate([chosen, part])
            antennas = table.user_antennas
            few = Ports(table.channel[..., kept], range(len(kept)), 1.0, user_antennas=antennas)
            small = Ensemble(few, self.paths.weight) if isinstance(self.paths, Ensemble) else few
            port = [[*range(count), count + each] for each in range(len(part))]
            scored = evaluate(small, self.link, count + 1, port=port, objective=self.objective)
            found.append(scored.objective)
        return np.concatenate(found)

    def with_user_element(self, user: int, points: Floats) -> Floats:
        """With the same precoder, since users cannot differ in their number of antennas."""
        solution = self.solution
        assert solution.precoder is not None
        precoder = np.pad(solution.precoder, [(0, 0)] * (solution.precoder.ndim - 1) + [(0, 1)])
        is_user = np.arange(self.paths.users) == user

        def score(part: Floats) -> Floats:
            # Every user gets the element, but a throughput depends on its own user's alone.
            users = _extended(solution.user_position, part[:, None])
            found = self._at_rest(solution.station_position, users, precoder=precoder)
            throughput = np.where(is_user, found.throughput, solution.throughput)
            weight = np.asarray(self.link.weight, np.float64)
            return OBJECTIVES[self.objective].value(throughput, weight, found.energy)

        return self._in_parts(score, points)

    def with_user_moved(self, user: int, points: Floats) -> Floats:
        """With a user's only antenna at each point instead, and that move paid for."""

        def score(part: Floats) -> Floats:
            users = np.repeat(self.solution.user_position[None], len(part), axis=0)
            users[:, user, 0] = part
            assert self.users is not None
            return evaluate(
                self.paths,
                self.link,
                self.station,
                self.users.replace(step=None),
                station_position=self.solution.station_position,
                user_position=users,
                objective=self.objective,
            ).objective

        return self._in_parts(score, points)

    def _at_rest(
        self, station: Floats, users: Floats, precoder: Complexes | None = None
    ) -> ArraySolution:
        """Fixed arrays, in a block that has the design's airtime and its moves' energy."""
        solution = self.solution
        consumed = (solution.power / np.asarray(self.link.power_efficiency)).sum(axis=-1)
        shares = self.paths.weight if isinstance(self.paths, Ensemble) else 1
        sending = solution.airtime * np.sum(shares * consumed)
        link = self.link.replace(
            block_duration=solution.airtime, circuit_energy=max(solution.energy - sending, 0)
        )
        return evaluate(
            self.paths,
            link,
            Array(station),
            Array(users) if isinstance(members_of(self.paths), Paths) else None,
            precoder=precoder,
            objective=self.objective,
        )

    def _in_parts(self, score: Callable[[Floats], Floats], points: Floats) -> Floats:
        if self.solution.airtime <= 0:
            return np.full(len(points), np.nan)
        antennas = self.solution.user_position.shape[1]
        entries = (
            self.solution.power.size * (antennas + 1) * (len(self.solution.station_position) + 1)
        )
        parts = np.array_split(points, min(len(points) * entries // _ENTRIES + 1, len(points)))
        return np.concatenate([score(part) for part in parts])


def _extended(layout: Floats, points: Floats) -> Floats:
    """`layout` (..., N, D) with each of `points` (S, ..., D) as a last element."""
    batch = (len(points), *layout.shape[:-2])
    old = np.broadcast_to(layout, (*batch, *layout.shape[-2:]))
    new = np.broadcast_to(points[..., None, :], (*batch, 1, layout.shape[-1]))
    return np.concatenate([old, new], axis=-2)
