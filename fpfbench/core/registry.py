"""Registries turn a `kind` and its parameters into a component."""

from collections.abc import Mapping
from typing import Any, Generic, TypeVar

from fpfbench.core.errors import InputError, unknown
from fpfbench.core.parameters import Component

ComponentT = TypeVar("ComponentT", bound=Component)


class Registry(Generic[ComponentT]):
    """The built-in kinds of one role, such as "gain"."""

    def __init__(self, role: str, base: type[ComponentT]) -> None:
        self.role = role
        self.base = base
        self.kinds: dict[str, type[ComponentT]] = {}

    def register(self, *classes: type[ComponentT]) -> None:
        self.kinds |= {cls.kind: cls for cls in classes}

    def resolve(self, kind: str) -> type[ComponentT]:
        if kind not in self.kinds:
            raise InputError(unknown(self.role, kind, self.kinds), "kind")
        return self.kinds[kind]

    def build(self, spec: Any) -> ComponentT:
        """The component for an instance, a kind's name, or a table of `kind` and parameters."""
        if isinstance(spec, self.base):
            return spec
        if isinstance(spec, str):
            spec = {"kind": spec}
        if not isinstance(spec, Mapping):
            raise InputError(f"expected a {self.role}'s name or table, got {spec!r}")
        parameters = dict(spec)
        kind = parameters.pop("kind", None)
        if not isinstance(kind, str):
            raise InputError(f"name a {self.role}: one of {', '.join(sorted(self.kinds))}", "kind")
        return self.resolve(kind)(**parameters)
