"""`movant solve`: one channel in, a design out."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from movant.cli.doubts import warn_of_long_steps
from movant.cli.options import with_scenario
from movant.cli.report import report, solving
from movant.cli.running import progress_if_slow
from movant.cli.targets import AsJson, SolutionFiles, check_targets, deliver
from movant.io.scenarios.scenario import Scenario
from movant.io.scenarios.settings import ARRAYS_ONLY
from movant.io.solutions.outcome import Outcome
from movant.model.users.problem import pose
from movant.model.users.system import RULES, System
from movant.solvers import engine
from movant.solvers.solve import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@with_scenario(without=ARRAYS_ONLY)
def solve(
    scenario: Scenario,
    json: AsJson = False,
    out: SolutionFiles = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw each user's gain and move: .png, .pdf or .svg."),
    ] = None,
) -> None:
    """Choose every antenna's position and power. By default, for a draw of the paper's setting."""
    scenario.require_no_arrays("Use movant place")
    check_targets(scenario, out or [], plot)
    with progress_if_slow("reading"):
        channel = scenario.channel()
    system, method = scenario.system(channel.wavelength), scenario.method(channel.wavelength)
    _check_lists(scenario, system, channel.users, channel._position_shape)
    problem = pose(channel, system, scenario.objective)
    if plot and problem.batch_shape:
        raise ValueError("--plot draws one problem, but this is a batch. Choose one with --index")
    warn_of_long_steps(problem.field("region"), problem.field("step"))

    threads = scenario.get("threads")
    with solving(method) as (shown, finish):
        solution = run(problem, shown, threads)
        finish(solution.objective, solution.upper_bound)
    start = problem.field("start").reshape(solution.position.shape)
    fixed = engine.fit_power(problem, start, threads)
    outcome = Outcome(problem, scenario.method_name, solution, fixed, scenario.axis_names(channel))

    def draw(figure: "Figure") -> None:
        from movant.plot.gain import draw_on_figure

        draw_on_figure(figure, problem, solution, None, outcome.axis_names)

    deliver(outcome, None if json else report(outcome), out or [], plot, draw)


def _check_lists(scenario: Scenario, system: System, users: int, shape: tuple[int, ...]) -> None:
    """Explain a list that does not fit in the terms in which it was written."""
    for name, rule in RULES.items():
        given: tuple[int, ...] = getattr(getattr(system, name), "shape", ())
        core = {"problem": (), "user": (users,), "axis": shape}[rule.scope]
        pairs = zip(given[::-1], core[::-1], strict=False)
        if len(given) <= len(core) and all(size in (1, full) for size, full in pairs):
            continue
        needed = "one value" + (f", or {users} (one per user)" if len(core) == 1 else "")
        if len(core) == 2:
            rows = "a;b;..." if scenario.entries[name].origin[:2] == "--" else "[[a], [b], ...]"
            needed += f", {core[1]} (one per axis), or {users} rows (one per user, as in {rows})"
        got = f"{given[0]} rows of {given[-1]}" if len(given) > 1 else f"{given[0]} values"
        raise ValueError(f"{scenario.entries[name].origin}: give {needed}; got {got}")
