"""Every reader keeps the paths' delays, and what was stored without them opens as before."""

import functools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import movant as ma
from movant.studies.fingerprint import describe
from path_files import COLUMNS, WAVELENGTH, random_rows, table_text

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[1] / "data"
HALL = DATA / "inputs"
PATHS = ma.Paths.random(3, (4, 2, 5), axes=3, delay_spread=40e-9, seed=0)
each_suffix = pytest.mark.parametrize("suffix", [".npz", ".mat"])


def saved(path, arrays):
    np.savez(path, **arrays) if path.suffix == ".npz" else savemat(path, arrays)
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bounce-phase.csv", {"phase_includes_delay": False}),
        ("lag.csv", {"phase_is_lag": True}),
        ("qd-with-phase.json", {"station_node": 0}),
        ("qd-text", {"station_node": 0}),
        ("hall.paths.t001_01.r002.p2m", {}),
    ],
)
def test_each_format_gives_the_hall_s_delays(name, options):
    written = np.loadtxt(HALL / "bounce-phase.csv", delimiter=",", skiprows=1)[:, -1].reshape(2, 4)
    read = functools.partial(ma.load_paths, HALL / name, frequency=28e9, **options)
    np.testing.assert_allclose(read().delay, written, rtol=1e-5)
    with pytest.warns(UserWarning, match="strongest"):
        chosen = read(select=["2"], strongest=2)
    best = np.sort(np.argsort(-np.abs(read().coefficient[1]))[:2])
    np.testing.assert_allclose(chosen.delay, written[1:, best], rtol=1e-5)


def test_a_dataset_s_delays_are_kept_whether_or_not_its_phases_hold_them():
    dataset = {name: np.array([[10.0, np.nan]]) for name in ("power", "phase", "aoa_el", "aoa_az")}
    dataset |= {"aod_el": dataset["aoa_el"], "aod_az": dataset["aoa_az"]}
    assert ma.Paths.from_deepmimo(dataset, frequency=3.5e9).delay is None
    dataset["delay"] = np.array([[3.7e-8, np.nan]])
    for holds in (True, False):
        paths = ma.Paths.from_deepmimo(dataset, frequency=3.5e9, phase_includes_delay=holds)
        assert paths.delay.tolist() == [[3.7e-8]]


@pytest.mark.parametrize("cell", ["", "soon", -3, 2e9])
def test_a_fault_in_delays_that_are_not_needed_refuses_nothing(tmp_path, cell):
    rows = [[*row, 31.7 * at] for at, row in enumerate(random_rows())]
    path = tmp_path / "paths.csv"
    path.write_text(table_text(rows, [*COLUMNS, "delay_ns"]))
    whole = ma.load_paths(path, wavelength=WAVELENGTH)
    assert whole.delay[1].tolist() == pytest.approx([95.1e-9, 0, 0, 0], abs=1e-15)
    rows[2][-1] = cell
    path.write_text(table_text(rows, [*COLUMNS, "delay_ns"]))
    with pytest.warns(UserWarning, match="delays are left out") as caught:
        paths = ma.load_paths(path, wavelength=WAVELENGTH)
    assert (paths.delay, caught[0].filename) == (None, __file__)
    assert np.array_equal(paths.coefficient, whole.coefficient)
    assert ma.load_channel(path, wavelength=WAVELENGTH, station=[[0, 0, 0]]).users == 3


@each_suffix
def test_saved_delays_come_back(tmp_path, suffix):
    PATHS.save(path := tmp_path / f"paths{suffix}")
    np.testing.assert_equal(vars(ma.load_paths(path)), vars(PATHS))
    assert np.array_equal(ma.load_paths(path, select=[2, 0]).delay, PATHS.delay[[2, 0]])
    stored = ma.load_paths(DATA / "arrays-format-1" / f"delayed-paths{suffix}")
    np.testing.assert_allclose(stored.delay, PATHS.delay, rtol=1e-12)


@each_suffix
def test_other_people_s_delays_may_be_padded_renamed_or_something_else(tmp_path, suffix):
    arrays = {k: v.swapaxes(0, 1) for k, v in vars(PATHS).items() if isinstance(v, np.ndarray)}
    arrays |= {"tau": np.where(PATHS.coefficient == 0, np.nan, PATHS.delay).T, "delay": 5}
    path = saved(tmp_path / f"a{suffix}", arrays)
    read = functools.partial(ma.load_paths, path, wavelength=0.01, order="LK")
    assert np.array_equal(read(variables={"delay": "tau"}).delay, PATHS.delay)
    with pytest.warns(UserWarning, match="delays are left out: their shape"):
        assert read().delay is None


def test_what_release_1_1_stored_has_no_delays():
    stored = DATA / "arrays-format-1"
    found = [ma.load_paths(stored / name) for name in ("paths.npz", "paths.mat")]
    found.append(pickle.loads((stored / "objects.pickle").read_bytes())[0])
    assert [paths.delay for paths in found] == [None] * 3


def fingerprint(paths):
    return describe(functools.partial(print, paths))


def test_a_scheme_that_holds_paths_has_the_fingerprint_that_release_1_1_gave_it(tmp_path):
    assert fingerprint(ma.Paths([[1, 2j]], [[0.25, 0.5]], [[0, 1]], 0.01)).endswith("b8493c5e8608)")
    # The release read this trace too, and dropped its delays.
    link = {"TX": 0, "RX": 1, "Delay": [[1.9e-7]], "Gain": [[0]], "Phase": [[0]]}
    link |= {key: [[0]] for key in ("AODEL", "AODAZ", "AOAEL", "AOAAZ")}
    (path := tmp_path / "qd.json").write_text(json.dumps(link))
    traced = ma.load_paths(path, wavelength=0.01, station_node=0, phase_includes_delay=True)
    kept = traced.along(user="z").strongest(1)
    assert kept.delay.tolist() == pickle.loads(pickle.dumps(kept)).delay.tolist() == [[1.9e-7]]
    assert fingerprint(kept).endswith("8495f74e59ba)")


def test_delays_that_a_caller_chose_count_in_a_fingerprint():
    drawn = (ma.Paths.random(delay_spread=spread, seed=0) for spread in (None, 1e-8, 2e-8))
    assert len({fingerprint(paths.strongest(2)) for paths in drawn}) == 3
