import os
import subprocess
import sys

import pytest

import movant as ma
from movant.studies.fingerprint import describe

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
