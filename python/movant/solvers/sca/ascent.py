"""One iteration of Algorithm 2, on continuous positions."""

import math

import numpy as np

from movant.model.common.checks import Floats
from movant.model.users.objectives import LN_2, OBJECTIVES, Need
from movant.model.users.problem import Problem
from movant.model.users.solution import Solution
from movant.model.users.system import RULES
from movant.solvers.sca import conic
from movant.solvers.sca.designs import best_fitted
from movant.solvers.sca.kernels import Kernels
from movant.solvers.sca.subproblems import position_subproblem, power_subproblem

# The curvature bound holds over the whole region, so it makes steps far shorter than they need be.
# They are stretched by these factors, a row at a time, while the longest trial is the best.
_STRETCHES = 2.0 ** np.arange(24).reshape(3, 8, 1)
# A move shorter than this many units is the solver's rounding of "stay", and must cost nothing.
_NO_MOVE = 1e-5
# The subproblems aim this far above the floors, so that rounding does not land below them.
_FLOOR_MARGIN = 1e-6
# Below this SINR, ln(total) − ln(interference) is lost in the solver's tolerance.
_FAINT = 1e-2
# A share past this means "never" or "no limit", and more would only spoil the solver's scaling.
_VAST = 1e3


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
        data = self._power_terms(design, value) | self._rates(design)
        change = conic.solve(power_subproblem, data, self.solver)
        power = np.minimum(design.power * np.maximum(1 + change, 0), self.system["max_power"])
        return self._better(design, self.kernels.evaluate(self.problem, design.position, power))

    def improve_positions(self, design: Solution) -> Solution:
        """Solve the position subproblem and search along its step, then update the combiner."""
        if not self.user.size:
            return design
        position = design.position.reshape(self.free.shape)
        move = position[self.free] - self.start
        unit, data = self._position_data(design, move)
        target = move + unit * conic.solve(position_subproblem, data, self.solver)
        target[np.abs(target) < _NO_MOVE * unit] = 0

        def trials(stretches: Floats) -> Floats:
            moves = move + (target - move) * stretches
            # The start is a kink, where optima often lie: only the step itself may cross it.
            moves[moves * np.where(target == 0, move, target) < 0] = 0
            positions = np.repeat(position[None], len(moves), axis=0)
            positions[:, self.free] = (self.start + moves).clip(0, self.region)
            return positions.reshape(-1, *design.position.shape)

        if not self.line_search:
            moved = trials(np.ones((1, 1)))[0]
            return self._better(design, self.kernels.evaluate(self.problem, moved, design.power))
        for positions in map(trials, _STRETCHES):
            best = self._better(design, best_fitted(self.problem, self.kernels, positions))
            if best is design or (best.position != positions[-1]).any():
                return best
            design = best
        return design

    def _power_terms(self, design: Solution, value: Floats) -> dict[str, Floats]:
        total, interference = self._shares(design, value)
        sending_energy = self._sending_energy(design)
        return {
            "total": value.T * total,
            "interference": value.T * interference,
            "sending_share": self._need_per_joule(design) * sending_energy,
            "headroom": np.minimum(self.system["max_power"] / design.power - 1, _VAST),
        }

    def _position_data(self, design: Solution, move: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Each coordinate's unit, in metres, and the subproblem's data in those units."""
        value, *terms = self._surrogates(design)
        total, interference = (share[:, self.user] for share in self._shares(design, value))
        # From [j, k, axis] to [k, coordinate].
        slope, curvature = (term.swapaxes(0, 1)[:, self.free] for term in terms)
        # A radian of phase, or less for a strong user in a narrow null of another's combiner.
        sharpest = (curvature * interference).max(axis=0)
        unit = 1 / np.sqrt(np.maximum(sharpest, self.radian**-2))
        slope, curvature = slope * unit, curvature * unit**2 / 2

        airtime, times = self._airtime(design), np.abs(move) / self.speed
        delay = unit / (self.speed * airtime)
        # Of the rate needed, a shorter airtime raises all but the part that pays for sending.
        need = self._need(design)
        fixed_energy = np.maximum(design.energy - self._sending_energy(design), 0)
        fixed_rate = need._replace(rate=0.0).rate_at(airtime, fixed_energy)
        fixed_share = fixed_rate / need.rate_at(airtime, design.energy)
        motor_energy = self.owned * self.move_energy * unit
        motor_share = np.minimum(motor_energy * self._need_per_joule(design)[:, None], _VAST)
        # This s makes the product's two factors alike in size, where the bound is tightest.
        # Instant moves lose no airtime, so there is no product to bound.
        balance = np.sqrt(motor_share.max(axis=1) / (delay.max() or np.inf))
        return unit, {
            "total_slope": slope * total,
            "total_curvature": curvature * total,
            "interference_slope": slope * interference,
            "interference_curvature": curvature * interference,
            **self._rates(design),
            "fixed_share": fixed_share,
            "motor_share": motor_share,
            "balanced_motor_share": motor_share / np.where(balance > 0, balance, np.inf)[:, None],
            "balance": balance,
            # The start and the ends may as well be nearer, if they are further than any step goes.
            "move": (move / unit).clip(-_VAST, _VAST),
            "distance": np.minimum(np.abs(move) / unit, _VAST),
            "lowest": -np.minimum((self.start + move) / unit, _VAST),
            "highest": np.minimum((self.region - self.start - move) / unit, _VAST),
            "delay": delay,
            "slack_time": (times.max() - times) / airtime,
            **(self._power_terms(design, value) if self.line_search else {}),
        }

    def _surrogates(self, design: Solution) -> tuple[Floats, Floats, Floats]:
        position = design.position.reshape(self.free.shape)
        return self.kernels.surrogates(self.channel, position, design.power, design.combiner)

    def _shares(self, design: Solution, value: Floats) -> tuple[Floats, Floats]:
        """What a watt of h_jk adds to user k's `total` and `interference`, as [k, j].

        A faint user's `total` is its signal alone. ln(1 + Γ) is convex in ln Γ, so its tangent
        there is a lower bound too, and one whose scale does not shrink with Γ.
        """
        signal = value.diagonal()[:, None]
        interference = (value * self.others).sum(axis=0)[:, None] + self.system["noise_power"]
        faint = design.sinr[:, None] < _FAINT
        total = np.where(faint, (1 - self.others) / signal, 1 / (interference + signal))
        return total, self.others / interference

    def _rates(self, design: Solution) -> dict[str, Floats]:
        rate = np.log1p(design.sinr)
        surplus = rate / self._need(design).rate_at(self._airtime(design), design.energy)
        floor = self.system["min_throughput"] / design.throughput * (1 + _FLOOR_MARGIN)
        return {
            "rate_scale": np.where(design.sinr < _FAINT, rate * (1 + 1 / design.sinr), rate),
            # The current design must stay feasible for the subproblem, margin or not.
            "floor": np.minimum(floor, 1),
            "surplus": np.minimum(surplus, _VAST),
        }

    def _airtime(self, design: Solution) -> float:
        return float(design.throughput[0] * LN_2 / math.log1p(design.sinr[0]))

    def _sending_energy(self, design: Solution) -> Floats:
        energy: Floats = self._airtime(design) * design.power / self.system["power_efficiency"]
        return energy

    def _need(self, design: Solution) -> Need:
        """What each user needs to match the design's objective."""
        return OBJECTIVES[self.problem.objective].need(design.objective * self.system["weight"])

    def _need_per_joule(self, design: Solution) -> Floats:
        """The fraction by which a joule more raises the rate that each user needs."""
        need, airtime = self._need(design), self._airtime(design)
        return LN_2 * need.efficiency / airtime / need.rate_at(airtime, design.energy)

    def _better(self, design: Solution, trial: Solution) -> Solution:
        # `feasible` forgives a shortfall of 1e-6, which is no way to gain efficiency.
        served = (trial.throughput >= self.system["min_throughput"] * (1 - 1e-8)).all()
        return trial if trial.feasible and served and trial.objective > design.objective else design
