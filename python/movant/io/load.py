"""`load_channel`: one way in for every kind of channel file."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

from numpy.typing import ArrayLike

from movant._files import StrPath
from movant.io.arrays import read_arrays
from movant.io.matlab import open_matlab
from movant.io.npz import NpzStore
from movant.io.qd import read_qd
from movant.io.table import read_table
from movant.io.text import read_text
from movant.model.channel import Channel
from movant.model.selection import Selection
from movant.model.station import carrier_wavelength, checked_station

_NPZ, _MATLAB, _TABLE, _QD = "a .npz file", "a MATLAB file", "a path table", "a Q-D trace"
_BY_SUFFIX = {
    ".npz": _NPZ,
    ".mat": _MATLAB,
    **dict.fromkeys((".csv", ".tsv", ".tab", ".txt", ".dat"), _TABLE),
    **dict.fromkeys((".json", ".jsonl", ".ndjson"), _QD),
}
_OPTIONS = {
    _NPZ: ("variables", "order"),
    _MATLAB: ("variables", "order"),
    _TABLE: ("station", "encoding", "decimal", "phase_includes_delay"),
    _QD: ("station", "encoding", "station_node", "time_step"),
}


def load_channel(
    path: StrPath,
    *,
    wavelength: float | None = None,
    frequency: float | None = None,
    station: ArrayLike | None = None,
    select: Selection = None,
    drop_empty: bool = False,
    variables: Mapping[str, str] | None = None,
    order: str | None = None,
    phase_includes_delay: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    station_node: int | None = None,
    time_step: int | None = None,
) -> Channel:
    """Read a .npz file, a MATLAB .mat file, a path table (.csv, .tsv) or a NIST Q-D trace (.json).

    What a file leaves in doubt is an error that names the option that settles it.

    Args:
        wavelength: Metres; or give `frequency`, in hertz. Tables and Q-D traces need one. It
            overrides the value in a .npz or .mat file.
        station: Tables and Q-D: the base station's element positions, (N, 3) in metres.
        select: The labels of the users to keep, in the order wanted.
        drop_empty: Leave out users that have no path. Otherwise a warning names them.
        variables: .npz and .mat: the file's names for "response", "direction", "wavelength",
            "frequency" or "labels". "s.G" is a field of a MATLAB struct.
        order: .npz and .mat: the response's axes, as in "LNK", and perhaps the direction's too,
            as in "LNK,KLD". K users, L paths, N antennas, D movement axes, B draws.
        phase_includes_delay: Tables: if False, −2πf × the `delay_s` column is added to the phase.
        encoding: The code page of a text file that is not Unicode. Default: Windows-1252.
        decimal: Tables: "." or ",". Needed only if the other one parts thousands.
        station_node: Q-D: the base station's node. The other nodes are the users.
        time_step: Q-D: counted from 0. Needed if there are several.
    """
    path = Path(path)
    options = {
        "station": station,
        "variables": variables,
        "order": order,
        "phase_includes_delay": phase_includes_delay,
        "encoding": encoding,
        "decimal": decimal,
        "station_node": station_node,
        "time_step": time_step,
    }
    # Opened first, so that a missing file is reported as such whatever else is wrong.
    path.open("rb").close()
    try:
        kind = _kind(path)
        for name, value in options.items():
            if value is not None and name not in _OPTIONS[kind]:
                raise ValueError(f"{name} does not apply to {kind}")
        if kind in (_NPZ, _MATLAB):
            if wavelength is not None or frequency is not None:
                wavelength = carrier_wavelength(wavelength, frequency)
            with closing(NpzStore(path) if kind == _NPZ else open_matlab(path)) as store:
                parts = read_arrays(store, wavelength, variables, order, select, drop_empty)
            return Channel._of(parts)
        wavelength, elements = carrier_wavelength(wavelength, frequency), checked_station(station)
        text = read_text(path, encoding)
        if kind == _QD:
            paths = read_qd(text.content, str(path), station_node, time_step)
        else:
            add_delay = phase_includes_delay is not None and not phase_includes_delay
            paths = read_table(text, str(path), add_delay=add_delay, decimal=decimal)
        return Channel._of(paths.parts(elements, wavelength, select, drop_empty))
    except (ValueError, TypeError) as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise ValueError(f"{path}{joint}{error}") from None


def _kind(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix not in _BY_SUFFIX:
        hint = ". Save the sheet as CSV" if suffix in (".xlsx", ".xls", ".ods") else ""
        raise ValueError(f"a channel file's name must end in .npz, .mat, .csv, .tsv or .json{hint}")
    if path.suffix.lower() == ".gz" and suffix in (".npz", ".mat"):
        raise ValueError("only text files are read through gzip; unpack this one first")
    return _BY_SUFFIX[suffix]
