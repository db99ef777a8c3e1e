"""`load_samples`: ordinary files are read right, and doubtful ones are not read in silence."""

import csv
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import movant as ma
from path_files import table_text, write_workbook

pytestmark = pytest.mark.filterwarnings("error")
seeded = settings(max_examples=15, derandomize=True, database=None, deadline=20_000)
HEADER = "user,position_m,antenna,real,imag\n"
RAIL = np.linspace(0, 0.01, 5)
SAMPLES = np.random.default_rng(0).normal(size=(2, 5, 4, 2)) @ [1, 1j]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "samples.csv").write_text(text, encoding="utf-8")
        return ma.load_samples(tmp_path / "samples.csv", **options)

    return read


def saved(path, **arrays):
    np.savez(path, **arrays) if path.suffix == ".npz" else savemat(path, arrays)
    return path


def test_antennas_are_in_numerical_order_and_users_in_that_of_the_file(read):
    found = read(HEADER + "b,0,10,1,2\nb,0,9,3,4\na,0.004,9,5,6\na,0,10,7,8\nb,0.004,9,9,0\n")
    points, samples = found
    assert points.tolist() == [0, 0.004]
    nan = np.nan
    np.testing.assert_array_equal(
        samples, [[[3 + 4j, 1 + 2j], [9, nan]], [[nan, 7 + 8j], [5 + 6j, nan]]]
    )
    assert (found.labels, found.axes, found.wavelength) == (("b", "a"), "x", None)
    assert pickle.loads(pickle.dumps(found)).labels == ("b", "a")


def test_a_blank_is_a_missing_sample_and_minus_infinity_is_zero(read):
    _, samples = read("x_mm,gain_db,phase_deg\n0,-20,90\n1,,\n2,-inf,\n,,\n")
    np.testing.assert_allclose(samples[0, :, 0], [0.1j, np.nan, 0], atol=1e-12)
    _, samples = read("x_mm,real,imag\n0,nan,0.0\n1,0,0\n")
    np.testing.assert_array_equal(samples[0, :, 0], [np.nan, 0])


def test_a_point_that_is_sampled_again_keeps_both_samples(read):
    points, samples = read(HEADER + "a,0,1,1,0\na,0.005,1,2,0\na,0,1,3,0\n")
    assert points.tolist() == [0, 0.005, 0]
    assert samples.ravel().tolist() == [1, 2, 3]


@pytest.mark.parametrize(("users", "size", "axes"), [(2, 2, 1), (3, 3, 1), (2, 2, 2), (4, 4, 1)])
@pytest.mark.parametrize("shared", [True, False])
def test_estimate_takes_the_points_however_square_their_shape(read, users, size, axes, shared):
    warnings.simplefilter("ignore", UserWarning)
    generator = np.random.default_rng(0)
    points = np.broadcast_to(
        generator.random((1 if shared else users, size, axes)), (users, size, axes)
    )
    values = generator.normal(size=(users, size))
    rows = [[k, *points[k, s], values[k, s], 0] for k, s in np.ndindex(users, size)]
    found = read(table_text(rows, ["user", *["x_m", "y_m"][:axes], "re", "im"]))
    channel = ma.estimate(*found, 0.3, noise_variance=0, method="wiener").channel
    for at, expected in zip(points.swapaxes(0, 1), values.T, strict=True):
        position = at.reshape(channel.direction[:, 0].shape)
        assert channel.at(position)[0] == pytest.approx(expected, abs=1e-3)


def test_the_carrier_chooses_among_frequencies_and_select_among_users(read):
    rows = [[user, 0, ghz, ghz, k] for k, user in enumerate("abc") for ghz in (27.9, 28, 28.1)]
    text = table_text(rows, ["user", "x_mm", "Frequency (GHz)", "real", "imag"])
    for carrier in ({"frequency": 28.01e9}, {"wavelength": 0.010707}):
        found = read(text, select=["c", "a"], **carrier)
        assert found.samples.ravel().tolist() == [28 + 2j, 28]
        assert found.wavelength == pytest.approx(299_792_458 / 28e9, rel=1e-12)
    grouped = read('x_mm,frequency_hz,real,imag\n0,"28,000,000,000",0.5,0\n')
    assert grouped.wavelength == found.wavelength
    with pytest.raises(ValueError, match="holds 3 frequencies"):
        read(text)
    with pytest.raises(ValueError, match="no row is within 1 %"):
        read(text, frequency=30e9)


def column(header, values):
    return header + "\n" + "".join(f"{at},{row}\n" for at, row in enumerate(values))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (column("position,real,imag", ["1,2"] * 3), "position has no unit"),
        (column("x_mm,gain_db,phase_deg", ["-50,3"] * 9), "radians"),
        (column("x_mm,gain_db,phase_rad", ["-50,170"]), "degrees"),
        (column("x_mm,gain_db,phase_deg", ["0.003,170"]), "not in dB"),
        (column("x_mm,user,real,imag", ["UE 1,1,2", "ue 1,1,2"]), "two different users"),
        (column("x_mm,user,re,im", ["a,1,2"] * 4 + ["Total,4,8"]), "line 6: 'Total' is read as"),
        (column("x_mm,port,real,imag", ["1,1,2", "2,1,2"]), "'port' holds"),
        ("user,antenna,x_mm,height,re,im\na,1,0,1,1,2\na,1,0,2,1,2\n", "differ by 'height'"),
    ],
)
def test_a_doubtful_table_is_reported(read, text, doubt):
    with pytest.warns(UserWarning, match=doubt):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty|no header"),
        (HEADER, "no rows"),
        (HEADER + "a,0,1,,\n", "no sample"),
        (HEADER + "a,0,1,1,\n", "line 2: imag is missing"),
        (HEADER + "a,,1,1,2\n", "line 2: position_m is missing"),
        (HEADER + "a,0,1,1,2\n,0,2,1,2\n", "line 3: this sample has no user"),
        (HEADER + "a,0,1,1,2\na,0,2,1\n", "line 3"),
        ("x_mm,gain_db\n0,-50\n", "from its gain alone"),
        ("x_mm,gain_db,phase\n0,-50,1\n", "'phase' has no unit"),
        ("x_mm,y_inch,real,imag\n0,0,1,2\n", "'y_inch' seems to be a coordinate"),
        ("x_mm,rx,real,imag\n0,1,1,2\n0,2,1,2\n", "no column user or antenna.*'rx'"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, text, message):
    with pytest.raises(ValueError, match=rf"samples\.csv.*({message})"):
        read(text)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_arrays_may_have_other_names_and_another_order(tmp_path, suffix):
    path = saved(tmp_path / f"a{suffix}", x=RAIL, S21=SAMPLES.T, frequency=30e9, labels=["a", "b"])
    with pytest.raises(ValueError, match="there is no points"):
        ma.load_samples(path)
    options = {"variables": {"points": "x", "samples": "S21"}, "order": "NSK"}
    found = ma.load_samples(path, select=["b"], **options)
    assert (found.points == RAIL).all()
    assert (found.samples == SAMPLES[1:]).all()
    assert (found.labels, found.wavelength) == (("b",), 299_792_458 / 30e9)
    assert ma.load_samples(path, wavelength=0.02, **options).wavelength == 0.02


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_arrays_whose_axes_are_in_doubt_are_not_read_in_silence(tmp_path, suffix):
    def read(samples, **options):
        return ma.load_samples(saved(tmp_path / f"a{suffix}", points=RAIL, H=samples), **options)

    with pytest.warns(UserWarning, match="read as 4 users, 5 points and 2 antennas"):
        read(SAMPLES.T)
    with pytest.raises(ValueError, match="read as 4 points"):
        read(SAMPLES.swapaxes(1, 2))
    with pytest.raises(ValueError, match="lacks the axis"):
        read(SAMPLES[0])
    with pytest.warns(UserWarning, match="real numbers"):
        read(np.abs(SAMPLES))
    assert (read(SAMPLES[0], order="SN").samples == SAMPLES[:1]).all()
    assert (read(SAMPLES[0, :, 0]).samples == SAMPLES[:1, :, :1]).all()


def test_other_kinds_of_file_and_misplaced_options_are_named(tmp_path, read):
    (tmp_path / "stop1.s2p").touch()
    with pytest.raises(ValueError, match="scikit-rf"):
        ma.load_samples(tmp_path / "stop1.s2p")
    with pytest.raises(FileNotFoundError):
        ma.load_samples(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match=r"order does not apply to a \.csv"):
        read(HEADER, order="KSN")


def pick(draw, *options):
    return draw(st.sampled_from(options))


def some_samples(draw):
    """Labels, points (K, S, D) and samples (K, S, N), a few of them missing."""
    users, size, antennas, axes = (draw(st.integers(*r)) for r in ((1, 3), (1, 6), (1, 4), (1, 3)))
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    points = generator.random((pick(draw, 1, users), size, axes)) / 10
    samples = generator.normal(size=(users, size, antennas, 2)) @ [1e-4, 1e-4j]
    samples[:, 1:][generator.random(samples[:, 1:].shape) < 0.2] = np.nan
    labels = draw(st.permutations(["Ü 1", "007", 'a,"b";c']))[:users]
    return labels, np.broadcast_to(points, (users, size, axes)), samples


def table_cells(draw, labels, points, samples):
    unit, scale = pick(draw, ("m", 1), ("mm", 1e3), ("cm", 1e2))
    names, parts = pick(
        draw,
        (["real", "imag"], (samples.real, np.where(np.isnan(samples), np.nan, samples.imag))),
        (["gain_db", "phase_deg"], (20 * np.log10(np.abs(samples)), np.angle(samples, deg=True))),
        (["magnitude_linear", "phase_rad"], (np.abs(samples), np.angle(samples))),
    )
    header = ["user", "antenna", *(f"{axis}_{unit}" for axis in "xyz"[: points.shape[2]]), *names]
    spell = pick(draw, str.lower, str.upper, lambda name: name.replace("_", " "))
    rows = [
        [labels[k], str(n + 8), *points[k, s] * scale, *(part[k, s, n] for part in parts)]
        for k, s, n in draw(st.permutations(list(np.ndindex(samples.shape))))
    ]
    order = draw(st.permutations(range(len(header))))
    return [[row[at] for at in order] for row in [[*map(spell, header)], *rows]]


def table(draw, folder, *sounding):
    form, mark = pick(draw, ".15f", ".14e"), pick(draw, ".", ",")
    header, *rows = (
        [cell if isinstance(cell, str) else format(cell, form).replace(".", mark) for cell in row]
        for row in table_cells(draw, *sounding)
    )
    quoting = pick(draw, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    text = table_text(rows, header, delimiter=pick(draw, *",;\t|"), quoting=quoting)
    (path := folder / "samples.csv").write_text(
        pick(draw, "", "Lab, 28 GHz; run 3\n") + text,
        pick(draw, "utf-8", "utf-8-sig", "utf-16"),
        newline=pick(draw, "\n", "\r\n"),
    )
    return path, {}


def workbook(draw, folder, *sounding):
    pytest.importorskip("openpyxl")
    cells = [[None if c != c else c for c in row] for row in table_cells(draw, *sounding)]
    write_workbook(folder / "samples.xlsx", {"notes": [["See the next sheet"]], "data": cells})
    return folder / "samples.xlsx", {}


def arrays(draw, folder, labels, points, samples):
    order = "".join(draw(st.permutations("KSN")))
    stored = samples.transpose(["KSN".index(letter) for letter in order])
    path = folder / pick(draw, "samples.npz", "samples.mat")
    return saved(path, points=points, samples=stored, labels=labels), {"order": order}


each_writer = pytest.mark.parametrize("write", [table, workbook, arrays])


def by_place(labels, points, samples):
    """Each sample under its user, its point to the nanometre, and its antenna."""
    users, size, _ = samples.shape
    on_rail = points.shape[-1] == size and (points.ndim == 1 or points.shape == (users, size))
    points = points[..., None] if on_rail else points
    points = np.broadcast_to(points, (users, size, points.shape[-1])).round(9)
    return {
        (labels[k], *points[k, s], n): samples[k, s, n]
        for k, s, n in np.argwhere(samples == samples)
    }


@each_writer
@seeded
@given(data=st.data())
def test_random_samples_in_a_random_dialect_read_back_the_same(tmp_path_factory, write, data):
    sounding = some_samples(data.draw)
    path, options = write(data.draw, tmp_path_factory.mktemp("dialect"), *sounding)
    found = ma.load_samples(path, **options)
    assert by_place(found.labels, *found) == pytest.approx(by_place(*sounding), abs=1e-13)


@each_writer
@settings(seeded, max_examples=8)
@given(data=st.data())
def test_a_damaged_file_gives_samples_or_a_value_error(tmp_path_factory, write, data):
    warnings.simplefilter("ignore", UserWarning)
    path, options = write(data.draw, tmp_path_factory.mktemp("damage"), *some_samples(data.draw))
    whole, generator = path.read_bytes(), np.random.default_rng(data.draw(st.integers(0, 2**32)))
    for scrap in (b"\n", b'"', b",", b"nan", b"-inf", b"e300", b"9" * 12, generator.bytes(4)):
        at = generator.integers(len(whole))
        path.write_bytes(whole[:at] + scrap + whole[at + generator.choice([0, 4, len(whole)]) :])
        try:
            outcome = not np.isinf(ma.load_samples(path, **options).samples).any()
        except ValueError as error:
            outcome = str(error).startswith(str(path))
        assert outcome


def test_samples_of_one_antenna_are_known_by_their_labels_once_matlab_drops_the_axis(tmp_path):
    batch = np.stack([SAMPLES[..., 0], SAMPLES[..., 1], SAMPLES[..., 2]])
    for samples in (batch, batch[0]):
        path = saved(tmp_path / "a.mat", points=RAIL, samples=samples, labels=["a", "b"])
        np.testing.assert_array_equal(
            ma.load_samples(path).samples, samples[..., None], strict=True
        )
    path = saved(tmp_path / "a.mat", points=RAIL, samples=batch)
    with pytest.raises(ValueError, match='"BKS" for a batch with one antenna'):
        ma.load_samples(path)
    assert ma.load_samples(path, order="BKS").samples.shape == (3, 2, 5, 1)
