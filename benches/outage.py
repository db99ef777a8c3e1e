"""Asked against achieved outage of `solve_robust`, on the true channels: the manual's table.

Run it from the repository's root: PYTHONPATH=tests python benches/outage.py
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import movant as ma
from soundings import WAVELENGTH, clustered, noise_variance, sound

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
    #: Standard deviations of errors that `estimate` is not told of: wavelengths, and degrees.
    position_error: float = 0
    phase_error: float = 0
    is_noise_given: bool = False

    def measured(self, channel: ma.Channel, seed: int) -> tuple[np.ndarray, np.ndarray]:
        side = np.linspace(0, self.system.resolved(channel).region, self.samples)
        points = np.stack(np.meshgrid(*[side] * channel.axes), -1).reshape(-1, channel.axes)
        generator, each = np.random.default_rng([seed, 2]), channel.response.shape[:-2]
        slip = generator.normal(0, self.position_error * WAVELENGTH, (*each, *points.shape))
        turn = generator.normal(0, np.radians(self.phase_error), (*each, len(points), 1))
        samples = sound(channel, points + slip, self.snr_db, [seed, 3]) * np.exp(1j * turn)
        return side if channel.axes == 1 else points, samples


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
    Case("Positions off by λ/50", position_error=0.02),
    Case("Phases off by 10°", phase_error=10),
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
    points, samples = case.measured(channel, seed)
    noise = noise_variance(channel, case.snr_db) if case.is_noise_given else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        fitted = ma.estimate(points, samples, WAVELENGTH, noise_variance=noise)
    designs = [ma.solve(fitted.channel, case.system)]
    designs += [ma.solve_robust(fitted, case.system, outage=outage) for outage in asked]
    best = ma.solve(channel, case.system)
    outcomes = [scored(channel, case.system, design, best) for design in designs]
    usual = outcomes[1 + asked.index(0.05)]
    yield from (case.name, str(len(points)), f"{case.snr_db:g} dB")
    yield from (f"{100 * outcome.outage:.1f}" for outcome in outcomes)
    yield from (f"{100 * usual.efficiency:.1f}", f"{100 * usual.designed:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1600)
    options = parser.parse_args()
    asked = [f"Asked {100 * outage:g}" for outage in ASKED]
    headings = ["Channel", "Samples", "SNR", "`solve`", *asked, "Efficiency", "Designed"]
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for index, case in enumerate(CASES):
        row = cells(case, options.draws, options.seed + index, ASKED)
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
