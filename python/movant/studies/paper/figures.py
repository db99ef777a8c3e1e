"""The six figures: for each, a call of `sweep`, its panels and its claims."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from movant.model.common import limits
from movant.model.users.system import System
from movant.plot.curves import style
from movant.studies.fingerprint import describe
from movant.studies.paper import claims, controls, schemes
from movant.studies.paper.evidence import LEAST_DRAWS, Evidence, Finding
from movant.studies.paper.schemes import (
    BOUND,
    FPA,
    MIN_SINR,
    MIN_THROUGHPUT,
    NATIVE,
    PROPOSED,
    Q10,
    Q15,
    SNR,
    THROUGHPUT,
    WITH_LINE_SEARCH,
)
from movant.studies.schemes import Scheme
from movant.studies.study import Vary
from movant.studies.sweep import sweep

#: A draw of several users costs a run of Algorithm 2 for each point and scheme.
QUICK_DRAWS, SLOW_DRAWS = 4000, 64
#: The draws of the quick stand-ins, for each draw of Algorithm 2.
_CONTROL_DRAWS = 32
# Few enough to share out, and enough that Python's cost for each call does not count.
_QUICK_CHUNK = 256
_BOTH_PANELS = ("mean", "moving_distance")
_EMPHASISED = {**style(0), "markerfacecolor": style(0)["color"], "markersize": 3, "zorder": 3}

#: A scheme looks the same in every figure.
STYLES = {
    **dict.fromkeys((PROPOSED, WITH_LINE_SEARCH), _EMPHASISED),
    **dict.fromkeys((THROUGHPUT, MIN_THROUGHPUT), style(1)),
    Q15: style(2),
    Q10: style(3),
    **dict.fromkeys((SNR, MIN_SINR), style(4)),
    FPA: {"color": "0.45", "marker": "x", "linestyle": "-", "linewidth": 1.0},
    BOUND: {"color": "black", "marker": "+", "linestyle": "--", "linewidth": 1.0},
    NATIVE: {"color": "black", "marker": "*", "linestyle": "-", "markersize": 7, "linewidth": 1.0},
}


@dataclass(frozen=True)
class Experiment:
    """One sweep.

    Attributes:
        system: Its changes to Table I.
        multiple: It has this many times `draws`, or the draws that are asked for.
    """

    vary: Vary
    schemes: Mapping[str, Scheme]
    users: int
    draws: int
    system: Mapping[str, float] = field(default_factory=dict)
    multiple: int = 1

    @property
    def chunk(self) -> int:
        return 1 if self.draws * self.multiple == SLOW_DRAWS else _QUICK_CHUNK

    @property
    def most_draws(self) -> int:
        """Every draw's scores are kept, for the paired tests of the claims."""
        rows = math.prod(len(list(values)) for values in self.vary.values()) * len(self.schemes)
        return min(limits.ENTRIES // rows, limits.CHUNKS * self.chunk)

    def run(self, system: System, draws: int | None, **options: Any) -> pd.DataFrame:
        """The per-draw table. `options` go to `sweep`."""
        return sweep(
            self.vary,
            self.schemes,
            system=system.replace(**self.system),
            channel={"users": self.users},
            draws=min(self.multiple * (draws or self.draws), self.most_draws),
            per_draw=True,
            chunk=self.chunk,
            **options,
        )

    def controls(self, draws: int | None) -> "Experiment | None":
        """The sweep of stand-ins, if this one runs Algorithm 2 on enough draws to fit them."""
        if self.users == 1 or (draws or self.draws) < LEAST_DRAWS:
            return None
        return replace(
            _several_users(self.vary), schemes=controls.stand_ins(), multiple=_CONTROL_DRAWS
        )


class Convergence(Experiment):
    """Iterations are no parameter of a sweep, so each count runs as schemes of its own."""

    def __init__(self) -> None:
        stopped = {
            f"{label} @ {count}": scheme
            for count in range(schemes.ITERATIONS + 1)
            for label, scheme in schemes.after_iterations(count).items()
        }
        super().__init__({}, stopped, 4, SLOW_DRAWS)

    def run(self, system: System, draws: int | None, **options: Any) -> pd.DataFrame:
        table = super().run(system, draws, **options)
        parts = table["scheme"].str.rpartition(" @ ")
        table["scheme"] = parts[0]
        table.insert(0, "iteration", parts[2].astype(int))
        table.attrs["vary"] = {"iteration": list(range(schemes.ITERATIONS + 1))}
        table.attrs["schemes"] = {
            label: describe(scheme) for label, scheme in schemes.several_users().items()
        }
        return table


@dataclass(frozen=True)
class PaperFigure:
    experiment: Experiment
    panels: tuple[str, ...]
    claims: Callable[[claims.Measured], claims.Findings]
    #: Sweeps that are not drawn, but that the claims need.
    extras: Mapping[str, Experiment] = field(default_factory=dict)

    @property
    def proposed(self) -> str:
        """The name of the variant that stands for "Proposed"."""
        return PROPOSED if self.experiment.users == 1 else WITH_LINE_SEARCH

    def to_draw(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(scheme=table["scheme"].astype(str).replace(PROPOSED, self.proposed))

    def findings(self, measured: Mapping[str, Evidence]) -> list[Finding]:
        found = self.claims(measured)
        return [each._replace(claim=each.claim.replace(PROPOSED, self.proposed)) for each in found]


def _one_user(vary: Vary, *omitted: str, **system: float) -> Experiment:
    kept = {label: scheme for label, scheme in schemes.one_user().items() if label not in omitted}
    return Experiment(vary, kept, 1, QUICK_DRAWS, system)


def _several_users(vary: Vary) -> Experiment:
    return Experiment(vary, schemes.several_users(), 4, SLOW_DRAWS)


_REGIONS = np.arange(2, 31, 2) / 1000
_RATES = (0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_SPEEDS = (0.005, 0.01, 0.015, 0.02, 0.025, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1)

FIGURES = {
    "region": PaperFigure(
        _one_user({"region": _REGIONS}),
        _BOTH_PANELS,
        claims.region,
        {
            "region-paired": Experiment(
                {"region": _REGIONS[[len(_REGIONS) // 2, -1]]},
                schemes.from_one_start(),
                1,
                QUICK_DRAWS,
                multiple=4,
            )
        },
    ),
    "move-energy": PaperFigure(
        _one_user({"move_energy": _RATES}), _BOTH_PANELS, claims.move_energy
    ),
    "speed": PaperFigure(
        _one_user({"speed": _SPEEDS}, BOUND, Q15, Q10, region=0.005),
        ("mean",),
        claims.speed,
        # Max SNR meets FPA at so shallow an angle that the crossing needs more draws.
        {
            "speed-crossing": replace(
                _one_user(
                    {"speed": _SPEEDS[:8]}, BOUND, PROPOSED, Q15, Q10, THROUGHPUT, region=0.005
                ),
                multiple=8,
            )
        },
    ),
    "convergence": PaperFigure(
        Convergence(),
        _BOTH_PANELS,
        claims.convergence,
        {
            "convergence-start": Experiment({}, {FPA: "fixed", NATIVE: "native"}, 4, QUICK_DRAWS),
            "convergence-plain": Experiment(
                {}, {FPA: "fixed", schemes.PLAIN: schemes.PLAIN_ALGORITHM_2}, 4, SLOW_DRAWS
            ),
        },
    ),
    "multi-speed": PaperFigure(
        _several_users({"speed": (0.01, 0.02, 0.05, 0.1, 0.2)}), _BOTH_PANELS, claims.multi_speed
    ),
    "multi-duration": PaperFigure(
        _several_users({"block_duration": (1.0, 2.0, 3.0, 4.0)}),
        _BOTH_PANELS,
        claims.multi_duration,
    ),
}
