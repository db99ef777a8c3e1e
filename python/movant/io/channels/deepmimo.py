"""Read a `Dataset` of DeepMIMO 4, without importing it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from movant.io.channels import aodt, phases
from movant.io.contents import contents
from movant.model.arrays.paths import Paths
from movant.model.arrays.traced import coefficients, traced_paths, usable_delays
from movant.model.common.checks import Floats, require_choice
from movant.model.propagation.directions import unit_vectors
from movant.model.propagation.selection import Selection, chosen_users, warn
from movant.model.propagation.station import carrier_wavelength, checked_station, planar_array
from movant.model.users.channel import Channel

_ANGLES = ("aoa_el", "aoa_az", "aod_el", "aod_az")
_FIELDS = ("power", "phase", *_ANGLES)
#: Each end's name in the channel parameters and in the angles. The base station transmits.
_ENDS = {"bs_antenna": "aod", "ue_antenna": "aoa"}
# DeepMIMO's converters copy each tracer's phase as it stands. Sionna's lacks the delay, and
# MATLAB's is a lag.
_SIONNA, _MATLAB = "Sionna Ray Tracing", "MATLAB Ray Tracing"
_DIPOLE_DIRECTIVITY = 1.643


def read_channel(
    dataset: Any,
    station: ArrayLike | None,
    frequency: float | None,
    select: Selection,
    drop_empty: bool,
    phase_includes_delay: bool | None,
) -> Channel:
    """See `Channel.from_deepmimo`."""
    _require_one_dataset(dataset)
    settings = _lookup(dataset, "ch_params") if station is None else None
    paths = read_paths(
        dataset, frequency, select, drop_empty, phase_includes_delay, settings, for_channel=True
    )
    if settings is not None:
        panel = settings["bs_antenna"]
        columns, rows = (int(count) for count in panel["shape"][:2])
        elements = planar_array(rows, columns, float(panel["spacing"]) * paths.wavelength)
        # DeepMIMO takes the phase at the first element.
        station = elements - elements[0]
    return paths.channel(checked_station(station))


def read_paths(
    dataset: Any,
    frequency: float | None,
    select: Selection,
    drop_empty: bool,
    phase_includes_delay: bool | None,
    settings: Any = None,
    *,
    for_channel: bool = False,
) -> Paths:
    """The paths as traced or, with channel parameters as `settings`, as their antennas see them."""
    _require_one_dataset(dataset)
    if frequency is None and (frequency := _lookup(dataset, "rt_params", "frequency")) is None:
        raise ValueError("this dataset does not say its carrier: pass frequency, in hertz")
    wavelength = carrier_wavelength(None, frequency)
    paths = slice(None if settings is None else int(settings["num_paths"]))

    has_path = np.isfinite(np.asarray(dataset["power"])[:, paths])
    labels = [str(user) for user in range(len(has_path))]
    kept = chosen_users(labels, has_path.any(axis=1), select, drop_empty)
    used = np.flatnonzero(has_path[kept].any(axis=0))

    def field(name: str, source: Any = dataset) -> Floats:
        return np.asarray(source[name])[kept][:, used].astype(np.float64)

    tracer = _lookup(dataset, "rt_params", "raytracer_name")
    lacks_delay = tracer == _SIONNA if phase_includes_delay is None else not phase_includes_delay
    if lacks_delay and _lookup(dataset, "delay") is None:
        raise ValueError("this dataset's phases lack the delay, and it has no delay to add")
    # Power is a gain in dB, and "el" is the zenith angle.
    phase = np.radians(field("phase"))
    gain = coefficients(field("power"), -phase if tracer == _MATLAB else phase)
    source = dataset
    if tracer == aodt.NAME:
        stored = {name: np.asarray(dataset[name], np.float64) for name in _ANGLES}
        source = aodt.usual_angles(stored, np.asarray(dataset["power"], np.float64))
        if phase_includes_delay is None and _lookup(dataset, "delay") is not None:
            _doubt_the_phases(phase, field("delay"), wavelength)
    angles = {
        end: (np.radians(field(f"{end}_el", source)), np.radians(field(f"{end}_az", source)))
        for end in _ENDS.values()
    }
    # DeepMIMO turns the paths into each antenna's frame. Users still move on the scene's axes.
    own = dict(angles)
    if settings is not None:
        if turned := [name for name, end in _ENDS.items() if _is_turned(settings[name], end)]:
            # Its cached angles and patterns can outlive a change of the parameters.
            compute = getattr(dataset, "_compute_rotated_angles", None)
            fresh = compute() if compute else dataset
            for name in turned:
                end = _ENDS[name]
                if tracer == aodt.NAME:
                    # DeepMIMO has turned the stored angles, as if they were zenith angles.
                    rotation = np.broadcast_to(settings[name]["rotation"], (len(labels), 3))
                    own[end] = _turned(*angles[end], rotation[kept])
                else:
                    own[end] = (field(f"_{end}_el_rot", fresh), field(f"_{end}_az_rot", fresh))
        for name, end in _ENDS.items():
            gain = gain * _field_pattern(settings[name]["radiation_pattern"], own[end][0])
    delay = None
    if lacks_delay:
        delay = field("delay")
    elif not for_channel and _lookup(dataset, "delay") is not None:
        delay = usable_delays(field("delay"), np.isfinite(gain))
    return traced_paths(
        gain,
        station_direction=unit_vectors(*own["aod"]),
        user_direction=unit_vectors(*angles["aoa"]),
        wavelength=wavelength,
        labels=[labels[user] for user in kept],
        delay=delay,
        lacks_delay=lacks_delay,
    )


def _doubt_the_phases(phase: Floats, delay: Floats, wavelength: float) -> None:
    """For a tracer whose phases are not known to hold the delay."""
    known = np.isfinite(phase) & np.isfinite(delay)
    if phases.lack_delay(phase[known], phases.delay_lag(delay[known], wavelength)):
        warn(
            "this dataset's phases gather near 0 and 180 degrees, so they seem to lack the delay. "
            "To add it, pass phase_includes_delay=False; True confirms them as they stand"
        )


def _turned(zenith: Floats, azimuth: Floats, rotation: Floats) -> tuple[Floats, Floats]:
    """(K, L) angles in the frames of antennas turned by (K, 3) degrees about x, y and then z."""
    from scipy.spatial.transform import Rotation

    frames = Rotation.from_euler("xyz", rotation, degrees=True).as_matrix()
    x, y, z = np.moveaxis(unit_vectors(zenith, azimuth) @ frames, -1, 0)
    return np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)


def _is_turned(antenna: Any, end: str) -> bool:
    """Whether a rotation matters. At a user's single element, it does only through the pattern."""
    matters = end == "aod" or antenna["radiation_pattern"] != "isotropic"
    return matters and bool(np.any(_lookup(antenna, "rotation")))


def _field_pattern(name: str, zenith: Floats) -> Floats | float:
    """The root of an element's power gain."""
    require_choice("radiation_pattern", name, ("isotropic", "halfwave-dipole"))
    if name == "isotropic":
        return 1.0
    # G(θ) = 1.643 (cos(π/2 · cos θ) / sin θ)², which is 0 along the dipole.
    sine = np.abs(np.sin(zenith))
    shape: Floats = np.cos(np.pi / 2 * np.cos(zenith)) / np.where(sine > 1e-10, sine, np.inf)
    return math.sqrt(_DIPOLE_DIRECTIVITY) * shape


def _require_one_dataset(dataset: Any) -> None:
    if any(_lookup(dataset, name) is None for name in _FIELDS):
        held = f", with {contents(dataset)}" if isinstance(dataset, Mapping) else ""
        raise TypeError(
            f"dataset must be a DeepMIMO 4 Dataset, with {', '.join(_FIELDS)}; "
            f"got {type(dataset).__name__}{held}"
        )
    if isinstance(dataset["power"], list) and hasattr(dataset, "datasets"):
        raise ValueError(
            f"this dataset holds {len(dataset['power'])} pairs of base station and users: "
            "pass one of them, as in dataset[0]"
        )


def _lookup(source: Any, *keys: str) -> Any:
    try:
        for key in keys:
            source = source[key]
    except (KeyError, IndexError, TypeError):
        return None
    return source
