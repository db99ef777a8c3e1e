import json
import os
import shutil
import subprocess
import sys
import threading
import tracemalloc
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from movant.io.studies.save import write_table
from movant.studies import user_schemes
from movant.studies.tables import Summary

FORMAT_1 = Path(__file__).parents[1] / "data" / "checkpoint-format-1"
STUDY = {"vary": {"speed": [0.01, 0.1]}, "draws": 12, "chunk": 3, "workers": 1}


def sweep(folder, **changes):
    return ma.sweep(**{**STUDY, **changes}, checkpoint=folder)


def resumed_from(folder, **changes):
    """The table, and how many draws the folder already held."""
    counts = []
    table = sweep(folder, progress=lambda done, total: counts.append(done), **changes)
    return table, counts[0]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit_record(folder, **changes):
    path = folder / "study.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_killed_run_resumes_to_the_same_bits_and_leaves_no_workers(tmp_path):
    psutil = pytest.importorskip("psutil")
    study = {**STUDY, "draws": 90, "workers": 2}
    script = f"""
import movant as ma

def progress(done, total):
    if done >= 12:
        print(flush=True)
        input()

ma.sweep(**{study}, checkpoint={str(tmp_path)!r}, progress=progress)
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as run:
        run.stdout.readline()
        assert len(psutil.Process(run.pid).children()) >= 2
        run.kill()
        # The workers share the pipes, which therefore close only once all of them have ended.
        run.communicate(timeout=60)
    table, held = resumed_from(tmp_path, draws=90)
    assert held == 12
    assert table.equals(sweep(None, draws=90))


def test_missing_and_damaged_chunks_are_computed_again(tmp_path):
    expected = sweep(tmp_path)
    first, second, third, _ = sorted(tmp_path.glob("chunk-*"))
    first.unlink()
    second.write_bytes(second.read_bytes()[:300])
    third.write_bytes(b"")
    (tmp_path / ".partial-0123.npz").write_bytes(b"PK")
    table, held = resumed_from(tmp_path)
    assert held == 3
    assert table.equals(expected)


def test_a_finished_folder_gives_per_draw_values_without_work(tmp_path):
    sweep(tmp_path)
    table, held = resumed_from(tmp_path, per_draw=True)
    assert held == 12
    assert table.equals(sweep(None, per_draw=True))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"vary": {"weight": [2]}}, "it varies ['speed'], and this one ['weight']"),
        ({"objective": "sinr"}, "objective is absent there and sinr here"),
        ({"system": ma.System(max_power=0.1)}, "system.max_power is 0.01 there and 0.1 here"),
        ({"channel": {"paths": 3}}, "channel.paths"),
    ],
)
def test_a_different_study_is_refused_by_name_and_loses_nothing(tmp_path, changes, cause):
    sweep(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="different study") as caught:
        sweep(tmp_path, **changes)
    assert str(tmp_path) in str(caught.value)
    assert cause in str(caught.value)
    assert contents(tmp_path) == before


def test_other_channels_of_the_same_shape_are_a_different_study(tmp_path):
    sweep(tmp_path, channel=ma.Channel.random(draws=12, seed=0))
    with pytest.raises(ValueError, match="sha256"):
        sweep(tmp_path, channel=ma.Channel.random(draws=12, seed=1))


def test_chunks_that_lost_their_record_are_not_taken_for_another_studys(tmp_path):
    sweep(tmp_path)
    (tmp_path / "study.json").unlink()
    with pytest.raises(ValueError, match=r"chunk-000000\.npz from a different study"):
        sweep(tmp_path, seed=1)


def test_a_study_that_fails_at_once_leaves_the_folder_free(tmp_path):
    with pytest.raises(ValueError, match="for one user"):
        sweep(tmp_path, schemes="exhaustive")
    assert len(sweep(tmp_path)) == 4


def test_a_later_format_a_foreign_record_and_a_file_are_refused(tmp_path):
    sweep(tmp_path)
    edit_record(tmp_path, format=2)
    with pytest.raises(ValueError, match="has format 2"):
        sweep(tmp_path)
    (tmp_path / "study.json").write_text("[1")
    with pytest.raises(ValueError, match="damaged"):
        sweep(tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        sweep(tmp_path / "study.json")


@pytest.mark.parametrize("links", [True, False], ids=["hard links", "no hard links"])
@pytest.mark.parametrize("seeds", [(0, 1, 2, 3), (0, 0)], ids=["different", "the same"])
def test_of_studies_that_start_together_one_gets_the_folder(tmp_path, monkeypatch, links, seeds):
    together, link = threading.Barrier(len(seeds), timeout=60), os.link

    def link_together(source, target):
        # By now every study has found the folder empty.
        together.wait()
        if not links:
            raise PermissionError
        link(source, target)

    monkeypatch.setattr(os, "link", link_together)
    with ThreadPoolExecutor(len(seeds)) as threads:
        runs = [threads.submit(sweep, tmp_path, seed=seed, schemes="fixed") for seed in seeds]
    winner = json.loads((tmp_path / "study.json").read_text())["seed"]
    table, held = resumed_from(tmp_path, seed=winner, schemes="fixed")
    assert (held, len(contents(tmp_path))) == (12, 5)
    for seed, run in zip(seeds, runs, strict=True):
        if seed == winner:
            assert run.result().equals(table)
        else:
            with pytest.raises(ValueError, match=f"seed is {winner} there and {seed} here"):
                run.result()


def test_a_study_that_release_1_0_0_left_unfinished_resumes(tmp_path, monkeypatch):
    folder = shutil.copytree(FORMAT_1.with_name("checkpoint-unfinished-1.0.0"), tmp_path / "kept")
    first = (folder / "chunk-000000.npz").read_bytes()
    schemes = ["fixed", ma.Native(effort=2), ma.Global(gap=0.5)]
    study = {"schemes": schemes, "channel": {"users": 2}, "draws": 8}
    monkeypatch.setattr("movant.studies.study.__version__", "9.0.0")
    with pytest.warns(UserWarning, match=r"unfinished by movant 1\.0\.0\. Version 9\.0\.0 resumes"):
        table, held = resumed_from(folder, **study)
    assert (held, (folder / "chunk-000000.npz").read_bytes()) == (3, first)
    assert (table.attrs["version"], table.attrs["resumed_by"]) == ("1.0.0", ["9.0.0"])
    fixed = table["scheme"] == "fixed"
    assert np.allclose(table["mean"][fixed], sweep(None, **study)["mean"][fixed], rtol=1e-6)
    write_table(table, tmp_path / "table.csv")
    assert '"1.0.0, 9.0.0"' in (tmp_path / "table.csv").read_text()

    # A third version reads it in silence, and is not recorded, as it adds nothing.
    monkeypatch.setattr("movant.studies.study.__version__", "9.1.0")
    with warnings.catch_warnings(action="error"):
        again, held = resumed_from(folder, **study)
    assert (held, again.attrs) == (8, table.attrs)
    assert again.equals(table)


@pytest.mark.parametrize("kept", [False, True])
def test_ten_billion_draws_start_without_a_list_of_their_chunks(tmp_path, kept):
    def stop(done, total):
        if done:
            raise KeyboardInterrupt

    study = {"draws": 10**10, "channel": {"users": 1, "paths": 1, "antennas": 1}, "workers": 1}
    run = ma.sweep
    tracemalloc.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run(None, "fixed", **study, progress=stop, checkpoint=tmp_path if kept else None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The 5 million chunks have a byte each, in pages that stay untouched. A list takes 200 MB.
    assert peak < 2e7


def test_chunks_after_a_gap_wait_on_disk_and_not_in_memory(tmp_path, monkeypatch):
    expected, added, add = sweep(tmp_path), [], Summary.add
    for index in (0, 2):
        (tmp_path / f"chunk-{index:06d}.npz").unlink()
    monkeypatch.setattr(Summary, "add", lambda self, i, s: (added.append(i), add(self, i, s)))
    assert sweep(tmp_path).equals(expected)
    assert added == [0, 1, 2, 3]


def test_a_finished_checkpoint_of_format_1_stays_readable(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "kept")
    table, held = resumed_from(folder, schemes="fixed", draws=4)
    assert held == 4
    assert table.attrs == json.loads((FORMAT_1 / "study.json").read_text())
    # A fixed antenna's optimum is exact, so this also shows that a seed keeps its draws.
    assert np.allclose(table["mean"], sweep(None, schemes="fixed", draws=4)["mean"], rtol=1e-6)


@pytest.fixture
def solved(monkeypatch):
    """Counts the draws that are solved, over all points and schemes."""
    sizes, score = [], user_schemes.score

    def counting(scheme, channel, *rest):
        sizes.append(len(channel))
        return score(scheme, channel, *rest)

    monkeypatch.setattr(user_schemes, "score", counting)
    return sizes


@pytest.mark.parametrize(
    ("changes", "solves"),
    [
        ({"draws": 17}, 5 * 4),
        ({"draws": 17, "chunk": 7}, 5 * 4),
        ({"draws": 7, "chunk": None}, 0),
        ({"vary": {"speed": [0.1, np.inf, 0.01]}}, 12 * 2),
        ({"schemes": ["max_sinr", "fixed", "native"]}, 12 * 2),
        ({"schemes": {"FPA": "fixed", "MA": "native"}}, 0),
        ({"schemes": [ma.Native(effort=2), "fixed"]}, 12 * 2),
        ({"draws": 14, "vary": {"speed": [0.1, 0.3]}, "schemes": ["quantized", "fixed"]}, 56 - 12),
    ],
)
def test_a_study_grows_by_what_it_lacks_to_the_bits_of_a_fresh_run(
    tmp_path, solved, changes, solves
):
    first, before = sweep(tmp_path), contents(tmp_path)
    solved.clear()
    grown = sweep(tmp_path, **changes)
    draws = sweep(tmp_path, **changes, per_draw=True)
    assert sweep(tmp_path).equals(first)
    assert sum(solved) == solves
    assert contents(tmp_path).items() >= before.items()
    fresh = sweep(None, **changes)
    assert (grown.equals(fresh), grown.attrs) == (True, fresh.attrs)
    assert draws.equals(sweep(None, **changes, per_draw=True))


def test_growth_that_was_cut_short_goes_on_from_every_earlier_run(tmp_path, solved):
    def stop(done, total):
        if done > 12:
            raise KeyboardInterrupt

    sweep(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        sweep(tmp_path, draws=40, chunk=8, progress=stop)
    (tmp_path / "chunk-000001.npz").write_bytes(b"PK")
    solved.clear()
    table, held = resumed_from(tmp_path, draws=19, chunk=10)
    assert (held, sum(solved)) == (13, 6 * 4)
    assert table.equals(sweep(None, draws=19, chunk=10))


def test_a_study_of_arrays_grows_to_the_same_bits_on_workers(tmp_path):
    study = {"station": {"elements": 2, "region": 0.013}, "channel": {"users": 2, "paths": 3}}
    study |= {"schemes": ["native", "selection"], "chunk": None}
    sweep(tmp_path, **study, vary={"max_power": [0.3], "paths": [3]}, draws=3)
    study |= {"vary": {"paths": [2, 3], "max_power": [0.3]}, "draws": 4, "chunk": 2}
    assert sweep(tmp_path, **study, workers=2).equals(sweep(None, **study))


def test_more_of_ones_own_channels_are_more_draws(tmp_path, solved):
    channel = ma.Channel.random(draws=9, seed=0)
    sweep(tmp_path, channel=channel[:5], draws=None)
    grown = sweep(tmp_path, channel=channel, draws=None)
    sweep(tmp_path, channel=channel, draws=2)
    assert sum(solved) == 9 * 4
    assert grown.equals(sweep(None, channel=channel, draws=None))


def test_a_point_with_more_users_changes_every_draw_and_says_so(tmp_path):
    sweep(tmp_path, vary={"users": [1, 2]})
    with pytest.warns(UserWarning, match="follow from the most users"):
        grown = sweep(tmp_path, vary={"users": [1, 2, 3]})
    assert grown.equals(sweep(None, vary={"users": [1, 2, 3]}))


def test_an_edited_function_runs_anew_and_the_other_schemes_do_not(tmp_path, solved):
    sweep(tmp_path, schemes={"fixed": "fixed", "mine": lambda c, _: np.ones(len(c))})
    solved.clear()
    with pytest.warns(UserWarning, match="another scheme called 'mine'"):
        table = sweep(tmp_path, schemes={"fixed": "fixed", "mine": lambda c, _: np.zeros(len(c))})
    assert (sum(solved), table["mean"][1]) == (12 * 2, 0)


def test_functions_that_look_alike_do_not_share_their_scores(tmp_path):
    def holding(value):
        opaque = types.SimpleNamespace(value=value)
        return lambda channel, _: np.full(len(channel), opaque.value)

    sweep(tmp_path, schemes={"one": holding(1)})
    table = sweep(tmp_path, schemes={"one": holding(1), "two": holding(2)})
    assert list(table["mean"]) == [1, 2, 1, 2]


def test_a_checkpoint_of_release_1_0_0_grows_and_names_both_versions(tmp_path, solved):
    folder = shutil.copytree(FORMAT_1, tmp_path / "kept")
    with pytest.warns(UserWarning, match=r"movant 1\.0\.0"):
        table = sweep(folder, schemes="fixed", draws=5)
    assert sum(solved) == 2
    assert (table.attrs["version"], table.attrs["resumed_by"]) == ("1.0.0", [ma.__version__])
    assert sweep(folder, schemes="fixed", draws=5).attrs == table.attrs
