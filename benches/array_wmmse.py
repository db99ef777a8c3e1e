"""The rival for users with several antennas: one start of an alternating search, in NumPy.

1. Fit the precoder by WMMSE.
2. Let each element jump to the best point of a grid, which rank-one updates score all at once: the
   station's in the reverse link, and the users' in the downlink. Go back to step 1.
3. Polish all positions by SLSQP, with the gradient written out and the precoder refitted.
"""

import numpy as np
from scipy.optimize import minimize

_POINTS_A_WAVELENGTH = 5
_MOST_SWEEPS = 8


def solve_by_wmmse(case):
    """The layout of one problem for the sum rate, as keywords of `arrays.evaluate`."""
    search = _Search(*case[:4])
    for _ in range(_MOST_SWEEPS):
        before = search.fit()
        search.move_station()
        search.fit()
        search.move_users()
        if search.fit() < before * 1.002:
            break
    search.polish()
    return {"station_position": search.station, "user_position": search.users}


def _adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


def _grid(region, wavelength):
    lines = [
        np.linspace(0, end, round(end / wavelength * _POINTS_A_WAVELENGTH) + 1) for end in region
    ]
    return np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, len(region))


def _best_point(gain, grid, layout, index, spacing):
    """Row `index` of `layout` takes the best point that has room. The last gain is its own."""
    others = np.delete(layout, index, axis=0)
    room = (((grid[:, None] - others) ** 2).sum(axis=-1) >= (spacing * (1 - 1e-9)) ** 2).all(axis=1)
    best = np.append(np.where(room, gain[:-1], -np.inf), gain[-1]).argmax()
    if best < len(grid):
        layout[index] = grid[best]
    return best


def _gains(received, candidates, antennas):
    """For a receiver of the streams `received` (antennas, streams), what one more row adds to each
    user's rate: ln det E_kk falls by −ln(1 − y_kᴴ E_kk⁻¹ y_k / d), y = E a, d = 1 + aᴴ y.
    """
    error = np.linalg.inv(np.eye(received.shape[1]) + _adjoint(received) @ received)
    y = candidates.conj() @ error.T
    d = 1 + (candidates * y).sum(axis=1).real
    users = len(error) // antennas
    blocks = np.einsum("kikj->kij", error.reshape(users, antennas, users, antennas))
    y = y.reshape(-1, users, antennas).swapaxes(0, 1)
    share = (y.conj() * (y @ np.linalg.inv(blocks).swapaxes(1, 2))).sum(axis=2).real / d
    return -np.log((1 - share).clip(1e-15))


class _Search:
    def __init__(self, paths, link, station, users):
        self.paths, self.power, self.arrays = paths, link.max_power, (station, users)
        self.wavenumber = 2 * np.pi / paths.wavelength
        self.coefficient = paths.coefficient[:, None] / np.sqrt(link.noise_power)
        self.station = np.array(station.start)
        self.users = np.array(np.broadcast_to(users.start, (paths.users, *users.start.shape[-2:])))
        self.grids = [_grid(array.region, paths.wavelength) for array in self.arrays]
        self.tables = self.at_station(self.grids[0]), self.at_users(self.grids[1])
        self.precoder = _adjoint(self.channel())
        self.precoder *= np.sqrt(self.power) / np.linalg.norm(self.precoder)

    def at_station(self, position):
        """(K, L, N)."""
        return np.exp(1j * self.wavenumber * self.paths.station_direction @ position.T)

    def at_users(self, position):
        """(K, M, L), with the paths' coefficients."""
        phase = self.wavenumber * position @ self.paths.user_direction.swapaxes(1, 2)
        return self.coefficient * np.exp(1j * phase)

    def channel(self):
        return self.at_users(self.users) @ self.at_station(self.station)

    def receivers(self, channel):
        """The MMSE filters U_k, and the weights W_k = E_k⁻¹."""
        everything = channel @ np.concatenate(self.precoder, axis=1)
        own, identity = channel @ self.precoder, np.eye(channel.shape[1])
        filters = np.linalg.solve(identity + everything @ _adjoint(everything), own)
        return filters, np.linalg.inv(identity - _adjoint(filters) @ own)

    def fit(self, tolerance=1e-3, most_steps=50):
        """WMMSE, with the power limit's multiplier in closed form. Returns the sum rate in nats."""
        channel, rate = self.channel(), 0
        for step in range(most_steps):
            self.filters, self.weights = self.receivers(channel)
            before, rate = rate, np.linalg.slogdet(self.weights)[1].sum()
            if rate < before * (1 + tolerance) or step == most_steps - 1:
                break
            back = _adjoint(channel) @ self.filters
            weighted = back @ self.weights
            loading = np.vdot(self.filters, self.filters @ self.weights).real / self.power
            total = (weighted @ _adjoint(back)).sum(axis=0) + loading * np.eye(channel.shape[2])
            self.precoder = np.linalg.inv(total) @ weighted
            self.precoder *= np.sqrt(self.power) / np.linalg.norm(self.precoder)
        return rate

    def move_station(self):
        # In the reverse link each user sends along its filter, with the same total power.
        sent = self.filters @ np.linalg.cholesky((self.weights + _adjoint(self.weights)) / 2)
        sent *= np.sqrt(self.power) / np.linalg.norm(sent)
        paths = _adjoint(sent) @ self.at_users(self.users)
        table, received = (
            np.concatenate(paths @ phasors).conj().T
            for phasors in (self.tables[0], self.at_station(self.station))
        )
        for n in range(len(received)):
            candidates = np.vstack([table, received[n]])
            gain = _gains(np.delete(received, n, axis=0), candidates, sent.shape[1]).sum(axis=0)
            best = _best_point(gain, self.grids[0], self.station, n, self.arrays[0].spacing)
            received[n] = candidates[best]
        combiner = received @ np.linalg.inv(np.eye(table.shape[1]) + _adjoint(received) @ received)
        combiner *= np.linalg.norm(np.concatenate(sent, axis=1), axis=0) / np.linalg.norm(
            combiner, axis=0
        ).clip(1e-300)
        self.precoder = np.stack(np.split(combiner, len(sent), axis=1))

    def move_users(self):
        beams = self.at_station(self.station) @ np.concatenate(self.precoder, axis=1)
        tables, antennas = self.tables[1] @ beams, self.users.shape[1]
        for k, received in enumerate(self.at_users(self.users) @ beams):
            for m in range(antennas):
                candidates = np.vstack([tables[k], received[m]])
                gain = _gains(np.delete(received, m, axis=0), candidates, antennas)[k]
                best = _best_point(gain, self.grids[1], self.users[k], m, self.arrays[1].spacing)
                received[m] = candidates[best]

    def polish(self):
        layouts = [self.station, *self.users]
        owners = [self.arrays[0]] + [self.arrays[1]] * len(self.users)
        owner = np.repeat(np.arange(len(layouts)), [len(layout) for layout in layouts])
        first, second = np.nonzero(np.triu(owner[:, None] == owner, 1))
        origin = np.concatenate(layouts) * self.wavenumber
        spacing = np.array([owners[i].spacing for i in owner[first]]) * self.wavenumber
        near = np.linalg.norm(origin[first] - origin[second], axis=1) < spacing + 3
        first, second, spacing = first[near], second[near], spacing[near]
        region = np.array([owners[i].region for i in owner]) * self.wavenumber

        def place(x):
            position = x.reshape(origin.shape) / self.wavenumber
            self.station, self.users[:] = (
                position[owner == 0],
                position[owner > 0].reshape(self.users.shape),
            )

        def loss(x):
            place(x)
            rate = self.fit(1e-5, 4)
            # With the filters and weights at their best, d rate = 2 Re Σ tr(slope_kᴴ dH_k).
            ends, everything = (
                (self.at_users(self.users), self.at_station(self.station)),
                np.concatenate(self.precoder, axis=1),
            )
            seen = _adjoint(self.filters) @ ends[0] @ ends[1] @ everything
            slope = (
                self.filters
                @ self.weights
                @ (_adjoint(self.precoder) - seen @ _adjoint(everything))
            ).conj()
            by_station = ((ends[0].swapaxes(1, 2) @ slope) * ends[1]).imag.swapaxes(
                1, 2
            ) @ self.paths.station_direction
            by_users = ((slope @ ends[1].swapaxes(1, 2)) * ends[0]).imag @ self.paths.user_direction
            return -rate, 2 * np.concatenate([by_station.sum(axis=0), *by_users]).ravel()

        def apart(x):
            return x.reshape(origin.shape)[first] - x.reshape(origin.shape)[second]

        def gap_slopes(x):
            slopes, pairs = np.zeros((len(first), *origin.shape)), np.arange(len(first))
            unit = apart(x) / np.linalg.norm(apart(x), axis=1, keepdims=True)
            slopes[pairs, first], slopes[pairs, second] = unit, -unit
            return slopes.reshape(len(first), origin.size)

        gaps = {
            "type": "ineq",
            "fun": lambda x: np.linalg.norm(apart(x), axis=1) - spacing,
            "jac": gap_slopes,
        }
        bounds = np.stack([(origin - 1).clip(0), (origin + 1).clip(max=region)], axis=-1).reshape(
            -1, 2
        )
        options = {"maxiter": 60, "ftol": 1e-4}
        found = minimize(
            loss,
            origin.ravel(),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[gaps] if len(first) else [],
            options=options,
        )
        place(found.x)
