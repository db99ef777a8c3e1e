"""A program written against a release keeps working."""

import json
from pathlib import Path
from typing import Annotated

import pytest
import typer

import movant as ma
from public_api import breaks, broken_calls, described, parameters

RELEASES = Path(__file__).parent / "data" / "api"


def broken_since(version):
    released = json.loads((RELEASES / f"{version}.json").read_text(encoding="utf-8"))
    return list(breaks(released, described()))


@pytest.mark.parametrize("version", sorted({"1.0.0", *(p.stem for p in RELEASES.glob("*.json"))}))
def test_every_released_name_argument_and_option_is_still_there(version):
    assert broken_since(version) == []


def test_a_lost_name_method_argument_or_option_is_noticed(monkeypatch):
    def reproduce(seed: Annotated[int, typer.Option()], draws: bool = False): ...

    monkeypatch.setattr(ma.baselines, "__all__", set(ma.baselines.__all__) - {"fixed"})
    monkeypatch.delattr(ma.Channel, "along")
    monkeypatch.setattr(ma, "dbm", lambda decibels: None)
    monkeypatch.setattr("movant.cli.reproduce.reproduce", reproduce)
    assert set(broken_since("1.0.0")) >= {
        "movant.baselines.fixed is gone",
        "movant.Channel.along is gone",
        "movant.dbm: level is gone",
        "$ movant reproduce --out (value) is gone",
        "$ movant reproduce --draws (value) is gone",
        "$ movant reproduce --seed (value) is now required",
    }


@pytest.mark.parametrize(
    ("later", "causes"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=3: None, []),
        (lambda a, b=1, c=2: None, []),
        (lambda a, new=0, b=1, *, c=2: None, ["b has moved"]),
        (lambda a, *, b=1, c=2: None, ["b is now KEYWORD_ONLY"]),
        (lambda a, b=5, *, c: None, ["the default of b was 1", "the default of c was 2"]),
        (lambda a, b=1, *, c=2, new: None, ["new is new and required"]),
    ],
)
def test_a_signature_may_change_only_so_that_old_calls_mean_the_same(later, causes):
    released = parameters(lambda a, b=1, *, c=2: None)
    assert list(broken_calls(released, parameters(later))) == causes
