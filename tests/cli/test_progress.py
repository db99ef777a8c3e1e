import time

import pytest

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
