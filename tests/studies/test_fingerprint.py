import functools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from movant.studies.fingerprint import describe
from movant.studies.paper.figures import FIGURES

SCRIPT = """
import functools
import numpy as np
import movant as ma

POWER = 0.001
SETTINGS = {"shift": np.array([0.25]), "system": ma.System(speed=0.3)}

def helper(x):
    return helper(x - 1) if x in {"a", "b", "c"} else x * 7

class Placer:
    def __init__(self, at):
        self.at = at

    def place(self):
        return self.at + 11

def make(placer):
    def scheme(channel, system, gain, scale=13):
        return [helper(POWER) + SETTINGS["shift"] + placer.place() + 17 for _ in channel]

    return scheme

scheme = functools.partial(make(Placer(19)), gain=23)
"""


def described(script):
    names = {"__name__": "__main__"}
    exec(script, names)
    return describe(names["scheme"])


def test_comments_and_line_numbers_do_not_change_a_scheme():
    assert described("# A note.\n\n" + SCRIPT) == described(SCRIPT)


@pytest.mark.parametrize("value", ["0.001", "0.25", "0.3", "* 7", "11", "13", "17", "19", "23"])
def test_any_value_that_a_scheme_reads_changes_it(value):
    assert described(SCRIPT.replace(value, value + "1")) != described(SCRIPT)


def test_another_process_describes_a_scheme_alike():
    report = "from movant.studies.fingerprint import describe; print(describe(scheme))"
    environment = {**os.environ, "PYTHONHASHSEED": "1"}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT + report], env=environment)
    assert printed.decode().strip() == described(SCRIPT)


def test_using_a_system_or_showing_progress_does_not_change_a_scheme():
    system = ma.System()

    def scheme(channel, _):
        return ma.solve(channel, system)

    before = describe(scheme)
    scheme(ma.Channel.random(seed=0), None)
    assert describe(scheme) == before
    assert describe(ma.Global(progress=print)) == describe(ma.Global())


RELEASED = """
import functools
import numpy as np
import movant as ma

SYSTEM, METHOD = ma.System(speed=[0.1, 0.2]), ma.Native(effort=2)
CHANNEL = ma.Channel(np.ones((1, 1, 2)), np.zeros((1, 1)), 0.01)

def plain(channel, system):
    return ma.optimize_power(channel, system, 0.004)

def with_settings(channel, system):
    return ma.solve(channel, SYSTEM, method=METHOD)

def with_channel(channel, system):
    return CHANNEL.wavelength

schemes = [plain, with_settings, with_channel, ma.analysis.upper_bound]
schemes += [functools.partial(ma.solve, method=ma.SCA()), ma.SCA(), ma.Exhaustive()]
"""


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the hashes are of 3.11's bytecode")
def test_schemes_are_described_as_release_1_0_0_described_them():
    names = {"__name__": "study"}
    exec(RELEASED, names)
    assert [describe(scheme) for scheme in names["schemes"]] == [
        "plain (code d63ee20ae585)",
        "with_settings (code 9793820e1f09)",
        "with_channel (code 2c4758fcb326)",
        "upper_bound (code 62f55f35e990)",
        "solve (code 48437d2599ab)",
        "SCA(solver='clarabel', start='grid', max_iterations=50, tolerance=1e-06, "
        "line_search=True, kernels='rust')",
        "Exhaustive(resolution=None)",
    ]


def test_a_scheme_that_holds_a_solution_is_described_as_release_1_0_0_described_it():
    held = ma.Solution(*[np.ones(1)] * 8, 1.0, 2.0, True, "converged", 3, reason="exhausted")
    assert describe(functools.partial(ma.solve, held=held)) == "solve (code 90c5a566616e)"


def test_the_figures_schemes_are_those_in_checkpoints_of_release_1_0_0():
    stored = Path(__file__).parents[1] / "data" / "files" / "reproduce_schemes_1.0.0.json"
    released = json.loads(stored.read_text(encoding="utf-8"))
    present = {
        part: [[label, describe(scheme)] for label, scheme in experiment.schemes.items()]
        for name, figure in FIGURES.items()
        for part, experiment in {**figure.extras, name: figure.experiment}.items()
    }
    assert {part: present[part] for part in released} == released
