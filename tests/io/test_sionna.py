"""Against the real Sionna RT, in a scene that ships with it."""

import re
import runpy

import numpy as np
import pytest

import movant as ma
import tracers

rt = tracers.require("sionna.rt")

FREQUENCY = 28e9
STATION = [-32.0, 5.0, 12.0]
USERS = np.array([[10.0, 1.0, 1.5], [-12.0, -3.0, 1.5], [25.0, 4.0, 1.5]])


@pytest.fixture(scope="module")
def scene():
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = FREQUENCY
    return scene


def trace(scene, users, user_end, *, synthetic=True, stations=(STATION,), user_ports="V", **more):
    panel = rt.PlanarArray(num_rows=2, num_cols=2, pattern="tr38901", polarization="V")
    if "layout" in more:
        # (3, N) positions, in wavelengths.
        panel.normalized_positions = type(panel.normalized_positions)(
            np.float32(more.pop("layout"))
        )
    single = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization=user_ports)
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    scene.tx_array, scene.rx_array = (single, panel) if user_end == "tx" else (panel, single)
    user, station = (rt.Transmitter, rt.Receiver)[:: 1 if user_end == "tx" else -1]
    for index, position in enumerate(stations):
        scene.add(station(f"station{index}", position=position, orientation=[-0.3, 0.2, 0.1]))
    for index, position in enumerate(users):
        scene.add(user(f"user{index}", position=position.tolist()))
    settings = {"max_depth": 2, "samples_per_src": 20_000, "refraction": False, **more}
    return rt.PathSolver()(scene, synthetic_array=synthetic, **settings)


def narrowband(paths, user_end, station=0, port=0):
    """Sionna's own channel at the carrier, as (N, K)."""
    taps = paths.cir(normalize_delays=False, out_type="numpy")[0].sum(axis=(-2, -1))
    return taps[station, :, :, port] if user_end == "tx" else taps[:, port, station].T


def errors(ours, theirs):
    return np.linalg.norm(ours - theirs, axis=0) / np.linalg.norm(theirs, axis=0)


@pytest.mark.parametrize("synthetic", [True, False], ids=["synthetic", "explicit"])
@pytest.mark.parametrize("user_end", ["tx", "rx"])
def test_the_channel_predicts_a_new_trace_with_the_users_displaced(scene, user_end, synthetic):
    channel = ma.Channel.from_sionna(trace(scene, USERS, user_end, synthetic=synthetic))
    assert (channel.users, channel.antennas, channel.axes) == (3, 4, 3)
    assert channel.paths > 2
    moved, unmoved = [], []
    for shift in np.random.default_rng(0).uniform(0, channel.wavelength, (4, *USERS.shape)):
        # The tracer's positions are float32.
        displaced = (USERS + shift).astype(np.float32)
        traced = narrowband(trace(scene, displaced, user_end, synthetic=synthetic), user_end)
        moved.append(errors(channel.at(displaced - USERS), traced))
        unmoved.append(errors(channel.at(0 * USERS), traced))
    print(f"median error {np.median(moved):.3%}, largest {np.max(moved):.3%}")
    assert np.median(moved) < 0.01
    assert np.median(unmoved) > 0.5


def test_an_explicit_array_has_as_many_paths_as_a_synthetic_one(scene):
    paths = trace(scene, USERS, "rx", synthetic=False)
    merged, apart = ma.Channel.from_sionna(paths), ma.Channel.from_sionna(paths, merge_angle=0)
    assert merged.paths == ma.Channel.from_sionna(trace(scene, USERS, "rx")).paths
    assert apart.paths > 2 * merged.paths
    far = np.full(USERS.shape, merged.wavelength)
    assert errors(merged.at(far), apart.at(far)).max() < 0.005


@pytest.mark.parametrize("synthetic", [True, False])
def test_a_station_and_a_port_must_be_chosen_where_there_are_several(scene, synthetic):
    stations = (STATION, [30.0, -5.0, 9.0])
    paths = trace(scene, USERS, "tx", synthetic=synthetic, stations=stations, user_ports="cross")
    choice = {}
    for name, value in (("user_end", "tx"), ("user_antenna", 1), ("station_index", 1)):
        with pytest.raises(ValueError, match=f"pass {name}"):
            ma.Channel.from_sionna(paths, **choice)
        choice[name] = value
    ours = ma.Channel.from_sionna(paths, **choice).at(0 * USERS)
    assert errors(ours, narrowband(paths, "tx", station=1, port=1)).max() < 0.01


@pytest.mark.parametrize("synthetic", [True, False])
def test_a_user_inside_a_building_is_named_and_can_be_left_out(scene, synthetic):
    paths = trace(scene, np.array([USERS[0], [0.0, 25.0, 1.5]]), "rx", synthetic=synthetic)
    labels = ["street", "indoor"]
    with pytest.warns(UserWarning, match="no path for user 'indoor'"):
        assert not ma.Channel.from_sionna(paths, labels=labels).response[1].any()
    assert ma.Channel.from_sionna(paths, labels=labels, drop_empty=True).labels == ("street",)


def test_a_trace_without_any_path_is_a_channel_of_zeros(scene):
    paths = trace(scene, USERS, "rx", max_depth=0, los=False)
    with pytest.warns(UserWarning, match="no path for users '0', '1', '2'"):
        channel = ma.Channel.from_sionna(paths)
    assert channel.response.shape == (3, 1, 4)


def test_a_frequency_other_than_the_traced_one_is_refused(scene):
    paths = trace(scene, USERS, "rx")
    channel = ma.Channel.from_sionna(paths, frequency=scene.frequency)
    assert channel.wavelength == pytest.approx(scene.wavelength[0])
    with pytest.raises(ValueError, match=r"traced at 2\.8e\+10"):
        ma.Channel.from_sionna(paths, frequency=3.5e9)


def test_the_manual_s_recipe_gives_a_feasible_design():
    assert tracers.run_recipes("sionna")["solution"].feasible


def test_the_gallery_s_design_beats_fixed_antennas(monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.show", lambda: None)
    names = runpy.run_path(tracers.DOCS / "gallery" / "ray_tracing.py")
    assert names["solution"].objective > 1.5 * names["fixed"].objective


def station_elements(scene, user_end):
    """(N, 3) about the station's centre, in the scene's frame."""
    array = scene.rx_array if user_end == "tx" else scene.tx_array
    return np.asarray(array.rotate(scene.wavelength, scene.get("station0").orientation)).T


@pytest.mark.parametrize("user_end", ["tx", "rx"])
def test_paths_predict_a_new_trace_with_the_station_s_elements_displaced(scene, user_end):
    paths = ma.Paths.from_sionna(trace(scene, USERS, user_end))
    generator, moved, unmoved = np.random.default_rng(0), [], []
    for _ in range(4):
        # Each element of an explicit array is traced from its own place.
        layout = generator.uniform(-1.5, 1.5, (3, 4))
        displaced = (USERS + generator.uniform(0, paths.wavelength, USERS.shape)).astype(np.float32)
        again = trace(scene, displaced, user_end, synthetic=False, layout=layout)
        placed = np.asarray(again.targets if user_end == "tx" else again.sources).T - STATION
        assert np.abs(placed).max() > paths.wavelength / 2
        shift, traced = (displaced - USERS)[:, None], narrowband(again, user_end)
        moved.append(errors(paths.matrices(placed, shift)[:, 0].T, traced))
        unmoved.append(errors(paths.matrices(0 * placed, shift)[:, 0].T, traced))
    print(f"median error {np.median(moved):.3%}, largest {np.max(moved):.3%}")
    assert np.median(moved) < 0.01
    assert np.median(unmoved) > 0.5


@pytest.mark.parametrize("synthetic", [True, False], ids=["synthetic", "explicit"])
@pytest.mark.parametrize("user_end", ["tx", "rx"])
def test_paths_are_referred_to_the_centre_of_the_station_s_array(scene, user_end, synthetic):
    traced = trace(scene, USERS, user_end, synthetic=synthetic)
    ours = ma.Paths.from_sionna(traced).channel(station_elements(scene, user_end)).at(0 * USERS)
    assert errors(ours, narrowband(traced, user_end)).max() < 0.01


def test_a_sparse_array_asks_which_element_is_position_zero(scene):
    traced = trace(scene, USERS, "rx", layout=[[0] * 4, [-3, -1, 1, 3], [0] * 4])
    with pytest.raises(ValueError, match="pass station_antenna, from 0 to 3"):
        ma.Paths.from_sionna(traced)
    elements = station_elements(scene, "rx")
    ours = ma.Paths.from_sionna(traced, station_antenna=2).matrices(elements - elements[2])
    assert errors(ours[:, 0].T, narrowband(traced, "rx")).max() < 0.01


def test_an_array_with_an_element_at_its_centre_may_be_sparse(scene):
    traced = trace(scene, USERS, "rx", layout=[[0] * 4, [-3, 0, 1, 2], [1, 0, 0, -1]])
    ours = ma.Paths.from_sionna(traced).matrices(station_elements(scene, "rx"))
    assert errors(ours[:, 0].T, narrowband(traced, "rx")).max() < 0.01


def test_a_trace_without_any_path_gives_paths_of_zeros(scene):
    with pytest.warns(UserWarning, match="no path for users"):
        paths = ma.Paths.from_sionna(trace(scene, USERS, "rx", max_depth=0, los=False))
    assert paths.coefficient.tolist() == [[0]] * 3


def test_diffuse_scattering_can_be_cut_to_its_strongest_paths():
    scene = rt.load_scene(rt.scene.simple_street_canyon)
    scene.frequency = FREQUENCY
    for material in scene.radio_materials.values():
        material.scattering_coefficient = 0.3
    traced = trace(scene, USERS[:1], "rx", diffuse_reflection=True, samples_per_src=1_000_000)
    with pytest.raises(ValueError, match=r"too many paths.*strongest="):
        ma.Channel.from_sionna(traced)
    with pytest.warns(UserWarning, match="1,000 strongest paths drops") as caught:
        channel = ma.Channel.from_sionna(traced, strongest=1000)
    power = np.sort(np.abs(traced.cir(out_type="numpy")[0][0, 0, 0, 0, :, 0]).astype(float) ** 2)
    stated = float(re.search(r"drops (\S+) %", str(caught[0].message))[1])
    assert stated == pytest.approx(100 * power[:-1000].sum() / power.sum(), rel=0.01)
    assert channel.paths == 1000
    whole = ma.Paths.from_sionna(traced, station_antenna=0)
    np.testing.assert_allclose(whole.strongest(1000).user_direction, channel.direction, atol=1e-9)


@pytest.mark.parametrize("synthetic", [True, False], ids=["synthetic", "explicit"])
def test_delays_give_sionna_s_frequency_response(scene, synthetic):
    traced, offsets = trace(scene, USERS, "rx", synthetic=synthetic), np.linspace(-2e8, 2e8, 9)
    theirs = traced.cfr(offsets.tolist(), normalize_delays=False, out_type="numpy")[:, 0, 0, 2, 0]
    paths = ma.Paths.from_sionna(traced, station_antenna=2)
    phasors = np.exp(-2j * np.pi * paths.delay[..., None] * offsets)
    assert errors((paths.coefficient[..., None] * phasors).sum(axis=1).T, theirs.T).max() < 0.01
    direct = ma.Paths.from_sionna(traced).strongest(1).delay[:, 0]
    distance = np.linalg.norm(USERS - STATION, axis=1)
    np.testing.assert_allclose(direct * 299_792_458, distance, atol=1e-4)


def test_the_manual_s_recipe_follows_a_turned_panel():
    names = tracers.run_recipes("sionna")
    scene, on_panel = names["scene"], names["on_panel"]
    own = np.asarray(scene.rx_array.positions(scene.wavelength)).T[:, 1:]
    theirs = narrowband(names["traced"], "tx")
    assert errors(on_panel.matrices(own)[:, 0].T, theirs).max() < 0.01
    in_scene = ma.Paths.from_sionna(names["traced"]).along(station="yz")
    assert errors(in_scene.matrices(own)[:, 0].T, theirs).max() > 0.1
