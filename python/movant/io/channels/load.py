"""`load_channel` and `load_paths`: one way in for every kind of channel file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from movant._files import StrPath
from movant.io.channels.formats import format_of
from movant.io.channels.reader import COMMON, Options
from movant.model.arrays.paths import Paths
from movant.model.propagation.selection import Selection
from movant.model.propagation.station import checked_station
from movant.model.users.channel import Channel


def load_channel(
    path: StrPath,
    *,
    wavelength: float | None = None,
    frequency: float | None = None,
    station: ArrayLike | None = None,
    select: Selection = None,
    drop_empty: bool = False,
    strongest: int | None = None,
    variables: Mapping[str, str] | None = None,
    order: str | None = None,
    phase_includes_delay: bool | None = None,
    phase_is_lag: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    station_node: int | None = None,
    time_step: int | None = None,
    transmit_power: float | None = None,
) -> Channel:
    """Read a .npz or MATLAB .mat file, a path table (.csv, .tsv, .xlsx), a NIST Q-D trace (.json,
    or its folder) or Wireless InSite's paths (.p2m).

    What a file leaves in doubt is an error or a warning that names the option that settles it.

    Args:
        wavelength: Metres; or give `frequency`, in hertz. Tables and traces need one. It
            overrides the value in a .npz or .mat file, or chooses the nearest of its sweep.
        station: Files of paths: the base station's element positions, (N, 3) in metres.
        select: The labels of the users to keep, in the order wanted.
        drop_empty: Leave out users that have no path. Otherwise a warning names them.
        strongest: Keep this many paths of each user. A warning gives the power dropped.
        variables: .npz and .mat: the file's names for "response" and "direction", or for
            "coefficient", "station_direction", "user_direction" and "delay"; and for
            "wavelength", "frequency" or "labels". "s.G" is a field of a MATLAB struct.
        order: .npz and .mat: the response's axes, as in "LNK", and perhaps the direction's too,
            as in "LNK,KLD". K users, L paths, N antennas, D movement axes, B draws,
            F frequencies.
        phase_includes_delay: Tables: if False, −2πf × the `delay_s` column is added to the phase.
            Q-D: the trace's `enablePhaseOutput`, which is otherwise detected.
        phase_is_lag: Tables: if True, the amplitude is ∝ exp(−j phase), as in MATLAB's rays.
        encoding: The code page of a text file that is not Unicode. Default: Windows-1252.
        decimal: Tables: "." or ",". Needed only if the other one parts thousands.
        sheet: Workbooks: the sheet's name. Needed only if several hold a path table.
        station_node: Q-D: the base station's node. The other nodes are the users.
        time_step: Q-D: counted from 0. Needed if there are several.
        transmit_power: Wireless InSite: the watts that were traced. Default: 0.001 (0 dBm).
    """
    return cast(Channel, _load(**locals(), for_channel=True))


def load_paths(
    path: StrPath,
    *,
    wavelength: float | None = None,
    frequency: float | None = None,
    select: Selection = None,
    drop_empty: bool = False,
    strongest: int | None = None,
    variables: Mapping[str, str] | None = None,
    order: str | None = None,
    phase_includes_delay: bool | None = None,
    phase_is_lag: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    station_node: int | None = None,
    time_step: int | None = None,
    transmit_power: float | None = None,
) -> Paths:
    """Read a file of paths, and keep their directions at both ends.

    The files and the arguments are those of `load_channel`. A .npz or .mat file must hold
    `coefficient`, `station_direction` and `user_direction`, as `Paths.save` writes them; its
    `order` is "KL", or "LK" for a column a user. Delays are kept where the file has them.
    """
    return cast(Paths, _load(**locals(), for_channel=False))


def _load(path: StrPath, **arguments: Any) -> Channel | Paths:
    path = Path(path)
    if not path.is_dir():
        # Opened first, so that a missing file is reported as such whatever else is wrong.
        path.open("rb").close()
    try:
        kind, options = format_of(path), Options(**arguments)
        for name, value in arguments.items():
            if value is not None and name not in (*COMMON, *kind.options):
                raise ValueError(f"{name} does not apply to {kind.name}")
        if options.for_channel and kind.is_text:
            # Before the reading, which may be long.
            options.carrier()
            checked_station(options.station)
        found = kind.read(path, options)
        if isinstance(found, Channel) or not options.for_channel:
            return found
        return found.channel(checked_station(None) if options.station is None else options.station)
    except (ValueError, TypeError) as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise ValueError(f"{path}{joint}{error}") from None
