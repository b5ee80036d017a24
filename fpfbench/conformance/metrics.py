"""The made-up estimates on which a metric is checked."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fpfbench.conformance.accepting import accepted_cases
from fpfbench.conformance.checks import SEED, Arrays, Case
from fpfbench.core.spaces import LINE
from fpfbench.core.streams import Purpose, trial_generators
from fpfbench.densities.slices import slice_directions
from fpfbench.filters import Cloud, Gaussian
from fpfbench.metrics import FilterMetric, Frame, GainMetric
from fpfbench.metrics.base import Metric
from fpfbench.models import Linear

_PARTICLES = 30
_CYCLES = 4


def _uniform(trials: Sequence[int], shapes: dict[str, tuple[int, ...]]) -> Arrays:
    generators = trial_generators(SEED, trials, Purpose.METHOD)
    return {
        name: np.stack([rng.uniform(0.2, 1.0, shape) for rng in generators])
        for name, shape in shapes.items()
    }


class GainMetricCase(Case):
    name = "random gains"

    def inputs(self, trials: Sequence[int]) -> Arrays:
        gains = _uniform(trials, dict.fromkeys(("gain", "exact"), (_PARTICLES, 2, 3)))
        return {name: values - 0.5 for name, values in gains.items()}

    def outputs(self, component: GainMetric, inputs: Arrays, trials: Sequence[int]) -> Arrays:
        return {"the score": component.compare(inputs["gain"], inputs["exact"])}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"the score": ()}


class FilterMetricCase(Case):
    def __init__(self, metric: FilterMetric, dimension: int) -> None:
        self.name = f"random {dimension}-D estimates"
        self._dimension = dimension
        self._cycles = () if metric.needs_distribution else (_CYCLES,)

    def inputs(self, trials: Sequence[int]) -> Arrays:
        moments = ("truth", "mean", "variance", "reference_mean", "reference_variance")
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
            moments, (*self._cycles, self._dimension)
        )
        shapes |= {"ess_share": self._cycles, "particles": (_PARTICLES, self._dimension)}
        shapes |= dict.fromkeys(("log_likelihood", "reference_log_likelihood"), self._cycles)
        return _uniform(trials, shapes)

    def outputs(self, component: FilterMetric, inputs: Arrays, trials: Sequence[int]) -> Arrays:
        hidden = ("particles",) if component.needs_reference else ("particles", "reference")
        given: dict = {name: inputs[name] for name in inputs if not name.startswith(hidden)}
        frame = Frame(LINE, **given)
        if component.needs_distribution:
            frame = replace(frame, cloud=Cloud(inputs["particles"]))
            if component.needs_reference:
                axes = np.eye(self._dimension)
                covariance = inputs["reference_variance"][..., None] * axes
                known = Gaussian(inputs["reference_mean"], covariance)
                if self._dimension == 1:
                    frame = replace(frame, reference_density=known.tabulated())
                else:
                    frame = replace(frame, reference_slices=known.slices(slice_directions(axes)))
        return {"the score": component.evaluate(frame)}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"the score": self._cycles}


def cases(metric: Metric) -> list[Case]:
    if isinstance(metric, GainMetric):
        return [GainMetricCase()]
    if not isinstance(metric, FilterMetric):
        return []

    def case(dimension: int) -> Case:
        metric.check(Linear(dimension=dimension))
        return FilterMetricCase(metric, dimension)

    # A user's metric may read `reference_density` without refusing vectors.
    scalar_only = metric.needs_distribution and metric.needs_reference and metric.code()
    return accepted_cases(case, [(1,)] if scalar_only else [(1,), (2,)])
