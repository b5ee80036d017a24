"""Output for a terminal or file whose encoding lacks the mathematics in our messages."""

import codecs
import io
import sys
import unicodedata

_SPELLED = {
    **{"±": "+/-", "−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "⁄": "/", "’": "'", "′": "'"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "→": "->", "√": "sqrt ", "∞": "inf"},
    **{"§": "sec. ", "†": "(+)", "‡": "(++)", "²": "^2", "³": "^3", "λ": "lambda"},
}


def spell_out_what_cannot_be_encoded() -> None:
    """Have σ printed as sigma and Beneš as Benes, where they would otherwise raise."""
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    # Python reads the bytes of a file name that it cannot decode as these; give them back.
    if "\udc80" <= character <= "\udcff":
        return bytes([ord(character) - 0xDC00]), error.start + 1
    return _spelled(character), error.start + 1


def _spelled(character: str) -> str:
    if character.isascii() or character in _SPELLED:
        return _SPELLED.get(character, character)
    if (parts := unicodedata.normalize("NFKD", character)) != character:
        return "".join(map(_spelled, parts))
    if unicodedata.combining(character):
        return ""
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        letter = name.split()[-1]
        return letter.capitalize() if character.isupper() else letter.lower()
    return character.encode("ascii", "backslashreplace").decode()
