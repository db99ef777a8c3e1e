"""What the reader of a file format is given, and how it describes itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from movant.model.arrays.paths import Paths
from movant.model.common.checks import whole_number
from movant.model.propagation.selection import Selection
from movant.model.propagation.station import carrier_wavelength
from movant.model.users.channel import Channel

#: The options that every format takes.
COMMON = ("for_channel", "wavelength", "frequency", "station", "select", "drop_empty", "strongest")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `load_channel`, which describes them. None is "not given"."""

    #: Whether a `Channel` is asked for, which holds fewer paths than `Paths` may.
    for_channel: bool
    wavelength: float | None
    frequency: float | None
    station: ArrayLike | None = None
    select: Selection
    drop_empty: bool
    strongest: int | None
    variables: Mapping[str, str] | None
    order: str | None
    phase_includes_delay: bool | None
    phase_is_lag: bool | None
    encoding: str | None
    decimal: str | None
    sheet: str | None
    station_node: int | None
    time_step: int | None
    transmit_power: float | None

    def __post_init__(self) -> None:
        if self.strongest is not None:
            whole_number("strongest", self.strongest)
        for name in ("phase_includes_delay", "phase_is_lag"):
            # Any text counts as true, "no" included.
            if isinstance(value := getattr(self, name), str):
                raise TypeError(f"{name} must be True or False; got {value!r}")

    @property
    def has_carrier(self) -> bool:
        return self.wavelength is not None or self.frequency is not None

    def carrier(self) -> float:
        """The wavelength, for a format that does not hold it."""
        return carrier_wavelength(self.wavelength, self.frequency)


class Format(NamedTuple):
    #: With its article, for messages.
    name: str
    suffixes: tuple[str, ...]
    #: The fields of `Options` that apply to it, besides `COMMON`. The others are refused.
    options: tuple[str, ...]
    #: Returns `Paths`, unless the file has no directions at the station. Raises `ValueError`.
    read: Callable[[Path, Options], Paths | Channel]
    #: Text may be gzipped.
    is_text: bool = True
    #: Whether a path has this format whatever its suffix, as a folder may.
    claims: Callable[[Path], bool] = lambda path: False
