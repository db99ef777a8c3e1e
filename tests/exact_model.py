"""The paper's model in 100-digit arithmetic, to judge proofs by. It imports nothing from movant."""

from dataclasses import dataclass

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 100
exact = np.vectorize(mp.mpmathify, otypes=[object])


@dataclass
class Problem:
    """One problem. `system` has every field of a System, as (K,), (K, D) or a number."""

    response: np.ndarray
    direction: np.ndarray
    wavelength: float
    system: dict
    objective: str


class Placed:
    """A problem with its antennas at `position`, (K, D) metres."""

    def __init__(self, problem, position):
        self.objective, self.position = problem.objective, exact(position)
        self.system = system = {name: exact(value)[()] for name, value in problem.system.items()}
        distance = abs(self.position - system["start"])
        self.airtime = system["block_duration"] - (distance / system["speed"]).max()
        self.fixed_energy = (distance * system["move_energy"]).sum(1) + system["circuit_energy"]
        # h_k = G_kᴴ f_k, with f_kl = exp(2πj ϑ_kl·x_k / λ). The noise is scaled to unit power.
        turns = (exact(problem.direction) * self.position[:, None]).sum(2) / problem.wavelength
        field = np.vectorize(mp.expjpi, otypes=[object])(2 * turns)
        vectors = (exact(problem.response.conj()) * field[:, :, None]).sum(1)
        self.matrix = vectors.T / mp.sqrt(system["noise_power"])

    def reception(self, power):
        """Each user's SINR per watt q under MMSE combining, and ∂q_k/∂p_j for j ≠ k."""
        covariance = (self.matrix * power) @ self.matrix.conj().T + np.eye(len(self.matrix))
        heard = self.matrix.conj().T @ _solve(covariance, self.matrix)
        own = np.array([entry.real for entry in heard.diagonal()])
        # Sherman and Morrison's formula takes the user's own signal out of the covariance.
        rest = 1 - power * own
        return own / rest, -((abs(heard) / rest[:, None]) ** 2)

    def metrics(self, power):
        power = exact(power)
        sinr = power * self.reception(power)[0]
        throughput = np.array([self.airtime * mp.log(1 + each, 2) for each in sinr])
        energy = self.fixed_energy + self.airtime * power / self.system["power_efficiency"]
        return {"sinr": sinr, "throughput": throughput, "efficiency": throughput / energy}

    def value(self, power, forgiven=0.0):
        """The objective, or 0 if a constraint is broken by more than the share `forgiven`."""
        if self.airtime <= 0 or not self._reachable(forgiven):
            return 0
        metrics, system = self.metrics(power), self.system
        served = (metrics["throughput"] >= system["min_throughput"] * (1 - forgiven)).all()
        allowed = (exact(power) <= system["max_power"] * (1 + forgiven)).all()
        return (metrics[self.objective] / system["weight"]).min() if served and allowed else 0

    def _reachable(self, forgiven):
        region, step = self.system["region"], self.system["step"]
        steps = (self.position - self.system["start"])[step > 0] / step[step > 0]
        inside = (abs(self.position - region / 2) <= region * (mp.mpf(0.5) + forgiven)).all()
        return inside and all(abs(count - mp.nint(count)) <= forgiven + 1e-80 for count in steps)

    def value_reaching(self, level):
        """The value of the least powers that meet the floors and pass `level`, or 0 if none do.

        Newton's method on 1/p finds them. `value` then judges them, so a fault in this search can
        only make it miss a design.
        """
        if self.airtime <= 0:
            return 0
        system, nats_per_bit = self.system, mp.ln2 / self.airtime
        target = system["weight"] * mp.mpf(level) * (1 + mp.mpf(1e-12))
        # A user needs a rate, in nats, of max(floor, base + per_watt × p). No floor is quite zero.
        floor = system["min_throughput"] * nats_per_bit * (1 + mp.mpf(1e-12)) + mp.mpf(1e-40)
        base = per_watt = 0 * floor
        if self.objective == "efficiency":
            base = target * nats_per_bit * self.fixed_energy
            per_watt = target * mp.ln2 / system["power_efficiency"]
        elif self.objective == "throughput":
            base = target * nats_per_bit
        else:
            base = np.array([mp.log(1 + each) for each in target])
        sinr_for = np.vectorize(lambda rate: mp.exp(min(rate, 1000)) - 1, otypes=[object])
        power = sinr_for(np.maximum(floor, base)) / (abs(self.matrix) ** 2).sum(0)
        for _ in range(100):
            if (power > system["max_power"]).any():
                return 0
            (has, slope), rate = self.reception(power), base + per_watt * power
            needed = sinr_for(np.maximum(floor, rate))
            if (needed <= has * power * (1 + mp.mpf(1e-14))).all():
                return self.value(power)
            jacobian = slope * power**2
            np.fill_diagonal(jacobian, needed - (rate > floor) * (1 + needed) * per_watt * power)
            fall = _solve(jacobian, (needed / power - has)[:, None])[:, 0] * power
            if (fall >= 1).any() or (fall < -1e-30).any():
                return 0
            power = power / (1 - fall)
        return 0


def _solve(matrix, sides):
    """Gauss–Jordan elimination. It is several times as fast as mpmath's own."""
    rows, size = np.hstack([matrix, sides]), len(matrix)
    for k in range(size):
        rows[k, k:] = rows[k, k:] / rows[k, k]
        for other in set(range(size)) - {k}:
            rows[other, k:] -= rows[k, k:] * rows[other, k]
    return rows[:, size:]
