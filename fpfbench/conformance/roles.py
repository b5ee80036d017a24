"""Telling whether a user's code is a gain, a filter, a model or a metric."""

from collections.abc import Collection, Mapping
from typing import Any

from fpfbench.components.adapters import entry_point
from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError, unknown
from fpfbench.filters import FILTERS
from fpfbench.filters.adapter import FilterAdapter
from fpfbench.gains import GAINS
from fpfbench.metrics import METRICS
from fpfbench.metrics.adapter import FilterMetricAdapter, GainMetricAdapter
from fpfbench.models import MODELS
from fpfbench.plugins import discovery

REGISTRIES: dict[str, Registry[Any]] = {one.role: one for one in (GAINS, FILTERS, MODELS, METRICS)}

_BY_METHOD = {
    "fit": "gain",
    "update": "filter",
    "drift": "model",
    "evaluate": "metric",
    "transition": "model",
}
_SHAPES = {
    "gain": "a gain is f(x, h)",
    "filter": "a filter is f(x, h, dz, dt)",
    "model": "a model has drift and observation",
    "metric": "a metric takes names such as mean and truth",
}
_INCREMENTS = {"dz", "dy", "y", "z", "increment", "observation"}


def role_of(spec: Any, likely: Collection[str] = ()) -> str:
    """A name that several roles have is taken in a `likely` one."""
    code = spec.get("kind") if isinstance(spec, Mapping) else spec
    if isinstance(code, str) and (":" in code or code.endswith(".py")):
        code = discovery.load_named(code)
    if isinstance(code, str):
        names = {role: [*one.kinds, *discovery.installed(role)] for role, one in REGISTRIES.items()}
        roles = [role for role in names if code in names[role]]
        if not roles:
            raise InputError(unknown("kind", code, {n for some in names.values() for n in some}))
    else:
        cls = code if isinstance(code, type) else type(code)
        roles = [role for role, one in REGISTRIES.items() if issubclass(cls, one.base)]
        roles = roles or [role for name, role in _BY_METHOD.items() if hasattr(code, name)][:1]
        roles = roles or _by_arguments(code)
    roles = [role for role in roles if role in likely] or roles
    if len(roles) != 1:
        options = roles or list(likely or REGISTRIES)
        flags = " or ".join(f"--role {role}" for role in options)
        hint = "" if roles else f" ({'; '.join(_SHAPES[role] for role in options)})"
        raise InputError(
            f"cannot tell if it is a {' or '.join(options)}{hint}; pass {flags}", "role"
        )
    return roles[0]


def _by_arguments(code: Any) -> list[str]:
    try:
        arguments = entry_point(code, "fit")[1]
    except InputError:
        name = getattr(code, "__name__", type(code).__name__)
        raise InputError(
            f"{name} is not a function, and has none of the methods update (for a filter), "
            "fit (a gain), drift or transition (a model) and evaluate (a metric)",
            "kind",
        ) from None
    names = [one.name for one in arguments]
    required = [
        one.name
        for one in arguments
        if one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)
    ]
    # Filters and metrics share the names `particles` and `weights`, so the order comes first.
    if len(names) >= 4 and (names[2].lower() in _INCREMENTS or names[3] == "dt"):
        return ["filter"]
    scored = {*FilterMetricAdapter.optional_inputs, *GainMetricAdapter.optional_inputs}
    if names and names[0] in scored and names[1:2] != ["h"] and set(required[:2]) <= scored:
        return ["metric"]
    inputs = [name for name in required if name not in (*FilterAdapter.optional_inputs, "context")]
    if len(inputs) >= 4 and not set(inputs[:4]) & (scored - {"particles"}):
        return ["filter"]
    if "h" not in names and scored & set(names) - {"particles", "weights"}:
        return ["metric"]
    if "h" not in names and scored & set(names):
        return ["gain", "metric"] if len(required) == 2 else ["metric"]
    return ["gain"] if len(inputs) == 2 else []
