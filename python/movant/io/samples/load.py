"""`load_samples`: one way in for every kind of file of samples."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from movant._files import StrPath
from movant.io.channels import path_table
from movant.io.channels.formats import format_of
from movant.io.matlab import open_matlab
from movant.io.npz import NpzStore
from movant.io.samples import arrays, columns, table
from movant.io.samples.samples import Samples
from movant.io.tables.workbook import read_sheet
from movant.io.text import Text, read_text
from movant.model.propagation.selection import Selection, selected_names
from movant.model.propagation.station import carrier_wavelength

_SUFFIXES = (".npz", ".mat", *path_table.TEXT.suffixes, *path_table.WORKBOOK.suffixes)


def load_samples(
    path: StrPath,
    *,
    wavelength: float | None = None,
    frequency: float | None = None,
    select: Selection = None,
    variables: Mapping[str, str] | None = None,
    order: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    s_parameter: str | Sequence[str] | None = None,
) -> Samples:
    """Read measured samples from a table (.csv, .tsv, .xlsx), a .npz or a MATLAB .mat file.

    A table has a row for each sample, with the columns user, antenna, position_m (or x_m, y_m and
    z_m; or in _mm or _cm), and either real and imag or gain_db and phase_deg. The other files
    hold the arrays `points` and `samples`.

    Args:
        wavelength, frequency: The carrier, in metres or in hertz. It replaces that of a .npz or
            .mat file, and chooses the nearest frequency of a sweep.
        select: The labels of the users to keep, in the order wanted.
        variables: .npz and .mat: the file's names for "points", "samples", "wavelength",
            "frequency" or "labels".
        order: .npz and .mat: the axes of `samples`, as in "NSK". K users, S points, N antennas,
            F frequencies, B problems of a batch.
        encoding, decimal, sheet: Tables: as for `load_channel`.
        s_parameter: Tables from a network analyser: the S-parameter to read, as in "S31". Each of a
            list is one antenna. Needed only if the table has several between different ports.

    Returns:
        The pair (points, samples), as `estimate` takes them, with NaN for what is missing. It
        also has the attributes `labels`, `axes` (as in "xz"), and `wavelength`, which is None if
        neither the file nor an argument gives it.
    """
    path = Path(path)
    # Opened first, so that a missing file is reported as such whatever else is wrong.
    path.open("rb").close()
    given: dict[str, object] = {"variables": variables, "order": order}
    given |= {"encoding": encoding, "decimal": decimal, "sheet": sheet}
    try:
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if suffix not in _SUFFIXES:
            raise ValueError(_wrong_suffix(suffix))
        kind = format_of(path)
        for name, value in given.items():
            if value is not None and name not in kind.options:
                raise ValueError(f"{name} does not apply to a {suffix} file")
        if s_parameter is not None and suffix in (".npz", ".mat"):
            raise ValueError(f"s_parameter does not apply to a {suffix} file: give variables")
        if wavelength is not None or frequency is not None:
            wavelength = carrier_wavelength(wavelength, frequency)
        if suffix in (".npz", ".mat"):
            with closing(NpzStore(path) if suffix == ".npz" else open_matlab(path)) as store:
                return arrays.read(store, path, wavelength, select, variables, order)
        if kind is path_table.WORKBOOK:
            text = Text(read_sheet(path, columns.SCHEMA, columns.SHEET_ROLES, sheet), False)
        else:
            text = read_text(path, encoding)
        select = None if select is None else selected_names(select)
        return table.read(text, path, wavelength, select, decimal, _listed(s_parameter))
    except (ValueError, TypeError) as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise ValueError(f"{path}{joint}{error}") from None


def _listed(s_parameter: str | Sequence[str] | None) -> list[str]:
    if s_parameter is None:
        return []
    if isinstance(s_parameter, str):
        return s_parameter.split(",") if s_parameter.lower().count("s") > 1 else [s_parameter]
    if not isinstance(s_parameter, Sequence) or not s_parameter:
        raise TypeError(f's_parameter must be like "S21" or ["S21", "S31"]; got {s_parameter!r}')
    return list(s_parameter)


def _wrong_suffix(suffix: str) -> str:
    message = "the name of a file of samples must end in .csv, .tsv, .txt, .xlsx, .npz or .mat"
    if suffix == ".ts" or (suffix[:2], suffix[-1:]) == (".s", "p"):
        return f"{message}. A Touchstone file holds one position: gather them with scikit-rf"
    return message + ". Save the sheet as .xlsx or CSV" * (suffix in (".xls", ".xlsb", ".ods"))
