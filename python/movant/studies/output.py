"""Write a study's figures: whole or not at all, and with the study's record."""

import io
import json
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING

from movant._files import atomic_path, require_writable
from movant.io.studies.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The metadata key of each format that holds the record.
FIGURE_SUFFIXES = {".png": "Description", ".pdf": "Subject", ".svg": "Description"}
CURVE_SUFFIXES = (*FIGURE_SUFFIXES, ".eps")
#: The least that journals take for a figure in colour.
_DOTS_AN_INCH = 300
#: A line of an EPS file may have 255 characters.
_COMMENT_LENGTH = 200
#: Enough for the edge of a band to show on another band.
_EDGE_OPACITY = 0.4


def require_output(path: Path, suffixes: Collection[str]) -> None:
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    require_writable(path)


def write_figure(figure: "Figure", path: Path, record: Record) -> None:
    import matplotlib as mpl

    suffix, text = path.suffix.lower(), json.dumps(record)
    # Journals refuse the default Type 3 fonts.
    with atomic_path(path) as temporary, mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        if suffix == ".eps":
            temporary.write_bytes(_as_eps(figure, text))
        else:
            figure.savefig(temporary, dpi=_DOTS_AN_INCH, metadata={FIGURE_SUFFIXES[suffix]: text})


def _as_eps(figure: "Figure", record: str) -> bytes:
    """EPS has no field for the record, so it goes into comments."""
    _make_bands_opaque(figure)
    file = io.BytesIO()
    figure.savefig(file, format="eps")
    starts = range(0, len(record), _COMMENT_LENGTH)
    comments = "".join(f"%study {record[at : at + _COMMENT_LENGTH]}\n" for at in starts)
    return file.getvalue().replace(b"%%EndProlog", comments.encode() + b"%%EndProlog", 1)


def _make_bands_opaque(figure: "Figure") -> None:
    """EPS has no transparency. Each band takes the tint that it had on white, under the grid.

    Its edge is drawn again above all the bands, so that one band cannot hide another.
    """
    from matplotlib.collections import PathCollection
    from matplotlib.colors import to_rgba_array

    from movant.plot.curves import BAND_OPACITY

    for ax in figure.axes:
        for band in list(ax.collections):
            red_green_blue = to_rgba_array(band.get_facecolor())[:, :3]
            fill, edge = (
                1 - share * (1 - red_green_blue) for share in (BAND_OPACITY, _EDGE_OPACITY)
            )
            band.set(alpha=None, facecolor=fill, zorder=0)
            outline = PathCollection(band.get_paths(), facecolor="none", edgecolor=edge, lw=0.3)
            ax.add_collection(outline, autolim=False)
