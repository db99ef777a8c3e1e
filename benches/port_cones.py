"""Port selection for the least power on a downlink, as a mixed-integer cone program for SCIP."""

import itertools

import numpy as np
from pyscipopt import Model, quicksum


def solve_by_scip(ports, link, count, gap, time_limit):
    """The least watts that it found (infinite if none), and its lower bound.

    Port p is chosen if b_p = 1. Its power t_p obeys ‖V_p‖² ≤ t_p b_p, the perspective of the norm,
    which is far tighter than a big M.
    """
    channel = ports.channel / np.sqrt(link.noise_power)
    users, size = channel.shape
    sinr = 2 ** (link.min_throughput / link.block_duration) - 1
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": time_limit, "timing/clocktype": 1})
    chosen = [model.addVar(vtype="B") for _ in range(size)]
    watts = [model.addVar() for _ in range(size)]
    precoder = [[model.addVar(lb=None) for _ in range(2 * users)] for _ in range(size)]
    model.addCons(quicksum(chosen) == count)
    for row, own, is_on in zip(precoder, watts, chosen, strict=True):
        model.addCons(quicksum(part * part for part in row) <= own * is_on)
    for a, b in itertools.combinations(range(size), 2):
        if np.linalg.norm(ports.position[a] - ports.position[b]) < ports.wavelength * 0.499999:
            model.addCons(chosen[a] + chosen[b] <= 1)

    def received(gains, j):
        """A variable for the real part of Σ_p gain_p V_pj."""
        terms = zip(gains, precoder, strict=True)
        part = model.addVar(lb=None)
        model.addCons(part == quicksum(h.real * v[2 * j] - h.imag * v[2 * j + 1] for h, v in terms))
        return part

    for k, gains in enumerate(channel):
        signal = received(gains, k)
        model.chgVarLb(signal, 0)
        model.addCons(received(-1j * gains, k) == 0)
        others = [received(turn * gains, j) for j in range(users) if j != k for turn in (1, -1j)]
        model.addCons(sinr * (quicksum(part * part for part in others) + 1) <= signal * signal)
    model.setObjective(quicksum(watts))
    model.optimize()
    return model.getObjVal() if model.getNSols() else np.inf, model.getDualbound()
