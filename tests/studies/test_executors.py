import contextlib
import json
import multiprocessing
import os
import subprocess
import sys
import threading
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import movant as ma
from movant import _workers
from movant.cli import main

STUDY = {
    "vary": {"speed": [0.01, 0.1], "axes": [1, 2]},
    "schemes": {"native": "native", "mine": lambda c, s: ma.optimize_power(c, s, 0.004)},
    "channel": {"users": 2},
    "draws": 40,
    "chunk": 3,
}


@pytest.fixture(scope="module")
def expected():
    return ma.sweep(**STUDY, workers=1)


def run_script(folder, text):
    script = folder / "study.py"
    script.write_text(text)
    return subprocess.run(
        [sys.executable, script], capture_output=True, text=True, check=True, timeout=120
    )


def test_local_processes_give_the_same_bits(expected):
    assert ma.sweep(**STUDY, workers=3).equals(expected)


def test_threads_give_the_same_bits(expected):
    with ThreadPoolExecutor(4) as threads:
        assert ma.sweep(**STUDY, executor=threads).equals(expected)


def test_lambdas_survive_the_standard_process_pool(expected):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert ma.sweep(**STUDY, executor=pool).equals(expected)


def test_algorithm_2_gives_the_same_bits_on_threads():
    study = {"schemes": ma.SCA(start="initial", max_iterations=3), "draws": 4}
    with ThreadPoolExecutor(2) as threads:
        assert ma.sweep(**study, executor=threads).equals(ma.sweep(**study, workers=1))


def test_a_script_needs_no_main_guard_and_its_workers_use_one_thread(tmp_path):
    ran = run_script(
        tmp_path,
        """
import os
import movant as ma
from movant.model.common.threads import thread_count

def threads(channel, system):
    return [max(thread_count(None), int(os.environ["VECLIB_MAXIMUM_THREADS"]))] * len(channel)

print("began")
print(ma.sweep(None, threads, draws=4, workers=2)["mean"][0])
""",
    )
    assert (ran.stdout.split(), ran.stderr) == (["began", "1.0"], "")


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_million_draws_take_no_more_memory_than_a_few(tmp_path):
    ran = run_script(
        tmp_path,
        """
import movant as ma

def cosine(channel, system):
    return channel.direction[:, 0, 0]

for draws in (10**4, 10**6):
    ma.sweep(None, cosine, channel={"users": 1, "paths": 2, "antennas": 2}, draws=draws, workers=1)
    print(next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1])
""",
    )
    few, million = map(int, ran.stdout.split())
    # In kilobytes. Keeping even the scores of each draw would take 17,000 more.
    assert million < min(few + 10_000, 500_000)


def test_a_worker_that_is_given_its_parents_handle_ends_when_that_is_ready(monkeypatch):
    """As on Windows. A pipe stands in for the handle, and the parent's id never changes."""
    handle, parents_end = multiprocessing.Pipe(duplex=False)
    parent = multiprocessing.process._ParentProcess("parent", os.getppid(), handle)
    ended = threading.Event()
    monkeypatch.setattr(multiprocessing, "parent_process", lambda: parent)
    monkeypatch.setattr(os, "_exit", lambda _: ended.set())
    threading.Thread(target=_workers._end_with, args=(os.getppid(),), daemon=True).start()
    assert not ended.wait(0.05)
    parents_end.close()
    assert ended.wait(30)


def test_a_workers_error_arrives_with_its_scheme():
    with pytest.raises(ValueError, match="for one user") as caught:
        ma.sweep(None, "exhaustive", draws=50, workers=2)
    assert "In scheme 'exhaustive'" in caught.value.__notes__[0]


def test_the_command_reports_a_dead_worker_in_one_message(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "mine.py").write_text("import os\ndef crash(channel, system): os._exit(1)")
    scheme = f"{tmp_path / 'mine.py'}:crash"
    assert main(["sweep", "--scheme", scheme, "--draws", "2", "--workers", "2"]) == 2
    assert "a worker process died" in capsys.readouterr().err


def test_a_scheme_that_cannot_be_sent_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(TypeError, match="workers=1"):
        ma.sweep(None, lambda channel, system: lock, draws=2, workers=2)


@pytest.mark.skipif(os.name != "posix", reason="loky needs pgrep only there")
def test_an_error_ends_busy_workers_with_neither_psutil_nor_pgrep(tmp_path):
    ran = run_script(
        tmp_path,
        f"""
import os, sys, time
sys.modules["psutil"], os.environ["PATH"] = None, ""
import movant as ma

def one_fails(channel, system):
    try:
        os.mkdir({str(tmp_path / "first")!r})
    except FileExistsError:
        raise ValueError("failed") from None
    time.sleep(600)

try:
    ma.sweep(None, one_fails, draws=2, workers=2)
except ValueError as error:
    print(error)
""",
    )
    assert (ran.stdout, ran.stderr) == ("failed\n", "")


def test_a_stalled_chunk_keeps_the_others_from_running_far_ahead(monkeypatch):
    monkeypatch.setattr("movant.studies.executors._AHEAD", 3)
    firsts, seen, released = [], [], threading.Event()

    class Stalling(ThreadPoolExecutor):
        def submit(self, task):
            firsts.append(task.first)
            return super().submit(lambda: (task.first or released.wait(60)) and task())

    def progress(done, total):
        if done == 2:
            seen.extend(firsts)
            released.set()

    with Stalling(2) as threads:
        ma.sweep(None, "fixed", draws=9, chunk=1, executor=threads, progress=progress)
    assert (seen, firsts) == ([0, 1, 2], list(range(9)))


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started


def test_the_command_runs_on_a_dask_scheduler(cluster, tmp_path):
    out = tmp_path / "table.json"
    address = cluster.scheduler_address
    assert main(["sweep", "--draws", "6", "--scheduler", address, "--out", str(out)]) == 0
    means = [row["mean"] for row in json.loads(out.read_text())["rows"]]
    assert means == list(ma.sweep(draws=6, workers=1)["mean"])


def test_a_study_of_arrays_gives_the_same_bits_on_dask(cluster):
    study = {"station": {"elements": 2, "region": 0.01}, "channel": {"users": 2}, "draws": 4}
    with cluster.get_client() as client:
        table = ma.sweep(**study, executor=client.get_executor())
    assert table.equals(ma.sweep(**study, workers=1))


@pytest.mark.parametrize(
    ("version", "cause"),
    [("0.9.0", "a worker has movant 0.9.0"), (None, "a worker cannot import movant")],
)
def test_a_worker_without_this_movant_gets_one_message(cluster, capsys, version, cause):
    def replace_movant():
        sys.real = {n: sys.modules.pop(n) for n in list(sys.modules) if n.split(".")[0] == "movant"}
        sys.modules["movant"] = version and types.SimpleNamespace(__version__=version)

    def restore_movant():
        del sys.modules["movant"]
        sys.modules.update(sys.real)

    with cluster.get_client() as client:
        client.run(replace_movant)
        try:
            status = main(["sweep", "--draws", "2", "--scheduler", cluster.scheduler_address])
        finally:
            client.run(restore_movant)
    errors = capsys.readouterr().err
    assert status == 2
    assert errors.startswith(f"error: {cause}")
    assert errors.endswith(f"Install movant {ma.__version__} on every worker.\n")


def test_dask_gives_the_same_bits_though_a_worker_is_killed(cluster, expected, tmp_path):
    mine, victim, calls = STUDY["schemes"]["mine"], tmp_path / "victim", tmp_path / "calls"

    def dies_once(channel, system):
        with calls.open("a") as log:
            log.write(".")
        # 22 of the study's 56 calls: some chunks are done, and this one is half done.
        if calls.stat().st_size >= 22:
            with contextlib.suppress(FileExistsError):
                victim.touch(exist_ok=False)
                os.kill(os.getpid(), 9)
        return mine(channel, system)

    study = {**STUDY, "schemes": {"native": "native", "mine": dies_once}}
    with cluster.get_client() as client:
        before = set(client.run(os.getpid).values())
        table = ma.sweep(**study, executor=client.get_executor())
        assert victim.exists()
        assert len(before - set(client.run(os.getpid).values())) == 1
    assert table.equals(expected)
