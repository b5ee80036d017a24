"""An MkDocs hook that shows each file outside docs/ to which a page links, as a page of its own."""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

_LINK = re.compile(r"\]\((\.\./[^)#\s]*)[^)]*\)")
_ROOT = Path(__file__).parents[2]


def on_files(files: Files, config: Any) -> Files:
    targets = {
        _outside(file, link)
        for file in files.documentation_pages()
        for link in _LINK.findall(file.content_string)
    }
    for target in sorted(filter(None, targets)):
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(
            File.generated(config, _page(target), content=_shown(target), inclusion=hidden)
        )
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    def redirected(link: re.Match[str]) -> str:
        target = _outside(page.file, link[1])
        up = "../" * page.file.src_uri.count("/")
        return f"]({up}{_page(target)})" if target else link[0]

    return markdown if page.file.generated_by else _LINK.sub(redirected, markdown)


def _outside(file: File, link: str) -> str:
    """The link's path from the root of the checkout, if that exists and is not in docs/."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(file.src_uri), link))
    return path if path.split("/")[0] not in ("docs", "..") and (_ROOT / path).exists() else ""


def _page(target: str) -> str:
    # MkDocs leaves out names that start with a dot.
    return f"source/{re.sub(r'[./]+', '-', target).strip('-')}.md"


def _shown(target: str) -> str:
    path = _ROOT / target
    parts = ["---\nsearch: {exclude: true}\n---", f"# {target}"]
    for one in sorted(path.iterdir()) if path.is_dir() else [path]:
        parts += [f"## {one.name}"] * (one != path)
        if one.is_file() and b"\0" not in one.read_bytes():
            parts.append(f"````{one.suffix[1:] or 'text'}\n{one.read_text('utf-8')}\n````")
    return "\n\n".join(parts)
