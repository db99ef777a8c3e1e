import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import movant as ma
from movant.cli import main
from movant.io.scenarios.settings import SETTINGS, option_name
from path_files import assert_same_channel

DOCS = Path(__file__).parents[2] / "docs"
DROP = DOCS / "examples" / "raytraced.npz"
LABELS = ("007", "=1+1", "[red]$x$", "基\x1b[2J")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run `movant solve` in an empty folder; give its standard output and standard error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code = main(["solve", *map(str, arguments)])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def labelled(path, paths=10):
    drawn = ma.Channel.random(paths=paths, seed=0)
    channel = ma.Channel(drawn.response, drawn.direction, drawn.wavelength, labels=LABELS)
    channel.save(path)
    return channel


def test_without_arguments_it_prints_the_solution_of_a_seeded_draw(run):
    channel = ma.Channel.random(seed=0)
    solution, fixed = ma.solve(channel), ma.baselines.fixed(channel)
    out, err = run()
    rows = np.array([line.split() for line in out.splitlines()[4:8]], float)
    shown = (np.arange(4), solution.position * 1e3, solution.move * 1e3, solution.power * 1e3)
    expected = np.transpose([*shown, solution.throughput, solution.efficiency])
    np.testing.assert_allclose(rows, expected, atol=6e-3)
    assert f"moving gains {100 * (solution.objective / fixed.objective - 1):.2f} %" in out
    assert re.search(f"upper bound +{solution.upper_bound:.6g}", out)
    assert not err


def test_every_system_option_reaches_the_solver(run):
    options = {
        "block_duration": ("1500 ms", 1.5),
        "noise_power": ("-72 dBm", ma.dbm(-72)),
        "min_throughput": ("0.5,0.6,0.7", [0.5, 0.6, 0.7]),
        "max_power": ("10,13,20 dBm", ma.dbm([10, 13, 20])),
        "power_efficiency": ("40%", 0.4),
        "circuit_energy": ("1 mJ", 1e-3),
        "weight": ("1,2,1", [1, 2, 1]),
        "region": ("2,1 lambda", [0.02, 0.01]),
        "start": ("1,2;3,4;5,6 mm", np.array([[1, 2], [3, 4], [5, 6]]) / 1000),
        "speed": ("0.1;0.2;0.3", [[0.1], [0.2], [0.3]]),
        "move_energy": ("50 mJ/m", 0.05),
        "step": ("lambda/8,0", [0.00125, 0]),
    }
    arguments = [part for name, (text, _) in options.items() for part in (option_name(name), text)]
    written = strict_json(run("--users", 3, "--axes", 2, "--json", *arguments).out)
    system = ma.System(**{name: value for name, (_, value) in options.items()})
    solution = ma.solve(ma.Channel.random(3, axes=2, seed=0), system)
    for name, (_, value) in options.items():
        np.testing.assert_allclose(written[name], np.broadcast_to(value, np.shape(written[name])))
    assert written["objective"] == pytest.approx(solution.objective)
    assert written["steps"] == solution.steps.tolist()


@pytest.mark.parametrize(("option", "axis"), [("x", "x"), ("XZ", "xz"), ("1,-1,0", [1, -1, 0])])
def test_a_ray_traced_channel_is_solved_on_the_chosen_rail(run, option, axis):
    powers = ("--noise-power", "1e-14", "--max-power", "0.2")
    written = strict_json(run("--channel", DROP, "--rail", option, *powers, "--json").out)
    system = ma.System(noise_power=1e-14, max_power=0.2)
    assert written["feasible"]
    assert written["objective"] == ma.solve(ma.load_channel(DROP).along(axis), system).objective


@pytest.mark.parametrize(
    ("arguments", "settings"),
    [
        ("--objective sinr", {"objective": "sinr"}),
        ("--effort 2 --threads 1", {"method": ma.Native(effort=2)}),
        ("--time-limit 60s", {"method": ma.Native(time_limit=60)}),
        ("--method exhaustive --resolution lambda/7", {"method": ma.Exhaustive(0.01 / 7)}),
        (
            "--method sca --solver SCS --sca-start initial --max-iterations 2 --kernels numpy",
            {"method": ma.SCA(solver="scs", start="initial", max_iterations=2, kernels="numpy")},
        ),
    ],
)
def test_a_method_s_options_reach_it(run, arguments, settings):
    written = strict_json(run("--users", 1, "--json", *arguments.split()).out)
    solution = ma.solve(ma.Channel.random(1, seed=0), **settings)
    assert written["objective"] == pytest.approx(solution.objective, rel=1e-9)
    assert written["iterations"] == solution.iterations


def test_the_global_method_shows_its_gap_on_stderr(run):
    out, err = run("--users", 2, "--method", "global", "--gap", "0.5%", "--json")
    written = strict_json(out)
    assert written["status"] == "optimal"
    assert f"bound {written['upper_bound']:.6g}" in err
    assert 0 <= float(re.findall(r"gap (\S+) %", err)[-1]) <= 0.5


def test_the_table_and_the_csv_give_motor_steps_for_each_named_axis(run):
    out, _ = run("--rail", "xz", "--step", "lambda/8", "--out", "a.csv")
    steps = ma.solve(ma.Channel.random(axes=3, seed=0).along("xz"), ma.System(step=0.00125)).steps
    assert steps.any()
    assert "steps x,z" in out
    assert [list(map(int, line.split()[5:7])) for line in out.splitlines()[4:8]] == steps.tolist()
    rows = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert [[int(row["steps_x"]), int(row["steps_z"])] for row in rows] == steps.tolist()


def test_every_output_format_holds_the_same_solution_and_its_labels(run):
    channel = labelled("channel.npz")
    outputs = [f"--out=a.{suffix}" for suffix in ("json", "csv", "npz", "mat")]
    out, _ = run("--channel", "channel.npz", "--plot", "a.png", *outputs)
    solution = ma.solve(channel)
    assert [line.split()[0] for line in out.splitlines()[4:8]] == [*LABELS[:3], r"基\x1b[2J"]
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")

    written = strict_json(Path("a.json").read_text())
    written["combiner"] = written["combiner"]["real"] + 1j * np.array(written["combiner"]["imag"])
    for stored in (written, dict(np.load("a.npz")), loadmat("a.mat", squeeze_me=True)):
        assert (stored["movant_format"], stored["status"]) == (1, solution.status)
        assert tuple(stored["labels"]) == LABELS
        for name in ("position", "power", "combiner", "objective"):
            np.testing.assert_array_equal(stored[name], getattr(solution, name))
    for name in ("a.npz", "a.mat"):
        assert_same_channel(ma.load_channel(name), channel)

    text = Path("a.csv").read_text(encoding="utf-8-sig")
    rows = list(csv.DictReader(text.splitlines(), quoting=csv.QUOTE_NONNUMERIC))
    assert [row["user"] for row in rows] == ["007", "'=1+1", "[red]$x$", r"基\x1b[2J"]
    assert [row["power_w"] for row in rows] == solution.power.tolist()


def test_a_user_without_a_path_is_named_and_can_be_left_out(run):
    labelled("channel.npz", paths=[3, 0, 3, 3])
    out, err = run("--channel", "channel.npz", "--out", "a.json", "--plot", "a.svg")
    assert re.match(r"warning: no path for user '=1\+1'.*--drop-empty", err)
    assert re.search(r"infeasible.*\nbelow min_throughput .*'=1\+1'", out)
    assert strict_json(Path("a.json").read_text())["objective"] is None
    out, err = run("--channel", "channel.npz", "--drop-empty", "--json")
    assert err == "Left out, for having no path: '=1+1'\n"
    assert strict_json(out)["labels"] == [LABELS[0], *LABELS[2:]]


def test_a_batch_is_summarised_and_written_whole_or_indexed(run):
    batch = ma.Channel.random(2, draws=3, seed=0)
    batch.save("batch.mat")
    objective = ma.solve(batch).objective
    assert f"{objective.mean():.6g}" in run("--channel", "batch.mat", "--out", "a.csv").out
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["objective"]) for row in rows] == objective.repeat(2).tolist()
    one = strict_json(run("--channel", "batch.mat", "--index", 2, "--json").out)
    assert one["objective"] == objective[2]
    assert "--index" in run("--channel", "batch.mat", "--plot", "a.png", status=2).err
    assert "shape (3,)" in run("--channel", "batch.mat", "--index", 3, status=2).err


def test_options_override_the_example_scenario(run):
    scenario = DOCS / "examples" / "scenario.toml"
    assert strict_json(run(scenario, "--json").out)["max_power"][0] == ma.dbm(23)
    written = strict_json(run(scenario, "--max-power", "1 W", "--json").out)
    assert (written["max_power"][0], written["labels"]) == (1, ["desk", "door", "shelf"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--max-power -10", '--max-power: .* write "-10 dBm"'),
        ("--max-power 10 dBm", 'Quote it with its number: "10 dBm"'),
        ("--speed 5 mm/s", 'Quote it with its number: "10 mm/s"'),
        ("--wavelength 28e9", "--wavelength: .* For hertz, give frequency"),
        ("--power-efficiency 50", 'write "50 %"'),
        ("--start 2lambda", "start must lie inside the region"),
        ("--speed nan", "--speed: 'nan' is not a number"),
        ("--weight 1,2", r"--weight: give one value, or 4 \(one per user\); got 2"),
        ("--axes 2 --speed 1,2,3,4", r"2 \(one per axis\), or 4 rows"),
        ("--noise-power 1,2", "give one value; got 2"),
        ("--users 100000", "too many users"),
        ("--axes 4", "axes must be 1, 2 or 3"),
        ("--rail 1,0", "--rail: .* shape"),
        ("--method nativ", "Did you mean 'native'"),
        ("--method exhaustive", "for one user"),
        ("--gap 1%", "--gap: this is for method global"),
        ("--channel absent.npz", "absent.npz: No such file"),
        ("--channel .", "Is a directory|Permission denied"),
        ("absent.toml", "absent.toml: No such file"),
        ("channel.npz", "use --channel"),
        ("--channel channel.npz --out ./channel.npz", "is an input"),
        ("--out a.xlsx", "must end in .json"),
        ("--out absent/a.json", "absent: No such folder"),
        ("--plot a.doc", "must end in .png"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(run, arguments, cause):
    channel = labelled("channel.npz")
    out, err = run(*arguments.split(), status=2)
    assert not out
    assert re.fullmatch(f"error: .*({cause}).*\n", err)
    assert [path.name for path in Path().iterdir()] == ["channel.npz"]
    assert_same_channel(ma.load_channel("channel.npz"), channel)


def test_a_mistyped_option_suggests_the_nearest(run):
    assert "--max-power" in re.sub(r"\x1b\[[0-9;]*m", "", run("--max-powr", 1, status=2).err)


def test_the_command_solves_without_loading_any_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "movant", "solve"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "upper bound" in done.stdout
    assert not re.findall(r"\| +(?:scipy|pandas|matplotlib|cvxpy|h5py|dask)\n", done.stderr)


def test_the_version_is_the_package_s(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"movant {ma.__version__}\n"


def test_the_manual_has_every_option():
    page = (DOCS / "commands.md").read_text(encoding="utf-8")
    assert not [name for name in SETTINGS if not re.search(f"`{option_name(name)}[ `]", page)]


@pytest.mark.parametrize(("step", "warns"), [("0.317", True), ("0.317mm", False)])
def test_a_step_that_lacks_its_unit_is_warned_of(run, step, warns):
    assert ("0.317 m is longer than its region" in run("--step", step).err) == warns
