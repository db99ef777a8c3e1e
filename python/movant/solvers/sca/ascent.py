"""One iteration of Algorithm 2, on continuous positions."""

import math

import numpy as np

from movant.model.checks import Floats
from movant.model.problem import Problem
from movant.model.solution import Solution
from movant.model.system import RULES
from movant.solvers.sca import conic
from movant.solvers.sca.designs import best_fitted
from movant.solvers.sca.kernels import Kernels
from movant.solvers.sca.subproblems import position_subproblem, power_subproblem

_LN_2 = math.log(2)
# The curvature bound holds over the whole region, so it makes steps far shorter than they need be.
_STRETCHES = 2.0 ** np.arange(8)[:, None]
# Radians. A shorter move is the solver's rounding of "stay", and must cost no energy.
_NO_MOVE = 1e-5
# The subproblems aim this far above the floors, so that rounding does not land below them.
_FLOOR_MARGIN = 1e-6


class Ascent:
    """Improves feasible designs of one unbatched problem that has no `step`.

    A step is kept only if, on the true model, it is feasible and better.
    """

    def __init__(self, problem: Problem, kernels: Kernels, solver: str, *, line_search: bool):
        self.problem, self.kernels = problem, kernels
        self.solver, self.line_search = solver.upper(), line_search
        self.system = system = {name: problem.field(name)[0] for name in RULES}
        channel = problem.channel
        self.radian = channel.wavelength / (2 * np.pi)
        self.others = 1 - np.eye(channel.users)
        # The coordinates that may move, and the user that each belongs to.
        self.free = system["region"] > 0
        self.user = np.nonzero(self.free)[0]
        self.owned = self.user == np.arange(channel.users)[:, None]
        self.start, self.region = system["start"][self.free], system["region"][self.free]
        self.speed = system["speed"][self.free]
        self.move_energy = system["move_energy"][self.free]
        # A locked axis stays at 0, where it adds no phase, but it would loosen the curvature bound.
        direction = channel._flat_direction[0] * self.free[:, None]
        self.channel = channel._with(channel.response, direction)

    def improve_powers(self, design: Solution) -> Solution:
        """Solve the power subproblem, then update the combiner."""
        value, _, _ = self._surrogates(design)
        total, interference = self._received(value)
        max_power = self.system["max_power"]
        share = self._sending_share(design) * (self.problem.objective == "efficiency")
        data = {
            "total": value.T / total,
            "interference": value.T * self.others / interference,
            **self._rates(design),
            "sending_share": share,
            # A looser limit than this only spoils the solver's scaling.
            "headroom": np.minimum(max_power / design.power - 1, 1e3),
        }
        change = conic.solve(power_subproblem, data, self.solver)
        power = np.minimum(design.power * np.maximum(1 + change, 0), max_power)
        return self._better(design, self.kernels.evaluate(self.problem, design.position, power))

    def improve_positions(self, design: Solution) -> Solution:
        """Solve the position subproblem and search along its step, then update the combiner."""
        if not self.user.size:
            return design
        position = design.position.reshape(self.free.shape)
        move = position[self.free] - self.start
        data = self._position_data(design, move)
        target = move + self.radian * conic.solve(position_subproblem, data, self.solver)
        target[np.abs(target) < _NO_MOVE * self.radian] = 0
        moves = move + (target - move) * (_STRETCHES if self.line_search else _STRETCHES[:1])
        # The start is a kink, where optima often lie: only the subproblem's own step may cross it.
        moves[moves * np.where(target == 0, move, target) < 0] = 0
        trials = np.repeat(position[None], len(moves), axis=0)
        trials[:, self.free] = (self.start + moves).clip(0, self.region)
        if self.line_search:
            return self._better(design, best_fitted(self.problem, self.kernels, trials))
        moved = trials.reshape(design.position.shape)
        return self._better(design, self.kernels.evaluate(self.problem, moved, design.power))

    def _position_data(self, design: Solution, move: Floats) -> dict[str, Floats]:
        value, slope, curvature = self._surrogates(design)
        total, interference = self._received(value)
        # From [j, k, axis] in metres to [k, coordinate] in radians.
        slope = slope.swapaxes(0, 1)[:, self.free] * self.radian
        curvature = curvature.swapaxes(0, 1)[:, self.free] * self.radian**2 / 2
        foreign = ~self.owned / interference

        airtime, times = self._airtime(design), np.abs(move) / self.speed
        delay = self.radian / (self.speed * airtime)
        if self.problem.objective == "efficiency":
            fixed_share = np.maximum(1 - self._sending_share(design), 0)
            motor_share = self.owned * self.move_energy * self.radian / design.energy[:, None]
        else:
            fixed_share = np.full(len(total), float(self.problem.objective == "throughput"))
            motor_share = np.zeros(self.owned.shape)
        # This s makes the product's two factors alike in size, where the bound is tightest.
        balance = np.sqrt(motor_share.max(axis=1) / delay.max())
        return {
            "total_slope": slope / total,
            "total_curvature": curvature / total,
            "interference_slope": slope * foreign,
            "interference_curvature": curvature * foreign,
            **self._rates(design),
            "fixed_share": fixed_share,
            "motor_share": motor_share,
            "balanced_motor_share": motor_share / np.where(balance > 0, balance, 1)[:, None],
            "balance": balance,
            "move": move / self.radian,
            "distance": np.abs(move) / self.radian,
            "lowest": -(self.start + move) / self.radian,
            "highest": (self.region - self.start - move) / self.radian,
            "delay": delay,
            "slack_time": (times.max() - times) / airtime,
        }

    def _surrogates(self, design: Solution) -> tuple[Floats, Floats, Floats]:
        position = design.position.reshape(self.free.shape)
        return self.kernels.surrogates(self.channel, position, design.power, design.combiner)

    def _received(self, value: Floats) -> tuple[Floats, Floats]:
        """Power at each unit combiner, noise included, with and without its own user: (K, 1)."""
        interference = (value * self.others).sum(axis=0) + self.system["noise_power"]
        return (interference + value.diagonal())[:, None], interference[:, None]

    def _rates(self, design: Solution) -> dict[str, Floats]:
        rate = np.log1p(design.sinr)
        floor = rate * self.system["min_throughput"] / design.throughput
        target = design.objective * self.system["weight"]
        if self.problem.objective == "sinr":
            needed = np.log1p(target)
        else:
            needed = rate * target / getattr(design, self.problem.objective)
        # The current design must stay feasible for the subproblem, margin or not.
        floor = np.minimum(floor * (1 + _FLOOR_MARGIN), rate)
        return {"rate_now": rate, "rate_floor": floor, "rate_worth": 1 / needed}

    def _airtime(self, design: Solution) -> float:
        return float(design.throughput[0] * _LN_2 / math.log1p(design.sinr[0]))

    def _sending_share(self, design: Solution) -> Floats:
        sending = self._airtime(design) * design.power / self.system["power_efficiency"]
        return sending / design.energy

    def _better(self, design: Solution, trial: Solution) -> Solution:
        # `feasible` forgives a shortfall of 1e-6, which is no way to gain efficiency.
        served = (trial.throughput >= self.system["min_throughput"] * (1 - 1e-8)).all()
        return trial if trial.feasible and served and trial.objective > design.objective else design
