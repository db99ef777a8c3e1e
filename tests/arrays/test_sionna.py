"""A band against the real Sionna RT's frequency response, with the elements really displaced."""

import numpy as np

import movant as ma
import tracers

rt = tracers.require("sionna.rt")

STATION = np.array([-32.0, 5.0, 12.0])
USERS = [[10.0, 1.0, 1.5], [-12.0, -3.0, 1.5], [25.0, 4.0, 1.5]]


def trace(position):
    """From elements at (N, 3) metres about the station, each traced from its own place."""
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = 28e9
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    for index, point in enumerate(STATION + position):
        scene.add(rt.Transmitter(f"element{index}", position=point.tolist()))
    for index, point in enumerate(USERS):
        scene.add(rt.Receiver(f"user{index}", position=point))
    return rt.PathSolver()(scene, max_depth=2, samples_per_src=20_000, refraction=False)


def test_a_band_s_design_gets_its_rates_on_sionna_s_frequency_response():
    paths = ma.Paths.from_sionna(trace(np.zeros((1, 3))), user_end="rx")
    band, link = paths.subcarriers(16, 50e6), ma.arrays.Downlink(max_power=1, noise_power=1e-10)
    # The wavefronts are curved, which plane waves miss by 3 % across 4 cm.
    start = np.outer(np.arange(4), [0, 0.006, 0])
    design = ma.arrays.solve(band, link, ma.arrays.Array(start, region=[0.02, 0.02, 0.02]))
    offsets = (np.arange(16) - 7.5) * 50e6
    response = trace(design.station_position).cfr(
        offsets.tolist(), normalize_delays=False, out_type="numpy"
    )
    theirs = response[:, 0, :, 0, 0].transpose(2, 0, 1)

    def error(ours):
        return np.linalg.norm(ours[..., 0, :] - theirs) / np.linalg.norm(theirs)

    members = band.members
    directions = (np.stack([each] * 16) for each in (paths.station_direction, paths.user_direction))
    at_carrier = ma.Paths(members.coefficient, *directions, paths.wavelength)
    own, shared = (error(each.matrices(design.station_position)) for each in (members, at_carrier))
    heard = np.abs(np.einsum("skn,sjn->skj", theirs, design.precoder[..., 0])) ** 2
    signal = np.diagonal(heard, axis1=1, axis2=2)
    rate = np.log2(1 + signal / (heard.sum(axis=2) - signal + 1e-10)).sum(axis=1).mean()
    print(f"error {own:.2%}; {shared:.2%} at one wavelength; rate {rate} of {design.objective}")
    assert own < 0.02
    assert shared > 3 * own
    assert abs(rate / design.objective - 1) < 0.01
