"""The entry point of Monte Carlo studies."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from functools import partial

import pandas as pd

from movant._files import StrPath
from movant.arrays import Array, Waveguides
from movant.model.arrays.link import Downlink, Uplink
from movant.model.users.system import System
from movant.solvers.solve import TABLE_I
from movant.studies.array_subject import COUNT_HINT, Arrays
from movant.studies.checkpoint import Checkpoint
from movant.studies.executors import require_executor, run_chunks
from movant.studies.ledger import Ledger
from movant.studies.schemes import Schemes
from movant.studies.sources import Batch, Parameters
from movant.studies.study import Channels, Study, Vary, plan
from movant.studies.subjects import Given, Users
from movant.studies.tables import PerDraw, Summary

DEFAULT_SCHEMES = ("native", "fixed")


def sweep(
    vary: Vary | None = None,
    schemes: Schemes = DEFAULT_SCHEMES,
    *,
    system: System = TABLE_I,
    channel: Channels = None,
    link: Downlink | Uplink | None = None,
    station: Array | Waveguides | int | Parameters | None = None,
    users: Array | Parameters | None = None,
    ensemble: Parameters | None = None,
    objective: str | None = None,
    draws: int | None = None,
    seed: int = 0,
    per_draw: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: StrPath | None = None,
    chunk: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> pd.DataFrame:
    """Run every scheme at every combination of some parameters, all on the same draws.

    The numbers are the same for any executor and any number of workers, and with any checkpoint.

    With `station`, the study is of movable arrays. `Paths`, `Ports` or `PointSources` then take the
    place of `Channel`. The fields of the link and of the arrays vary, as "max_power",
    "station.speed" and "users.region". The schemes are "native", "global", those of
    `arrays.baselines`, and functions of (paths, link, station, users) that return an
    `ArraySolution`.

    Args:
        vary: Values for fields of `System` and parameters of `Channel.random`, as in
            {"speed": [0.01, 0.1]}. `axes` may be a count or letters, such as "xz".
            `frequency`, in hertz, may stand for `wavelength`, here and in `channel`.
        schemes: A list, or a dict by label. A scheme is a method of `solve` ("native", `SCA()`);
            a baseline ("fixed", "max_throughput", "max_sinr", "quantized", "quantized:15"); or a
            function of (channel, system) that takes a batch of draws and returns their
            `Solution`, a list of one `Solution` per draw, or one number per draw with NaN for an
            outage.
        system: The values of the fields that do not vary.
        channel: Parameters of `Channel.random`, as in {"users": 1}; or your own channels, as a
            batched `Channel` or a list of them. None is the paper's law. For arrays,
            {"ports": 20, "aperture": 0.03} draws `Ports.random`, and {"room": (20, 10)} drops
            users in sight on a floor.
        link: For arrays. None is `arrays.Downlink()`.
        station: An `arrays.Array`, or a dict of its arguments. There, and in `vary`, `elements` may
            stand for `start`: a count, or rows by columns as in "2x4", in the region's centre.
            Or `arrays.Waveguides`, or a dict of its arguments. For `Ports`, the count to choose,
            or a dict of `count` and `spacing`.
        users: The users' arrays, likewise. None is one fixed antenna each.
        ensemble: One layout serves many channels, made from each draw of `Paths`. With `fading`
            and perhaps `steady`, as for `Paths.fading`, it is scored on `fresh` other members, by
            default as many. Or give `subcarriers` and `subcarrier_spacing`. All of them can vary.
        objective: One of those of `solve` or of `arrays.solve`; None is its default. A function
            with a parameter `objective` is given it, and every solution is scored by it.
        draws: None is 1,000 random draws, or all of your own.
        seed: Of the random draws. The first draws are the same however many follow.
        per_draw: Return a row for each draw, with `draw`, `objective`, `moving_distance` and
            `feasible`, in place of the means.
        workers: Processes on this machine. None is one a core; 1 runs in this process.
        executor: Runs the chunks in place of those, as Dask's `client.get_executor()` does.
        checkpoint: A folder that keeps finished chunks. A later call computes only the draws,
            points and schemes that it lacks.
        chunk: Draws in each task. None chooses from the study's size.
        progress: Called with the draws done and the draws in all, as chunks finish.

    Returns:
        A row for each point and scheme: the varied parameters, `scheme`, `draws`; `mean`, `ci_low`
        and `ci_high`, the mean objective with infeasible draws as 0 and its 95 % interval;
        `outage`, the share of infeasible draws; `feasible_mean`, the mean without them; and
        `moving_distance` with `_low` and `_high`, metres an antenna over the feasible draws.
        For the objective "energy", `mean` and its interval leave the infeasible draws out.
        `attrs` records the seed, the parameters and the version.
    """
    require_executor(executor, workers)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of (done, total); got {progress!r}")
    run = partial(_run, per_draw, workers, executor, checkpoint, progress)
    if station is not None:
        if system is not TABLE_I:
            raise ValueError("give system or station, not both: arrays have a link, not a System")
        arrays = Arrays.of(link, station, users, objective, ensemble, seed, channel, vary)
        return run(plan(vary, schemes, arrays, channel, draws, seed, chunk))
    for name, value, hint in (
        ("link", link, ""),
        ("users", users, COUNT_HINT),
        ("ensemble", ensemble, ""),
    ):
        if value is not None:
            raise ValueError(f"{name} is for a study of movable arrays, which needs station.{hint}")
    return run(plan(vary, schemes, Users(system, objective), channel, draws, seed, chunk))


def _run(
    per_draw: bool,
    workers: int | None,
    executor: Executor | None,
    checkpoint: StrPath | None,
    progress: Callable[[int, int], object] | None,
    study: Study[Batch, Given],
) -> pd.DataFrame:
    shape = len(study.points), len(study.schemes), study.draws
    results = PerDraw(shape, study.chunk) if per_draw else Summary()
    record = study.record(study.draws)
    folder = None if checkpoint is None else Checkpoint(checkpoint, record, study.record)
    ledger = Ledger(study, folder, results)
    if folder and ledger.chunks_left:
        folder.warn_before_more_work()
    if progress:
        progress(ledger.draws_done, study.draws)

    ledger.add_kept_chunks()
    computed = run_chunks(study, ledger.missing(), ledger.chunks_left, executor, workers)
    with closing(computed):
        for index, scores in computed:
            ledger.add(index, scores)
            if progress:
                progress(ledger.draws_done, study.draws)
    return results.table(folder.record if folder else record)
