"""Finding the code that a `kind` names: in a file, a module or a package's entry point."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from pathlib import Path
from traceback import extract_tb
from typing import Any

from fpfbench.core.errors import InputError, unknown
from fpfbench.plugins.sources import load_file

_folders: ContextVar[tuple[Path, ...] | None] = ContextVar("folders", default=())


@contextmanager
def _looking_in(folders: tuple[Path, ...] | None) -> Iterator[None]:
    token = _folders.set(folders)
    try:
        yield
    finally:
        _folders.reset(token)


def plugins_beside(folder: Path | None) -> Any:
    """Inside the block, files are sought in `folder` before the working directory."""
    return _looking_in((folder,) if folder and plugins_allowed() else _folders.get())


def no_plugins() -> Any:
    """Inside the block, no name loads any code. Build whatever a store holds in here."""
    return _looking_in(None)


def plugins_allowed() -> bool:
    return _folders.get() is not None


def installed(role: str) -> dict[str, Any]:
    """The entry points of a role, by name, not yet loaded."""
    from importlib.metadata import entry_points

    plural = "densities" if role == "density" else f"{role}s"
    return {point.name: point for point in entry_points(group=f"fpfbench.{plural}")}


def load_installed(point: Any) -> Any:
    return _imported(f"the installed plug-in {point.name!r} ({point.value})", point.load)


def load_named(kind: str) -> Any:
    """The object named by "file.py:Name" or "package.module:Name"."""
    place, _, name = kind.rpartition(":")
    if not place or not name.isidentifier():
        raise InputError(f'expected "file.py:Name", got {kind!r}', "kind")
    if place.endswith(".py"):
        module = load_file(_find(place))
    else:
        module = _imported(f"the module {place!r}", partial(import_module, place))
    if not hasattr(module, name):
        public = [key for key in vars(module) if not key.startswith("_")]
        raise InputError(f"{place}: {unknown('name', name, public)}", "kind")
    return getattr(module, name)


def _find(file: str) -> Path:
    folders = [*(_folders.get() or ()), Path.cwd()]
    paths = list(dict.fromkeys((folder / Path(file).expanduser()).absolute() for folder in folders))
    for path in paths:
        if path.is_file():
            return path
    raise InputError(f"no such file: {' or '.join(map(str, paths))}", "kind")


def _imported(what: str, load: Callable[[], Any]) -> Any:
    try:
        return load()
    except (Exception, SystemExit) as error:
        frames = [one for one in extract_tb(error.__traceback__) if one.name == "<module>"]
        where = f"{frames[-1].filename}, line {frames[-1].lineno}: " if frames else ""
        problem = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{what} cannot be loaded: {where}{type(error).__name__}: {problem}", "kind"
        ) from None
