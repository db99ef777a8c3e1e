"""Users' labels in a figure: as plain text, in a font that has their letters."""

from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager

from movant._labels import printable

_LONGEST_LABEL = 24
#: For labels in scripts that Matplotlib's own font lacks: Linux's, Windows's and macOS's.
_EAST_ASIAN_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Micro Hei"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
    *("Arial Unicode MS", "Hiragino Sans GB"),
)


def short_name(label: str) -> str:
    label = printable(label)
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def user_name(label: str) -> str:
    return f"User {short_name(label)}"


def set_title(ax: Axes, text: str) -> None:
    ax.set_title(text, parse_math=False, size="medium", family=fonts())


def fonts() -> list[str]:
    """The style's own fonts, then whichever of `_EAST_ASIAN_FONTS` are installed."""
    installed = {font.name for font in fontManager.ttflist}
    return [*rcParams["font.family"], *(name for name in _EAST_ASIAN_FONTS if name in installed)]
