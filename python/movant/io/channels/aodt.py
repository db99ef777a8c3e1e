"""The angles of DeepMIMO datasets that were converted from NVIDIA's AODT.

DeepMIMO's other converters store zenith angles, and directions that point away from their end. In
4.0.5 this one stores elevations above the horizon, and an arrival that points along the travel.
A change to zenith angles is proposed, and a dataset does not say which it has.
"""

from collections.abc import Mapping

import numpy as np

from movant.model.common.checks import Floats
from movant.model.propagation.directions import unit_vectors
from movant.model.propagation.selection import warn

NAME = "Aerial Omniverse Digital Twin"
# In degrees, and as a cosine: the dataset's numbers are float32.
_ROUNDING, _PARALLEL = 1e-3, 1 - 1e-6


def usual_angles(stored: Mapping[str, Floats], power: Floats) -> dict[str, Floats]:
    """`aod_el`, `aod_az`, `aoa_el` and `aoa_az`, in degrees, as the other converters have them.

    Each is (users, paths). Pass every user, since each is evidence of the convention.
    """
    angles = dict(stored)
    heights = np.concatenate([stored["aod_el"], stored["aoa_el"]])
    is_zenith = (heights > 90 + _ROUNDING).any()
    if not is_zenith:
        angles |= {name: 90 - stored[name] for name in ("aod_el", "aoa_el")}
        if (heights > _ROUNDING).any() and not (heights < -_ROUNDING).any():
            warn(
                "every path of this AODT dataset rises, so its angles do not show whether they are "
                "elevations. They were read as such, which is how DeepMIMO 4.0.5 converts them"
            )
    along, against = _direct_paths(angles, power) if is_zenith else (1, 0)
    if along == against:
        warn(
            "this AODT dataset has zenith angles, and no direct path shows which way its arrivals "
            "point. They were read as along the travel, which is how DeepMIMO 4.0.5 converts them"
        )
    if along >= against:
        angles |= {"aoa_el": 180 - angles["aoa_el"], "aoa_az": angles["aoa_az"] + 180}
    return angles


def _direct_paths(angles: Mapping[str, Floats], power: Floats) -> tuple[int, int]:
    """How many users' strongest paths arrive in the direction that they left in, and opposite."""
    strongest = np.arange(len(power)), np.nan_to_num(power, nan=-np.inf).argmax(axis=1)
    leaving, arriving = (
        unit_vectors(*(np.radians(angles[f"{end}_{part}"][strongest]) for part in ("el", "az")))
        for end in ("aod", "aoa")
    )
    cosine = (leaving * arriving).sum(axis=-1)
    return int((cosine > _PARALLEL).sum()), int((cosine < -_PARALLEL).sum())
