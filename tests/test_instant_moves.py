"""An infinite speed, for the papers that ignore the time that a move takes."""

import json

import numpy as np
import pytest

import movant as ma
from movant.cli import main

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize(
    ("method", "users"),
    [("native", 3), ("global", 2), ("exhaustive", 1), ("sca", 2), (ma.SCA(kernels="numpy"), 2)],
)
@pytest.mark.parametrize("step", [None, 1e-3])
def test_every_method_sends_for_the_whole_block(method, users, step):
    channel = ma.Channel.random(users, seed=3)
    system = ma.System(speed=np.inf, move_energy=0.02, step=step)
    solution = ma.solve(channel, system, method=method)
    assert np.abs(solution.move).max() > 0
    np.testing.assert_allclose(solution.throughput, 2 * np.log2(1 + solution.sinr), rtol=1e-12)
    very_fast = ma.solve(channel, system.replace(speed=1e6), method=method)
    assert solution.objective == pytest.approx(very_fast.objective, rel=1e-3)


def test_only_the_finite_motor_delays_the_block():
    channel = ma.Channel.random(2, seed=3)
    solution = ma.evaluate(channel, ma.System(speed=[np.inf, 0.01]), [0, 0.004], 0.01)
    np.testing.assert_allclose(solution.throughput, 1.9 * np.log2(1 + solution.sinr))


@pytest.mark.parametrize("written", ["inf", "+inf", '"inf"', '"Infinity m/s"', '["∞", "inf mm/s"]'])
def test_a_scenario_takes_it_and_the_solution_is_valid_json(tmp_path, written):
    scenario, out = tmp_path / "s.toml", tmp_path / "out.json"
    scenario.write_text(f"[channel]\nusers = 2\n[system]\nspeed = {written}\n", encoding="utf-8")
    assert main(["solve", str(scenario), "--out", str(out)]) == 0
    assert strict_json(out.read_text())["speed"] == [None, None]
    expected = ma.solve(ma.Channel.random(2, seed=0), ma.System(speed=np.inf))
    assert ma.load_solution(out).objective == expected.objective


@pytest.mark.parametrize(
    "option", ["--speed=-inf", "--speed=inf W", "--speed=1/0", "--speed=1e999", "--region=inf"]
)
def test_no_other_infinity_is_taken(option, capsys):
    assert main(["solve", option]) != 0
    assert option.partition("=")[0] in capsys.readouterr().err


def test_a_sweep_varies_it_and_writes_valid_json(tmp_path):
    out, kept = tmp_path / "table.json", tmp_path / "kept"
    command = ["sweep", "--vary", "speed=5 mm/s, inf", "--scheme", "native", "--draws", "2"]
    command += ["--workers", "1", "--out", str(out), "--checkpoint", str(kept)]
    assert main(command) == main(command) == 0
    assert [row["speed"] for row in strict_json(out.read_text())["rows"]] == [0.005, "inf"]
    assert strict_json((kept / "study.json").read_text())["vary"] == {"speed": [0.005, "inf"]}


def test_a_curve_shows_it_as_a_point():
    from matplotlib.figure import Figure

    table = ma.sweep({"speed": [0.01, np.inf]}, ["native"], draws=2, workers=1)
    assert list(table["speed"]) == [0.01, np.inf]
    ax = ma.plot.curves(table, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0.01", "inf"]
    assert np.isfinite(ax.lines[0].get_xydata()).all()
