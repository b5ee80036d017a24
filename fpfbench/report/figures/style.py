"""One look for all figures, which gives way to whatever the user has set in `rcParams`."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
import seaborn as sns
from matplotlib.figure import Figure
from PIL import Image

from fpfbench.report.names import Name

# Mostly from Okabe and Ito's and Tol's colour-blind-safe palettes. Black is for exact answers,
# and grey for the truth.
PALETTE = {
    "blue": "#0072B2",
    "vermilion": "#D55E00",
    "green": "#009E73",
    "pink": "#CC79A7",
    "orange": "#E69F00",
    "sky": "#56B4E9",
    "wine": "#882255",
    "indigo": "#332288",
    "olive": "#999933",
    "brown": "#8C510A",
    "forest": "#114B2B",
    "purple": "#AA4499",
    "lavender": "#8899DD",
}
COLOURS = tuple(PALETTE.values())
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*", "h", "d")

EXACT: dict[str, Any] = {"color": "black", "linewidth": 1.0, "linestyle": (0, (4, 2)), "zorder": 4}
TRUTH: dict[str, Any] = {"color": "0.45", "linewidth": 0.8, "zorder": 1.5}
SHADE: dict[str, Any] = {"color": "0.87", "linewidth": 0}
MUTED: dict[str, Any] = {"color": "0.78", "linewidth": 0.7, "linestyle": "-", "zorder": 1.6}

_GRID = ("axes.grid", "axes.axisbelow")
_HOUSE = {key: sns.axes_style("whitegrid")[key] for key in _GRID} | {
    "font.size": 8,
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.edgecolor": "0.35",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "lines.solid_capstyle": "butt",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    **{f"{axis}tick.major.{key}": v for axis in "xy" for key, v in (("size", 3), ("width", 0.6))},
    **{f"{axis}tick.minor.{key}": v for axis in "xy" for key, v in (("size", 1.6), ("width", 0.4))},
}


class Picture(Figure):
    """A figure that a notebook shows by itself, with no pyplot and no magic."""

    caption: str = ""
    """The footnote, whether or not it is drawn."""

    def savefig(self, *args: Any, **keys: Any) -> None:
        with house_style():
            super().savefig(*args, **keys)

    def _repr_png_(self) -> bytes:
        return image(self, "png", 140)


def literal(text: str) -> str:
    """For matplotlib: a name with its formulas, and any other text as text."""
    return Name(text).latex if mpl.rcParams["text.usetex"] else Name(text).mathtext


def thinner(share: float) -> float:
    return share * float(mpl.rcParams["lines.linewidth"])


def set_by_user(key: Any) -> bool:
    return bool(mpl.rcParams[key] != mpl.rcParamsDefault[key])


@contextmanager
def house_style(wanted: bool = True) -> Iterator[None]:
    """Our settings, for the keys that still have matplotlib's defaults."""
    settings: Any = {key: value for key, value in _HOUSE.items() if wanted and not set_by_user(key)}
    with mpl.rc_context(settings), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        yield


def image(figure: Figure, format: Literal["png", "pdf"], dpi: int = 200, colours: int = 0) -> bytes:
    """With `colours`, a PNG of at most that many, which is several times smaller."""
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if format == "pdf" else {"Software": None}
    with house_style():
        figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata)
    if colours:
        reduced = Image.open(buffer).convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE)
        reduced.save(buffer := io.BytesIO(), "png", optimize=True)
    return buffer.getvalue()
