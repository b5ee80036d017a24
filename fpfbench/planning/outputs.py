"""What a batch produces: the variables of a store, and the status of each trial."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from fpfbench.core.arrays import Array
from fpfbench.metrics import Divergence, FilterMetric
from fpfbench.metrics.base import Metric
from fpfbench.metrics.parts import part_variables
from fpfbench.planning.suite import Record

CURVE_POINTS = 201
COLLAPSED_ESS = 2.0
COST = "cpu_cost"
FLOORS = "floors"
"""The root's attribute that lists them."""


class Status(IntEnum):
    NOT_RUN = 0
    DONE = 1
    DIVERGED = 2
    ERROR = 3
    """The batch raised, or kept killing its worker. The next run tries it again."""
    NO_REFERENCE = 4
    """The truth or the reference broke down, so there is nothing to score against."""
    NOT_APPLICABLE = 5
    """The method cannot serve this problem, and the suite has `skip_inapplicable`."""


@dataclass(frozen=True)
class Output:
    """A variable; `dims` are those that follow the sweep's and `trial`."""

    name: str
    long_name: str
    dims: tuple[str, ...] = ()
    attrs: dict[str, Any] = field(default_factory=dict)


class CellResult(NamedTuple):
    """One cell's values, a row for each of the batch's trials.

    Variables that only the first trials keep have fewer rows, and any variable may be shorter
    than the store's on its later axes. The store leaves the rest NaN.
    """

    status: Array
    values: dict[str, Array]
    error: str | None = None


class BatchResult(NamedTuple):
    shared: dict[str, Array]
    """What belongs to the problem and not to a method, such as the truth."""
    cells: list[CellResult]


def metric_name(metric: Metric) -> str:
    return metric.name or metric.kind


def reference_error_name(score: str) -> str:
    return f"{score}_reference_error"


def scored_against_reference(metrics: Sequence[Metric]) -> list[Metric]:
    return [one for one in metrics if isinstance(one, FilterMetric) and one.needs_reference]


def reference_errors(metrics: Sequence[Metric]) -> list[Output]:
    """What a problem keeps when its reference is approximate and has replicates."""
    return [
        Output(reference_error_name(name), f"{name} that the reference's own error causes")
        for name in map(metric_name, scored_against_reference(metrics))
    ]


def shared_outputs(study: str, record: Record, reference: bool, scalar: bool) -> list[Output]:
    if record.trials == 0:
        return []
    if study == "gain":
        return [
            Output("curve_position", "first coordinate of the state", ("point",)),
            Output("curve_density", "density along that coordinate", ("point",)),
            Output("curve_exact_gain", "exact gain along that coordinate", ("point",)),
        ]
    outputs = [Output("truth", "true state", ("time", "state"))]
    if reference:
        outputs += [
            Output("reference_mean", "mean of the reference", ("time", "state")),
            Output("reference_variance", "variance of the reference", ("time", "state")),
        ]
    if reference and scalar and record.particles:
        outputs += [
            Output("reference_position", "state at which the density is given", ("time", "point")),
            Output("reference_density", "density of the reference", ("time", "point")),
        ]
    return outputs


def method_outputs(
    study: str, record: Record, metrics: Sequence[Metric], particles: bool, timing: bool = True
) -> list[Output]:
    outputs = [_score(metric) for metric in metrics]
    outputs += [Output(*part) for metric in metrics for part in part_variables(metric).items()]
    outputs.append(Output("cpu_time", "CPU time of the method alone", attrs={"units": "s"}))
    if timing:
        outputs.append(Output(COST, "CPU time of a trial in a full batch", attrs={"units": "s"}))
    keeps_particles = record.particles and record.trials != 0 and particles
    if study == "gain":
        if record.trials != 0:
            outputs.append(Output("curve_gain", "fitted gain along the curve", ("point",)))
        if keeps_particles:
            outputs += [
                Output("particle_states", "particles", ("particle", "state")),
                Output("particle_gains", "gain for h's first component", ("particle", "state")),
            ]
        return outputs
    outputs += [
        Output("diverged_at", "time at which the trial diverged"),
        Output("collapses", f"cycles whose effective sample size fell below {COLLAPSED_ESS:g}"),
        Output("limited_updates", "updates that a safeguard changed"),
    ]
    if record.metrics:
        outputs += [
            Output(f"{metric_name(metric)}_path", f"{metric_name(metric)} over time", ("time",))
            for metric in metrics
            if isinstance(metric, FilterMetric)
        ]
    if record.trials != 0:
        outputs += [
            Output("filter_mean", "estimated mean", ("time", "state")),
            Output("filter_variance", "estimated variance", ("time", "state")),
            Output("filter_ess", "effective sample size as a share of N", ("time",)),
        ]
    if keeps_particles:
        outputs += [
            Output("particle_states", "particles", ("time", "particle", "state")),
            Output("particle_weights", "weights of the particles", ("time", "particle")),
        ]
    return outputs


def _score(metric: Metric) -> Output:
    summary = (type(metric).__doc__ or metric.kind).strip().splitlines()[0]
    attrs = {"metric": metric.kind, "better": metric.better}
    return Output(
        metric_name(metric),
        summary,
        attrs=attrs | {"scores_diverged": int(isinstance(metric, Divergence))},
    )
