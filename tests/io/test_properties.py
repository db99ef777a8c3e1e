"""For each parser: random paths in a random dialect read back the same, and damage is an error."""

import csv
import gzip
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import movant as ma
from path_files import (
    COLUMNS,
    STATION,
    WAVELENGTH,
    assert_is_channel_of,
    p2m_text,
    qd_step_text,
    random_rows,
    specular_trace,
    table_text,
    write_workbook,
)

# Random paths may well look doubtful. A deadline in milliseconds catches a hang.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
seeded = settings(max_examples=20, derandomize=True, database=None, deadline=20_000)
LABELS = st.text("abÜ字 ,;|'\"#=07", min_size=1, max_size=5).map(lambda text: f"u{text}e")


def pick(draw, *options):
    return draw(st.sampled_from(options))


def some_rows(draw, *, numbered):
    labels = st.integers(1, 9999).map(str) if numbered else LABELS
    labels = draw(st.lists(labels, min_size=1, max_size=3, unique=True))
    labels = sorted(labels, key=int) if numbered else labels
    counts = [draw(st.integers(1, 4)) for _ in labels]
    return random_rows(draw(st.integers(0, 2**32)), labels, counts)


def write_text(draw, path, text):
    text = text.replace("\n", pick(draw, "\n", "\r\n", "\r", "\n\n"))
    data = text.encode(pick(draw, "utf-8", "utf-8-sig", "utf-16", "utf-32"))
    path.write_bytes(gzip.compress(data) if pick(draw, False, False, True) else data)
    return path


def table_cells(draw, rows):
    """A header and rows, in random units and order, and the options that read them."""
    lag, radians, level = (draw(st.booleans()) for _ in range(3))
    values = np.array([row[1:] for row in rows]) * [1, -1 if lag else 1, 1, 1, 1, 1]
    names = list(COLUMNS)
    if level:
        values[:, [2, 4]] = 90 - values[:, [2, 4]]
        names = [name.replace("zenith", "elevation") for name in names]
    if radians:
        values[:, 1:] = np.radians(values[:, 1:])
        names = [name.replace("_deg", "_rad") for name in names]
    names = map(pick(draw, str.lower, str.upper, lambda name: name.replace("_", " ")), names)
    cells = [[*names], *([r[0], *v] for r, v in zip(rows, values.tolist(), strict=True))]
    order = draw(st.permutations(range(len(COLUMNS))))
    return [[row[column] for column in order] for row in cells], {"phase_is_lag": lag}


def table(draw, folder):
    rows = some_rows(draw, numbered=False)
    (header, *cells), options = table_cells(draw, rows)
    form, mark = pick(draw, ".12f", ".14e", "+.14E"), pick(draw, ".", ",")
    cells = [
        [cell if isinstance(cell, str) else format(cell, form).replace(".", mark) for cell in row]
        for row in cells
    ]
    quoting = pick(draw, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    text = table_text(cells, header, delimiter=pick(draw, *",;\t| "), quoting=quoting)
    title = pick(draw, "", "Hall, 28 GHz; run 3\n", "# made by a script\n")
    return write_text(draw, folder / "paths.csv", title + text), options, rows


def workbook(draw, folder):
    pytest.importorskip("openpyxl")
    rows = some_rows(draw, numbered=False)
    cells, options = table_cells(draw, rows)
    margin, as_stored = [None] * draw(st.integers(0, 2)), pick(draw, lambda cell: cell, str)
    cells = [[*margin, *map(as_stored, row)] for row in cells]
    sheets = pick(draw, {}, {"notes": [["See the next sheet"]]})
    sheets = sheets | {"paths": [*pick(draw, [], [["Hall"], []]), *cells]}
    write_workbook(folder / "paths.xlsx", sheets)
    return folder / "paths.xlsx", options, rows


def insite(draw, folder):
    rows, dbm = some_rows(draw, numbered=True), pick(draw, 0, 23.5)
    text = p2m_text(rows, dbm, pick(draw, (), (10_000, 10_001)))
    text = text.replace(" ", pick(draw, " ", "\t", "   ")).replace(".", pick(draw, ".", ","))
    options = {"transmit_power": ma.dbm(dbm), "drop_empty": True}
    return write_text(draw, folder / "hall.p2m", text), options, rows


def qd_trace(draw):
    rows, form, step = some_rows(draw, numbered=True), draw(st.booleans()), draw(st.integers(0, 2))
    options = {"station_node": 0, "time_step": step, "phase_includes_delay": pick(draw, None, form)}
    return specular_trace(rows, phase_output=form), options, rows


def qd_json(draw, folder):
    trace, options, rows = qd_trace(draw)
    spell, blocked = pick(draw, str, str.upper), [[]] * options["time_step"]
    links = [
        {spell("tx"): 0, spell("rx"): int(user), pick(draw, "paaTx", "PAA_TX"): 0}
        | {spell(key): [*blocked, values] for key, values in series.items()}
        for user, series in trace.items()
    ]
    text = pick(draw, "\n".join(map(json.dumps, links)), json.dumps(links, indent=1))
    return write_text(draw, folder / "qdOutput.json", text), options, rows


def qd_text(draw, folder):
    trace, options, rows = qd_trace(draw)
    for user, series in trace.items():
        step = qd_step_text(series, pick(draw, ".15g", ".14E"), pick(draw, ",", ", ", "\t"))
        write_text(draw, folder / f"Tx0Rx{user}.txt", "0\n" * options["time_step"] + step)
    return folder, options, rows


def arrays(draw, folder):
    rows = some_rows(draw, numbered=False)
    (folder / "paths.csv").write_text(table_text(rows), encoding="utf-8")
    paths = ma.load_paths(folder / "paths.csv", wavelength=WAVELENGTH)
    (folder / "paths.csv").unlink()
    variables, options = vars(paths) | {"labels": np.array(paths.labels)}, {"order": "KL"}
    if draw(st.booleans()):
        channel, order = paths.channel(STATION), "".join(draw(st.permutations("KLN")))
        response = channel.response.transpose(["KLN".index(letter) for letter in order])
        variables = {"G": response, "direction": channel.direction, "labels": variables["labels"]}
        options = {"order": f"{order},KLD", "station": None}
    if draw(st.booleans()):
        pick(draw, np.savez, np.savez_compressed)(path := folder / "paths.npz", **variables)
    else:
        savemat(path := folder / "paths.mat", variables, do_compression=draw(st.booleans()))
    return path, options, rows


each_writer = pytest.mark.parametrize("write", [table, workbook, insite, qd_json, qd_text, arrays])


def load(path, options):
    return ma.load_channel(path, **{"wavelength": WAVELENGTH, "station": STATION, **options})


@each_writer
@seeded
@given(data=st.data())
def test_random_paths_in_a_random_dialect_read_back_the_same(tmp_path_factory, write, data):
    path, options, rows = write(data.draw, tmp_path_factory.mktemp("dialect"))
    assert_is_channel_of(load(path, options), rows)


SCRAPS = st.binary(max_size=4) | st.sampled_from(
    [b"\n", b'"', b",", b"[", b"nan", b"-inf", b"e999", b"e300", b"9" * 12, b"\xff" * 4]
)


@each_writer
@settings(seeded, max_examples=10)
@given(data=st.data())
def test_a_damaged_file_gives_a_channel_or_a_value_error(tmp_path_factory, write, data):
    path, options, _ = write(data.draw, folder := tmp_path_factory.mktemp("damage"))
    file = min(folder.iterdir())
    whole = file.read_bytes()
    generator = np.random.default_rng(data.draw(st.integers(0, 2**32)))
    for scrap in data.draw(st.lists(SCRAPS, min_size=8, max_size=8)):
        at = generator.integers(len(whole))
        resume = at + generator.choice([0, len(scrap), 30, len(whole)])
        file.write_bytes(whole[:at] + scrap + whole[resume:])
        try:
            outcome = np.isfinite(load(path, options).response).all()
        except ValueError as error:
            outcome = str(error).startswith(str(path))
        assert outcome
