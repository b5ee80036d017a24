"""One entry of a table as LaTeX, and about how wide it prints."""

import re
from typing import NamedTuple

from fpfbench.report.grids import Best, display_name
from fpfbench.report.latex.text import latex_text

COMPACT_NOTE = (
    "Intervals are in units of the last digit: 0.059(4) is 0.059 ± 0.004, and a raised and a "
    "lowered number are the distances to the upper and lower limits."
)

_DECIMAL = r"\d+(?:\.\d+)?"
_UNCERTAIN = re.compile(
    rf"\(?(-?{_DECIMAL}) (?:±({_DECIMAL})|\+({_DECIMAL})/-({_DECIMAL}))(?:\)e(-?\d+))?"
)
_LIMITS = re.compile(r" \[(\S+), (\S+)\]")
_SMALL = 0.88
"""The width of a digit in a script, or in `\\scriptsize`."""


class Entry(NamedTuple):
    latex: str
    width: float
    """In digits, as all widths are here."""
    longest_word: float
    is_compact: bool = False


def width(text: str) -> float:
    """From the widths of Computer Modern's letters, in a few classes."""

    def of(character: str) -> float:
        if character in "il.,:;[]'|!j":
            return 0.57
        if character in " ftrs()-I_":
            return 0.76
        if character in "mwMW%&=<>+±×−≈":
            return 1.62
        return 1.45 if character.isupper() else 1.0 if character.isdigit() else 1.04

    return sum(map(of, text))


def worded(text: str) -> Entry:
    name = display_name(text)
    words = re.split(r"(?<=[ _/])", name.text)
    return Entry(name.latex, width(name.text), max(map(width, words)))


def valued(text: str) -> Entry:
    """As `worded`, with an interval in its compact form and the best in bold."""
    entry = _compact(text) or _with_small_limits(text) or worded(text)
    if not isinstance(text, Best):
        return entry
    maths = r"\boldmath " * ("$" in entry.latex)
    return entry._replace(latex=f"\\textbf{{{maths}{entry.latex}}}", width=1.15 * entry.width)


def _compact(text: str) -> Entry | None:
    if not (match := _UNCERTAIN.match(text)):
        return None
    centre, *reaches, power = match.groups()
    # They have the centre's decimals, so their digits alone count in units of its last.
    both, above, below = (reach and str(int(reach.replace(".", ""))) for reach in reaches)
    latex, size = latex_text(centre), width(centre.replace("-", "−"))
    if both:
        latex, size = f"{latex}({both})", size + width(f"({both})")
    else:
        latex += f"$^{{+{above}}}_{{-{below}}}$"
        size += _SMALL * (1.7 + max(len(above), len(below)))
    if power:
        latex += f"${{\\cdot}}10^{{{power}}}$"
        size += 2.7 + _SMALL * width(power.replace("-", "−"))
    marks = text[match.end() :]
    return Entry(latex + latex_text(marks), size + width(marks), size, is_compact=True)


def _with_small_limits(text: str) -> Entry | None:
    if not (match := _LIMITS.search(text)):
        return None
    before, after = text[: match.start()], text[match.end() :]
    limits = f"{{[}}{latex_text(match[1])},\\,{latex_text(match[2])}{{]}}"
    latex = f"{latex_text(before)}\\,{{\\scriptsize{limits}}}{latex_text(after)}"
    size = width(before.replace("-", "−")) + 0.92 * width(match[0].replace("-", "−"))
    return Entry(latex, size + width(after), size)
