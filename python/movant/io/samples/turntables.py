"""A column called `angle_deg` may be the sample's phase, or where a turntable stood."""

from collections.abc import Iterator, Sequence

import numpy as np

from movant._labels import listing
from movant.io.samples.grid import SampleList
from movant.model.common.checks import Complexes, Floats

# In degrees: turntables are set to multiples of the first, and read back to within the second.
_SETTING, _READ_BACK = 0.5, 0.1


def phase_doubts(name: str, value: Complexes, unread: Sequence[str]) -> Iterator[str]:
    """For samples whose phase was taken from the column `name`, for want of another."""
    # Copies of a row show nothing.
    degrees = np.angle(np.unique(value[np.isfinite(value) & (value != 0)]), deg=True)
    if rivals := [cell for cell in unread if "phase" in cell.lower()]:
        cause = f"there is also {listing(rivals)}"
    elif _are_settings(degrees):
        cause = "its values look like a turntable's settings"
    else:
        return
    yield (
        f"{name} was read as the phase, but {cause}. If it is the phase, call it "
        f"phase_{name[-3:]}. The channel cannot be found without one"
    )


def turning_doubts(angle: Floats, rows: SampleList) -> Iterator[str]:
    """For a column of angles, in radians, beside a sample that is whole without it."""
    known = np.isfinite(angle) & np.isfinite(rows.value)
    degrees, value = np.degrees(angle[known]), rows.value[known]
    # Some files give the phase twice.
    if (_apart(degrees, np.angle(value, deg=True))[value != 0] <= _SETTING + _READ_BACK).all():
        return
    link = rows.user[known] * (rows.antenna.max() + 1) + rows.antenna[known]
    _, first, own = np.unique(link, return_index=True, return_inverse=True)
    if (turned := _apart(degrees, degrees[first][own]).max()) > _SETTING:
        yield (
            f"the column of angles is not the phase, and changes by up to {turned:.3g} degrees "
            "between samples that are read as one channel. If it is a turntable's, keep the rows "
            "of one angle; if not, remove it"
        )


def _are_settings(degrees: Floats) -> bool:
    """Whether the angles are round, few or evenly spaced, as measured phases hardly ever are."""
    if len(degrees) < 2:
        return False
    distinct = np.unique(degrees.round(2))
    if len(distinct) <= min(len(degrees) / 2, 360 / _SETTING):
        return True
    are_round = (np.abs(degrees - _SETTING * np.round(degrees / _SETTING)) < _READ_BACK).all()
    gaps = np.sort(np.diff(distinct, append=distinct[0] + 360))[:-1]
    are_even = len(distinct) > 3 and np.ptp(gaps) < min(_READ_BACK, gaps[0])
    return bool(are_round or are_even or np.ptp(degrees) < 2 * _READ_BACK)


def _apart(one: Floats, other: Floats) -> Floats:
    return np.abs((one - other + 180) % 360 - 180)
