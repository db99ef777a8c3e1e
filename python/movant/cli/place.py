"""`movant place`: a channel in, a design for movable arrays out."""

import dataclasses
import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from movant.cli.doubts import warn_of_long_steps
from movant.cli.options import with_scenario
from movant.cli.report import solving
from movant.cli.running import progress_if_slow
from movant.cli.targets import AsJson, SolutionFiles, check_targets, deliver
from movant.io.scenarios.scenario import Scenario
from movant.io.scenarios.settings import USERS_ONLY

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@with_scenario(without=USERS_ONLY, for_arrays=True)
def place(
    scenario: Scenario,
    json: AsJson = False,
    out: SolutionFiles = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the layout and the moves: .png, .pdf or .svg."),
    ] = None,
) -> None:
    """Place the elements of movable arrays. By default, a station's four, for four users."""
    from movant import arrays
    from movant.arrays.kinds import Propagation
    from movant.arrays.problem import pose
    from movant.arrays.proofs import bounded
    from movant.arrays.variation import Variation, layout_on
    from movant.cli.array_report import report
    from movant.io.scenarios.arrays import ArrayScenario
    from movant.io.solutions.array_outcome import ArrayOutcome, Fresh
    from movant.model.arrays.paths import Paths

    check_targets(scenario, out or [], plot)
    given = ArrayScenario(scenario)
    with progress_if_slow("reading"):
        whole = given.whole_channel()
    plain = given.on_rail("users", given.on_rail("station", whole))
    channel: Propagation = plain
    fresh, seed = None, scenario.get("seed", 0)
    if (ensemble := given.ensemble()) and isinstance(plain, Paths):
        variation, draws = Variation(**ensemble), range(math.prod(plain.batch_shape))
        variation.require_sound(plain)
        channel, fresh = variation.fitted(plain, seed, draws), variation.judged(plain, seed, draws)
    setup, objective = (given.link(plain.users), *given.ends(plain)), given.objective
    problem = pose(channel, *setup, objective)
    if problem.batch_shape != plain.batch_shape:
        raise ValueError("an array's lists are nested too deeply: they describe several problems")
    if plot and problem.batch_shape:
        raise ValueError("--plot draws one problem, but this is a batch. Choose one with --index")
    if plot and not any(end.movable for end in problem.ends):
        raise ValueError("--plot draws the arrays that move, but none has a region")

    for end in problem.ends:
        warn_of_long_steps(end.field("region"), end.field("step"))

    threads, method = scenario.get("threads"), scenario.method(plain.wavelength)
    with solving(method) as (shown, finish):
        solution = arrays.solve(channel, *setup, objective=objective, method=shown, threads=threads)
        finish(solution.objective, solution.bound)
    with progress_if_slow("comparing"):
        # An ensemble's bound would solve every member, and say little of one layout for all.
        if solution.bound is None and not problem.members:
            # A bound begins with a search of its own, which would overrun a time limit.
            bound = bounded(problem, threads, seeded="time_limit" not in scenario.entries)
            solution = dataclasses.replace(solution, bound=bound)
        fixed = arrays.baselines.fixed(channel, *setup, objective=objective, threads=threads)
        again = None
        if fresh is not None:
            on_fresh = partial(layout_on, fresh, *setup, objective=objective, threads=threads)
            again, ensemble = Fresh(on_fresh(solution), on_fresh(fixed)), ensemble | {"seed": seed}
    names = given.axis_names(whole)
    outcome = ArrayOutcome(
        problem, solution, fixed, names, plain, scenario.method_name, ensemble, again
    )

    def draw(figure: "Figure") -> None:
        from movant.plot.layout import draw_on_figure
        from movant.plot.marginal import Marginal

        draw_on_figure(figure, Marginal(channel, *setup, objective, solution), axis_names=names)

    deliver(outcome, None if json else report(outcome), out or [], plot, draw)
