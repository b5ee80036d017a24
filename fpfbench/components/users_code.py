"""The users' code inside a plan's components."""

from collections.abc import Iterator, Mapping
from typing import Any

from fpfbench.components.parameters import Component, Parameters, is_code
from fpfbench.plugins.fingerprints import fingerprint, literal_fingerprint
from fpfbench.plugins.shipping import make_portable


def plugins_in(value: Any) -> Iterator[Any]:
    """The users' components, and function-valued parameters, anywhere inside `value`."""
    if isinstance(value, Parameters):
        if isinstance(value, Component) and value.code() is not None:
            yield value
        value = [getattr(value, name) for name in type(value).model_fields]
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from plugins_in(item)
    elif is_code(value):
        yield value


def renewed_fingerprints(value: Any) -> dict[str, str]:
    """Today's fingerprint of each plug-in inside `value`, by the one that an older store has."""
    found = {}
    for plugin in plugins_in(value):
        code = plugin.code() if (is_component := isinstance(plugin, Component)) else plugin
        found[id(code), is_component] = code, is_component
    return {literal_fingerprint(*one): fingerprint(*one) for one in found.values()}


def prepare_to_ship(value: Any) -> None:
    """Have cloudpickle send the user's modules by value; raise `InputError` if it cannot."""
    seen = set()
    for plugin in plugins_in(value):
        code = plugin.code() if isinstance(plugin, Component) else plugin
        if id(code) not in seen:
            seen.add(id(code))
            make_portable(plugin, code, isinstance(plugin, Component))
