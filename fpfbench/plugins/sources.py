"""Loading a user's .py file, with the modules that it imports from its own folder.

Each load gets a private package name, so equal file names never collide and `sys.path` is left
alone. The package is pickled by value: a worker needs neither the files nor an installation.
"""

import ast
import builtins
import hashlib
import sys
import traceback
from collections.abc import Iterator
from importlib.util import decode_source, find_spec
from itertools import count
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from fpfbench.core.errors import InputError

_PREFIX = "_fpfbench_plugin_"
_numbers = count()
_by_package: dict[str, "Source"] = {}
_by_path: dict[Path, "Source"] = {}
_loading: set[Path] = set()


class Source:
    """One load of a file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._folder = path.parent
        self._package = f"{_PREFIX}{next(_numbers)}"
        self._texts: dict[Path, str] = {}
        self._compiled: dict[str, CodeType] = {}
        self._builtins = vars(builtins) | {"__import__": self._import}
        self.package = self._new_module(self._package, is_package=True)
        _by_package[self._package] = self

    @property
    def texts(self) -> dict[str, str]:
        """Of every file loaded, by its path within the folder."""
        return {path.relative_to(self._folder).as_posix(): t for path, t in self._texts.items()}

    @property
    def text_digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.texts.items())).encode()).hexdigest()

    def rank(self, code: CodeType) -> int:
        """Tells apart a file's functions of one name, such as its lambdas, without line numbers."""
        namesakes = [
            one
            for one in _nested(self._compiled.get(code.co_filename, code))
            if one.co_qualname == code.co_qualname
        ]
        return namesakes.index(code) if code in namesakes else 0

    def is_current(self) -> bool:
        try:
            return all(_read(path) == text for path, text in self._texts.items())
        except (OSError, SyntaxError, ValueError):
            return False

    def run(self) -> None:
        try:
            self.module = self._execute(self.path.stem.replace(".", "_"), self.path)
        except (Exception, SystemExit) as error:
            raise InputError(self._explain(error), "kind") from None

    def _explain(self, error: BaseException) -> str:
        where, what = str(self.path), str(error).strip().partition("\n")[0]
        for frame in traceback.extract_tb(error.__traceback__):
            if Path(frame.filename) in self._texts:
                where = f"{frame.filename}, line {frame.lineno}"
        if isinstance(error, SyntaxError) and error.filename and error.lineno:
            where, what = f"{error.filename}, line {error.lineno}", error.msg
        return f"{where}: {type(error).__name__}: {what}".replace(f"{self._package}.", "")

    def _new_module(self, name: str, is_package: bool) -> ModuleType:
        module = sys.modules[name] = ModuleType(name)
        module.__package__ = name if is_package else name.rpartition(".")[0]
        if is_package:
            module.__path__ = []
        return module

    def _execute(self, name: str, path: Path) -> ModuleType:
        self._texts[path] = text = _read(path)
        tree = ast.parse(text, str(path))
        tree.body = _LateImports(self).hoisted(tree.body)
        module = self._new_module(f"{self._package}.{name}", path.name == "__init__.py")
        vars(module).update(__file__=str(path), __builtins__=self._builtins)
        try:
            self._compiled[str(path)] = code = compile(tree, str(path), "exec", dont_inherit=True)
            exec(code, vars(module))
        except BaseException:
            del sys.modules[module.__name__]
            raise
        return module

    def is_sibling(self, name: str) -> bool:
        top = name.partition(".")[0]
        if top == "fpfbench" or top in sys.stdlib_module_names:
            return False
        if self._file(top):
            return True
        # A bare folder gives way to an installed package, as it does in Python.
        return (self._folder / top).is_dir() and not getattr(find_spec(top), "origin", None)

    def _file(self, name: str) -> Path | None:
        base = self._folder.joinpath(*name.split("."))
        return next((p for p in (base / "__init__.py", Path(f"{base}.py")) if p.is_file()), None)

    def _sibling(self, name: str) -> ModuleType:
        if not name:
            return self.package
        above, _, last = name.rpartition(".")
        parent = self._sibling(above)
        if (full := f"{self._package}.{name}") not in sys.modules:
            if path := self._file(name):
                self._execute(name, path)
            elif self._folder.joinpath(*name.split(".")).is_dir():
                self._new_module(full, is_package=True)
            else:
                raise ModuleNotFoundError(f"No module named {name!r}")
            setattr(parent, last, sys.modules[full])
        return sys.modules[full]

    def _import(
        self, name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0
    ) -> ModuleType:
        if level:
            parts = scope["__package__"].split(".")
            if level > len(parts):
                raise ImportError("a plug-in cannot import from above its own folder")
            name = ".".join(filter(None, [*parts[1 : len(parts) - level + 1], name]))
        elif not self.is_sibling(name):
            return builtins.__import__(name, scope, local, names, level)
        module = self._sibling(name)
        for item in names or ():
            if not hasattr(module, item) and self._file(inner := f"{name}.{item}".lstrip(".")):
                self._sibling(inner)
        return module if names else self._sibling(name.partition(".")[0])


class _LateImports(ast.NodeTransformer):
    """Lifts a function's imports of siblings to the module, since a worker has no such files."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._inside = False
        self._lifted: list[ast.stmt] = []
        self._names = (f"_sibling_{number}" for number in count())

    def hoisted(self, body: list[ast.stmt]) -> list[ast.stmt]:
        for statement in body:
            statement = self.visit(statement)
            self._lifted.append(statement)
        return [ast.fix_missing_locations(statement) for statement in self._lifted]

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, self._inside = self._inside, True
        self.generic_visit(node)
        self._inside = outer
        return node

    def visit_Import(self, node: ast.Import) -> Any:
        statements: list[ast.stmt] = []
        for alias in node.names:
            single = ast.copy_location(ast.Import([alias]), node)
            if self._inside and self._source.is_sibling(alias.name):
                statements.append(self._lift(single, alias))
            else:
                statements.append(single)
        return statements if self._inside else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if not (self._inside and (node.level or self._source.is_sibling(node.module or ""))):
            return node
        return [
            self._lift(ast.copy_location(ast.ImportFrom(node.module, [one], node.level), node), one)
            for one in node.names
        ]

    def _lift(self, node: ast.Import | ast.ImportFrom, alias: ast.alias) -> ast.stmt:
        hidden, local = next(self._names), alias.asname or alias.name.partition(".")[0]
        node.names = [ast.alias(alias.name, hidden)]
        if "." in alias.name and not alias.asname:
            node.names.append(ast.alias(local, hidden))
        self._lifted.append(node)
        assignment = ast.Assign([ast.Name(local, ast.Store())], ast.Name(hidden, ast.Load()))
        return ast.copy_location(assignment, node)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _read(path: Path) -> str:
    return decode_source(path.read_bytes())


def load_file(path: Path) -> ModuleType:
    """The module in `path`, run again only if it or a sibling that it imports has changed."""
    import cloudpickle

    path = path.resolve()
    if path in _loading:
        raise InputError(
            f'{path.name} names itself while loading; put this under `if __name__ == "__main__":`'
        )
    if path not in _by_path or not _by_path[path].is_current():
        source = Source(path)
        _loading.add(path)
        try:
            source.run()
        finally:
            _loading.discard(path)
        cloudpickle.register_pickle_by_value(source.package)
        _by_path[path] = source
    return _by_path[path].module


def source_of(module_name: str) -> Source | None:
    """The load that a module came from, if it is a plug-in file or one of its siblings."""
    return _by_package.get(module_name.partition(".")[0])
