import json

import pandas as pd
import pytest

import movant as ma
from movant.cli import main

ONE_USER = ["region", "move-energy", "speed"]
SEVERAL_USERS = ["convergence", "multi-speed", "multi-duration"]


def reproduce(folder, *arguments):
    assert main(["reproduce", "--out", str(folder), *arguments]) == 0
    return pd.read_csv(folder / "claims.csv")


def test_the_one_user_figures_have_their_schemes_and_computed_verdicts(tmp_path, capsys):
    claims = reproduce(tmp_path, *ONE_USER, "--draws", "200", "--workers", "1")
    files = {f"{name}.{suffix}" for name in ONE_USER for suffix in ("png", "pdf", "csv")}
    assert {path.name for path in tmp_path.iterdir()} == files | {"claims.csv", "claims.md"}
    means = pd.read_csv(tmp_path / "region.csv").pivot(index="region", columns="scheme")["mean"]
    assert means.shape == (15, 7)
    assert (means.idxmax(axis=1) == "Upper bound").all()
    assert (means["Proposed"] > means["FPA"]).all()

    crossing = claims.set_index(["figure", "claim"]).loc[
        "region", "Max throughput falls below FPA at"
    ]
    last_above = means.index[means["Max throughput"] > means["FPA"]][-1] / 0.01
    assert last_above < crossing["measured"] < last_above + 0.2
    assert crossing["ci_low"] < crossing["measured"] < crossing["ci_high"]
    assert {"reproduced", "not reproduced"} <= set(claims["verdict"])
    printed = capsys.readouterr().out
    assert "Table I" in printed
    count = (claims["verdict"] != "for comparison").sum()
    assert f"{count} claims" in printed
    assert f"{count} claims" in (tmp_path / "claims.md").read_text(encoding="utf-8")


def test_the_multi_user_figures_share_their_draws_and_add_the_native_solver(tmp_path):
    claims = reproduce(tmp_path, *SEVERAL_USERS, "--draws", "1", "--workers", "1")
    ends = [
        pd.read_csv(tmp_path / f"{name}.csv").query(point).set_index("scheme")["mean"]
        for name, point in zip(
            SEVERAL_USERS, ("iteration == 30", "speed == 0.1", "block_duration == 2"), strict=True
        )
    ]
    assert len(ends[0]) == 7
    assert min(ends[0]["Native"], ends[0]["Proposed"]) > ends[0]["FPA"]
    for other in ends[1:]:
        assert dict(other) == pytest.approx(dict(ends[0]))
    assert {"252.95", "282.76", "93.41", "95.71", "at most 15"} <= set(claims["expected"])
    assert claims["claim"].str.contains("Proposed + line search", regex=False).any()
    assert not claims["claim"].str.contains(r"Proposed(?! \+ line search)").any()
    assert set(claims["verdict"]) == {"inconclusive", "for comparison"}


def test_an_option_gives_table_is_power_efficiency(tmp_path):
    reproduce(tmp_path, "speed", "--draws", "2", "--power-efficiency", "50%", "--workers", "1")
    table = pd.read_csv(tmp_path / "speed.csv")
    assert json.loads(table["study"][0])["system"]["power_efficiency"] == 0.5
    fixed = ma.sweep({"region": [0.005]}, "fixed", channel={"users": 1}, draws=2)["mean"][0]
    assert table.query("scheme == 'FPA'")["mean"].to_numpy() == pytest.approx(fixed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["regoin"], "Did you mean 'region'"),
        (["--draws", "0"], "--draws must be at least 1"),
        (["--power-efficiency", "50"], "50 %"),
        (["--workers", "0"], "workers"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path / "out"), *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
