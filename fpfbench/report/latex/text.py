"""Text as LaTeX that prints it as it is."""

import re
import unicodedata

from fpfbench.report.grids import one_line

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi - pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
_SYMBOLS = "pm times dagger ddagger infty le ge approx to cdot ne"
_MATHS = {
    character: f"$\\{name}$"
    for characters, names in (
        ("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK),
        ("ΓΔΘΛΞΠΣΦΨΩ", _CAPITALS),
        ("±×†‡∞≤≥≈→·≠", _SYMBOLS),
    )
    for character, name in zip(characters, names.split(), strict=True)
}
_REPLACEMENTS = (
    _MATHS
    | {character: "\\" + character for character in "&%$#_{}"}
    | {character: f"${character}$" for character in "<>|"}
    # After a row's `\\`, a bracket or a star would be read as its argument.
    | {character: f"{{{character}}}" for character in "[]*"}
    | {digit: f"$_{value}$" for value, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")}
    | {digit: f"$^{value}$" for value, digit in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"–": "--", "—": "---", "−": "$-$", "§": r"\S{}", "ο": "o", '"': "''", "’": "'"}
    | {"ß": r"\ss{}", "ø": r"\o{}", "ł": r"\l{}"}
)
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def latex_text(text: str) -> str:
    signed = re.sub(r"(?<![\w-])-(?=[\d∞])", "−", one_line(text))
    return "".join(map(_character, signed))


def _character(character: str) -> str:
    if character in _REPLACEMENTS or character.isascii():
        return _REPLACEMENTS.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"
