"""Registries turn a `kind` and its parameters into a component."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from fpfbench.components.adapters import as_class_and_arguments, has_own_constructor
from fpfbench.components.parameters import Component, is_code
from fpfbench.core.errors import InputError, unknown
from fpfbench.plugins import discovery
from fpfbench.plugins.fingerprints import FINGERPRINT

ComponentT = TypeVar("ComponentT", bound=Component)


class Registry(Generic[ComponentT]):
    """The built-in kinds of one role, such as "gain", and the way in for users' own."""

    def __init__(self, role: str, base: type[ComponentT]) -> None:
        self.role = role
        self.base = base
        self.kinds: dict[str, type[ComponentT]] = {}
        self.adapter: Callable[[Any], type[ComponentT]] | None = None
        """Makes a component of a plain function, class or object."""
        self.needs_adapter: Callable[[Any], bool] = lambda cls: False
        """Whether even this subclass of `base` must go through the adapter."""

    def register(self, *classes: type[ComponentT]) -> None:
        self.kinds |= {cls.kind: cls for cls in classes}

    def find(self, kind: str) -> Any:
        """The class, function or object that `kind` names."""
        if kind in self.kinds:
            return self.kinds[kind]
        if not discovery.plugins_allowed():
            raise InputError(f"{kind!r} is not a built-in {self.role}", "kind")
        if ":" in kind or kind.endswith(".py"):
            return discovery.load_named(kind)
        installed = discovery.installed(self.role)
        if kind not in installed:
            raise InputError(unknown(self.role, kind, [*self.kinds, *installed]), "kind")
        return discovery.load_installed(installed[kind])

    def resolve(self, kind: Any) -> type[ComponentT]:
        """The component class for a name, or for a user's class or function."""
        code = self.find(kind) if isinstance(kind, str) else kind
        cls = code if isinstance(code, type) else type(code)
        if self._is_native(cls):
            if inspect.isabstract(cls):
                missing = ", ".join(sorted(vars(cls)["__abstractmethods__"]))
                raise InputError(f"{cls.__name__} must define {missing}", "kind")
            if has_own_constructor(cls):
                raise InputError(
                    f"{cls.__name__} must declare its parameters as fields, such as "
                    "`rate: float = 1.0`, in place of arguments of __init__",
                    "kind",
                )
            return cls
        other_role = issubclass(cls, Component) and not issubclass(cls, self.base)
        if self.adapter is None or other_role:
            raise InputError(
                f"{getattr(code, '__name__', cls.__name__)} is not a {self.role}; "
                f"it must be a subclass of {self.base.__name__}",
                "kind",
            )
        return self.adapter(code)

    def build(self, spec: Any) -> ComponentT:
        """The component for a name, an object, a class, a function, or a table with a `kind`."""
        if isinstance(spec, str) or is_code(spec):
            spec = {"kind": spec}
        if not isinstance(spec, Mapping):
            raise InputError(f"expected a {self.role}'s name or table, got {spec!r}")
        parameters = dict(spec)
        kind = parameters.pop("kind", None)
        if not isinstance(kind, str) and not is_code(kind):
            raise InputError(f"name a {self.role}: one of {', '.join(sorted(self.kinds))}", "kind")
        if FINGERPRINT in parameters:
            raise InputError(
                f"this is a store's record of the plug-in {kind!r}, and no code is loaded from a "
                "store; remove the key to load the plug-in yourself",
                FINGERPRINT,
            )
        code = self.find(kind) if isinstance(kind, str) else kind
        given: dict[str, Any] = {}
        if self._is_native(type(code)):
            cls = self.resolve(code)
            given = {name: getattr(code, name) for name in code.model_fields_set}
            return cls(**given | parameters) if parameters else code
        if not isinstance(code, Component) or isinstance(code, self.base):
            code, given = as_class_and_arguments(code)
        return self.resolve(code)(**given | parameters)

    def _is_native(self, cls: type) -> bool:
        return issubclass(cls, self.base) and not self.needs_adapter(cls)
