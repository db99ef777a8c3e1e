"""A particle swarm as papers write it, in NumPy alone, and a secrecy rate to run it on."""

import numpy as np

WAVELENGTH = 0.01


def swarm(score, start, region, spacing, *, particles=100, steps=100, seed=0):
    """The best layout (N, D) and its score, from `particles` × `steps` evaluations."""
    random = np.random.default_rng(seed)
    first, second = np.triu_indices(start.shape[-2], 1)

    def fitness(x):
        distance = np.linalg.norm(x[:, first] - x[:, second], axis=-1)
        return score(x) - 1e9 * (distance < spacing * (1 - 1e-9)).sum(axis=1)

    x = random.uniform(0, region, (particles, *start.shape))
    x[0] = start
    velocity = random.uniform(-0.5, 0.5, x.shape) * region
    best, record = x.copy(), fitness(x)
    for inertia in np.linspace(0.9, 0.4, steps - 1):
        own, social = 1.4 * random.random((2, *x.shape))
        velocity = inertia * velocity + own * (best - x) + social * (best[record.argmax()] - x)
        x = np.clip(x + velocity, 0, region)
        value = fitness(x)
        better = value > record
        best[better], record[better] = x[better], value[better]
    return best[record.argmax()], record.max()


def secrecy_rate(paths, power):
    """A score for user 0 against all the others, who listen together, under the best beam.

    rate = log₂ of the largest eigenvalue of (I + P Gᴴ G)⁻¹ (I + P hᴴ h)
    """

    def score(layouts):
        channel = paths.matrices(layouts)[:, :, 0]
        own, others = channel[:, :1], channel[:, 1:]
        signal, leak = (
            np.eye(layouts.shape[1]) + power * rows.conj().swapaxes(1, 2) @ rows
            for rows in (own, others)
        )
        return np.log2(np.linalg.eigvals(np.linalg.solve(leak, signal)).real.max(axis=1))

    return score
