"""Algorithm 2 on a batch that several processes share."""

import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import movant as ma
from movant.model.users.problem import pose
from movant.solvers.sca import batch

CHANNELS = ma.Channel.random(2, draws=10, seed=0)
PROBLEM = pose(CHANNELS, ma.System())


@pytest.fixture(scope="module")
def pool():
    pool = batch._Pool()
    pool.executor, pool.size = batch.process_pool(1, preload=batch.__name__), 1
    pool.executor.submit(os.getpid).result()
    yield pool
    pool.close()


@pytest.fixture
def handed(pool, monkeypatch):
    """The futures of a running worker, to which every batch is worth handing out."""
    futures, submit = [], pool.executor.submit

    def submit_and_wait(*task):
        futures.append(submit(*task))
        futures[-1].exception()
        return futures[-1]

    monkeypatch.setattr(pool.executor, "submit", submit_and_wait)
    monkeypatch.setattr(batch, "_pool", pool)
    for name in ("_WORTH_STARTING", "_WORTH_SHARING"):
        monkeypatch.setattr(batch, name, 0)
    return futures


def test_a_shared_batch_has_the_same_bits_as_one_solved_in_turn(handed):
    system = ma.System(min_throughput=np.reshape([0.8] * 5 + [50] + [0.8] * 4, (10, 1)))
    method = ma.SCA(max_iterations=3)
    alone = ma.solve(CHANNELS, system, method=method, threads=1)
    assert not handed
    np.testing.assert_equal(vars(ma.solve(CHANNELS, system, method=method, threads=2)), vars(alone))
    assert sum(isinstance(future.result(), ma.Solution) for future in handed) >= 3


def test_a_warning_in_a_worker_reaches_the_caller(handed):
    def solver(_):
        warnings.warn("beaten", RuntimeWarning, stacklevel=1)
        return os.getpid()

    with pytest.warns(RuntimeWarning, match="beaten") as caught:
        assert batch.solve_each(solver, PROBLEM, 2) == [os.getpid()] * 10
    assert len(caught) == 10
    assert len(handed) > 1


def test_workers_and_threads_start_no_workers_unless_asked(monkeypatch):
    monkeypatch.setattr(batch, "thread_count", lambda threads: 2)
    assert batch._process_count(None) == 2
    with ThreadPoolExecutor(1) as thread:
        assert list(thread.map(batch._process_count, [None, 2])) == [1, 2]
    monkeypatch.setattr(multiprocessing, "parent_process", multiprocessing.current_process)
    assert [batch._process_count(threads) for threads in (None, 2)] == [1, 2]


def test_a_short_batch_starts_no_workers(monkeypatch):
    monkeypatch.setattr(batch, "_pool", batch._Pool())
    assert batch.solve_each(lambda _: os.getpid(), PROBLEM, 2) == [os.getpid()] * 10
    assert batch._pool.executor is None


def test_a_script_needs_no_main_guard_and_survives_the_death_of_a_worker(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        """
import os, time
import movant as ma
from movant.model.users.problem import pose
from movant.solvers.sca import batch

print("began")
parent = os.getpid()

def solver(problem):
    if os.getpid() != parent:
        os._exit(1)
    time.sleep(0.05 * (batch._pool.last_used == 0))
    return 1

print(sum(batch.solve_each(solver, pose(ma.Channel.random(1, draws=2000), ma.System()), 2)))
"""
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["began", "2000"]
    assert "goes on in this process" in done.stderr
