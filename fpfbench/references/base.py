"""A reference is a filter that is trusted: exact, or labelled as approximate.

It runs once for each truth. Its estimates offer `tabulated()` when the state is scalar, and a
trial in which it cannot be trusted gets a NaN mean.
"""

from fpfbench.components.registry import Registry
from fpfbench.core.errors import InputError
from fpfbench.filters import Filter, ParticleFilter
from fpfbench.models import Clock, Model

REFERENCES: Registry[Filter] = Registry("reference", Filter)  # type: ignore[type-abstract]


def is_approximate(reference: Filter) -> bool:
    return isinstance(reference, ParticleFilter)


def replicates_of(reference: Filter | None) -> int:
    return getattr(reference, "replicates", 0)


def default_reference(model: Model, clock: Clock, smoothing: bool = False) -> Filter | None:
    """The first registered exact reference that serves the problem, if any does."""
    for cls in REFERENCES.kinds.values():
        candidate = cls()
        if is_approximate(candidate) or candidate.looks_ahead != smoothing:
            continue
        try:
            candidate.check(model, clock)
        except InputError:
            continue
        return candidate
    return None
