import time

import pytest

import movant as ma
from movant import _progress
from movant.cli import running


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("TTY_COMPATIBLE", raising=False)


def shown_within(seconds, capsys, text):
    shown, deadline = "", time.monotonic() + seconds
    while text not in shown and time.monotonic() < deadline:
        time.sleep(0.01)
        shown += capsys.readouterr().err
    return text in shown


def test_slow_work_shows_how_far_it_has_got(terminal, monkeypatch, capsys):
    monkeypatch.setattr(running, "_QUIET_SECONDS", 0)
    with running.progress_if_slow("reading"):
        assert shown_within(10, capsys, "reading")
        _progress.report(2, 5)
        assert shown_within(10, capsys, "40%")


def test_quick_work_shows_nothing(terminal, capsys):
    with running.progress_if_slow("reading") as update:
        update(1, 2)
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_no_bar(monkeypatch, capsys):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr(running, "_QUIET_SECONDS", 0)
    with running.progress_if_slow("reading"):
        _progress.report(2, 5)
        assert not shown_within(0.2, capsys, "reading")


@pytest.mark.parametrize(
    "method", [ma.Native(effort=1e9, time_limit=0.12), ma.SCA(max_iterations=1)]
)
def test_a_batch_reports_the_problems_that_are_solved(method):
    reports = []
    with _progress.reported_to(lambda *counts: reports.append(counts)):
        ma.solve(ma.Channel.random(8, antennas=8, draws=3, seed=0), method=method, threads=1)
    assert reports == sorted(reports)
    assert {(1, 3), (2, 3)} <= set(reports)
