"""What `data/release-1.2.0` holds: the fields, keys and records that this release first stored.

`python tests/stored_formats.py FOLDER` wrote it, under NumPy 1.26, whose pickles NumPy 2 reads.
"""

import pickle
import shutil
import sys
from pathlib import Path

import numpy as np

import movant as ma
from movant.arrays import Array, Downlink, Uplink
from movant.io.studies.save import write_table

DATA = Path(__file__).parent / "data"
SUFFIXES = ("json", "npz", "mat")
PATHS = ma.Paths(
    [[1e-4, 2e-4j], [-3e-4, 1e-4]],
    [[0.5, -0.25], [0.125, 0.75]],
    [[0.25, 1], [-0.5, 0]],
    0.01,
    labels=["near", "far"],
    delay=[[0, 4e-8], [1e-8, 7e-8]],
)
RAIL = Array([0, 0.007], 0.02, speed=0.1, move_energy=0.175, step=3e-4, clearance=0.006)
HANDSET = Array([0.003], 0.01, step=7e-4)
PORTS = PATHS.ports(np.arange(7) * 0.003)
#: MATLAB drops the last axis of this batch, whose length is 1.
TABLETS = ma.Ports(np.arange(24).reshape(2, 1, 2, 2, 3) * 1e-5j, [0, 1, 2], 0.01, user_antennas=2)
#: The arguments of `arrays.solve`, with an objective and a method.
PROBLEMS = {
    "steps": ((PATHS, Uplink(beamformer="mr"), RAIL, HANDSET), "sum_throughput", "native"),
    "proved": ((PORTS, Downlink(min_throughput=1), 2), "energy", "global"),
    "band": ((PATHS.subcarriers(3, 5e6), Downlink(), RAIL), "sum_throughput", "native"),
}
POINTS = np.arange(9) * 0.0023
SAMPLES = PATHS.matrices(POINTS).swapaxes(-1, -2)

#: The arguments of `sweep`.
STUDIES = {
    "users": {"vary": {"speed": [0.1]}, "channel": {"users": 2}, "objective": "throughput"},
    "band": {
        "vary": {"beamformer": ["zf", "mr"]},
        "station": RAIL,
        "channel": {"users": 2, "delay_spread": 5e-8},
        "ensemble": {"subcarriers": 3, "subcarrier_spacing": 5e6},
    },
    "ports": {
        "vary": {"count": [2, 3]},
        "station": 2,
        "link": Uplink(beamformer="zf"),
        "channel": {"users": 2, "ports": "3x2", "aperture": (0.02, 0.01), "correlation": "clarke"},
    },
}
#: Release 1.0.0 began this study, with 8 draws and two speeds.
GROWN = {"vary": {"speed": [0.01, 0.03, 0.1]}, "channel": {"users": 2}, "draws": 9}


def sweep(study, **options):
    return ma.sweep(**{"schemes": "fixed", "draws": 2, "workers": 1} | study | options)


def write(folder):
    designs = {}
    for name, (problem, objective, method) in PROBLEMS.items():
        designs[name] = ma.arrays.solve(*problem, objective=objective, method=method)
        for suffix in SUFFIXES:
            designs[name].save(folder / f"design-{name}.{suffix}")
    for suffix in ("npz", "mat"):
        TABLETS.save(folder / f"tablets.{suffix}")
    objects = {
        "designs": designs,
        "inputs": PROBLEMS["steps"][0],
        "placement": ma.arrays.place(
            lambda at: at[:, 0, 0], RAIL, wavelength=0.01, constraints=lambda at: at[:, 0, 0] - 1
        ),
        "estimate": ma.estimate(POINTS, SAMPLES, 0.01, gain_error=0.5, position_error=1e-4),
    }
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects))

    shutil.copytree(DATA / "checkpoint-unfinished-1.0.0", folder / "checkpoint-grown")
    for name, study in (STUDIES | {"grown": GROWN}).items():
        table = sweep(study, checkpoint=folder / f"checkpoint-{name}")
        for suffix in ("csv", "json"):
            write_table(table, folder / f"table-{name}.{suffix}")


if __name__ == "__main__":
    write(Path(sys.argv[1]))
