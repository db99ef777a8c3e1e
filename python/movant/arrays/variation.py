"""Fading or subcarriers, as sweeps and scenarios ask for them: an `Ensemble` for each draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from movant.arrays.kinds import Kind, Station
from movant.arrays.solver import evaluate
from movant.model.arrays.array import Array
from movant.model.arrays.ensemble import Ensemble
from movant.model.arrays.link import Downlink, Uplink
from movant.model.arrays.paths import Paths
from movant.model.arrays.solution import ArraySolution
from movant.model.common.checks import whole_number

_ARRAYS = ("coefficient", "station_direction", "user_direction")


class Variation(NamedTuple):
    """How the channel of one draw varies while its layout stays."""

    #: The members that a layout is fitted to, and the paths that do not fade.
    fading: int | None = None
    steady: int = 0
    #: The other members, on which it is judged. None is as many again.
    fresh: int | None = None
    subcarriers: int | None = None
    subcarrier_spacing: float | None = None

    def require_sound(self, channel: object) -> None:
        if not isinstance(channel, Paths):
            got = type(channel).__name__
            raise ValueError(f"fading and subcarriers are made from Paths, and not from {got}")
        if (self.fading is None) == (self.subcarriers is None):
            raise ValueError("an ensemble needs either fading or subcarriers, and not both")
        if self.fading is None and (self.steady or self.fresh is not None):
            raise ValueError("steady and fresh are for fading")
        if (self.subcarriers is None) != (self.subcarrier_spacing is None):
            raise ValueError("subcarriers and subcarrier_spacing go together")
        if self.subcarriers is not None and channel.delay is None:
            raise ValueError(
                "subcarriers need the paths' delays. For random paths, set delay_spread"
            )
        for name in ("fading", "fresh", "subcarriers"):
            if (count := getattr(self, name)) is not None:
                whole_number(name, count)

    def fitted(self, paths: Paths, seed: int, draws: Sequence[int]) -> Ensemble[Paths]:
        """`draws` numbers the problems of the batch, whose members follow from that and `seed`."""
        if self.subcarriers is not None and self.subcarrier_spacing is not None:
            return paths.subcarriers(self.subcarriers, self.subcarrier_spacing)
        return self._faded(paths, self.fading, seed, [(draw, 0) for draw in draws])

    def judged(self, paths: Paths, seed: int, draws: Sequence[int]) -> Ensemble[Paths] | None:
        """Members that the layout has not seen. A band has none."""
        if self.fading is None:
            return None
        return self._faded(paths, self.fresh or self.fading, seed, [(draw, 1) for draw in draws])

    def _faded(
        self, paths: Paths, count: int | None, seed: int, keys: Sequence[tuple[int, int]]
    ) -> Ensemble[Paths]:
        assert count is not None
        seeds = (np.random.SeedSequence(seed, spawn_key=key) for key in keys)
        if not paths.batch_shape:
            return paths.fading(count, steady=self.steady, seed=next(seeds))
        each = [
            paths[index].fading(count, steady=self.steady, seed=own).members
            for index, own in zip(np.ndindex(paths.batch_shape), seeds, strict=True)
        ]

        def stacked(name: str) -> np.ndarray:
            arrays = np.stack([getattr(members, name) for members in each])
            return arrays.reshape(*paths.batch_shape, *arrays.shape[1:])

        return Ensemble(paths._with(*map(stacked, _ARRAYS)))


def layout_on(
    members: Ensemble[Kind],
    link: Downlink | Uplink,
    station: Station,
    users: Array | None,
    design: ArraySolution,
    objective: str,
    threads: int | None,
) -> ArraySolution:
    """The positions of `design`, with a precoder or powers fitted to each of these members."""
    if design.port is not None:
        return evaluate(
            members, link, station, port=design.port, objective=objective, threads=threads
        )
    if design.station_move is None:
        # Switches reached these positions, at no cost.
        station, users = Array(design.station_position), users and Array(design.user_position)
    return evaluate(
        members,
        link,
        station,
        users,
        station_position=design.station_position,
        user_position=design.user_position,
        objective=objective,
        threads=threads,
    )
