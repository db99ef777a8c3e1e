"""Which fields of movant's own objects a study's record holds.

One rule lets a class gain fields and keep its old checkpoints. The fields that the tables below
name always count. Any other counts only where it differs from its default; and in a result it
never does, since it follows from the rest. So a new field needs no entry here, and a new class
needs one only if it is a result. Never change an entry.
"""

import dataclasses
from collections.abc import Mapping

import numpy as np

_LINK = "block_duration noise_power min_throughput max_power power_efficiency circuit_energy weight"
_LAW = "users paths axes wavelength distance path_loss_exponent reference_gain"
INPUTS = {
    "System": f"{_LINK} region start speed move_energy step",
    "Downlink": _LINK,
    "Uplink": _LINK,
    "Array": "start region spacing speed move_energy step",
    "StepperMotor": "motor_constant current radius efficiency",
    "Exhaustive": "resolution",
    "SCA": "solver start max_iterations tolerance line_search kernels",
    "Native": "effort",
    "Global": "gap time_limit progress",
    "Channel": "response direction wavelength labels _flat_response _flat_direction",
    "Paths": "coefficient station_direction user_direction wavelength labels",
    "Channel.random": f"{_LAW} antennas",
    "Paths.random": f"{_LAW} cell rician_factor direct_path directions",
    "random_ports": "users ports wavelength correlation distance path_loss_exponent reference_gain",
    "users_in_a_room": "users room wavelength",
    "Waveguides": "feed length pinches index loss axis spacing start speed move_energy step",
}
RESULTS = {
    "Solution": "position move power combiner sinr throughput energy efficiency objective "
    "upper_bound feasible status iterations steps history",
    "ArraySolution": "station_position user_position power throughput airtime energy objective "
    "feasible status reason precoder combiner",
    "Placement": "position score",
    "Samples": "points samples",
    "Estimate": "channel error noise_variance method _sounding _spectrum _levels",
    "Sounding": "point visits value scatter centre scale",
    "Spectrum": "direction power",
    "Levels": "snr noise size likelihood evidence",
}


def counted(
    owner: str, values: Mapping[str, object], defaults: Mapping[str, object]
) -> dict[str, object]:
    """Those of `values` that count, for the class or the random law named `owner`."""
    always = (INPUTS | RESULTS).get(owner, "").split()

    def is_set(name: str) -> bool:
        # What is private is worked out from the rest.
        if owner in RESULTS or name.startswith("_"):
            return False
        return not _is_default(values[name], defaults.get(name))

    return {name: value for name, value in values.items() if name in always or is_set(name)}


def recorded_fields(value: object) -> dict[str, object]:
    """The fields of `value` that count. All those that a user's own class declares do."""
    fields = _fields(value)
    base = next(filter(is_movants, type(value).__mro__), None)
    if base is None:
        return fields
    kept = counted(base.__name__, fields, {name: getattr(base, name, None) for name in fields})
    inherited = getattr(base, "__dataclass_fields__", fields)
    return {name: each for name, each in fields.items() if name in kept or name not in inherited}


def is_movants(kind: type) -> bool:
    return kind.__module__.startswith("movant.")


def _fields(value: object) -> dict[str, object]:
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    return dict(getattr(value, "__dict__", {}))


def _is_default(value: object, default: object) -> bool:
    if value is None or default is None:
        return value is default
    return np.array_equal(np.asarray(value, dtype=object), np.asarray(default, dtype=object))
