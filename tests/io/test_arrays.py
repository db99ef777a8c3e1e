"""Channels in .npz and MATLAB files."""

import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import movant as ma
from movant.io import containers
from path_files import assert_same_channel, damaged, write_matlab_73

FILES = Path(__file__).parents[1] / "data" / "files"
COUNTS = (5, 2, 6, 1)
BOX = ma.Channel.random(4, COUNTS, 7, axes=3, seed=0)
RAIL = BOX.along("x")
LABELS = ("007", "NA", "=1+1 ", "λ\x1b[0m\n")


def variables_of(channel):
    return {"G": channel.response, "direction": channel.direction, "lambda": channel.wavelength}


def cells(arrays):
    row = np.empty((1, len(arrays)), object)
    for index, array in enumerate(arrays):
        row[0, index] = array
    return row


def ragged(array):
    return [rows[:count] for rows, count in zip(array, COUNTS, strict=True)]


def write_npz(path, variables):
    np.savez_compressed(path, **variables)


def write_matlab_5(path, variables):
    savemat(path, variables, do_compression=True)


WRITERS = {"npz": write_npz, "v6": savemat, "v7": write_matlab_5, "v7.3": write_matlab_73}
only_matlab = pytest.mark.parametrize("write", ["v7", "v7.3"], indirect=True)


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    if request.param == "v7.3":
        pytest.importorskip("h5py")

    def write(variables):
        path = tmp_path / ("channel.npz" if request.param == "npz" else "channel.mat")
        WRITERS[request.param](path, variables)
        return path

    return write


@pytest.mark.parametrize(
    ("channel", "response_axes", "direction_axes"),
    [
        (RAIL, (0, 1, 2), (0, 1)),
        (RAIL, (1, 2, 0), (1, 0)),
        (RAIL, (1, 2, 0), (0, 1)),
        (BOX, (0, 1, 2), (0, 1, 2)),
        (BOX, (1, 2, 0), (1, 2, 0)),
        (BOX, (1, 2, 0), (2, 1, 0)),
        (ma.Channel.random(2, 4, 5, draws=6, seed=0), (2, 3, 1, 0), (2, 1, 0)),
    ],
)
def test_the_axis_order_is_inferred_from_the_shapes(write, channel, response_axes, direction_axes):
    turned = {
        "G": channel.response.transpose(response_axes),
        "direction": channel.direction.transpose(direction_axes),
    }
    assert_same_channel(ma.load_channel(write(variables_of(channel) | turned)), channel)


@pytest.mark.parametrize("shape", [(6,), (6, 1), (1, 6)])
def test_one_user_is_a_matrix_with_a_row_or_column_of_directions(write, shape):
    channel = ma.Channel.random(1, 6, 7, seed=0)
    alone = {"G": channel.response[0], "direction": channel.direction.reshape(shape)}
    assert_same_channel(ma.load_channel(write(variables_of(channel) | alone)), channel)


@only_matlab
def test_shapes_that_allow_two_orders_ask_for_one(write):
    channel = ma.Channel.random(4, 10, 4, seed=0)
    pages = {"G": channel.response.transpose(1, 2, 0), "direction": channel.direction.T}
    path = write(variables_of(channel) | pages)
    with pytest.raises(ValueError, match=r'"LNK,LK" \(K=4, L=10, N=4\); "KLN,KL" \(K=10, L=4'):
        ma.load_channel(path)
    assert_same_channel(ma.load_channel(path, order="L×N×K"), channel)
    with pytest.raises(ValueError, match="order must spell"):
        ma.load_channel(path, order="LLK")


@pytest.mark.parametrize("write", ["v7"], indirect=True)
@pytest.mark.filterwarnings("ignore:.*also fits a batch with one antenna")
def test_no_sizes_are_ever_misread_and_a_stated_order_always_reads(write):
    generator, asked = np.random.default_rng(0), 0
    for seed in range(150):
        sizes = generator.integers(1, 5, 3).tolist()
        channel = ma.Channel.random(*sizes, axes=[None, 2, 3][seed % 3], seed=seed)
        first, second = [("KLN", "KLD"), ("LNK", "LDK"), ("LNK", "KLD")][generator.integers(3)]
        second = second if channel.axes > 1 else second.replace("D", "")
        stored = {
            "G": channel.response.transpose(["KLN".index(letter) for letter in first]),
            "direction": channel.direction.transpose(["KLD".index(letter) for letter in second]),
        }
        # MATLAB drops trailing axes of length 1.
        stored = {name: a[..., 0] if a.shape[2:] == (1,) else a for name, a in stored.items()}
        path = write(variables_of(channel) | stored)
        assert_same_channel(ma.load_channel(path, order=f"{first},{second}"), channel)
        try:
            assert_same_channel(ma.load_channel(path), channel)
        except ValueError as error:
            asked += "several ways" in str(error) or pytest.fail(str(error))
    assert 20 < asked < 130


@only_matlab
@pytest.mark.parametrize(
    ("channel", "direction"),
    [
        (RAIL, cells([row[:, None] for row in ragged(RAIL.direction)])),
        (RAIL, cells([row[None] for row in ragged(RAIL.direction)]).T),
        (RAIL, np.where(RAIL.direction == 0, np.nan, RAIL.direction).T),
        (BOX, cells(ragged(BOX.direction))),
        (BOX, cells([rows.T for rows in ragged(BOX.direction)])),
    ],
)
def test_cells_hold_users_with_different_numbers_of_paths(write, channel, direction):
    stored = {"G": cells(ragged(channel.response)), "direction": direction}
    assert_same_channel(ma.load_channel(write(variables_of(channel) | stored)), channel)


@only_matlab
def test_an_empty_cell_is_a_user_without_a_path(write):
    nothing = np.zeros((0, 0))
    stored = {
        "G": cells([nothing, *ragged(RAIL.response)]),
        "direction": cells([nothing, *ragged(RAIL.direction)]),
        "labels": cells(["cellar", *"0123"]),
    }
    path = write(variables_of(RAIL) | stored)
    with pytest.warns(UserWarning, match="no path for user 'cellar'"):
        assert ma.load_channel(path).users == 5
    assert_same_channel(ma.load_channel(path, drop_empty=True), RAIL)


@only_matlab
def test_a_struct_s_fields_can_be_named(write):
    path = write({"run": variables_of(RAIL)})
    names = {"response": "run.G", "direction": "run.direction", "wavelength": "run.lambda"}
    assert_same_channel(ma.load_channel(path, variables=names), RAIL)
    for name, cause in (("run", "name the field"), ("run.H", "no field run.H")):
        with pytest.raises(ValueError, match=cause):
            ma.load_channel(path, variables=names | {"response": name})


def test_names_may_be_given_or_differ_in_case_and_other_arrays_are_ignored(write):
    path = write({"H": RAIL.response, "Direction": RAIL.direction, "fc": 3e10, "notes": "none"})
    with pytest.raises(ValueError, match=r"no response or G; the file holds .*'H'"):
        ma.load_channel(path)
    with pytest.raises(ValueError, match="no wavelength"):
        ma.load_channel(path, variables={"response": "H"})
    assert_same_channel(ma.load_channel(path, variables={"response": "H"}, wavelength=0.01), RAIL)
    named = ma.load_channel(path, variables={"response": "H", "frequency": "fc"})
    assert named.wavelength == 299_792_458 / 3e10


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"wavelength": 0.5}, "could each be the wavelength"),
        ({"lambda": [0.01, 0.02]}, "wavelength must be one number"),
        ({"direction": RAIL.direction * 90}, "not angles"),
        ({"direction": RAIL.direction[:, 1:]}, "4×6×7 and direction is 4×5, which do not fit"),
        ({"direction": np.where(np.eye(4, 6, 1), np.nan, 0)}, "path 1 .* user '0' is NaN in part"),
        ({"G": "text"}, "response must hold numbers"),
        ({"movant_format": 2}, "format 2, from a newer movant"),
    ],
)
def test_doubtful_arrays_are_refused_by_file_and_cause(write, change, cause):
    with pytest.raises(ValueError, match=rf"channel\.(npz|mat): .*{cause}"):
        ma.load_channel(write(variables_of(RAIL) | change))


def test_nan_padding_is_no_path(write):
    padded = {
        name: np.where(array == 0, np.nan, array) for name, array in variables_of(BOX).items()
    }
    assert_same_channel(ma.load_channel(write(padded)), BOX)


def test_every_truncation_is_refused(write):
    path = write(variables_of(RAIL))
    whole = path.read_bytes()
    for length in np.linspace(0, len(whole) - 1, 25).astype(int):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"cut short|there is no"):
            ma.load_channel(path)


@pytest.mark.parametrize("write", ["npz", "v7"], indirect=True)
def test_damage_to_a_compressed_file_never_gives_another_channel(write):
    path, generator, refused = write(variables_of(RAIL)), np.random.default_rng(0), 0
    whole = path.read_bytes()
    for _ in range(200):
        path.write_bytes(damaged(whole, generator))
        try:
            assert_same_channel(ma.load_channel(path), RAIL)
        except ValueError:
            refused += 1
    assert refused > 150


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("write", ["v6"], indirect=True)
def test_a_wrong_byte_anywhere_in_an_uncompressed_file_never_crashes(write):
    path = write({"G": cells([[[1j]], [[2.0]]]), "direction": cells([0.5, 0.1]), "lambda": 0.01})
    whole, refused = path.read_bytes(), 0
    for at in range(128, len(whole), 4):
        for value in (0, 14, 200):
            path.write_bytes(whole[:at] + bytes([value]) + whole[at + 1 :])
            try:
                assert ma.load_channel(path).users == 2
            except ValueError:
                refused += 1
    assert refused > 100


def test_arrays_past_the_size_limit_are_refused_unless_they_are_not_needed(write, monkeypatch):
    monkeypatch.setattr(containers, "ARRAY_BYTES", 2**16)
    large = np.zeros((4, 6, 8192))
    assert_same_channel(ma.load_channel(write(variables_of(RAIL) | {"other": large})), RAIL)
    with pytest.raises(ValueError, match="G, unpacked, is past the size limit"):
        ma.load_channel(write(variables_of(RAIL) | {"G": large}))


def test_a_huge_shape_is_refused_from_its_header_alone(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("G.npy", "w") as member:
        header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6, 16)}
        np.lib.format.write_array_header_1_0(member, header)
    with pytest.raises(ValueError, match="past the size limit of 1,024 MiB"):
        ma.load_channel(tmp_path / "a.npz")


class Unpickled:
    def __reduce__(self):
        return pytest.fail, ("an array was unpickled",)


@pytest.mark.parametrize("write", ["npz"], indirect=True)
def test_nothing_is_unpickled(write):
    pickled = np.array([Unpickled()])
    with pytest.warns(UserWarning, match="numbered from 0"):
        channel = ma.load_channel(write(variables_of(RAIL) | {"x": pickled, "labels": pickled}))
    assert_same_channel(channel, RAIL)
    with pytest.raises(ValueError, match="pickled Python objects"):
        ma.load_channel(write(variables_of(RAIL) | {"G": pickled}))


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".MAT"])
@pytest.mark.parametrize(
    "sizes",
    [
        {"paths": 4, "antennas": 4},
        {"paths": 1, "antennas": 1, "axes": 1},
        {"paths": 3, "antennas": 3, "axes": 3, "draws": 3},
        {"paths": 2, "antennas": 1, "draws": 1},
    ],
)
def test_a_saved_channel_comes_back_with_its_labels(tmp_path, suffix, sizes):
    drawn = ma.Channel.random(4, **sizes, seed=0)
    channel = ma.Channel(drawn.response, drawn.direction, 0.0107, labels=LABELS)
    channel.save(tmp_path / f"channel{suffix}")
    assert_same_channel(ma.load_channel(tmp_path / f"channel{suffix}"), channel)


def test_a_channel_is_saved_only_in_a_form_that_can_be_read(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"\.npz or \.mat"):
        RAIL.save(tmp_path / "channel.csv")
    monkeypatch.setattr(containers, "ARRAY_BYTES", 100)
    with pytest.raises(ValueError, match="in parts"):
        RAIL.save(tmp_path / "channel.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", sorted(FILES.glob("*.[nm]*[zt]")), ids=lambda path: path.name)
def test_files_of_format_1_and_of_other_writers_keep_opening(path):
    if "v73" in path.name:
        pytest.importorskip("h5py")
    response = [[[1 + 2j, 3, -1j], [0.5, 2j, 4]], [[-2, 1j, 1 + 1j], [0, 0, 0]]]
    expected = ma.Channel(response, [[0.25, -0.5], [0.75, 0]], 0.01, labels=["007", "far"])
    assert_same_channel(ma.load_channel(path), expected)


def test_matlab_73_without_h5py_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ImportError, match=r"needs h5py.*-v7"):
        ma.load_channel(FILES / "hdf5storage_v73.mat")


@pytest.mark.parametrize("write", ["v6"], indirect=True)
def test_matlab_s_string_objects_do_not_spoil_a_file(write):
    def element(kind, data):
        return np.uint32([kind, len(data)]).tobytes() + data + bytes(-len(data) % 8)

    # An object has class 17 and no shape: its name, its type system, its class and a handle.
    parts = [element(1, text) for text in (b"labels", b"MCOS", b"string")]
    opaque = b"".join([element(6, np.uint32([17, 0]).tobytes()), *parts, element(14, b"")])
    path = write(variables_of(RAIL))
    path.write_bytes(path.read_bytes() + element(14, opaque))
    with pytest.warns(UserWarning, match="numbered from 0.*cellstr"):
        assert_same_channel(ma.load_channel(path), RAIL)


def test_octave_s_text_format_asks_for_a_matlab_one(tmp_path):
    (tmp_path / "a.mat").write_text("# Created by Octave\n# name: G\n")
    with pytest.raises(ValueError, match="-v7"):
        ma.load_channel(tmp_path / "a.mat")


@pytest.mark.parametrize("write", ["npz"], indirect=True)
def test_pages_that_also_fit_the_model_are_in_doubt_unless_the_file_settles_it(write):
    channel = ma.Channel.random(4, 6, 4, seed=0)
    pages = {"G": channel.response.transpose(1, 2, 0), "direction": channel.direction.T}
    stored = variables_of(channel) | pages
    with pytest.warns(UserWarning, match=r'\(K=6, L=4, N=4\).*\(K=4, L=6, N=4\).*"LNK,LK"'):
        assert ma.load_channel(write(stored)).users == 6
    with warnings.catch_warnings(action="error"):
        assert_same_channel(ma.load_channel(write(stored), order="LNK,LK"), channel)
        for proof in ({"movant_format": 1}, {"labels": list("abcdef")}):
            assert ma.load_channel(write(stored | proof)).users == 6


@pytest.mark.parametrize("level", [1, 7**-0.5])
@pytest.mark.parametrize("write", ["npz", "v7"], indirect=True)
def test_a_steering_matrix_gets_a_warning_unless_movant_saved_it(write, level):
    steering = level * np.exp(1j * np.angle(RAIL.response)) * (RAIL.response != 0)
    with pytest.warns(UserWarning, match="all have modulus .* steering"):
        ma.load_channel(write(variables_of(RAIL) | {"G": steering}))
    with warnings.catch_warnings(action="error"):
        ma.load_channel(write(variables_of(RAIL) | {"G": steering, "movant_format": 1}))


@pytest.mark.parametrize(
    ("names", "seems"),
    [
        (("theta_r", "phi_r", "Sigma"), "angles .*'theta_r', 'phi_r'.* Σ .*'Sigma'.* It lacks"),
        (("G", "AoA"), "angles .*'AoA'.* direction cosines are needed"),
        (("coeff", "delay"), "cluster model's .* lacks the direction"),
    ],
)
@pytest.mark.parametrize("read", [ma.load_channel, ma.load_paths])
@pytest.mark.parametrize("write", ["v7"], indirect=True)
def test_a_file_of_another_model_is_named_with_what_it_lacks(write, read, names, seems):
    with pytest.raises(ValueError, match=f"seems to hold .*{seems}"):
        read(write(dict.fromkeys(names, np.eye(3))))


@pytest.mark.parametrize("channel", [RAIL, BOX])
@pytest.mark.parametrize("write", ["npz"], indirect=True)
def test_a_file_of_responses_can_be_cut_to_its_strongest_paths(write, channel):
    with pytest.warns(UserWarning, match="1 strongest path drops"):
        cut = ma.load_channel(write(variables_of(channel)), strongest=1)
    best = (range(4), np.linalg.norm(channel.response, axis=-1).argmax(axis=-1))
    np.testing.assert_array_equal(cut.response[:, 0], channel.response[best], strict=True)
    np.testing.assert_array_equal(cut.direction[:, 0], channel.direction[best], strict=True)


PATHS = ma.Paths.random(4, COUNTS, axes=(3, 1), seed=0)


def assert_same_paths(one, other):
    np.testing.assert_equal(vars(one), vars(other))
    assert one.user_direction.shape == other.user_direction.shape


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("sizes", [{"paths": 1, "axes": 1}, {"paths": 3, "axes": 3, "draws": 1}])
def test_saved_paths_come_back_with_their_labels(tmp_path, suffix, sizes):
    paths = ma.Paths(**vars(ma.Paths.random(4, **sizes, seed=0)) | {"labels": LABELS})
    paths.save(path := tmp_path / f"paths{suffix}")
    assert_same_paths(ma.load_paths(path), paths)
    station = np.full((1, sizes["axes"]), 0.003)
    assert_same_channel(ma.load_channel(path, station=station), paths.channel(station))
    with pytest.raises(ValueError, match="give station"):
        ma.load_channel(path)


@pytest.mark.parametrize("write", ["npz", "v7"], indirect=True)
def test_other_people_s_paths_may_have_nan_padding_other_names_and_a_column_a_user(write):
    stored = {
        "c": np.where(PATHS.coefficient == 0, np.nan, PATHS.coefficient).T,
        "station_direction": PATHS.station_direction.swapaxes(0, 1),
        "user_direction": PATHS.user_direction[..., 0].T,
        "lambda": 0.01,
    }
    options = {"variables": {"coefficient": "c"}}
    with pytest.warns(UserWarning, match='6 users with 4 paths each.*order="LK"'):
        ma.load_paths(write(stored), **options)
    assert_same_paths(ma.load_paths(write(stored), **options, order="LK"), PATHS)
    with pytest.raises(ValueError, match=r"each direction K×L or K×L×D .* \(6, 4\), \(4, 6, 3\)"):
        ma.load_paths(write(stored | {"station_direction": PATHS.station_direction}), **options)


def test_a_saved_channel_is_not_paths_and_takes_no_station(tmp_path):
    RAIL.save(path := tmp_path / "channel.npz")
    with pytest.raises(ValueError, match=r"holds a Channel.*load_channel"):
        ma.load_paths(path)
    with pytest.raises(ValueError, match="station does not apply"):
        ma.load_channel(path, station=np.zeros((1, 3)))


def saved_again(found, path, write, leave_out=()):
    """As MATLAB saves what it loaded: without the last axes of length 1."""
    found.save(path)
    variables = {k: v for k, v in loadmat(path).items() if not k.startswith(("_", *leave_out))}
    for name, array in variables.items():
        while array.ndim > 2 and array.shape[-1] == 1:
            array = variables[name] = array[..., 0]
    if "labels" in variables:
        variables["labels"] = cells([str(label[0]) for label in variables["labels"].flat])
    return write(variables)


@only_matlab
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axes", [None, 3])
@pytest.mark.parametrize(
    "shape", [(2, 3, 5, 1), (3, 3, 3, 1), (3, 2, 1), (2, 1, 1, 1), (2, 2, 3, 1, 1), (3, 3, 3)]
)
def test_a_channel_that_matlab_saved_again_keeps_its_shape(tmp_path, write, shape, axes):
    drawn = ma.Channel.random(*shape[-3:], draws=int(np.prod(shape[:-3])), axes=axes, seed=0)
    direction = drawn.direction.reshape(*shape[:-1], *drawn.direction.shape[3:])
    channel = ma.Channel(drawn.response.reshape(shape), direction, 0.01)
    assert_same_channel(ma.load_channel(saved_again(channel, tmp_path / "a.mat", write)), channel)


@only_matlab
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("paths", [5, 2])
@pytest.mark.parametrize("users", [3, 4])
def test_labels_show_a_one_antenna_batch_and_without_them_it_is_doubted(
    tmp_path, write, users, paths
):
    channel = ma.Channel.random(users, paths, 1, draws=6, seed=0)
    for leave_out in (["movant_batch"], ["movant"]):
        path = saved_again(channel, tmp_path / "a.mat", write, leave_out)
        assert_same_channel(ma.load_channel(path), channel)
    path = saved_again(channel, tmp_path / "a.mat", write, ["movant", "labels"])
    with pytest.raises((UserWarning, ValueError), match='"BKLN"'):
        ma.load_channel(path)
    assert_same_channel(ma.load_channel(path, order="BKLN"), channel)


@only_matlab
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("axes", [1, (3, 1)])
@pytest.mark.parametrize(("draws", "leave_out"), [(3, []), (2, ["movant"])])
def test_a_batch_of_single_paths_survives_matlab(tmp_path, write, axes, draws, leave_out):
    paths = ma.Paths.random(3, 1, draws=draws, axes=axes, delay_spread=1e-7, seed=0)
    found = ma.load_paths(saved_again(paths, tmp_path / "a.mat", write, leave_out))
    np.testing.assert_equal(found.__getstate__(), paths.__getstate__())


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["CIR_array_full"], "'CIR_array_full'. It seems to belong to a scenario of DeepMIMO 3"),
        (["channels", "rx_locs", "tx_loc"], "'rx_locs'.*DeepMIMO 3 or older"),
        ([f"v{number:02}" for number in range(14)], "holds 'v00', .*'v13'"),
    ],
)
@pytest.mark.parametrize("station", [None, np.zeros((1, 3))])
def test_a_file_of_something_else_is_refused_with_its_variables(write, names, message, station):
    with pytest.raises(ValueError, match=message) as caught:
        ma.load_channel(write(dict.fromkeys(names, np.ones(3))), frequency=6e10, station=station)
    assert "file of responses" not in str(caught.value)
