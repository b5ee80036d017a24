"""The method that is entered: its role, its label, and its table in a dataset's suite."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from fpfbench.analysis.results import Results
from fpfbench.components.parameters import Component
from fpfbench.conformance.roles import role_of
from fpfbench.core.errors import InputError, unknown
from fpfbench.planning.keys import Table, flattened, overridden, split_key

_ROLES = ("filter", "gain")
_GRIDS = ("sweep", "tune")
_NOT_SHARED = ("gain", "particles", *_GRIDS)


@dataclass(frozen=True)
class Newcomer:
    spec: Table
    """With its `kind`, and whatever parameters came with that."""
    settings: Table
    role: str
    label: str

    def method(self, dataset: Results) -> Table:
        """Its table among the dataset's `[methods]`."""
        study, spec, settings = dataset.suite["study"], self.spec, self.settings
        if (self.role, study) == ("filter", "gain"):
            raise InputError(
                f"{self.label} is a filter, and {dataset.name} is a study of gains; enter it into "
                "a study of filters"
            )
        if (self.role, study) == ("gain", "filter"):
            settings = {_in_fpf(key): value for key, value in settings.items()}
            # A key cannot be both stated and tuned.
            shared = _shared_by_fpfs(dataset).items()
            inherited = {key: value for key, value in shared if f"tune.{key}" not in settings}
            spec = inherited | {"kind": "fpf", "gain": spec}
        suite = {"methods": {"new": spec}}
        for key, value in settings.items():
            suite = overridden(suite, f"methods.new.{key}", value)
        return suite["methods"]["new"]


def newcomer_from(
    kind: Any, settings: Mapping[str, Any], role: str | None, label: str | None, gains_only: bool
) -> Newcomer:
    """`gains_only` says that every dataset is a study of gains, which settles a doubtful role."""
    spec = dict(kind) if isinstance(kind, Mapping) else {"kind": kind}
    if spec.get("kind") is None:
        raise InputError("name a filter or a gain", "kind")
    # A grid beside the kind is a setting, since in a filter study it belongs to the FPF's table.
    own = {key: spec.pop(key) for key in ("particles", *_GRIDS) if key in spec}
    if role is None:
        try:
            role = role_of(spec, _ROLES)
        except InputError as error:
            if error.key != "role":
                raise
            if not gains_only:
                raise InputError(error.problem, "--role") from None
            role = "gain"
        if role not in _ROLES:
            raise InputError(f"{_name(spec['kind'])} is a {role}; only a filter or a gain enters")
    if role not in _ROLES:
        raise InputError(unknown("role", role, _ROLES), "--role")
    return Newcomer(spec, flattened(own) | dict(settings), role, label or _name(spec["kind"]))


def free_label(label: str, taken: Collection[str]) -> str:
    while label in taken:
        label += "_new"
    return label


def _name(kind: Any) -> str:
    if isinstance(kind, str):
        return kind.rpartition(":")[2]
    cls = kind if isinstance(kind, type) else type(kind)
    if issubclass(cls, Component) and cls.__module__.startswith("fpfbench."):
        return cls.kind
    return getattr(kind, "__name__", cls.__name__).strip("<>")


def _in_fpf(key: str) -> str:
    """A key of the gain, as its FPF has it. The FPF's own keys begin with "fpf."."""
    grid = split_key(key)[0] if key.startswith(tuple(f"{one}." for one in _GRIDS)) else ""
    rest = key.removeprefix(f"{grid}.")
    if rest.startswith("fpf."):
        rest = rest.removeprefix("fpf.")
    elif rest != "particles" and not rest.startswith("gain."):
        rest = f"gain.{rest}"
    return f"{grid}.{rest}" if grid else rest


def _shared_by_fpfs(dataset: Results) -> Table:
    """The settings on which all the dataset's FPFs agree, so that only the gain differs."""
    fpfs = [one for one in dataset.suite["methods"].values() if one.get("kind") == "fpf"]
    return {
        key: value
        for key, value in (fpfs[0] if fpfs else {}).items()
        # Only the constant gain can be localised.
        if key not in (*_NOT_SHARED, "radius") and all(one.get(key) == value for one in fpfs)
    }
