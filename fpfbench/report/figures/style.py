"""One look for all figures, and one colour and marker for each method."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Literal
from warnings import catch_warnings, filterwarnings

import matplotlib as mpl
import seaborn as sns
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from fpfbench.report.grids import one_line

# Mostly from Okabe and Ito's and Tol's colour-blind-safe palettes. Black is for exact answers,
# and grey for the truth.
COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#882255", "#332288", "#999933", "#8C510A", "#44AA99", "#EE3377"),
    *("#114B2B", "#DDCC77", "#AA4499", "#8899DD"),
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "*", "h", "d")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)))

EXACT: dict[str, Any] = {"color": "black", "linewidth": 1.2, "linestyle": (0, (4, 2)), "zorder": 4}
TRUTH: dict[str, Any] = {"color": "0.45", "linewidth": 1.0, "zorder": 1.5}
SHADE: dict[str, Any] = {"color": "0.87", "linewidth": 0}

Slots = Mapping[str, int]
"""For each method's label, its place in the palette."""


def assign_slots(studies: Iterable[Sequence[str]]) -> Slots:
    """A label has one look in all the studies, and no two methods of a study share theirs."""
    lists = list(studies)
    slots: dict[str, int] = {}
    labels = [label for methods in lists for label in methods]
    for label in sorted(dict.fromkeys(labels), key=labels.count, reverse=True):
        used = {slots.get(other) for methods in lists if label in methods for other in methods}
        slots[label] = next(slot for slot in range(len(used) + 1) if slot not in used)
    return slots


def line_style(slot: int, variant: int = 0, variants: int = 1) -> dict[str, Any]:
    """A method's variants keep its hue and marker, from dark to light, with different dashes."""
    colour = to_rgb(COLOURS[slot % len(COLOURS)])
    if variants > 1:
        tint = (variant / (variants - 1) - 0.55) * min(0.25 * variants, 0.85)
        red, green, blue = (c + tint * (1 - c if tint > 0 else c) for c in colour)
        colour = red, green, blue
    dashes = _DASHES[variant % len(_DASHES)]
    return {"color": colour, "marker": MARKERS[slot % len(MARKERS)], "linestyle": dashes}


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return one_line(text).replace("$", r"\$")


@contextmanager
def house_style() -> Iterator[None]:
    settings = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.05)
    settings |= {
        "font.family": "DejaVu Sans",
        "axes.edgecolor": "0.35",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.8,
        "grid.color": "0.92",
        "xtick.bottom": True,
        "ytick.left": True,
        "lines.linewidth": 1.4,
        "lines.markersize": 4.5,
        "lines.solid_capstyle": "butt",
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "text.usetex": False,
    }
    settings.pop("image.cmap", None)
    with mpl.rc_context(settings), catch_warnings():
        filterwarnings("ignore", "Glyph .* missing")
        yield


def image(figure: Figure, format: Literal["png", "pdf"], dpi: int = 150, colours: int = 0) -> bytes:
    """With `colours`, a PNG of at most that many, which is several times smaller."""
    buffer = io.BytesIO()
    metadata = {"CreationDate": None} if format == "pdf" else {"Software": None}
    with house_style():
        figure.savefig(buffer, format=format, dpi=dpi, metadata=metadata)
    if colours:
        reduced = Image.open(buffer).convert("RGB").quantize(colours, Image.Quantize.MAXCOVERAGE)
        reduced.save(buffer := io.BytesIO(), "png", optimize=True)
    return buffer.getvalue()
