"""What code says, without its comments, docstrings and layout."""

import ast
import dis
import hashlib
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

# With any of these, a definition can be reached without being named.
_REFLECTIVE = {"globals", "locals", "vars", "getattr", "eval", "exec"}
_REFLECTIVE |= {"__dict__", "__subclasses__", "__init_subclass__", "getmembers", "metaclass"}
# Any other decorator may register what it decorates.
_INERT_DECORATORS = {"dataclass", "cache", "lru_cache", "one_trial", "njit", "jit"}
_MAIN_GUARD = "__name__ == '__main__'"
_JUMPS = {*dis.hasjrel, *dis.hasjabs}


@lru_cache(maxsize=256)
def files_digest(texts: tuple[tuple[str, str], ...], entry: str) -> str:
    """Of some files, by name and text, as far as they can bear on the definition called `entry`.

    Functions, classes and imports that it never reaches are left out, so that one file can hold
    several methods and an edit of one leaves the others as they were.
    """
    statements = [(name, one) for name, text in sorted(texts) for one in _statements(text)]
    names, waiting = {entry}, [one for _, one in statements]
    while reached := [one for one in waiting if _is_needed(one, names)]:
        waiting = [one for one in waiting if one not in reached]
        names.update(name for one in reached for name in _mentions(one))
    kept = [(name, _form(one)) for name, one in statements if one not in waiting]
    return hashlib.sha256(ascii(kept).encode()).hexdigest()


def _statements(text: str) -> Iterator[ast.stmt]:
    for one in ast.parse(text).body:
        if isinstance(one, ast.Import):
            yield from (ast.Import([alias]) for alias in one.names)
        elif isinstance(one, ast.ImportFrom):
            yield from (ast.ImportFrom(one.module, [alias], one.level) for alias in one.names)
        elif isinstance(one, ast.If) and ast.unparse(one.test) == _MAIN_GUARD:
            yield from one.orelse
        elif not _says_nothing(one):
            yield one


def _is_needed(statement: ast.stmt, names: set[str]) -> bool:
    if names & _REFLECTIVE:
        return True
    if isinstance(statement, ast.Import | ast.ImportFrom):
        alias = statement.names[0]
        return (alias.asname or alias.name.partition(".")[0]) in {*names, "*"}
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        called = (ast.unparse(one).partition("(")[0] for one in statement.decorator_list)
        inert = all(name.rpartition(".")[2] in _INERT_DECORATORS for name in called)
        return statement.name in names or not inert
    return True


def _mentions(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        for field in ("id", "attr", "arg"):
            if isinstance(name := getattr(node, field, None), str):
                yield name
        if isinstance(node, ast.alias):
            yield node.name


def _says_nothing(node: Any) -> bool:
    bare_constant = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return bare_constant or isinstance(node, ast.Pass)


def _form(node: Any) -> Any:
    """Unlike `ast.dump`, the same in every version of Python: unused fields are left out."""
    if isinstance(node, list):
        return [_form(one) for one in node if not _says_nothing(one)]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = [(name, _form(value)) for name, value in ast.iter_fields(node)]
    return [type(node).__name__, *(pair for pair in fields if pair[1] not in (None, []))]


def instructions(code: CodeType) -> list[Any]:
    """For code without a file. Constants stand by value, and jumps by the step that they reach."""
    listing = dis.Bytecode(code)
    steps: list[dis.Instruction] = []
    for step in listing:
        if step.opname == "STORE_NAME" and step.argval in ("__doc__", "__firstlineno__"):
            steps.pop()
        elif step.opname not in ("NOP", "EXTENDED_ARG"):
            steps.append(step)
    offsets = [step.offset for step in steps]

    def landing(offset: int) -> int:
        # The compiler joins a chain of jumps only within one line.
        index = bisect_left(offsets, offset)
        is_chained = index < len(steps) and steps[index].opname == "JUMP_FORWARD"
        return landing(steps[index].argval) if is_chained else index

    handlers = [
        (bisect_left(offsets, one.start), bisect_left(offsets, one.end), landing(one.target))
        for one in getattr(listing, "exception_entries", ())
    ]
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    body = [(s.opname, landing(s.argval) if s.opcode in _JUMPS else s.argval) for s in steps]
    return [arguments, body, handlers]
