"""Read a `Dataset` of DeepMIMO 4, without importing it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant.model.checks import Floats
from movant.model.paths import Parts, assemble, coefficients, unit_vectors
from movant.model.selection import Selection, chosen_users
from movant.model.station import carrier_wavelength, planar_array

_FIELDS = ("power", "phase", "aoa_el", "aoa_az", "aod_el", "aod_az")
_ENDS = ("bs_antenna", "ue_antenna")


def read_deepmimo(
    dataset: Any,
    station: ArrayLike | None,
    frequency: float | None,
    select: Selection,
    drop_empty: bool,
) -> Parts:
    """See `Channel.from_deepmimo`."""
    if any(_lookup(dataset, name) is None for name in _FIELDS):
        raise TypeError(
            f"dataset must be a DeepMIMO 4 Dataset, with {', '.join(_FIELDS)}; "
            f"got {type(dataset).__name__}"
        )
    if isinstance(dataset["power"], list) and hasattr(dataset, "datasets"):
        raise ValueError(
            f"this dataset holds {len(dataset['power'])} pairs of base station and users: "
            "pass one of them, as in dataset[0]"
        )
    if frequency is None and (frequency := _lookup(dataset, "rt_params", "frequency")) is None:
        raise ValueError("this dataset does not say its carrier: pass frequency, in hertz")
    wavelength = carrier_wavelength(None, frequency)
    settings = _lookup(dataset, "ch_params") if station is None else None
    paths = slice(None if settings is None else int(settings["num_paths"]))

    has_path = np.isfinite(np.asarray(dataset["power"])[:, paths])
    labels = [str(user) for user in range(len(has_path))]
    kept = chosen_users(labels, has_path.any(axis=1), select, drop_empty)
    used = np.flatnonzero(has_path[kept].any(axis=0))

    def field(name: str) -> Floats:
        return np.asarray(dataset[name])[kept][:, used].astype(np.float64)

    # Power is a gain in dB, "el" is the zenith angle, and the base station is the transmitter.
    gain = coefficients(field("power"), np.radians(field("phase")))
    at_user = unit_vectors(np.radians(field("aoa_el")), np.radians(field("aoa_az")))
    at_station = unit_vectors(np.radians(field("aod_el")), np.radians(field("aod_az")))
    if settings is not None:
        panel = settings["bs_antenna"]
        columns, rows = (int(count) for count in panel["shape"][:2])
        station = planar_array(rows, columns, float(panel["spacing"]) * wavelength)
        # DeepMIMO takes the phase at the first element, and turns the paths, not the array.
        station = station - station[0]
        if np.any(panel["rotation"]):
            at_station = unit_vectors(field("_aod_el_rot"), field("_aod_az_rot"))
        if any(settings[end]["radiation_pattern"] != "isotropic" for end in _ENDS):
            gain = np.sqrt(field("_power_linear_ant_gain")) * np.exp(1j * np.angle(gain))
    return assemble(gain, at_user, at_station, station, wavelength, None, [labels[k] for k in kept])


def _lookup(source: Any, *keys: str) -> Any:
    try:
        for key in keys:
            source = source[key]
    except (KeyError, IndexError, TypeError):
        return None
    return source
