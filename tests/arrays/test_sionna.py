"""Point sources against the real Sionna RT, with an explicit array that is close to a user."""

import numpy as np
import pytest

import movant as ma
import tracers

rt = tracers.require("sionna.rt")

FREQUENCY = 28e9
WAVELENGTH = 299_792_458 / FREQUENCY
CENTRE, USER = np.array([0.0, 0.0, 1.0]), np.array([1.1, 0.35, 1.0])
#: Along y. The user is 1.2 m away, and the far field begins at 190 m.
OFFSETS = np.linspace(-0.5, 0.5, 9)


@pytest.fixture(scope="module")
def traced():
    scene = rt.load_scene()
    scene.frequency = FREQUENCY
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=9, pattern="iso", polarization="V")
    layout = np.float32(np.outer([0, 1, 0], OFFSETS / WAVELENGTH))
    scene.tx_array.normalized_positions = type(scene.tx_array.normalized_positions)(layout)
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("station", position=CENTRE.tolist()))
    scene.add(rt.Receiver("user", position=USER.tolist()))
    paths = rt.PathSolver()(scene, synthetic_array=False, max_depth=0)
    return paths.cir(normalize_delays=False, out_type="numpy")[0].sum(axis=(-2, -1)).ravel()


def test_spherical_waves_give_the_traced_channel_where_plane_waves_do_not(traced):
    sources = ma.PointSources.line_of_sight([USER], WAVELENGTH)
    ours = sources.matrices(CENTRE + np.outer(OFFSETS, [0, 1, 0])).ravel()
    np.testing.assert_allclose(ours, traced, rtol=2e-3)
    cosine = (USER - CENTRE)[1] / np.linalg.norm(USER - CENTRE)
    plane = ours[4] * np.exp(2j * np.pi * OFFSETS * cosine / WAVELENGTH)
    assert np.linalg.norm(plane - traced) > 0.5 * np.linalg.norm(traced)


def test_the_cores_beam_focuses_on_the_traced_channel(traced):
    sources = ma.PointSources.line_of_sight([USER], WAVELENGTH)
    station = ma.arrays.Array(CENTRE + np.outer(OFFSETS, [0, 1, 0]))
    design = ma.arrays.evaluate(sources, ma.arrays.Downlink(), station)
    received = np.abs(traced @ design.precoder.ravel()) ** 2
    assert received == pytest.approx(np.linalg.norm(traced) ** 2, rel=1e-4)
    assert design.objective == pytest.approx(np.log2(1 + received / 1e-10), rel=1e-4)
