"""On fields that Sionna RT traces at really displaced positions. `-s` prints the manual's table.

No sample and no score here comes from movant's model of plane waves.
"""

import numpy as np
import pytest

import movant as ma
import tracers

rt = tracers.require("sionna.rt")

FREQUENCY = 3.5e9
WAVELENGTH = 299_792_458 / FREQUENCY
#: Each scene's station, and two corners of the ground on which users stand.
SCENES = {
    "simple_street_canyon": ([-32, 5, 12], [-20, -7], [50, 7]),
    "munich": ([8.5, 21, 27], [-20, 40], [110, 130]),
}
#: Table I's mean gain at each antenna. Users are scaled to it, so that its floors apply.
GAIN = 1e-4 * 50**-2.8
USERS = 200


class Town:
    def __init__(self, name):
        station, *corners = SCENES[name]
        self.name, self.scene = name, rt.load_scene(getattr(rt.scene, name))
        self.scene.frequency = FREQUENCY
        self.scene.tx_array = rt.PlanarArray(
            num_rows=2, num_cols=8, pattern="iso", polarization="V"
        )
        self.scene.rx_array = rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization="V"
        )
        self.scene.add(rt.Transmitter("station", position=station))
        ground = np.random.default_rng(0).uniform(*corners, (2 * USERS, 2))
        places = np.column_stack([ground, np.full(len(ground), 1.5)])
        # Places inside a building have no path.
        self.places = places[self._traced(places).any(axis=1)][:USERS]
        assert len(self.places) == USERS

    def _traced(self, positions):
        for name in list(self.scene.receivers):
            self.scene.remove(name)
        for index, position in enumerate(positions.tolist()):
            self.scene.add(rt.Receiver(f"user{index}", position=position))
        paths = rt.PathSolver()(self.scene, max_depth=3, samples_per_src=20_000, refraction=False)
        return paths.cir(normalize_delays=False, out_type="numpy")[0].sum(axis=(-2, -1))[:, 0, 0]

    def field(self, offsets, users=USERS):
        """(users, S, N), with each user displaced by `offsets` along x and y: (..., S, 1 or 2)."""
        offsets = np.broadcast_to(offsets, (users, *offsets.shape[-2:]))
        shift = np.pad(offsets, ((0, 0), (0, 0), (0, 3 - offsets.shape[2])))
        # One trace for each point, so that the samples share nothing but the scene.
        moved = (self.places[:users, None] + shift).swapaxes(0, 1)
        return np.stack([self._traced(each) for each in moved], axis=1).astype(complex)


@pytest.fixture(scope="module", params=SCENES)
def town(request):
    return Town(request.param)


def scaled_and_noisy(samples):
    """Each user's factor to Table I's gain, and its samples with that gain at an SNR of 20 dB."""
    scale = np.sqrt(GAIN / (np.abs(samples) ** 2).mean(axis=(1, 2), keepdims=True))
    noise = np.random.default_rng(1).normal(size=(*samples.shape, 2)) @ [1, 1j]
    return scale, scale * samples + noise * np.sqrt(GAIN / 200)


def error_db(fitted, points, true):
    """For each user."""
    predicted = np.stack([fitted.channel.at(point).T for point in points], axis=1)
    return 20 * np.log10(
        np.linalg.norm(predicted - true, axis=(1, 2)) / np.linalg.norm(true, axis=(1, 2))
    )


def test_forty_samples_predict_a_wide_plane(town):
    points, unseen = np.split(np.random.default_rng(2).random((52, 2)) * 4 * WAVELENGTH, [40])
    scale, samples = scaled_and_noisy(town.field(points, 30))
    true = scale * town.field(unseen, 30)
    fitted = ma.estimate(points, samples, WAVELENGTH)
    chosen = error_db(fitted, unseen, true)
    reported = 10 * np.log10(fitted.error[chosen.argmax()])
    with pytest.warns(UserWarning, match="too far apart|no better than a guess"):
        wiener = error_db(ma.estimate(points, samples, WAVELENGTH, method="wiener"), unseen, true)
    print(
        f"\n{town.name}, plane: median error {np.median(chosen):.1f} dB, worst {chosen.max():.1f} "
        f"dB (reported as {reported:.1f}); by the Wiener fit, median {np.median(wiener):.1f} dB"
    )
    assert np.median(chosen) < -20
    assert chosen.max() < min(np.median(wiener), reported + 4)


def test_a_robust_design_keeps_its_floors_where_the_antennas_really_stop(town):
    system, rail = ma.System(), np.linspace(0, WAVELENGTH, 6)
    # Table I's motor, on a rail that is 8.6 times as long.
    system = system.replace(speed=10 * WAVELENGTH, move_energy=0.175 * 0.01 / WAVELENGTH)
    scale, samples = scaled_and_noisy(town.field(rail[:, None]))

    def traced_at(position):
        """A channel that is, everywhere, what the tracer gives at each user's `position`."""
        true = (scale * town.field(position.reshape(-1, 1, 1))).reshape(-1, 4, 1, 16)
        return ma.Channel(true.conj(), np.zeros(true.shape[:3]), WAVELENGTH)

    def scored(design):
        true = ma.evaluate(traced_at(design.position), system, design.position, design.power)
        missed = true.throughput[design.feasible] < system.min_throughput * (1 - 1e-6)
        return missed.mean(), true.efficiency.min(axis=1) * design.feasible

    fitted = ma.estimate(rail, samples.reshape(-1, 4, 6, 16), WAVELENGTH)
    design = ma.solve_robust(fitted, system, outage=0.05)
    (outage, efficiency), (naive, _) = scored(design), scored(ma.solve(fitted.channel, system))
    fixed = ma.baselines.fixed(traced_at(np.full(USERS, WAVELENGTH / 2)), system)
    gain = efficiency.mean() / np.nan_to_num(fixed.objective).mean()
    between = (rail[1:] + rail[:-1]) / 2
    each = ma.estimate(rail, samples, WAVELENGTH)
    error = error_db(each, between, scale * town.field(between[:, None]))
    print(
        f"\n{town.name}, rail: median error {np.median(error):.1f} dB, worst {error.max():.1f} dB; "
        f"outage {outage:.1%}, against {naive:.1%} for solve; designed "
        f"{design.feasible.mean():.0%}; {gain - 1:+.1%} over fixed antennas that know the channel"
    )
    assert np.median(error) < -20
    assert outage < 0.08 < 0.25 < naive
    # In the canyon's line of sight, moving has little to gain, and must not lose much.
    assert gain > (1.1 if town.name == "munich" else 0.95)
