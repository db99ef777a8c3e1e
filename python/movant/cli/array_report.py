"""What `movant place` prints."""

from collections.abc import Iterator

import numpy as np

from movant._labels import ARRAY_MEASURES, listing, printable
from movant.arrays.ends import End
from movant.cli.report import STATUSES, aligned, cells, counted, decimals, laid_out, tallies
from movant.io.solutions.array_outcome import ArrayOutcome
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths


def report(outcome: ArrayOutcome) -> str:
    problem, paths = outcome.problem, outcome.problem.channel
    assert isinstance(paths, Paths)
    sizes = f"{counted(paths.users, 'user')}, {counted(paths.paths, 'path')}"
    link = "uplink" if problem.uplink else "downlink"
    ends = map(_described, problem.ends, outcome.axis_names)
    title = [
        f"{sizes}; {link}; wavelength {paths.wavelength * 1e3:.4g} mm",
        *aligned(zip(("station", "each user"), ends, strict=True)),
    ]
    blocks = [title, aligned(_batch_summary(outcome))]
    if not problem.batch_shape:
        blocks[1:] = [*_elements(outcome), _users(outcome), aligned(_summary(outcome))]
    return "\n\n".join(map("\n".join, blocks))


def _described(end: End, names: str) -> str:
    *_, elements, axes = end.shape
    if not end.movable:
        return f"{counted(elements, 'element')}, fixed"
    region = end.field("region").reshape(-1, axes).max(0)
    size = " × ".join(f"{1e3 * length:.4g}" for length in region)
    where = f"on a rail of {size} mm" if axes == 1 else f"in {names[:axes]}, within {size} mm"
    return f"{counted(elements, 'element')}, moving {where}"


def _elements(outcome: ArrayOutcome) -> Iterator[list[str]]:
    """A table for each end that moves."""
    problem = outcome.problem
    ends = zip(problem.ends, outcome.moves(), outcome.axis_names, strict=True)
    for end, (position, move, steps), names in ends:
        if not end.movable:
            continue
        *users, elements, axes = end.shape
        numbers = [str(element) for element in range(elements)]
        columns = [["station's", "element", *numbers]]
        if users:
            labels = [printable(label) for label in problem.channel.labels for _ in numbers]
            columns = [["user", "", *labels], ["element", "", *numbers * users[0]]]
        position, move = (1e3 * each.reshape(-1, axes) for each in (position, move))
        along = f" {','.join(names[:axes])}" if axes > 1 else ""
        columns.append([f"position{along}", "mm", *cells(position, decimals(position))])
        columns.append([f"move{along}", "mm", *cells(move, "+" + decimals(position))])
        if steps is not None:
            columns.append([f"steps{along}", "", *cells(steps.reshape(-1, axes), "+d")])
        yield list(laid_out(columns))


def _users(outcome: ArrayOutcome) -> list[str]:
    solution = outcome.solution
    columns = [
        ["user", "", *map(printable, outcome.problem.channel.labels)],
        ["power", "mW", *cells(solution.power * 1e3, "#.4g")],
        ["throughput", "bit/Hz", *cells(solution.throughput, ".3f")],
    ]
    return list(laid_out(columns))


def _measure(outcome: ArrayOutcome) -> tuple[str, str]:
    problem = outcome.problem
    name, unit = ARRAY_MEASURES[problem.objective]
    weighted = problem.objective != "energy" and np.any(problem.field("weight") != 1)
    return name + ", weighted" * bool(weighted), unit


def _gain(outcome: ArrayOutcome, moved: float, fixed: float) -> str:
    change = 100 * (moved / fixed - 1) if fixed else np.inf if moved else 0
    if OBJECTIVES[outcome.problem.objective].minimised:
        return f"moving saves {-change:z.2f} %"
    return f"moving gains {change:z.2f} %"


def _summary(outcome: ArrayOutcome) -> Iterator[tuple[str, str]]:
    problem, solution, fixed, _ = outcome
    name, unit = _measure(outcome)
    yield "status", STATUSES[solution.status]
    if solution.feasible:
        yield name, f"{solution.objective:.6g} {unit}"
        gain = _gain(outcome, solution.objective, fixed.objective)
        against = f"{fixed.objective:.6g} {unit}; {gain}" if fixed.feasible else "infeasible"
        yield "fixed antennas", against
        yield "airtime", f"{solution.airtime:.6g} s"
        if np.isfinite(solution.clearance):
            yield "clearance", f"{1e3 * solution.clearance:.4g} mm, at the nearest on the way"
        if problem.objective != "energy":
            yield "energy", f"{solution.energy:.6g} J"
    else:
        short = solution.throughput < problem.field("min_throughput") * (1 - 1e-6)
        if labels := [problem.channel.labels[user] for user in np.flatnonzero(short)]:
            yield "below min_throughput", f"{listing(labels)}, in the attempt above"
    yield "reason", solution.reason


def _batch_summary(outcome: ArrayOutcome) -> Iterator[tuple[str, str]]:
    solution, fixed = outcome.solution, outcome.fixed
    name, unit = _measure(outcome)
    objective, unmoved = np.ravel(solution.objective), np.ravel(fixed.objective)
    yield "problems", f"{objective.size:,}"
    yield from tallies(solution)
    if (found := np.ravel(solution.feasible)).any():
        yield name, f"{objective[found].mean():.6g} {unit}, mean of {found.sum():,} feasible"
    if (both := found & np.ravel(fixed.feasible)).any():
        gain = _gain(outcome, objective[both].mean(), unmoved[both].mean())
        mean = f"{unmoved[both].mean():.6g} {unit}, mean of {both.sum():,} feasible"
        yield "fixed antennas", f"{mean}; on those, {gain}"
