"""`movant solve`: one channel in, a design out."""

from movant.cli.options import with_scenario
from movant.io.scenario import Scenario
from movant.solvers.solve import solve as solve_problem


@with_scenario()
def solve(scenario: Scenario) -> None:
    """Choose every antenna's position and power for one channel."""
    channel = scenario.channel()
    system, method = scenario.system(channel.wavelength), scenario.method(channel.wavelength)
    print(solve_problem(channel, system, method=method, objective=scenario.objective))
