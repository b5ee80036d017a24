"""The mathematics that a display name may hold between `$`: a small part of TeX.

A formula is read here and written out again, so it means the same in a figure, a table and a
terminal, and no command that is not listed reaches LaTeX.
"""

import re
from html import escape
from typing import NamedTuple

from fpfbench.core.errors import InputError, unknown


def _named(characters: str, names: str) -> dict[str, str]:
    return dict(zip(names.split(), characters, strict=True))


SYMBOLS = (
    _named("αβγδϵεζηθϑ", "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta")
    | _named("ικλμνξπρστυ", "iota kappa lambda mu nu xi pi rho sigma tau upsilon")
    | _named("ϕφχψωΓΔΘΛΞΠ", "phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi")
    | _named("ΣΦΨΩℓ∞∂∇′…⊤†", "Sigma Phi Psi Omega ell infty partial nabla prime ldots top dagger")
    | _named("±×·∘⋆∗⊗∑∏∫⟨⟩", "pm times cdot circ star ast otimes sum prod int langle rangle")
    | _named("≤≥≠≈∼∝→∈≪≫≡∣", "leq geq neq approx sim propto to in ll gg equiv mid")
    | {name: name for name in ("log", "ln", "exp", "sin", "cos", "tan", "tanh", "min", "max")}
    | {",": " ", ";": " ", " ": " ", "|": "‖", "{": "{", "}": "}", "%": "%"}
)
ACCENTS = _named("\u0302\u0304\u0303\u0307\u0305", "hat bar tilde dot overline")
FONTS = ("mathrm", "mathbf", "mathit", "mathsf", "mathcal", "mathbb")
_SYNONYMS = {"le": "leq", "ge": "geq", "ne": "neq", "dots": "ldots", "rightarrow": "to"}
_SYNONYMS |= dict.fromkeys(("text", "textrm", "operatorname"), "mathrm")
_COMMANDS = {character: name for name, character in SYMBOLS.items() if not character.isascii()}
_SCRIPTS = {
    "^": ("sup", dict(zip("0123456789+−()ni′", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱ′", strict=True))),
    "_": ("sub", dict(zip("0123456789+−()", "₀₁₂₃₄₅₆₇₈₉₊₋₍₎", strict=True))),
}
_RELATIONS = "=<>≤≥≠≈∼∝→∈≪≫≡"
_MOST_TOKENS, _DEEPEST = 200, 6


class Piece(NamedTuple):
    """A stretch of a name. Ordinary text has no `tex`."""

    text: str
    html: str
    tex: str = ""


def plain(text: str) -> Piece:
    return Piece(text, escape(text))


def pieces(source: str) -> list[Piece]:
    r"""Text and formulas by turns; `\$` is a dollar sign. Raises `InputError` for a bad formula."""
    parts = re.split(r"(?<!\\)\$", source)
    if len(parts) % 2 == 0:
        raise InputError(r"a $ is not closed; write \$ for a dollar sign")
    return [
        _formula(part) if index % 2 else plain(part.replace(r"\$", "$"))
        for index, part in enumerate(parts)
        if part or index % 2
    ]


def _formula(source: str) -> Piece:
    tokens = re.findall(r"\\[A-Za-z]+|\\.|.", source, re.DOTALL)[::-1]
    if not source.strip() or len(tokens) > _MOST_TOKENS:
        raise InputError(
            "the formula between $ and $ is " + ("too long", "empty")[not source.strip()]
        )
    formula = _row(tokens, 0, False)
    if tokens:
        raise InputError(f"a }} has no {{ in ${source}$")
    return formula


def _row(tokens: list[str], depth: int, upright: bool) -> Piece:
    """Up to a closing brace. `tokens` is a stack, with the next one last."""
    row: list[Piece] = []
    scripts = ""
    while tokens and tokens[-1] != "}":
        if (token := tokens[-1]).isspace():
            tokens.pop()
            row += [Piece(" ", " ", r"\ ")] * upright
        elif token in _SCRIPTS:
            if token in scripts:
                raise InputError(f"two {token} follow one symbol; group them with braces")
            scripts += tokens.pop()
            inner, (tag, small) = _atom(tokens, depth + 1, upright), _SCRIPTS[token]
            fits = set(inner.text) <= small.keys()
            text = "".join(map(small.__getitem__, inner.text)) if fits else token + _held(inner)
            row.append(Piece(text, f"<{tag}>{inner.html}</{tag}>", f"{token}{{{inner.tex}}}"))
        else:
            scripts = ""
            row.append(_atom(tokens, depth, upright))
    return Piece(*("".join(piece[form] for piece in row) for form in range(3)))


def _atom(tokens: list[str], depth: int, upright: bool) -> Piece:
    while tokens and tokens[-1].isspace():
        tokens.pop()
    if not tokens or tokens[-1] in "}^_":
        raise InputError("a ^, a _ or a command lacks its argument")
    if depth > _DEEPEST:
        raise InputError("the formula is nested too deeply")
    if (token := tokens.pop()) == "{":
        inner = _row(tokens, depth + 1, upright)
        if not tokens or not inner.tex:
            raise InputError("a pair of braces is empty" if tokens else "a { is not closed")
        tokens.pop()
        return inner._replace(tex=f"{{{inner.tex}}}")
    if token in _COMMANDS or token == "'":
        return _command(_COMMANDS.get(token, "prime"), tokens, depth, upright)
    if token.startswith("\\"):
        return _command(_SYNONYMS.get(token[1:], token[1:]), tokens, depth, upright)
    if not re.fullmatch(r"[A-Za-z0-9+\-=<>()\[\]|/,.:;!*]", token):
        raise InputError(f"{token!r} cannot stand in a formula")
    return _symbol(token.replace("-", "−"), token, upright)


def _command(name: str, tokens: list[str], depth: int, upright: bool) -> Piece:
    if name in SYMBOLS:
        return _symbol(SYMBOLS[name], f"\\{name}" + " " * name.isalpha(), upright)
    if name not in (known := (*ACCENTS, *FONTS, "sqrt", "frac")):
        problem = unknown("command", f"\\{name}", [f"\\{one}" for one in (*known, *SYMBOLS)])
        raise InputError(problem + r" (in TOML, write a name with \ between single quotes)")
    first = _atom(tokens, depth + 1, upright or name == "mathrm")
    tex = f"\\{name}{{{first.tex}}}"
    if name == "frac":
        second = _atom(tokens, depth + 1, upright)
        text = f"{_held(first)}/{_held(second)}"
        return Piece(text, escape(text), f"{tex}{{{second.tex}}}")
    if name == "sqrt":
        return Piece(f"√{_held(first)}", f"√{escape(_held(first))}", tex)
    mark = ACCENTS.get(name, "")
    # Blackboard letters need a package, which a table's document may lack.
    return Piece(first.text + mark, first.html + mark, tex.replace(r"\mathbb", r"\mathbf", 1))


def _symbol(text: str, tex: str, upright: bool) -> Piece:
    italic = len(text) == 1 and text.isalpha() and not upright
    text = f" {text} " if text in _RELATIONS else text
    return Piece(text, f"<i>{text}</i>" if italic else escape(text), tex)


def _held(piece: Piece) -> str:
    return piece.text if piece.text.isalnum() else f"({piece.text})"
