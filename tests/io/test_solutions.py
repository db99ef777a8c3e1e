import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movant as ma
from movant.cli import main
from movant.io.solutions import layout
from movant.io.solutions.save import save_solution

RELEASED = Path(__file__).parents[1] / "data" / "solutions-format-1"
each_format = pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])


def assert_same(read, expected):
    assert type(read) is type(expected)
    for name, value in vars(expected).items():
        assert type(getattr(read, name)) is type(value), name
        np.testing.assert_array_equal(getattr(read, name), value, err_msg=name)
        got, wanted = np.asarray(getattr(read, name)), np.asarray(value)
        assert (got.shape, got.dtype.kind) == (wanted.shape, wanted.dtype.kind), name


def solved(system=None, **law):
    channel = ma.Channel.random(**{"users": 2, "antennas": 3, "seed": 0, **law})
    return ma.solve(channel, system or ma.System(min_throughput=0.1))


def placed(link, antennas=1, elements=1, **law):
    paths = ma.Paths.random(**{"users": 1, "paths": 2, "axes": 1, "seed": 0, **law})
    ends = (ma.arrays.Array(0.005 * np.arange(count), 0.02) for count in (elements, antennas))
    return ma.arrays.solve(paths, link, *ends)


SOLUTIONS = {
    "arrays of one": lambda: placed(ma.arrays.Downlink()),
    "arrays at both ends": lambda: placed(ma.arrays.Downlink(), 2, 3, users=2, draws=1),
    "an array's outage": lambda: placed(ma.arrays.Uplink(min_throughput=[[0], [99]]), elements=2),
    "no arrays": lambda: placed(ma.arrays.Downlink(), draws=0),
    "one": solved,
    "ones": lambda: solved(users=1, antennas=1, axes=1, draws=1),
    "one axis": lambda: solved(axes=1),
    "steps": lambda: solved(ma.System(step=0.001, min_throughput=0.1), axes=2, draws=2),
    "outage": lambda: solved(ma.System(min_throughput=[[[0.1]], [[99]]]), draws=3),
    "empty": lambda: solved(draws=0),
    "not finite": lambda: dataclasses.replace(
        solved(), upper_bound=np.inf, history=np.array([np.nan, -np.inf, 1.0])
    ),
}


@each_format
@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_saved_solution_reads_back_exactly(tmp_path, name, suffix):
    solution = SOLUTIONS[name]()
    solution.save(tmp_path / f"a{suffix}")
    assert_same(ma.load_solution(tmp_path / f"a{suffix}"), solution)


@each_format
def test_what_the_command_writes_reads_back(tmp_path, suffix, capsys):
    assert main(["solve", "--users", "2", "--out", str(tmp_path / f"a{suffix}")]) == 0
    solution = ma.solve(ma.Channel.random(2, seed=0))
    assert_same(ma.load_solution(tmp_path / f"a{suffix}"), solution)
    assert ["reason", solution.reason] in map(str.split, capsys.readouterr().out.split("\n"))


@each_format
@pytest.mark.parametrize("name", ["single", "batch", "sca"])
def test_the_files_of_release_1_0_0_read_whole(name, suffix):
    with np.load(RELEASED / f"{name}.npz") as stored:
        fields = {
            f.name: stored[f.name] for f in dataclasses.fields(ma.Solution) if f.name in stored
        }
    expected = ma.Solution(**{n: a if a.ndim else a.item() for n, a in fields.items()})
    assert_same(ma.load_solution(RELEASED / f"{name}{suffix}"), expected)


@each_format
def test_any_dataclass_of_arrays_is_written_and_read_by_its_fields(tmp_path, monkeypatch, suffix):
    @dataclasses.dataclass
    class Design:
        precoder: np.ndarray
        energy: float
        power: np.ndarray | None = None

    monkeypatch.setitem(layout.CLASSES, "Design", Design)
    design = Design(np.arange(6).reshape(2, 3, 1) * 1j, 2.0)
    save_solution(tmp_path / f"a{suffix}", design)
    assert_same(ma.load_solution(tmp_path / f"a{suffix}"), design)


@pytest.mark.parametrize("released", [True, False])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"movant_format": 2}, "has format 2"),
        ({"power": ...}, "it lacks 'power'"),
        ({"power": [1.0]}, r"power must have shape \(2,\)"),
        ({"power": ["1", "2"]}, "power must hold values of type float"),
        ({"power": [1.0, [2.0]]}, "power must hold one kind of value"),
        ({"iterations": 1.5}, "iterations must hold values of type int"),
        ({"movant_layout": {"class": "Later", "fields": {}}}, "'Later', which this version"),
        ({"movant_layout": []}, "movant_layout is damaged"),
    ],
)
def test_a_wrong_value_is_refused_by_name(tmp_path, released, changes, cause):
    path = tmp_path / "a.json"
    solved().save(path)
    document = json.loads((RELEASED / "single.json" if released else path).read_text()) | changes
    path.write_text(json.dumps({key: each for key, each in document.items() if each is not ...}))
    with pytest.raises(ValueError, match=rf"a\.json: .*{cause}"):
        ma.load_solution(path)


def test_json_whose_whole_numbers_have_a_point_reads_the_same(tmp_path):
    path, solution = tmp_path / "a.json", SOLUTIONS["not finite"]()
    solution.save(path)
    path.write_text(json.dumps(json.loads(path.read_text(), parse_int=float)), encoding="utf-16")
    assert_same(ma.load_solution(path), solution)


def test_a_null_bound_of_release_1_0_0_claims_nothing(tmp_path):
    document = json.loads((RELEASED / "single.json").read_text()) | {"upper_bound": None}
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert ma.load_solution(tmp_path / "a.json").upper_bound == np.inf


def test_another_kind_of_file_is_told_apart(tmp_path):
    ma.Channel.random(seed=0).save(tmp_path / "channel.npz")
    (tmp_path / "table.json").write_text('{"format": 1, "rows": []}')
    (tmp_path / "deep.json").write_text("[" * 10**5)
    causes = {
        tmp_path / "channel.npz": "Use load_channel",
        tmp_path / "table.json": "a sweep's table",
        tmp_path / "deep.json": "nested too deeply",
        RELEASED / "single.csv": "lacks the combiner",
    }
    for path, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            ma.load_solution(path)


def test_a_file_too_large_to_read_back_is_written_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("movant.io.containers.ARRAY_BYTES", 100)
    with pytest.warns(UserWarning, match="that load_solution reads"):
        solved().save(tmp_path / "a.npz")
    assert (tmp_path / "a.npz").exists()


@each_format
def test_a_damaged_file_gives_a_solution_or_a_value_error(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    solved().save(path)
    wholes = [path.read_bytes(), (RELEASED / f"batch{suffix}").read_bytes()]
    outcomes = set()

    @settings(max_examples=60, derandomize=True, database=None, deadline=None)
    @given(st.integers(0, 1), st.randoms(use_true_random=True))
    def damage(which, random):
        whole = wholes[which]
        at = random.randrange(len(whole))
        new = random.choice([b"", b"0", b"[", b"-", b"null", random.randbytes(2)])
        path.write_bytes(whole[:at] + new + whole[at + random.choice([0, len(new), 9, 10**6]) :])
        try:
            outcomes.add(type(ma.load_solution(path)))
        except ValueError as error:
            outcomes.add(str(error).partition(": ")[0])

    damage()
    assert outcomes - {ma.Solution} == {str(path)}
