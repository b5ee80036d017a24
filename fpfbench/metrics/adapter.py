"""A user's metric that is written for one trial. Its arguments' names say what it is given."""

from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from fpfbench.components.adapters import NUMERICAL_FAILURES, Adapter, adapt, entry_point
from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError
from fpfbench.metrics.base import METRICS, FilterMetric, Frame, GainMetric, Metric

_MOMENTS = ("mean", "variance", "truth", "ess_share", "log_likelihood")
_REFERENCE = ("reference_mean", "reference_variance", "reference_log_likelihood")
_CLOUD = ("particles", "weights")


class _MetricAdapter(Adapter):
    entry: ClassVar[str] = "evaluate"

    def each(self, inputs: dict[str, Array]) -> Array:
        """The user's number for each row of `inputs`; NaN for a row that is not finite."""
        sound = np.logical_and.reduce([finite_trials(rows) for rows in inputs.values()])
        scores = np.full(len(sound), np.nan)
        for row in np.flatnonzero(sound).tolist():
            with suppress(*NUMERICAL_FAILURES):
                score = self.call(**{name: rows[row].copy() for name, rows in inputs.items()})
                scores[row] = self.shaped(score, (), "one number, of shape")
        return scores


class FilterMetricAdapter(_MetricAdapter, FilterMetric):
    optional_inputs: ClassVar[tuple[str, ...]] = (*_MOMENTS, *_REFERENCE, *_CLOUD)

    def evaluate(self, frame: Frame) -> Array:
        shape, inputs = frame.ess_share.shape, {}
        for name in self.target.extras:
            values = getattr(frame.cloud if name in _CLOUD else frame, name)
            if values is None and name not in _CLOUD:
                return np.full(shape, np.nan)
            if values is None and frame.cloud is not None:
                count = frame.cloud.particles.shape[1]
                values = np.full((*shape, count), 1 / count)
            inputs[name] = values.reshape(-1, *values.shape[len(shape) :])
        return self.each(inputs).reshape(shape)


class GainMetricAdapter(_MetricAdapter, GainMetric):
    optional_inputs: ClassVar[tuple[str, ...]] = ("gain", "exact")

    def compare(self, gain: Array, exact: Array) -> Array:
        return self.each({"gain": gain, "exact": exact})


def _adapt(code: Any) -> type[Metric]:
    names = {one.name for one in entry_point(code, _MetricAdapter.entry)[1]}
    cls: Any
    if names & set(GainMetricAdapter.optional_inputs):
        cls = adapt(code, GainMetricAdapter)
    elif names & set(FilterMetricAdapter.optional_inputs):
        cls = adapt(code, FilterMetricAdapter)
        cls.needs_reference = bool(names & set(_REFERENCE))
        cls.needs_distribution = bool(names & set(_CLOUD))
        cls.at_end = bool(getattr(code, "at_end", False))
    else:
        raise InputError(
            "a metric's arguments are (gain, exact), or are named from: "
            + ", ".join(FilterMetricAdapter.optional_inputs),
            "kind",
        )
    cls.better = getattr(code, "better", "lower")
    return cls


METRICS.adapter = _adapt
