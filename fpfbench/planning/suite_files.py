"""Finding and reading suite files, however an editor saved them."""

import codecs
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from fpfbench.core.errors import InputError, under_key, unknown
from fpfbench.planning.keys import Table, flattened, overridden

SuiteSource = str | PathLike[str] | Mapping[str, Any]

_PACKAGE = Path(__file__).parents[1]
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUICK_TRIALS = 8


def bundled_suites() -> dict[str, Path]:
    return _bundled("*.toml")


def shipped_datasets() -> dict[str, Path]:
    return _bundled("datasets/*.zip")


def _bundled(pattern: str) -> dict[str, Path]:
    installed = _PACKAGE / "_suites"
    folder = installed if installed.is_dir() else _PACKAGE.parent / "suites"
    return dict(sorted((path.stem, path) for path in folder.glob(pattern)))


def find_suite(source: str | PathLike[str]) -> Path:
    """The file at `source`, or else the bundled suite of that name."""
    path = Path(source)
    if path.exists() and not path.is_dir():
        return path
    bundled = bundled_suites()
    if str(source) in bundled:
        return bundled[str(source)]
    if path.is_dir():
        raise InputError("this is a folder, not a suite file")
    if path.suffix or len(path.parts) > 1:
        raise InputError("no such file")
    raise InputError("no such file, and " + unknown("bundled suite", str(source), bundled))


def read_table(path: Path) -> Table:
    """A TOML file in UTF-8, UTF-16 or UTF-32, with any line endings."""
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 or UTF-16 text; save it as UTF-8") from None


def with_overrides(table: Table, quick: bool, overrides: Mapping[str, Any]) -> Table:
    """The suite's table at its quick size if asked, then with the caller's overrides."""
    table = dict(table)
    reductions = table.pop("quick", None)
    if reductions is not None and not isinstance(reductions, Mapping):
        raise InputError("expected a table of keys to override", "quick")
    if quick:
        table.setdefault("timing", "rough")
        if isinstance(tuning := table.get("tuning", {}), Mapping):
            table["tuning"] = {**tuning, **_fewer_trials(dict(tuning))}
        with under_key("quick"):
            for key, value in flattened(reductions or _fewer_trials(table)).items():
                table = overridden(table, key, value)
    for key, value in overrides.items():
        table = overridden(table, key, value)
    return table


def _fewer_trials(table: Table) -> Table:
    trials = table.get("trials", _QUICK_TRIALS)
    return {"trials": min(trials, _QUICK_TRIALS)} if isinstance(trials, int | float) else {}
