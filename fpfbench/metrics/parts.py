"""Metrics that keep further averages beside their score.

A ratio or a histogram must be formed after averaging, over times and then over trials. Its
ingredients are therefore stored for each trial, as variables that tables do not show.
"""

from abc import abstractmethod

from fpfbench.core.arrays import Array
from fpfbench.metrics.base import FilterMetric, Frame, Metric


class MetricWithParts(FilterMetric):
    @abstractmethod
    def parts(self) -> dict[str, str]:
        """What each part holds, by the ending of its variable's name."""

    @abstractmethod
    def evaluate_with_parts(self, frame: Frame) -> list[Array]:
        """The metric's value, and then each part's."""

    def evaluate(self, frame: Frame) -> Array:
        return self.evaluate_with_parts(frame)[0]

    def score(self, averages: list[Array]) -> Array:
        """Each trial's score, from the averages over time of `evaluate_with_parts`."""
        return averages[0]


def part_variables(metric: Metric) -> dict[str, str]:
    """What each of a metric's further variables holds, by name."""
    parts = metric.parts() if isinstance(metric, MetricWithParts) else {}
    return {f"{metric.name or metric.kind}_{part}": words for part, words in parts.items()}


def all_values(metric: FilterMetric, frame: Frame) -> list[Array]:
    if isinstance(metric, MetricWithParts):
        return metric.evaluate_with_parts(frame)
    return [metric.evaluate(frame)]
