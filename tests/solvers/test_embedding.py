"""What a host simulator relies on."""

import dataclasses
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import movant as ma
from array_families import fresh
from movant.model.common.threads import thread_count

FIELDS = [f.name for f in dataclasses.fields(ma.Solution) if f.default is not None]
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


def python(code):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def test_a_native_solve_loads_numpy_and_nothing_heavier():
    code = """
        import sys
        before = set(sys.modules)
        import movant
        movant.solve(movant.Channel.random(draws=4, seed=0))
        print(*{name.split(".")[0] for name in set(sys.modules) - before})
    """
    loaded = set(python(code).communicate()[0].split()) - sys.stdlib_module_names
    assert {name for name in loaded if "cython" not in name} == {"movant", "numpy"}


@pytest.mark.parametrize(("method", "users"), [("native", 4), ("global", 3), ("exhaustive", 1)])
def test_results_are_bit_identical_whatever_the_threads_or_the_batch(method, users):
    channel = ma.Channel.random(users, paths=[10, 3, 7, 1][:users], draws=24, seed=0)
    floors = np.linspace(0, 4, len(channel))[:, None]

    def solved(index, threads):
        system = ma.System(min_throughput=floors[index])
        return ma.solve(channel[index], system, method=method, threads=threads)

    whole = solved(slice(None), 1)
    for index, threads in [(slice(None), 5), (slice(None, None, -1), 2), (7, 1), (20, None)]:
        part = solved(index, threads)
        for name in FIELDS:
            np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[index])


def test_a_result_does_not_depend_on_what_the_thread_solved_before():
    """A thread keeps its solver's memory between quick calls."""
    sizes = [(4, 10, 16, None), (1, 3, 2, 2), (7, 2, 9, None), (4, 10, 16, None), (2, 17, 5, 2)]
    systems = [ma.System(), ma.System(min_throughput=3.4), ma.System(step=0.002)]
    for seed in range(15):
        *shape, axes = sizes[seed % 5]
        problem = ma.Channel.random(*shape, axes=axes, seed=seed), systems[seed % 3]
        with ThreadPoolExecutor(1) as new_thread:
            fresh = new_thread.submit(ma.solve, *problem).result()
        np.testing.assert_equal(vars(ma.solve(*problem)), vars(fresh))


def test_python_threads_may_share_a_system():
    system = ma.System()
    channels = [ma.Channel.random(1 + seed % 4, draws=5, seed=seed) for seed in range(24)]
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(lambda channel: ma.solve(channel, system), channels))
    for channel, solution in zip(channels, together, strict=True):
        np.testing.assert_array_equal(solution.power, ma.solve(channel, system).power)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent_has():
    channel = ma.Channel.random(draws=16, seed=1)
    parent = ma.solve(channel, threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        child = pool.apply_async(ma.solve, (channel,), {"threads": 2}).get(timeout=60)
    np.testing.assert_array_equal(child.objective, parent.objective)


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_places_arrays_after_its_parent_has():
    case = fresh("sum", 4, seed=1)
    parent = case.run(threads=2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        child = pool.apply_async(case.run, (), {"threads": 2}).get(timeout=60)
    np.testing.assert_array_equal(child.objective, parent.objective)


@posix
@pytest.mark.parametrize(
    "work",
    [
        "ma.Paths.random(axes=1, seed=0), ma.arrays.Downlink(), ma.arrays.Array([0, 0.01], 0.03), "
        "method=ma.Native(effort=1e9), solver=ma.arrays.solve",
        "ma.Channel.random(32, seed=0), ma.System(block_duration=np.full(20_000, 2.0)), threads=2",
        "ma.Channel.random(8, axes=3, draws=2, seed=0), method='global', threads=2",
        "ma.Channel.random(1, 500, 200, seed=0), method=ma.Exhaustive(2e-11)",
    ],
)
def test_ctrl_c_ends_work_that_would_take_many_minutes(work):
    code = f"""
        import signal, threading, numpy as np, movant as ma
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def solve(*arguments, solver=ma.solve, **options):
            threading.Timer(0.2, print, ["solving"], dict(flush=True)).start()
            solver(*arguments, **options)
        try:
            solve({work})
        except KeyboardInterrupt:
            print("interrupted")
    """
    with python(code) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[0] == "interrupted\n"
        finally:
            process.kill()


@pytest.mark.parametrize("variable", ["MOVANT_NUM_THREADS", "OMP_NUM_THREADS"])
def test_the_environment_limits_the_default_threads(monkeypatch, variable):
    monkeypatch.delenv("MOVANT_NUM_THREADS", raising=False)
    monkeypatch.setenv(variable, "1")
    assert (thread_count(None), thread_count(3)) == (1, 3)


def test_a_bad_thread_count_is_named(monkeypatch):
    channel = ma.Channel.random(draws=2, seed=0)
    with pytest.raises(ValueError, match="threads"):
        ma.solve(channel, threads=0)
    monkeypatch.setenv("MOVANT_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="MOVANT_NUM_THREADS"):
        ma.solve(channel)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_cpu_affinity_limits_the_default_threads():
    code = """
        import os
        from movant.model.common.threads import thread_count
        os.environ["MOVANT_NUM_THREADS"] = "64"
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
        print(thread_count(None))
    """
    assert python(code).communicate()[0] == "1\n"


@pytest.mark.parametrize("name", ["Native", "Global", "SCA", "Exhaustive"])
def test_a_method_unpickles_from_the_module_that_releases_name(name):
    stored = f"cmovant.solvers.methods\n{name}\n)R.".encode()
    assert pickle.loads(stored) == getattr(ma, name)()
