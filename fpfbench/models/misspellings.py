"""Names in a user's model class that nothing reads, and that look like one of ours."""

import dis
import re
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from types import CodeType
from typing import Any

from fpfbench.core.spaces import Space
from fpfbench.plugins.fingerprints import is_ours

_SYNONYMS = {
    **dict.fromkeys(("obs", "observe", "meas", "measurement", "sensor"), "observation"),
    **dict.fromkeys(("proc", "system", "signal", "transition"), "process"),
    **dict.fromkeys(("init", "initial", "x0"), "prior"),
    **dict.fromkeys(("std", "sd", "stddev", "sigma"), "noise"),
    **dict.fromkeys(("cov", "var", "variance"), "covariance"),
    **dict.fromkeys(("jac", "derivative", "gradient"), "jacobian"),
    **dict.fromkeys(("loglik", "loglikelihood", "logdensity", "logpdf", "likelihood"), "density"),
}
_SYMBOLS = {
    "Q": "process_covariance",
    "R": "observation_covariance",
    "P0": "prior_covariance",
    "m0": "prior_mean",
    "x0": "prior_mean",
    "prior_std": "prior_covariance",
    "diffusion": "process_noise",
    "log_likelihood": "observation_log_density",
}


def own_names(subject: Any) -> set[str]:
    """The public attributes, fields and methods that the user's own classes give an object."""
    names: set[str] = set()
    for cls in _own_classes(subject):
        names |= {*vars(cls), *getattr(cls, "__annotations__", ())}
    return {name for name in names if not name.startswith("_")}


def misspellings(subject: Any, names: Collection[str], wanted: Collection[str]) -> list[str]:
    """A message for each of `names` that resembles one of `wanted`, which the user left out."""
    meant = {name: _meant(subject, name, wanted) for name in sorted(names)}
    read = names_read(subject) if any(meant.values()) else set()
    return [
        f"{type(subject).__name__}.{name} has no effect; did you mean {key!r}?"
        for name, key in meant.items()
        if key and name not in read
    ]


def names_read(subject: Any) -> set[str]:
    """The attributes that the object's own methods read, by name or through a string."""
    members = [one for cls in _own_classes(subject) for one in vars(cls).values()]
    members += getattr(subject, "__dict__", {}).values()
    return {name for member in members for code in _codes(member) for name in _loaded(code)}


def _own_classes(subject: Any) -> list[type]:
    return [
        cls
        for cls in type(subject).__mro__
        if not is_ours(cls) and not cls.__module__.startswith(("pydantic", "builtins"))
    ]


def _codes(member: Any, depth: int = 3) -> Iterator[CodeType]:
    """The code of a method, behind any decorator. What a dataclass generates reads every field."""
    code = getattr(member, "__code__", None)
    if isinstance(code, CodeType) and code.co_name not in ("__repr__", "__eq__", "__hash__"):
        yield code
    for link in ("__wrapped__", "__func__", "fget", "func") if depth else ():
        if (inner := getattr(member, link, None)) is not None:
            yield from _codes(inner, depth - 1)


def _loaded(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _loaded(constant)
        elif isinstance(constant, str) and "getattr" in code.co_names:
            yield constant


def _meant(subject: Any, name: str, wanted: Collection[str]) -> str | None:
    stored = getattr(subject, "__dict__", {}).get(name, getattr(type(subject), name, None))
    if isinstance(stored, Space):
        return "space" if "space" in wanted else None
    words = _words(_SYMBOLS.get(name, name))
    for key in wanted:
        ours = _words(key)
        if len(ours) > 1 and (_alike(words, ours) or "".join(words) == key.replace("_", "")):
            return key
    return None


def _words(name: str) -> list[str]:
    """In our vocabulary and in any order, so that `sigma_obs` is `observation_noise`."""
    parts = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower().split("_")
    words = list(dict.fromkeys(_SYNONYMS.get(part, part) for part in parts if part != "log"))
    return [word for word in words if word != "noise" or "covariance" not in words]


def _alike(words: list[str], ours: list[str]) -> bool:
    return len(words) == len(ours) and all(
        any(SequenceMatcher(None, word, one).ratio() >= 0.75 for word in words) for one in ours
    )
