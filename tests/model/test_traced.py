"""`Channel.from_paths`, the station's arrays, and what the tracers' readers refuse."""

import numpy as np
import pytest

import movant as ma
from path_files import STATION, WAVELENGTH, assert_is_channel_of, pointing, random_rows

LABELS = ("near", "far", "indoor")
ROWS = random_rows(labels=LABELS)


def by_user(value_of):
    return [np.array([value_of(row) for row in ROWS if row[0] == label]) for label in LABELS]


PATHS = {
    "coefficient": by_user(lambda row: 10 ** (row[1] / 20) * np.exp(1j * np.radians(row[2]))),
    "user_direction": by_user(lambda row: pointing(*row[3:5])),
    "station_direction": by_user(lambda row: pointing(*row[5:7])),
}
SETTING = {"station": STATION, "wavelength": WAVELENGTH, "labels": LABELS}


def filled(rows, fill):
    return np.array([[*row, *np.full((4 - len(row), *row.shape[1:]), fill)] for row in rows])


def test_users_may_have_lists_of_different_lengths():
    assert_is_channel_of(ma.Channel.from_paths(**PATHS, **SETTING), ROWS)


@pytest.mark.parametrize("fill", [0, np.nan])
def test_padded_arrays_and_batches_of_them_give_the_same_channel(fill):
    arrays = {name: np.stack([filled(rows, fill)] * 2) for name, rows in PATHS.items()}
    assert_is_channel_of(ma.Channel.from_paths(**arrays, **SETTING)[1], ROWS)
    assert np.array_equal(arrays["user_direction"][0, 1, 1], [fill] * 3, equal_nan=True)


def test_a_distant_source_gives_the_exact_spherical_wave():
    user, station = np.array([300.0, -200.0, 1.5]), np.array([0.0, 0.0, 25.0])
    distance = np.linalg.norm(station - user)
    upward = (station - user) / distance
    channel = ma.Channel.from_paths(
        [[1]],
        [[upward]],
        [[-upward]],
        station=STATION,
        frequency=28e9,
        delay=[[distance / 299_792_458]],
    )
    shift = np.array([0.004, 0.009, -0.003])
    lengths = np.linalg.norm(station + STATION - user - shift, axis=1)
    exact = np.exp(-2j * np.pi * lengths / channel.wavelength)
    np.testing.assert_allclose(channel.at(shift)[:, 0], exact, atol=1e-3)


@pytest.mark.parametrize("others", [0, 1])
def test_a_user_may_have_no_path(others):
    paths = {name: [[], *rows[:others]] for name, rows in PATHS.items()}
    channel = ma.Channel.from_paths(**paths, station=STATION, wavelength=WAVELENGTH)
    assert channel.response.any(axis=(1, 2)).tolist() == [False] + [True] * others


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"user_direction": np.zeros((3, 4, 2))}, "unit vectors, not angles"),
        ({"user_direction": np.ones((3, 4, 3))}, "unit vectors; got one of length 1.73"),
        ({"station_direction": np.full((3, 4, 3), np.nan)}, "finite where there is a path"),
        ({"coefficient": np.full((3, 4), np.inf)}, "coefficient must be finite"),
        ({"coefficient": [1, 2]}, "users, paths"),
        ({"delay": np.full((3, 4), 120)}, "delay must be from 0 to 1 s"),
        ({"station": STATION.T}, r"\(N, 3\)"),
        ({"wavelength": None}, "wavelength .* or frequency"),
    ],
)
def test_bad_paths_are_refused_by_cause(change, cause):
    with pytest.raises(ValueError, match=cause):
        ma.Channel.from_paths(**PATHS | SETTING | change)


def test_arrays_are_centred_and_count_along_their_rows_first():
    assert ma.linear_array(3, 2.0).tolist() == [[0, -2, 0], [0, 0, 0], [0, 2, 0]]
    assert ma.linear_array(2, 2.0, axis="Z").tolist() == [[0, 0, -1], [0, 0, 1]]
    panel = [[x, y, 0] for y in (-1, 1) for x in (-2, 0, 2)]
    assert ma.planar_array(2, 3, 2.0, plane="xy").tolist() == panel


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ma.linear_array(0, 1.0), "antennas must be at least 1"),
        (lambda: ma.linear_array(4, -1.0), "spacing must be positive"),
        (lambda: ma.planar_array(2, 2, 1.0, plane="xx"), "two of x, y and z"),
        (lambda: ma.planar_array(10**6, 10**6, 1.0), "too many antennas"),
    ],
)
def test_bad_arrays_are_refused_by_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize("read", [ma.Channel.from_sionna, ma.Channel.from_deepmimo])
def test_a_tracer_s_reader_refuses_anything_else(read):
    with pytest.raises(TypeError, match=r"(Sionna|DeepMIMO).*got ndarray"):
        read(np.zeros(3))


def test_only_the_strongest_paths_are_kept_on_request():
    best = [
        max((row for row in ROWS if row[0] == label), key=lambda row: row[1]) for label in LABELS
    ]
    with pytest.warns(UserWarning, match="1 strongest path drops"):
        assert_is_channel_of(ma.Channel.from_paths(**PATHS, **SETTING, strongest=1), best)
