import json
import os
import shutil
import subprocess
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from movant.studies.output import write_table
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
    return {path.name: path.read_bytes() for path in folder.iterdir()}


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
        ({"draws": 13}, "draws is 12 there and 13 here"),
        ({"chunk": 4}, "chunk is 3 there and 4 here"),
        ({"vary": {"speed": [0.01]}}, "vary.speed"),
        ({"system": ma.System(max_power=0.1)}, "system.max_power is 0.01 there and 0.1 here"),
        ({"channel": {"paths": 3}}, "channel.paths"),
        ({"schemes": ["fixed", "native"]}, "schemes is in the order"),
        ({"schemes": [ma.Native(effort=2), "fixed"]}, "schemes.native"),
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
