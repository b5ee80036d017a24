"""Display names: the suite's `[names]` first, then the built-in ones, then the raw name.

names = Names(results)
name = names.metric("wasserstein")
name, name.mathtext, name.latex, name.html  # "W₁ distance", and the same for each medium
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Self

from fpfbench.core.errors import InputError
from fpfbench.planning.keys import flattened
from fpfbench.planning.mathematics import Piece, pieces, plain
from fpfbench.planning.outline import Cell, Outline, is_number, shown
from fpfbench.report import default_names as defaults

_KINDS = {
    "model": defaults.MODELS,
    "model.of": defaults.MODELS,
    "density": defaults.DENSITIES,
    "reference": defaults.REFERENCES,
    "gain": defaults.GAINS,
}
_SPEAK_FOR_THEMSELVES = ("model", "model.of", "density")


class Name(str):
    """Plain Unicode text that remembers its formulas.

    `Name(a, " = ", b)` and `+` join names, and any other string in them stays text. Other string
    operations, f-strings included, give the plain text alone.
    """

    pieces: tuple[Piece, ...]

    def __new__(cls, *parts: str | Piece) -> Self:
        found: list[Piece] = []
        for part in parts:
            if isinstance(part, Name):
                found += part.pieces
            elif isinstance(part, Piece):
                found.append(part if part.tex else plain(_one_line(part.text)))
            elif part:
                found.append(plain(_one_line(part)))
        name = super().__new__(cls, "".join(piece.text for piece in found))
        name.pieces = tuple(found)
        return name

    @classmethod
    def parse(cls, source: str) -> Self:
        """With mathematics between `$`. A bad formula, as a store might hold, stays text."""
        try:
            return cls(*pieces(source))
        except InputError:
            return cls(source)

    @classmethod
    def joined(cls, separator: str, parts: Iterable[str]) -> Self:
        """The parts that are not empty."""
        return cls(*[one for part in parts if part for one in (separator, part)][1:])

    def __add__(self, other: str) -> "Name":
        return Name(self, other)

    def __radd__(self, other: str) -> "Name":
        return Name(other, self)

    @property
    def text(self) -> str:
        return "".join(piece.text for piece in self.pieces)

    @property
    def mathtext(self) -> str:
        """For matplotlib."""
        texts = (
            f"${p.tex}$" if p.tex else _signed(p.text).replace("$", r"\$") for p in self.pieces
        )
        return "".join(texts)

    @property
    def latex(self) -> str:
        """Needs no package."""
        from fpfbench.report.latex import latex_text

        return "".join(f"${p.tex}$" if p.tex else latex_text(p.text) for p in self.pieces)

    @property
    def html(self) -> str:
        """Escaped, and needs no script."""
        return "".join(piece.html for piece in self.pieces)


class Names:
    """The display names of one study."""

    def __init__(self, outline: Outline) -> None:
        self._outline = outline
        given = outline.suite.get("names")
        table = flattened(given) if isinstance(given, Mapping) else {}
        self._given = {
            key: Name.parse(name) for key, name in table.items() if isinstance(name, str)
        }
        self.algorithms = {label: self._algorithm(label) for label in outline.methods}
        """Each method's built-in name, whatever the suite calls it; None for a plug-in."""
        chosen = {
            label: self._given.get(label) or Name(name or label)
            for label, name in self.algorithms.items()
        }
        uses = Counter(chosen.values())
        self._methods = {
            label: name if label in self._given or uses[name] == 1 else Name(label)
            for label, name in chosen.items()
        }

    def method(self, label: str) -> Name:
        """Methods that would have the same built-in name keep their labels."""
        return self._methods.get(label) or Name(label)

    def metric(self, name: str) -> Name:
        if name in self._given and name not in self._methods:
            return self._given[name]
        return Name.parse(defaults.METRICS[name]) if name in defaults.METRICS else Name(name)

    def key(self, dimension: str) -> Name:
        """A swept parameter in full, for an axis or a heading: "Number of particles N"."""
        spellings = self._spellings(dimension)
        for spelling in spellings:
            if spelling in self._given and spelling not in self._methods:
                return self._given[spelling]
        known = next((defaults.KEYS[one] for one in spellings if one in defaults.KEYS), None)
        return Name.parse(known) if known else Name(dimension.replace("_", " ").capitalize())

    def symbol(self, dimension: str) -> Name:
        """The formula that ends the parameter's name, or else the whole name: "N"."""
        name = self.key(dimension)
        *before, last = name.pieces or (plain(""),)
        if last.tex and not any(piece.tex for piece in before):
            return Name(last)
        given = any(one in self._given for one in self._spellings(dimension))
        return name if given else Name(name.lower())

    def value(self, dimension: str, value: Any) -> Name:
        """For a tick, or a column under the parameter's name: "100", "Double well"."""
        return self._phrase(dimension, value, numbers=False) or self._bare(dimension, value)

    def setting(self, dimension: str, value: Any) -> Name:
        """To stand alone, as a panel's title: "N = 100", "Double well", "No faults"."""
        return self._phrase(dimension, value, numbers=True) or Name(
            self.symbol(dimension), " = ", self._bare(dimension, value)
        )

    def point(self, at: Mapping[str, Any]) -> Name:
        return Name.joined(", ", (self.setting(name, value) for name, value in at.items()))

    def cell(self, cell: Cell, without: Iterable[str] = ()) -> Name:
        hidden = set(without)
        at = {name: value for name, value in cell.at.items() if name not in hidden}
        return Name.joined(", ", [self.method(cell.method), self.point(at)])

    def given(self, dimension: str, value: Any) -> Name | None:
        """The suite's name for `KEY=VALUE`, if it has one."""
        for entry, name in self._given.items():
            key, equals, written = (part.strip() for part in entry.partition("="))
            same = written == shown(value) or _read(written) == _read(value)
            if equals and key in self._spellings(dimension) and same:
                return name
        return None

    def _algorithm(self, label: str) -> str | None:
        suite, swept = self._outline.suite, self._outline.groups[label].attrs["sweep_keys"]
        table = suite["methods"].get(label)
        return defaults.method_name(table, suite.get("study", "filter"), frozenset(swept.values()))

    def _spellings(self, dimension: str) -> list[str]:
        key = self._outline.keys.get(dimension, dimension)
        return [key, dimension, key.rpartition(".")[2]]

    def _phrase(self, dimension: str, value: Any, numbers: bool) -> Name | None:
        """A name for the value that needs no key before it."""
        key, read = self._spellings(dimension)[0], _read(value)
        if given := self.given(dimension, value):
            return given
        if key in _SPEAK_FOR_THEMSELVES:
            return self._bare(dimension, value)
        if key == "faults.times" and isinstance(read, list):
            return Name.parse("Faults at $t$ = ") + _written(read) if read else Name("No faults")
        if key == "resample_below" and numbers and is_number(value):
            below = Name(f"Resampling at ESS < {shown(value)}", Name.parse("$N$"))
            return below if value else Name("No resampling")
        return None

    def _bare(self, dimension: str, value: Any) -> Name:
        kinds, read = _KINDS.get(self._spellings(dimension)[0], {}), _read(value)
        if isinstance(read, dict):
            kind = str(read.pop("kind", ""))
            rest = (f"{k.replace('_', ' ')} = {_written(v)}" for k, v in flattened(read).items())
            return Name.joined(", ", [kinds.get(kind, kind), *rest])
        if isinstance(read, list):
            return Name(_written(read) or "none")
        return Name(kinds.get(value, value) if isinstance(value, str) else shown(value))


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _signed(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "−", text)


def _read(value: Any) -> Any:
    """A sweep of lists or tables is stored as JSON text."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value


def _written(value: Any) -> str:
    if not isinstance(value, list):
        return shown(value)
    return ", ".join(f"({_written(v)})" if isinstance(v, list) else shown(v) for v in value)
