"""From a flat list of paths, as tables and traces hold them, to `Paths`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from movant.io.channels.reader import Options
from movant.model.arrays.paths import Paths, require_paths_shape
from movant.model.arrays.traced import coefficients, traced_paths, usable_delays
from movant.model.common.checks import Floats
from movant.model.propagation.directions import unit_vectors
from movant.model.propagation.selection import (
    chosen_users,
    require_few_paths,
    strongest_paths,
    warn_of_dropped_power,
)

ANGLES = ("user_zenith", "user_azimuth", "station_zenith", "station_azimuth")
#: In dB. Anything larger is in another unit, or damaged.
MOST_GAIN = 300


class PathList(NamedTuple):
    """Every path of every user, in any order."""

    labels: list[str]
    #: Each path's user, as an index into `labels`.
    user: NDArray[np.intp]
    #: "gain" in dB; "phase" and `ANGLES` in radians; "delay" in seconds, if it is known.
    values: dict[str, Floats]
    #: Whether the phase lacks −2πf × the delay.
    lacks_delay: bool = False

    def paths(self, options: Options) -> Paths:
        counts = np.bincount(self.user, minlength=len(self.labels))
        kept = chosen_users(self.labels, counts > 0, options.select, options.drop_empty)
        labels = [self.labels[user] for user in kept]
        by_user, ends = np.argsort(self.user, kind="stable"), np.cumsum(counts)
        rows = [by_user[ends[user] - counts[user] : ends[user]] for user in kept]
        # Before padding, which one user with very many paths would make vast.
        if options.strongest is not None:
            lost = np.zeros(len(rows))
            for user, own in enumerate(rows):
                power = 10 ** (self.values["gain"][own] / 10)
                best, lost[user] = strongest_paths(power, options.strongest)
                rows[user] = own[best]
            warn_of_dropped_power(lost, options.strongest, labels)
        lengths = np.array([len(own) for own in rows])
        most = int(lengths.max())
        if options.for_channel:
            require_few_paths(most)
        require_paths_shape((len(kept), max(most, 1)))

        present, order = np.arange(most) < lengths[:, None], np.concatenate(rows)
        grid = {role: np.full(present.shape, np.nan) for role in self.values}
        for role, values in self.values.items():
            grid[role][present] = values[order]
        delay = grid.get("delay")
        if delay is not None and not self.lacks_delay:
            delay = None if options.for_channel else usable_delays(delay, present)
        return traced_paths(
            coefficients(grid["gain"], grid["phase"]),
            station_direction=unit_vectors(grid["station_zenith"], grid["station_azimuth"]),
            user_direction=unit_vectors(grid["user_zenith"], grid["user_azimuth"]),
            wavelength=options.carrier(),
            labels=labels,
            delay=delay,
            lacks_delay=self.lacks_delay,
        )
