"""A field that a released class gains must not lock the owner of a checkpoint out."""

import dataclasses
import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from movant.studies.fingerprint import describe
from movant.studies.recorded_fields import counted
from released_studies import CHANNEL, STUDIES, held_objects

DATA = Path(__file__).parents[1] / "data"
STORED = DATA / "studies-1.1.0"
RELEASED = json.loads((STORED / "schemes.json").read_text())


def holding(value):
    return describe(partial(ma.solve, held=value))


@pytest.fixture(scope="module")
def held():
    return held_objects(RELEASED["result_fields"].get)


def test_every_class_of_release_1_1_0_is_described_as_it_was(held):
    api = json.loads((DATA / "api" / "1.1.0.json").read_text())
    modules = (ma, ma.arrays)
    public = {name for each in modules for name in each.__all__ if f"{each.__name__}.{name}" in api}
    assert {name for name in public if name[0].isupper()} == held.keys()
    assert {name: holding(each) for name, each in held.items()} == RELEASED["held"]
    assert {name: describe(held[name]) for name in RELEASED["methods"]} == RELEASED["methods"]


@pytest.mark.filterwarnings("ignore:checkpoint folder .* unfinished")
@pytest.mark.parametrize("name", STUDIES)
def test_a_study_that_release_1_1_0_left_unfinished_resumes(tmp_path, name):
    folder, counts = shutil.copytree(STORED / name, tmp_path / name), []
    table = ma.sweep(
        **STUDIES[name], checkpoint=folder, progress=lambda done, _: counts.append(done)
    )
    assert counts == [5, 8]
    rows = json.loads((STORED / f"{name}.json").read_text())["rows"]
    fixed = [row["mean"] for row in rows if row["scheme"] == "fixed"]
    np.testing.assert_allclose(table["mean"][table["scheme"] == "fixed"], fixed, rtol=1e-4)


def with_a_later_field(value, later):
    """`value` as a later version would have it, whose class has one more field."""
    kind = type(value)
    fields = [("later", object, dataclasses.field(default="optimal"))]
    grown = dataclasses.make_dataclass(kind.__name__, fields, bases=(kind,), frozen=True, eq=False)
    grown.__module__ = kind.__module__
    for method in vars(grown).copy().keys() & {"__init__", "__setattr__", "__delattr__"}:
        delattr(grown, method)
    copy = object.__new__(grown)
    vars(copy).update(vars(value), later=later)
    return copy


@pytest.mark.parametrize("name", ["System", "Array", "Downlink", "Uplink", "SCA", "Global"])
def test_a_later_field_of_an_input_counts_only_where_it_is_set(held, name):
    assert holding(with_a_later_field(held[name], "optimal")) == RELEASED["held"][name]
    for later in ("zf", None, np.zeros(2)):
        assert holding(with_a_later_field(held[name], later)) != RELEASED["held"][name]


@pytest.mark.parametrize("name", RELEASED["result_fields"])
def test_a_later_field_of_a_result_never_counts(held, name):
    assert holding(with_a_later_field(held[name], np.ones(3))) == RELEASED["held"][name]


def test_a_later_attribute_of_a_channel_or_a_law_counts_only_where_it_is_set():
    channel = CHANNEL[:]
    vars(channel).update(later=None, _cache=1)
    assert holding(channel) == RELEASED["held"]["Channel"]
    vars(channel).update(later=0)
    assert holding(channel) != RELEASED["held"]["Channel"]
    defaults = {"users": 4, "later": 0.0}
    assert counted("Paths.random", defaults, defaults) == {"users": 4}
    assert counted("Paths.random", {"later": 1e-9}, defaults) == {"later": 1e-9}


def test_the_default_of_a_field_that_a_user_adds_counts():
    def mine(default):
        @dataclasses.dataclass(frozen=True)
        class Mine(ma.Native):
            knob: int = default

        return Mine()

    assert describe(mine(1)) != describe(mine(2))
