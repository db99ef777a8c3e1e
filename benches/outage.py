"""Asked against achieved outage of `solve_robust`, on the true channels: the manual's table.

Run it from the repository's root: PYTHONPATH=tests python benches/outage.py
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import movant as ma
from soundings import WAVELENGTH, clustered, noise_variance, sound_on_rig

ASKED = (0.02, 0.05, 0.1)
TABLE_I = ma.System()
STATION = ma.linear_array(16, WAVELENGTH / 2)
Law = Callable[[int, int], ma.Channel]


def drawn(**changes) -> Law:
    return lambda draws, seed: ma.Channel.random(draws=draws, seed=seed, **changes)


def geometric(**changes) -> Law:
    """Each path is a plane wave across the station too, so the antennas are correlated."""

    def law(draws: int, seed: int) -> ma.Channel:
        paths = ma.Paths.random(draws=draws, axes=3, seed=seed, **changes)
        return paths.channel(STATION).along("x")

    return law


def cluster(draws: int, seed: int) -> ma.Channel:
    return clustered(drawn()(draws, seed), [seed, 1])


class Case(NamedTuple):
    name: str
    law: Law = drawn()
    #: Evenly spaced along each axis of the region.
    samples: int = 6
    snr_db: float = 20
    system: ma.System = TABLE_I
    #: Errors that a stop's readings and antennas share, rms: dB, degrees and wavelengths.
    gain_error: float = 0
    phase_error: float = 0
    position_error: float = 0
    #: How often each stop is read, and how often each row is then written down.
    readings: int = 1
    copies: int = 1
    is_diagonal: bool = False
    is_noise_given: bool = False
    is_rig_stated: bool = False

    def stops(self, channel: ma.Channel) -> np.ndarray:
        side = np.linspace(0, self.system.resolved(channel).region, self.samples)
        if channel.axes == 1:
            return side
        axes = [side] * channel.axes
        return np.stack(axes if self.is_diagonal else np.meshgrid(*axes), -1).reshape(-1, len(axes))

    def estimated(self, channel: ma.Channel, seed: int) -> ma.Estimate:
        errors = {
            "gain": self.gain_error,
            "phase": self.phase_error,
            "position": self.position_error,
        }
        points, samples = sound_on_rig(
            channel, self.stops(channel), self.snr_db, seed, readings=self.readings, **errors
        )
        known = {}
        if self.is_noise_given:
            known["noise_variance"] = noise_variance(channel, self.snr_db)
        if self.is_rig_stated:
            known["gain_error"] = self.gain_error
            known["position_error"] = self.position_error * WAVELENGTH
        points, samples = points.repeat(self.copies, axis=0), samples.repeat(self.copies, axis=-2)
        return ma.estimate(points, samples, WAVELENGTH, **known)


CASES = (
    *(Case("Table I", snr_db=snr_db) for snr_db in (0, 10, 20, 30)),
    *(Case("Table I", samples=samples) for samples in (3, 4, 11)),
    Case("Table I, noise given", samples=3, is_noise_given=True),
    Case("2 paths", drawn(paths=2)),
    Case("1 user, 1 antenna, 0.2 W", drawn(users=1, antennas=1), system=ma.System(max_power=0.2)),
    Case(
        "4 antennas, 2 bit/Hz, 0.2 W",
        drawn(antennas=4),
        system=ma.System(min_throughput=2, max_power=0.2),
    ),
    Case("One cluster, 5° wide", cluster),
    Case("A line array at the station", geometric()),
    *(Case("The same, Rician, κ = 10", geometric(rician_factor=10), n) for n in (4, 6)),
    Case("3 paths, a rail of 4λ", drawn(paths=3), 12, system=ma.System(region=4 * WAVELENGTH)),
    Case("A plane of λ × λ", drawn(axes=2), 4),
    Case(
        "3 paths, the diagonal of 2λ × 2λ",
        drawn(paths=3, axes=2),
        9,
        system=ma.System(region=2 * WAVELENGTH),
        is_diagonal=True,
    ),
    Case("Every row twice", copies=2),
    Case("3 readings a stop", readings=3),
    Case("The same, sharing 5° of phase", snr_db=40, readings=3, phase_error=5),
    Case("Phases off by 10°", phase_error=10),
    Case("Positions off by λ/50", position_error=0.02),
    Case("The same, stated", position_error=0.02, is_rig_stated=True),
    *(
        Case(name, gain_error=decibels, is_rig_stated=stated)
        for decibels in (0.25, 0.5, 1)
        for name, stated in ((f"Gains off by {decibels} dB", False), ("The same, stated", True))
    ),
)


class Outcome(NamedTuple):
    #: Of the users whose problem got a design: the share that miss their floor.
    outage: float
    #: The mean of the least efficiency, over that under perfect knowledge, on those problems.
    efficiency: float
    #: The share of the problems that got a design.
    designed: float


def scored(
    channel: ma.Channel, system: ma.System, design: ma.Solution, best: ma.Solution
) -> Outcome:
    true = ma.evaluate(channel, system, design.position, design.power)
    missed = true.throughput < system.min_throughput * (1 - 1e-6)
    both = design.feasible & best.feasible
    share = true.efficiency.min(axis=1)[both].mean() / best.objective[both].mean()
    return Outcome(missed[design.feasible].mean(), share, design.feasible.mean())


def cells(case: Case, draws: int, seed: int, asked: tuple[float, ...]) -> Iterator[str]:
    channel = case.law(draws, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fitted = case.estimated(channel, seed)
        designs = [ma.solve(fitted.channel, case.system)]
        designs += [ma.solve_robust(fitted, case.system, outage=outage) for outage in asked]
    best = ma.solve(channel, case.system)
    outcomes = [scored(channel, case.system, design, best) for design in designs]
    usual = outcomes[1 + asked.index(0.05)]
    designed = f" ({usual.designed:.1%} got a design)" if usual.designed < 0.995 else ""
    yield from (case.name + designed, str(len(case.stops(channel))), f"{case.snr_db:g}")
    yield from (f"{100 * outcome.outage:.1f}" for outcome in outcomes)
    yield f"{100 * usual.efficiency:.1f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1600)
    options = parser.parse_args()
    asked = [f"Asked {100 * outage:g}" for outage in ASKED]
    headings = ["Channel", "Stops", "SNR (dB)", "`solve`", *asked, "Efficiency"]
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for index, case in enumerate(CASES):
        row = cells(case, options.draws, options.seed + index, ASKED)
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
