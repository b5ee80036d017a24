"""The numerical figures of the five papers, and finding them in a suite's words."""

import re
from typing import NamedTuple

_NUMERICAL = {
    "yang2013": (2, 3, 4, 5),
    "yang2012": (3, 4),
    "taghvaei2016": (1, 2, 3, 4, 5),
    "taghvaei2018": (2, 4, 5),
    "zhang2023": (2, 3, 4, 5, 6, 7, 8, 9),
}
_PART = r"(?:[a-z]\b|\([a-z]\)| \(?(?:left|right)\)?)"
_ITEM = rf"(\d+)({_PART})?(?:[–-](\d+))?"
_MENTION = rf"\b([a-z]+\d{{4}})\b|\bFig(?:ure)?s?\.? ?((?:{_ITEM}(?:,? and |, )?)+)"


class PaperFigure(NamedTuple):
    paper: str
    number: int
    part: str = ""

    def __str__(self) -> str:
        return f"{self.paper} Fig. {self.number}{' ' * (len(self.part) > 1)}{self.part}"

    def overlaps(self, other: "PaperFigure") -> bool:
        parts = {self.part, other.part} - {""}
        return self[:2] == other[:2] and len(parts) < 2

    def position(self) -> tuple:
        return [*_NUMERICAL, self.paper].index(self.paper), *self


NUMERICAL_FIGURES = [PaperFigure(paper, n) for paper, all_ in _NUMERICAL.items() for n in all_]


def mentioned(text: str) -> list[PaperFigure]:
    """The figures in a text such as "yang2013 §V-A, Figs. 2 and 3a"."""
    found, paper = [], ""
    for match in re.finditer(_MENTION, text):
        paper = match[1] or paper
        for first, part, last in re.findall(_ITEM, match[2] or "") if paper else ():
            numbers = range(int(first), min(int(last or first), int(first) + 50) + 1)
            found += [PaperFigure(paper, number, part.strip(" ()")) for number in numbers]
    return found
