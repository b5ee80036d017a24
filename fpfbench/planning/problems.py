"""A problem is what every method faces at one point of a sweep: one truth and one reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fpfbench.components.parameters import Numbers, Parameters, plain
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError, under_key
from fpfbench.densities import DENSITIES, Density
from fpfbench.filters import Filter
from fpfbench.filters.compatibility import require_compatible
from fpfbench.metrics import FilterMetric
from fpfbench.metrics.base import Metric
from fpfbench.models import MODELS, Clock, Model
from fpfbench.models.faults import Faults
from fpfbench.models.matrices import as_vector
from fpfbench.planning.keys import Table, with_value
from fpfbench.references.base import REFERENCES, default_reference

_DIVERGED_SPREADS = 1e6


class Truth(Parameters):
    """Where the truth differs from what the filters are told."""

    initial_state: Numbers | None = None
    model: Any = None
    """Parameters that differ from `[model]`'s, or a whole model with its `kind`."""


@dataclass(frozen=True)
class FilterProblem:
    model: Model
    clock: Clock
    truth_model: Model
    initial_state: Array | None
    faults: Faults
    reference: Filter | None
    diverged_beyond: float
    """A trial has diverged once its error or its spread exceeds this."""

    @property
    def state_dim(self) -> int:
        return self.model.state_dim

    def resolved(self) -> Table:
        truth = {"initial_state": self.initial_state, "model": self.truth_model}
        return plain(
            {
                "model": self.model,
                "time": self.clock,
                "truth": truth,
                "faults": self.faults,
                "reference": self.reference,
                "diverged_beyond": self.diverged_beyond,
            }
        )


@dataclass(frozen=True)
class GainProblem:
    density: Density

    @property
    def state_dim(self) -> int:
        return self.density.state_dim

    def resolved(self) -> Table:
        return {"density": self.density.resolved()}


Problem = FilterProblem | GainProblem


def gain_problem(tables: Table) -> GainProblem:
    with under_key("density"):
        return GainProblem(DENSITIES.build(_required(tables["density"])))


def filter_problem(
    tables: Table, metrics: Sequence[Metric], methods: Sequence[Filter]
) -> FilterProblem:
    with under_key("model"):
        model = MODELS.build(_required(tables["model"]))
    with under_key("time"):
        clock = Clock(**_table(_required(tables["time"])))
        model = model.on_clock(clock)
        model.check_clock(clock)
    with under_key("faults"):
        faults = Faults(**_table(tables["faults"] or {}))
        faults.check(clock, model.observation_dim)
    with under_key("truth"):
        truth = Truth(**_table(tables["truth"] or {}))
        with under_key("model"):
            truth_model = _truth_model(truth.model, tables["model"], model).on_clock(clock)
        initial_state = None
        if truth.initial_state is not None:
            initial_state = as_vector(truth.initial_state, model.state_dim, "initial_state")
    with under_key("metrics"):
        for metric in metrics:
            if isinstance(metric, FilterMetric):
                metric.check(model)
    reference = _reference(tables["reference"], model, clock, metrics, methods)
    spread = float(np.sqrt(np.diagonal(model.prior.covariance).max()))
    limit = tables["diverged_beyond"] or _DIVERGED_SPREADS * max(spread, 1.0)
    return FilterProblem(model, clock, truth_model, initial_state, faults, reference, limit)


def _required(table: Any) -> Any:
    if table is None:
        raise InputError("this table is required")
    return table


def _table(value: Any) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"expected a table, got {value!r}")
    return value


def _truth_model(changes: Any, spec: Any, model: Model) -> Model:
    if changes is None:
        return model
    if isinstance(changes, dict) and "kind" not in changes:
        for key, value in changes.items():
            spec = with_value(spec, [key], value)
        changes = spec
    truth = MODELS.build(changes)
    shapes = [(one.state_dim, one.observation_dim, one.space) for one in (truth, model)]
    if shapes[0] != shapes[1]:
        raise InputError("must have the same state space and observation size as [model]")
    return truth


def _reference(
    spec: Any, model: Model, clock: Clock, metrics: Sequence[Metric], methods: Sequence[Filter]
) -> Filter | None:
    if spec is not None and spec != "auto":
        with under_key("reference"):
            named = REFERENCES.build(spec)
            require_compatible(named, model, clock, REFERENCES.kinds.values())
        return named
    users = [
        f"the metric {metric.kind!r}"
        for metric in metrics
        if isinstance(metric, FilterMetric) and metric.needs_reference
    ] + ["a gain of the known density" for method in methods if method.needs_reference]
    if not users:
        return None
    smoothing = {method.looks_ahead for method in methods}
    if len(smoothing) > 1:
        raise InputError(
            "the methods mix smoothers and filters; name the reference to score both against",
            "reference",
        )
    reference = default_reference(model, clock, smoothing.pop())
    if reference is None:
        raise InputError(
            f"{users[0]} needs a reference, and the model {model.kind!r} has no exact one here; "
            'drop it, or set reference = { kind = "bootstrap", particles = 100000 } '
            "for an approximate one",
            "metrics",
        )
    return reference
