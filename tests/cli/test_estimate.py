"""`movant estimate`."""

import re
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import movant as ma
from movant.cli import main
from soundings import RAIL, WAVELENGTH, error_db, sound

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "samples.csv"
CHANNEL = ma.Channel.random(users=2, seed=3)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("rail.npz", points=RAIL, samples=sound(CHANNEL, RAIL), wavelength=WAVELENGTH)

    def run(*arguments, status=0):
        code = main(["estimate", *map(str, arguments)])
        printed = capsys.readouterr()
        assert code == status, printed.err
        return printed

    return run


def test_it_prints_each_users_error_and_writes_a_channel_that_solve_takes(run):
    out, err = run(EXAMPLE, "--frequency", "28 GHz", "--out", "channel.npz", "--plot", "fit.svg")
    fitted = ma.estimate(*ma.load_samples(EXAMPLE), 299_792_458 / 28e9)
    rows = [line.split() for line in out.splitlines()[4:6]]
    assert [row[0] for row in rows] == ["desk", "door"]
    assert [float(row[-1]) for row in rows] == pytest.approx(10 * np.log10(fitted.error), abs=0.05)
    assert not err
    written = ma.load_channel("channel.npz")
    assert written.labels == ("desk", "door")
    assert (written.response == fitted.channel.response).all()
    assert 'id="interval"' in Path("fit.svg").read_text(encoding="utf-8")
    assert main(["solve", "--channel", "channel.npz"]) == 0


def test_the_options_reach_the_fit(run):
    out, _ = run("rail.npz", "--method", "sparse", "--noise-variance", "-100 dB", "--select", "1")
    label, points, method, _, noise, _ = out.splitlines()[4].split()
    assert (label, points, method, noise) == ("1", "6", "sparse", "-100.0")


def test_the_rigs_errors_reach_the_estimate(run, monkeypatch):
    spy = Mock(wraps=ma.estimate)
    monkeypatch.setattr("movant.estimation.estimate.estimate", spy)
    for gain in ("0.5 dB", "0.5"):
        run("rail.npz", "--gain-error", gain, "--position-error", "lambda/50")
        assert spy.call_args.kwargs["gain_error"] == 0.5
        assert spy.call_args.kwargs["position_error"] == pytest.approx(WAVELENGTH / 50)


def test_samples_far_from_the_origin_are_reported_and_can_be_moved_there(run):
    np.savez("far.npz", points=RAIL + 2, samples=sound(CHANNEL, RAIL), wavelength=WAVELENGTH)
    assert "--from-corner" in run("far.npz").err
    assert not run("far.npz", "--from-corner", "--out", "channel.mat").err
    assert error_db(ma.load_channel("channel.mat"), CHANNEL, RAIL) < -19


def test_a_batch_is_summed_up_and_a_silent_user_is_named(run):
    samples = sound(ma.Channel.random(draws=3, seed=4), RAIL) * np.r_[1, 0, 1, 1][:, None, None]
    np.savez("batch.npz", points=RAIL, samples=samples, wavelength=WAVELENGTH)
    out, err = run("batch.npz", "--out", "channel.npz")
    assert "means over 3 problems" in out
    assert "no signal from user '1'" in err
    assert ma.load_channel("channel.npz", select=["0"]).batch_shape == (3,)
    assert "holds a batch" in run("batch.npz", "--plot", "fit.png", status=2).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([EXAMPLE], "--frequency"),
        (["absent.csv"], "absent.csv: No such file"),
        (["rail.npz", "--out", "rail.npz"], "would be lost"),
        (["rail.npz", "--out", "channel.csv"], "--out: .* .npz or .mat"),
        (["rail.npz", "--plot", "fit.bmp"], "--plot: "),
        (["rail.npz", "--method", "weiner"], "Did you mean 'wiener'"),
        (["rail.npz", "--noise-variance", "-95"], "--noise-variance: .*dB"),
        (["rail.npz", "--gain-error", "5 mm"], "--gain-error: expected an rms in dB"),
        (["rail.npz", "--position-error", "0.2"], "in metres"),
        (["rail.npz", "--frequency", "28 GHz", "--wavelength", "1 cm"], "not both"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, tmp_path, arguments, message):
    before = Path("rail.npz").read_bytes()
    out, err = run(*arguments, status=2)
    assert re.fullmatch(f"error: .*{message}.*\n", err)
    assert not out
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
