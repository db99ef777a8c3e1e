"""What `movant place` prints."""

from collections.abc import Iterator

import numpy as np

from movant._labels import ARRAY_MEASURES, listing, printable
from movant.arrays.ends import End
from movant.arrays.kinds import members_of
from movant.arrays.switches import Switches
from movant.cli.report import STATUSES, aligned, cells, counted, decimals, laid_out, tallies
from movant.io.solutions.array_outcome import ArrayOutcome
from movant.model.arrays.objectives import OBJECTIVES
from movant.model.arrays.paths import Paths
from movant.model.arrays.point_sources import PointSources
from movant.model.arrays.ports import Ports
from movant.model.arrays.solution import ArraySolution
from movant.model.arrays.waveguides import Waveguides

_FITTED = ", on the members that it was fitted to"


def report(outcome: ArrayOutcome) -> str:
    problem, channel = outcome.problem, outcome.channel
    link = "uplink" if problem.uplink else "downlink"
    title = [
        f"{_sizes(members_of(channel))}; {link}; wavelength {channel.wavelength * 1e3:.4g} mm",
        *aligned(_ends(outcome)),
    ]
    if problem.batch_shape:
        blocks = [title, aligned(_batch_summary(outcome))]
    else:
        blocks = [title, *_elements(outcome), _users(outcome), aligned(_summary(outcome))]
    return "\n\n".join(map("\n".join, blocks))


def _sizes(channel: Paths | Ports | PointSources) -> str:
    users = counted(channel.users, "user")
    if isinstance(channel, Ports):
        return f"{users}, {counted(len(channel.position), 'port')}"
    noun = "path" if isinstance(channel, Paths) else "point source"
    return f"{users}, {counted(channel.coefficient.shape[-1], noun)}"


def _ends(outcome: ArrayOutcome) -> Iterator[tuple[str, str]]:
    problem, hardware = outcome.problem, outcome.problem.hardware
    station, users = map(_described, problem.ends, outcome.axis_names)
    if isinstance(hardware, Switches):
        apart = f"at least {1e3 * (hardware.spacing or 0):.4g} mm apart"
        station = f"{counted(hardware.chosen, 'port')} chosen, {apart}"
    elif isinstance(hardware, Waveguides):
        guides = counted(problem.station.shape[0], "waveguide")
        pinches = f"{hardware.pinches} pinch{'es' * (hardware.pinches > 1)}"
        station = f"{guides} along {hardware.axis}, with {pinches} on each"
    yield from (("station", station), ("each user", users))
    given = outcome.ensemble
    if "fading" in given:
        steady = counted(given.get("steady", 0), "steady path")
        yield "fading", f"{counted(given['fading'], 'member')}, with {steady} a user"
    elif given:
        spacing = f"{given['subcarrier_spacing'] / 1e3:g} kHz apart"
        yield "band", f"{counted(given['subcarriers'], 'subcarrier')}, {spacing}"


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
    for end, each in zip(problem.ends, outcome.elements(), strict=True):
        if not end.movable:
            continue
        *users, elements, axes = each.position.shape
        numbers = [str(element) for element in range(elements)]
        columns = [["station's", "element", *numbers]]
        if users:
            labels = [printable(label) for label in problem.channel.labels for _ in numbers]
            columns = [["user", "", *labels], ["element", "", *numbers * users[0]]]
        for name in each.marks.keys() & {"port", "guide"}:
            columns.append([name, "", *cells(each.marks[name], "d")])
        position, title = 1e3 * each.position.reshape(-1, axes), "position"
        form = decimals(position)
        if "from_feed_m" in each.marks:
            # A guide is metres long, and its phase turns in millimetres.
            position = 1e3 * each.marks["from_feed_m"].astype(np.float64)
            title, form, axes = "from feed", ".3f", 1
        along = f" {','.join(each.axes)}" if axes > 1 else ""
        columns.append([title + along, "mm", *cells(position, form)])
        if each.move is not None:
            columns.append(
                [f"move{along}", "mm", *cells(1e3 * each.move.reshape(-1, axes), "+" + form)]
            )
        if each.steps is not None:
            columns.append([f"steps{along}", "", *cells(each.steps.reshape(-1, axes), "+d")])
        yield list(laid_out(columns))


def _users(outcome: ArrayOutcome) -> list[str]:
    solution = outcome.solution
    columns = [
        ["user", "", *map(printable, outcome.problem.channel.labels)],
        ["power", "mW", *cells(outcome.power() * 1e3, "#.4g")],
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
    act = "choosing" if isinstance(outcome.problem.hardware, Switches) else "moving"
    if OBJECTIVES[outcome.problem.objective].minimised:
        return f"{act} saves {-change:z.2f} %"
    return f"{act} gains {change:z.2f} %"


def _against(outcome: ArrayOutcome, moved: ArraySolution, fixed: ArraySolution) -> str:
    if not fixed.feasible:
        return "infeasible"
    gain = f"; {_gain(outcome, moved.objective, fixed.objective)}" if moved.feasible else ""
    return f"{fixed.objective:.6g} {_measure(outcome)[1]}{gain}"


def _bound(outcome: ArrayOutcome, objective: float, bound: float, of: str) -> tuple[str, str]:
    is_lower = OBJECTIVES[outcome.problem.objective].minimised
    name, side = ("lower bound", "below") if is_lower else ("upper bound", "above")
    if bound == (0 if is_lower else np.inf) and bound != objective:
        return name, "none is known"
    gap = abs(bound / objective - 1) if objective else np.inf if bound else 0
    return name, f"{bound:.6g} {_measure(outcome)[1]}; {100 * gap:.2f} % {side} {of}"


def _missing(solution: ArraySolution) -> str:
    """The members that miss their floors, counted from 0."""
    missing = np.flatnonzero(~solution.member_feasible).tolist()
    return f"{len(missing):,} of {len(solution.member_feasible):,}: {listing(missing)}"


def _on_fresh_members(
    outcome: ArrayOutcome, moved: ArraySolution, fixed: ArraySolution
) -> Iterator[tuple[str, str]]:
    title = f"on {counted(len(moved.member_feasible), 'fresh member')}"
    if moved.feasible:
        yield title, f"{moved.objective:.6g} {_measure(outcome)[1]}"
    else:
        yield title, f"infeasible; the floors are missed by {_missing(moved)}"
    yield "fixed antennas, on those", _against(outcome, moved, fixed)


def _summary(outcome: ArrayOutcome) -> Iterator[tuple[str, str]]:
    problem, solution, fixed, *_ = outcome
    name, unit = _measure(outcome)
    yield "method", outcome.method
    yield "status", STATUSES[solution.status]
    if solution.feasible:
        yield name, f"{solution.objective:.6g} {unit}{_FITTED * bool(outcome.fresh)}"
        yield "fixed antennas", _against(outcome, solution, fixed)
        if solution.bound is not None:
            yield _bound(outcome, solution.objective, solution.bound, "this design")
        if outcome.fresh:
            yield from _on_fresh_members(outcome, *outcome.fresh)
        yield "airtime", f"{solution.airtime:.6g} s"
        if solution.clearance is not None and np.isfinite(solution.clearance):
            yield "clearance", f"{1e3 * solution.clearance:.4g} mm, at the nearest on the way"
        if problem.objective != "energy":
            yield "energy", f"{solution.energy:.6g} J"
    else:
        least = solution.member_throughput.min(axis=0) if problem.members else solution.throughput
        short = least < problem.field("min_throughput") * (1 - 1e-6)
        if labels := [problem.channel.labels[user] for user in np.flatnonzero(short)]:
            yield "below min_throughput", f"{listing(labels)}, in the attempt above"
        if problem.members:
            noun = "subcarriers" if "subcarriers" in outcome.ensemble else "members"
            yield f"{noun} that miss", _missing(solution)
    yield "reason", solution.reason


def _batch_summary(outcome: ArrayOutcome) -> Iterator[tuple[str, str]]:
    yield "problems", f"{np.size(outcome.solution.objective):,}"
    yield "method", outcome.method
    yield from tallies(outcome.solution)
    if outcome.problem.members and (missing := (~outcome.solution.member_feasible).sum()):
        yield "members that miss", f"{missing:,} of {outcome.solution.member_feasible.size:,}"
    yield from _means(outcome, outcome.solution, outcome.fixed, "")
    solution, found = outcome.solution, outcome.solution.feasible
    if solution.bound is not None and found.any():
        objective, bound = solution.objective[found].mean(), solution.bound[found].mean()
        yield _bound(outcome, objective, bound, "the designs, in the mean")
    if outcome.fresh:
        yield from _means(outcome, *outcome.fresh, ", on fresh members")


def _means(
    outcome: ArrayOutcome, solution: ArraySolution, fixed: ArraySolution, where: str
) -> Iterator[tuple[str, str]]:
    name, unit = _measure(outcome)
    objective, unmoved = np.ravel(solution.objective), np.ravel(fixed.objective)
    if (found := np.ravel(solution.feasible)).any():
        yield (
            name + where,
            f"{objective[found].mean():.6g} {unit}, mean of {found.sum():,} feasible",
        )
    else:
        yield name + where, "none is feasible"
    if (both := found & np.ravel(fixed.feasible)).any():
        gain = _gain(outcome, objective[both].mean(), unmoved[both].mean())
        mean = f"{unmoved[both].mean():.6g} {unit}, mean of {both.sum():,} feasible"
        yield "fixed antennas" + where, f"{mean}; on those, {gain}"
