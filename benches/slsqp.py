"""The general-purpose peer: one SciPy SLSQP solve of the whole problem, written in NumPy."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

import movant as ma
from movant.model.common.checks import Floats
from movant.model.users.problem import pose

# SLSQP ends within 1e-6 of its constraints, on either side.
FLOOR_MARGIN = 1e-6
LN_2 = np.log(2)


def solve(channel: ma.Channel, system: ma.System, *, exact: bool = True) -> tuple[Floats, Floats]:
    """Positions and powers for one unbatched problem, searched from the start position.

    The Jacobian is the `exact` one, or else SciPy's finite differences.
    """
    program = Program(channel, system)
    downhill = np.zeros_like(program.first)
    downhill[-1] = -1.0
    jacobian = program.jacobian if exact else None
    result = minimize(  # type: ignore[call-overload]
        lambda variables: -variables[-1],
        program.first,
        jac=lambda _: downhill,
        method="SLSQP",
        bounds=program.bounds,
        constraints={"type": "ineq", "fun": program.slack, "jac": jacobian},
    )
    move, share = program.split(result.x)
    position = (program.start + move * channel.wavelength).clip(0, program.region)
    return position.reshape(program.position_shape), share.clip(0, 1) * program.limit


class Program:
    """Maximise t, with every efficiency at least t and every throughput at least its floor.

    The variables are of order one: moves in wavelengths, powers as shares of their limits, and t as
    a share of its first value. The combiner is the MMSE one. `step` is ignored.
    """

    def __init__(self, channel: ma.Channel, system: ma.System) -> None:
        problem = pose(channel, system)

        def field(name: str) -> Any:
            return problem.field(name)[0]

        self.position_shape, wavelength = problem.position_shape, channel.wavelength
        self.start, self.region, self.limit = map(field, ("start", "region", "max_power"))
        self.block, self.circuit = field("block_duration"), field("circuit_energy")
        self.floor = field("min_throughput") + FLOOR_MARGIN
        self.draw = self.limit / field("power_efficiency")
        self.slowness, self.cost = wavelength / field("speed"), wavelength * field("move_energy")
        users, axes = self.start.shape
        self.identity, self.owner = np.eye(users), np.arange(users).repeat(axes)
        self.own_cost = self.identity[:, self.owner] * self.cost.ravel()
        direction = channel.direction.reshape(users, channel.paths, axes)
        self.phase_rate = 2j * np.pi * direction.swapaxes(1, 2)
        at_start = np.exp((self.start / wavelength)[:, None] @ self.phase_rate).swapaxes(1, 2)
        amplitude = np.sqrt(self.limit / field("noise_power"))[:, None, None]
        self.response = channel.response.conj() * at_start * amplitude

        lowest, highest = -self.start / wavelength, (self.region - self.start) / wavelength
        reach = zip(lowest.ravel(), highest.ravel(), strict=True)
        self.bounds = [*reach, *[(1e-9, 1.0)] * users, (0.0, None)]
        self.first = np.concatenate([np.zeros(self.start.size), np.full(users, 0.5), [1.0]])
        self.target, self.known = field("weight"), b""
        self.evaluate(self.first)
        self.target = self.target * (self.throughput / (self.energy * self.target)).min()

    def split(self, variables: Floats) -> tuple[Floats, Floats]:
        """The moves and the powers."""
        size = self.start.size
        return variables[:size].reshape(self.start.shape), variables[size:-1]

    def evaluate(self, variables: Floats) -> None:
        """SLSQP asks for the Jacobian where it last asked for the values, so these are kept."""
        if variables.tobytes() == self.known:
            return
        self.known = variables.tobytes()
        self.move, self.power = self.split(variables.copy())
        distance = np.abs(self.move)
        times = distance * self.slowness
        self.slowest = times.argmax()
        self.field = np.exp(self.move[:, None] @ self.phase_rate)
        self.vectors = (self.field @ self.response)[:, 0]
        self.gram = self.vectors.conj() @ self.vectors.T
        # With E = (I + HᴴH P)⁻¹, user k's rate is −log₂ E_kk.
        self.inverse = np.linalg.inv(self.identity + self.gram * self.power)
        self.error = self.inverse.diagonal().real
        self.airtime = max(self.block - times.flat[self.slowest], 1e-9 * self.block)
        self.throughput = -self.airtime * np.log2(self.error)
        motor = (self.cost * distance).sum(axis=1)
        self.energy = motor + self.circuit + self.airtime * self.draw * self.power

    def slack(self, variables: Floats) -> Floats:
        self.evaluate(variables)
        above = self.throughput / (self.energy * self.target) - variables[-1]
        return np.concatenate([above, self.throughput - self.floor])

    def jacobian(self, variables: Floats) -> Floats:
        """The slopes of `slack`. At a kink, |move| is given the slope 0.

        ∂E_kk/∂p_j = −Re (E HᴴH)_kj E_jk,    ∂E_kk/∂x_j = −2 Re E_kj (ḣ_jᴴ H P E)_k
        """
        self.evaluate(variables)
        inverse, users, size = self.inverse, len(self.power), self.start.size
        turning = ((self.field * self.phase_rate) @ self.response).reshape(size, -1)
        leaked = (turning.conj() @ self.vectors.T * self.power) @ inverse
        sign, slowest = np.sign(self.move.ravel()), self.slowest
        delay_slope = sign[slowest] * self.slowness.flat[slowest]

        jacobian = np.zeros((2 * users, len(variables)))
        throughput, energy = jacobian[users:], np.zeros((users, len(variables)))
        throughput[:, :size] = 2 * (inverse[:, self.owner] * leaked.T).real
        throughput[:, size:-1] = ((inverse @ self.gram) * inverse.T).real
        throughput *= (self.airtime / LN_2 / self.error)[:, None]
        throughput[:, slowest] -= self.throughput * (delay_slope / self.airtime)
        energy[:, :size] = self.own_cost * sign
        energy[:, slowest] -= self.draw * self.power * delay_slope
        energy[:, size:-1] = self.identity * (self.airtime * self.draw)
        efficiency = (self.throughput / self.energy)[:, None]
        jacobian[:users] = (throughput - efficiency * energy) / (self.energy * self.target)[:, None]
        jacobian[:users, -1] = -1
        return jacobian
