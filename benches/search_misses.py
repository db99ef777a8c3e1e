"""How often the array search falls short, on problems in which every field varies.

    python benches/search_misses.py [PROBLEMS] [--floors FILE]

To compare two releases on the same tight floors, run the newer first: FILE keeps its floors.
"""

import argparse
import pickle
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import movant as ma
from array_problems import drawn_case, least_distance_on_the_way, with_tight_floors

#: The search was tuned on seeds below this.
FIRST_SEED = 1_000_000


def blocked_routes(seeds):
    for seed in seeds:
        case = drawn_case(seed, stepped=True)
        design = case.run()
        ends = ((case.station, design.station_position), (case.users, design.user_position))
        least = min(least_distance_on_the_way(end.start, at, 201).min() for end, at in ends)
        yield least < case.paths.wavelength / 4 * (1 - 1e-6)


def losses_to_selection(seeds):
    for seed in seeds:
        case = drawn_case(seed, free=True, stepped=False, crowded=True)
        try:
            selected = case.run(ma.arrays.baselines.selection)
        except ValueError:  # The region holds too few of selection's points.
            continue
        if selected.feasible:
            yield case.share(case.run().objective, selected.objective) < 1 - 1e-6


def floors_not_met(seeds, floors):
    for seed in seeds:
        case = drawn_case(seed, floors=False, stepped=True)
        if len(case.users.start) == 1:
            if seed not in floors:
                floors[seed] = with_tight_floors(case)[0].link.min_throughput
            tight = case._replace(link=case.link.replace(min_throughput=floors[seed]))
            yield not tight.run().feasible


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=int, nargs="?", default=2000)
    parser.add_argument("--floors", type=Path)
    given = parser.parse_args()
    seeds = range(FIRST_SEED, FIRST_SEED + given.problems)
    kept = pickle.loads(given.floors.read_bytes()) if given.floors and given.floors.exists() else {}
    for name, misses in {
        "Stepped designs with a blocked route": blocked_routes(seeds),
        "Crowded, free designs that lose to selection": losses_to_selection(seeds),
        "Floors at 99 % of a known design, not met": floors_not_met(seeds, kept),
    }.items():
        missed = np.fromiter(misses, bool)
        print(f"{name}: {missed.sum()} of {missed.size:,}", flush=True)
    if given.floors:
        given.floors.write_bytes(pickle.dumps(kept))
