"""The entry points: solve a problem, fit its powers, or score a design."""

from numpy.typing import ArrayLike

from movant.model.common.checks import finite_complexes, finite_floats, watts
from movant.model.common.methods import SCA, Exhaustive, Global, Method, Native, resolve
from movant.model.users.channel import Channel
from movant.model.users.problem import Problem, pose
from movant.model.users.solution import Solution
from movant.model.users.system import System
from movant.solvers import engine

TABLE_I = System()


def solve(
    channel: Channel,
    system: System = TABLE_I,
    *,
    method: str | Method = "auto",
    objective: str = "efficiency",
    threads: int | None = None,
) -> Solution:
    """Choose positions, powers and the combiner to maximise min_k objective_k / weight_k.

    Every user must meet its throughput floor, within its power limit and its region. A problem
    where that fails gets a status; it never raises, and never spoils its batch.

    Args:
        method: "auto" (which is "native"), "native", "global", "sca" or "exhaustive"; or a
            `Native`, `Global`, `SCA` or `Exhaustive` that holds options.
        objective: "efficiency" (bit/Hz/J), "throughput" (bit/Hz) or "sinr".
        threads: Threads that share a batch. None is the cores that this process may use, or
            MOVANT_NUM_THREADS, or else OMP_NUM_THREADS, if that is fewer. "sca" uses processes
            in place of threads, and for None only when called from the main process and thread.
    """
    return run(pose(channel, system, objective), resolve(method), threads)


def run(problem: Problem, method: Method, threads: int | None) -> Solution:
    if isinstance(method, Native):
        return engine.native(problem, method, threads)
    if isinstance(method, Exhaustive):
        return engine.exhaustive(problem, method, threads)
    if isinstance(method, Global):
        return engine.branch_and_bound(problem, method, threads)
    if isinstance(method, SCA):
        # Imported here because cvxpy takes about a second to load.
        from movant.solvers.sca import solve_sca

        return solve_sca(problem, method, threads)
    raise TypeError(f"method must be a Native, Global, SCA or Exhaustive; got {method!r}")


def optimize_power(
    channel: Channel,
    system: System,
    position: ArrayLike,
    *,
    objective: str = "efficiency",
    threads: int | None = None,
) -> Solution:
    """The exact best powers and combiner with the antennas at `position`, in metres.

    The status, "optimal" or "infeasible", and `upper_bound` speak of these positions alone, and
    `reason` is "powers_only". For the optimum over all positions, solve with method="global".
    A position that the antenna cannot reach is infeasible.
    """
    position = finite_floats("position", position)
    problem = pose(channel, system, objective)
    problem = problem.widened("position", position.shape, problem.position_shape)
    return engine.fit_power(problem, position, threads)


def evaluate(
    channel: Channel,
    system: System,
    position: ArrayLike,
    power: ArrayLike,
    *,
    combiner: ArrayLike | None = None,
    objective: str = "efficiency",
    threads: int | None = None,
) -> Solution:
    """The metrics of any design: `position` in metres and `power` in watts.

    The combiner, (..., N, K), is the MMSE one unless given. The status is "converged" if the design
    meets every constraint to 1e-6 (relative), and "not_found" if not; the per-user metrics are
    there either way. Nothing is proved, so `upper_bound` is infinite.
    """
    position, power = finite_floats("position", position), watts("power", power)
    problem = pose(channel, system, objective)
    problem = problem.widened("position", position.shape, problem.position_shape)
    problem = problem.widened("power", power.shape, (channel.users,))
    if combiner is None:
        return engine.evaluate(problem, position, power, None, threads)
    weights = finite_complexes("combiner", combiner)
    core = (channel.antennas, channel.users)
    if weights.shape[-2:] != core:
        raise ValueError(f"combiner must end in (antennas, users) = {core}; got {weights.shape}")
    problem = problem.widened("combiner", weights.shape, core)
    return engine.evaluate(problem, position, power, weights, threads)
