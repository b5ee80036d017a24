"""An MkDocs hook that turns `$...$` and `$$...$$` into MathML, which browsers draw unaided."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

_log = logging.getLogger("mkdocs.hooks.mathematics")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_VERBATIM = re.compile(r"<(code|math)\b.*?</\1>", re.DOTALL)
_CODE_OR_FORMULA = re.compile(r"`[^`]*`|\$[^$]*\$")


def on_page_markdown(markdown: str, **_: Any) -> str:
    """In a table GitHub reads an escaped bar as a plain one, even in code and formulas."""

    def with_plain_bars(span: re.Match[str]) -> str:
        return span[0].replace(r"\|", "|" if span[0][0] == "`" else r"\vert{}")

    def row(line: re.Match[str]) -> str:
        return _CODE_OR_FORMULA.sub(with_plain_bars, line[0])

    return re.sub(r"(?m)^\|.*", row, markdown)


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def as_mathml(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2]).strip()
        # Browsers would stretch and space the two bars of a norm unequally.
        latex = re.sub(r"\\[lr]vert", r"\\vert", latex)
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.findall(r"\\[A-Za-z]+", mathml):
            _log.warning("%s: cannot draw %s in %s", page.file.src_uri, unknown[0], latex)
        return f'<{tag} class="formula">{mathml}</{tag}>'

    content = _FORMULA.sub(as_mathml, content)
    if stray := re.search(r"\$.{0,60}", _VERBATIM.sub("", content)):
        _log.warning("%s: not read as a formula: %s", page.file.src_uri, stray[0])
    return content
