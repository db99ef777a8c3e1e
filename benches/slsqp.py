"""The general-purpose peer: one SciPy SLSQP solve of the paper's problem, written in NumPy."""

import numpy as np
from scipy.optimize import minimize

import movant as ma
from movant.model.common.checks import Floats

#: SLSQP stops when a step gains less than this, and its constraints hold as closely.
TOLERANCE = 1e-7
#: The least ln(power / unit). Every power that meets a floor lies far above it.
FAINTEST = -12
LN_2 = np.log(2)


def solve(channel: ma.Channel, system: ma.System, *, exact: bool = True) -> tuple[Floats, Floats]:
    """Positions and powers for one unbatched problem, searched from the centre of each rail.

    The Jacobian is the `exact` one, or else SciPy's finite differences.
    """
    program = Program(channel, system)
    downhill = np.zeros_like(program.first)
    downhill[-1] = -1.0
    jacobian = program.jacobian if exact else None
    found = minimize(  # type: ignore[call-overload]
        lambda variables: -variables[-1],
        program.first,
        jac=lambda _: downhill,
        method="SLSQP",
        bounds=program.bounds,
        constraints={"type": "ineq", "fun": program.slack, "jac": jacobian},
        options={"ftol": TOLERANCE},
    ).x
    return found[program.x] * channel.wavelength, program.unit * np.exp(found[program.q])


class Program:
    """Maximise t, with every efficiency at least t and every throughput at least the floor.

    The kinks of |move| and of the longest move would slow SLSQP, so each is a variable that is
    held above what it stands for. With lengths in wavelengths, the variables are

        x (K) positions,   d (K) distances,   q (K) ln(power / unit),   the longest move,   t

    and these are to be at least zero, K of each:

        d − move,   d + move,   longest − d,   throughput / floor − 1,   efficiency / level − t

    `unit` and `level` make q and t of order one. The combiner is the MMSE one. The users are alike
    and on rails, as in the paper.
    """

    def __init__(self, channel: ma.Channel, system: ma.System) -> None:
        plain = system.start is None and system.step is None and system.circuit_energy == 0
        if not (plain and system.weight == 1 and channel.direction.ndim == 2):
            raise ValueError("the peer solves one problem of the paper's kind")
        users, wavelength = channel.users, channel.wavelength
        self.block, self.floor = system.block_duration, system.min_throughput
        self.power_efficiency = system.power_efficiency
        self.slowness, self.cost = wavelength / system.speed, wavelength * system.move_energy
        length = 1.0 if system.region is None else system.region / wavelength
        self.centre = length / 2
        self.phase_rate = 2j * np.pi * channel.direction
        self.response = channel.response.conj() / np.sqrt(system.noise_power)
        # The power that would meet the floor at the mean gain, and the least efficiency of that.
        mean_gain = (np.abs(self.response) ** 2).sum(axis=(1, 2))
        self.unit = np.minimum((2 ** (self.floor / self.block) - 1) / mean_gain, system.max_power)
        self.level = self.power_efficiency * self.floor / self.block / self.unit.max()

        blocks = [slice(index * users, (index + 1) * users) for index in range(5)]
        self.x, self.d, self.q = blocks[:3]
        ahead, behind, longest, self.floors, self.levels = blocks
        self.first = np.concatenate([np.full(users, self.centre), np.zeros(2 * users + 1), [0.5]])
        powers = [(FAINTEST, most) for most in np.log(system.max_power / self.unit)]
        self.bounds = [*[(0, length)] * (2 * users), *powers, (0, length), (0, None)]

        # The slopes that never change are filled in once.
        self.identity = identity = np.eye(users)
        self.slopes = slopes = np.zeros((5 * users, len(self.first)))
        slopes[ahead, self.d], slopes[ahead, self.x] = identity, -identity
        slopes[behind, self.d], slopes[behind, self.x] = identity, identity
        slopes[longest, -2], slopes[longest, self.d] = 1, -identity
        slopes[self.levels, -1] = -1
        self.known = b""

    def evaluate(self, variables: Floats) -> None:
        """SLSQP asks for the Jacobian where it last asked for the values, so these are kept."""
        if variables.tobytes() == self.known:
            return
        self.known = variables.tobytes()
        power = self.unit * np.exp(variables[self.q])
        # Row k of `vectors` is √p_k h_k. With E = (I + HᴴH)⁻¹, user k's rate is −log₂ E_kk.
        self.field = np.exp(variables[self.x, None] * self.phase_rate) * np.sqrt(power)[:, None]
        self.vectors = (self.field[:, None] @ self.response)[:, 0]
        self.inverse = np.linalg.inv(self.vectors.conj() @ self.vectors.T + self.identity)
        self.error = self.inverse.diagonal().real
        self.airtime = self.block - variables[-2] * self.slowness
        self.rate = -np.log2(self.error)
        self.draw = power / self.power_efficiency
        self.energy = self.cost * variables[self.d] + self.airtime * self.draw
        self.efficiency = self.airtime / self.level * self.rate / self.energy

    def slack(self, variables: Floats) -> Floats:
        self.evaluate(variables)
        move, distance = variables[self.x] - self.centre, variables[self.d]
        lengths = distance - move, distance + move, variables[-2] - distance
        above_floor = self.airtime / self.floor * self.rate - 1
        return np.concatenate([*lengths, above_floor, self.efficiency - variables[-1]])

    def jacobian(self, variables: Floats) -> Floats:
        """The slopes of `slack`.

        ∂E_kk/∂x_j = −2 Re (E Hᴴ ḣ_j)_k E_jk,    ∂E_kk/∂q_j = |E_kj|² − δ_kj E_kk
        """
        self.evaluate(variables)
        inverse, identity = self.inverse, self.identity
        turning = ((self.phase_rate * self.field)[:, None] @ self.response)[:, 0]
        scale = (self.airtime / LN_2 / self.error)[:, None]
        throughput = self.slopes[self.floors, :-1]
        leaked = inverse @ self.vectors.conj() @ turning.T
        throughput[:, self.x] = 2 * scale * (leaked * inverse.T).real
        throughput[:, self.q] = scale * (identity * self.error - np.abs(inverse) ** 2)
        throughput[:, -1] = -self.slowness * self.rate

        efficiency = self.slopes[self.levels, :-1]
        efficiency[:] = throughput / (self.energy * self.level)[:, None]
        loss_per_joule = self.efficiency / self.energy
        sending = loss_per_joule * self.draw
        efficiency[:, self.d] = identity * (-self.cost * loss_per_joule)
        efficiency[:, self.q] -= identity * (self.airtime * sending)
        efficiency[:, -1] += self.slowness * sending
        throughput /= self.floor
        return self.slopes
