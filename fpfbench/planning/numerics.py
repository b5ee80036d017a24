"""Every change to the numbers that a built-in gives, by revision.

A store records the revision under which each method, truth, reference and metric was computed.
It is out of date only if a later row here applies to it, so the rest of a store goes on growing.
A change at the level of round-off needs no row. Rows are added, and never edited.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from fpfbench import filters, gains
from fpfbench.components.adapters import Adapter
from fpfbench.components.parameters import Component, Parameters
from fpfbench.filters.adapter import FilterAdapter
from fpfbench.models import Model
from fpfbench.models.stated import StatedModel
from fpfbench.planning.problems import Problem
from fpfbench.references.copies import CopiesPosterior


class Change(NamedTuple):
    revision: int
    of: Any
    """The class, or union of classes, whose results changed. Subclasses change with it."""
    what: str
    when: Callable[[Any, Any], bool] = lambda component, problem: True
    """Narrows it to some of the component's settings, or to some problems."""


_FPF = filters.FeedbackParticleFilter

CHANGES = [
    Change(
        1,
        gains.Kernel | gains.RKHS | gains.Direct | gains.Green | gains.Coupling,
        "the automatic bandwidth",
        lambda gain, _: "auto" in (gain.epsilon, getattr(gain, "dressing", None)),
    ),
    Change(
        1,
        filters.EnsembleKalmanBucy | _FPF,
        "the constant gain's update, now the exact end of its flow",
        lambda method, problem: _has_constant_flow(method) and not _is_one_kalman_step(problem),
    ),
    Change(
        1,
        _FPF,
        'the sub-steps, and what scheme = "auto" chooses',
        lambda fpf, _: not (fpf.steps_as_printed or _has_constant_flow(fpf) or _only_shifts(fpf)),
    ),
    Change(
        1,
        _FPF,
        "how this gain treats the units of a vector state",
        lambda fpf, problem: problem.state_dim > 1 and _felt_units(fpf),
    ),
    Change(
        1,
        filters.ExtendedKalmanBucy
        | filters.PathIntegralFilter
        | filters.PathIntegralSmoother
        | _FPF,
        "the differences that stand in for a model's Jacobians",
        lambda method, problem: _linearises(method) and _lacks_jacobians(problem.model),
    ),
    Change(
        1,
        FilterAdapter,
        "a plug-in's effective sample size, now taken before it resamples",
        lambda plugin, _: "weights" in plugin.target.extras,
    ),
    Change(
        2,
        CopiesPosterior,
        "the tails of its marginals along mixed directions",
        lambda _, problem: problem.state_dim > 2,
    ),
]


def latest_revision() -> int:
    return max(change.revision for change in CHANGES)


def changes_to(subject: Any, problem: Problem, since: int = 0) -> list[Change]:
    """Those after revision `since` to a method, model, density, reference or metric."""
    later = [change for change in CHANGES if change.revision > since]
    parts = list(components_in(subject)) if later else []
    return [
        change
        for change in later
        if any(isinstance(part, change.of) and change.when(part, problem) for part in parts)
    ]


def components_in(value: Any) -> Iterator[Component]:
    """Itself, and those among its parameters, such as a filter's gain."""
    if isinstance(value, Component):
        yield value
    if isinstance(value, Adapter) and isinstance(inner := value.subject(), Component):
        yield inner
    if isinstance(value, Parameters):
        value = [getattr(value, name, None) for name in type(value).model_fields]
    if isinstance(value, list | tuple):
        for item in value:
            yield from components_in(item)


def _has_constant_flow(method: Any) -> bool:
    if isinstance(method, _FPF):
        plain = type(method.gain) is gains.Constant and method.innovation == "fpf"
        return plain and method.scheme == "auto"
    return method.variant == "deterministic"


def _is_one_kalman_step(problem: Any) -> bool:
    return problem.clock.discrete


def _only_shifts(fpf: Any) -> bool:
    """Every particle has the same velocity throughout, so sub-steps make no difference."""
    return type(fpf.gain) is gains.Constant and fpf.innovation == "crisan_xiong"


def _felt_units(fpf: Any) -> bool:
    gain = fpf.gain
    undressed = isinstance(gain, gains.Coupling) and gain.dressing is None
    interpolated = gain.code() is not None and fpf.scheme != "euler"
    return undressed or interpolated or isinstance(gain, gains.Galerkin)


def _linearises(method: Any) -> bool:
    if isinstance(method, _FPF):
        return method.scheme == "wong_zakai"
    return getattr(method, "control", None) != "zero"


def _lacks_jacobians(model: Any) -> bool:
    model = getattr(model, "_stated", model)
    if isinstance(model, StatedModel):
        return None in (getattr(model, f"{model.motion}_derivative"), model.observation_derivative)
    hooks = ("drift_jacobian", "observation_jacobian")
    return any(getattr(type(model), hook) is getattr(Model, hook) for hook in hooks)
