"""A method's colour and marker, which follow from what it is and not from its label or place."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple
from zlib import crc32

from matplotlib.colors import to_rgb

from fpfbench.planning.outline import Outline
from fpfbench.report.figures.style import COLOURS, MARKERS, PALETTE
from fpfbench.report.names import Names

DASHES = (
    *("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (1, 1.2))),
    *((0, (9, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (2, 2.5))),
)
_SPARE_FIRST = COLOURS[3:8]
"""The first three are known as those of the kernel gain, the bootstrap and the constant gain."""

# By built-in name, in lower case. A gain looks the same alone and in the FPF. There are more
# methods than colours that can be told apart, so those that are seldom compared share one.
_BUILT_IN = {
    "blue": {"kernel gain": "o", "exact gain frozen": "h", "perturbation gain euler": "d"},
    "vermilion": {"bootstrap pf": "s", "importance sampling": "X"},
    "green": {"constant gain": "^", "exact gain flow": "<", "enkbf rotated": "p"},
    "pink": {"quantile flow": "v", "coupling gain": "d", "exact gain euler": "P"},
    "orange": {
        "galerkin gain": "D",
        "sqmc": "P",
        "direct gain euler": "v",
        "mixture gain euler": "<",
        "exact gain wong–zakai": "^",
        "enkbf stochastic": "X",
        "path-integral smoother lqr optimal start": "o",
    },
    "sky": {
        "kernel gain iterated": "P",
        "kernel gain iterated euler": "v",
        "perturbation gain": "<",
        "enkbf euler": "D",
        "constant gain euler": "p",
        "pipf no control": "^",
        "path-integral smoother no control": "X",
        "guided pf": ">",
        "letkf rotated": "o",
        "letkf": "s",
    },
    "wine": {
        "rkhs gain": "P",
        "ensemble transform pf": "D",
        "extended kf": ">",
        "kalman filter": "o",
    },
    "indigo": {
        "pipf lqr": "o",
        "pipf ilqr": "D",
        "path-integral smoother lqr": "d",
        "mixture gain": ">",
        "exact gain frozen crisan–xiong": "v",
        "finite-element gain quadrature": "s",
        "auxiliary pf": "^",
        "kernel gain euler": "<",
        "constant gain localised": "P",
    },
    "olive": {"finite-element gain": "p", "daum–huang flow": "<", "optimal-transport fpf": "D"},
    "brown": {"green's gain": "h", "galerkin gain euler": "s", "regularised pf": "o"},
    "forest": {"exact gain": "*", "enkbf": "d"},
    "purple": {"direct gain": "X", "unscented kf": "p"},
    "lavender": {"smoluchowski gain": "s", "cubature kf": ">", "kalman–bucy filter": "v"},
}


class Look(NamedTuple):
    colour: str
    marker: str


BLIND = Look("0.45", ".")
_LOOKS = {"blind filter": BLIND} | {
    name: Look(PALETTE[colour], marker)
    for colour, markers in _BUILT_IN.items()
    for name, marker in markers.items()
}


def looks_of(outline: Outline, names: Names) -> dict[str, Look]:
    """For all of a study's methods, so that a figure of only some of them changes none.

    A plug-in, or a second method of one algorithm, gets a colour that the study has to spare.
    One algorithm at other numbers of particles keeps its colour.
    """
    keys = {
        label: re.sub(r"^FPF \(|[(),]", "", name or "").lower()
        for label, name in names.algorithms.items()
    }
    first = {key: label for label, key in reversed(keys.items()) if key in _LOOKS}
    looks = {label: _LOOKS[key] for key, label in first.items()}
    for label in (one for one in keys if one not in looks):
        colours, markers = ({look[part] for look in looks.values()} for part in range(2))
        start = crc32(label.encode(errors="replace"))
        free = _spare(_SPARE_FIRST, colours, start) or _spare(COLOURS, colours, start)
        colour = free or COLOURS[start % len(COLOURS)]
        twin = first.get(keys[label])
        if twin and not _sizes(outline, twin) & _sizes(outline, label):
            colour = looks[twin].colour
        alike = {look.marker for look in looks.values() if look.colour == colour}
        marker = _spare(MARKERS, markers, start) or _spare(MARKERS, alike, start)
        looks[label] = Look(colour, marker or MARKERS[0])
    return looks


def dashes_of(looks: Mapping[str, Look]) -> dict[str, int]:
    """For the methods of one figure: two that share a colour or a marker differ in dashes."""
    dashes: dict[str, int] = {}
    for label, look in looks.items():
        taken = {dash for other, dash in dashes.items() if set(look) & set(looks[other])}
        dashes[label] = min(set(range(len(taken) + 1)) - taken)
    return dashes


def line_style(look: Look, dash: int = 0, variant: int = 0, variants: int = 1) -> dict[str, Any]:
    """A method's variants keep its hue and marker, from dark to light, with different dashes."""
    colour = to_rgb(look.colour)
    if variants > 1:
        tint = (variant / (variants - 1) - 0.55) * min(0.22 * variants, 0.8)
        red, green, blue = (c + tint * (1 - c if tint > 0 else c) for c in colour)
        colour = red, green, blue
    dashes = (0, (1, 2)) if look == BLIND else DASHES[(dash + variant) % len(DASHES)]
    return {"color": colour, "marker": look.marker, "linestyle": dashes}


def _spare(choices: Sequence[str], taken: Collection[str], start: int) -> str | None:
    turned = (choices[(start + step) % len(choices)] for step in range(len(choices)))
    return next((one for one in turned if one not in taken), None)


def _sizes(outline: Outline, label: str) -> set[Any]:
    return {cell.parameters.get("particles") for cell in outline.cells if cell.method == label}
