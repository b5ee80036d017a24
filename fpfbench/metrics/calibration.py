"""Metrics of the whole estimated distribution against the true state. They need no reference."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Real
from fpfbench.core.arrays import Array
from fpfbench.filters import Cloud
from fpfbench.metrics.base import FilterMetric, Frame
from fpfbench.metrics.distribution import in_order


def share_of(cloud: Cloud, chosen: Array) -> Array:
    """The weight of the `chosen` particles, `(trial, N, d)` to `(trial, d)`; NaN if diverged."""
    rows = np.ascontiguousarray(chosen.mT)
    if cloud.weights is None:
        share = np.count_nonzero(rows, axis=-1) / rows.shape[-1]
    else:
        share = np.vecdot(rows.astype(float), cloud.weights[:, None])
    return np.where(np.isfinite(cloud.mean).all(axis=1, keepdims=True), share, np.nan)


class Crps(FilterMetric):
    """Continuous ranked probability score against the true state, averaged over coordinates.

    It is E|X − y| − ½E|X − X′| for independent draws X and X′ from the estimate and the true
    state y; on the circle, with the length of the shorter arc.
    """

    kind: ClassVar[str] = "crps"
    needs_distribution: ClassVar[bool] = True

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        cloud = frame.cloud
        assert cloud is not None
        errors = frame.space.difference(cloud.particles, frame.truth[:, None])
        errors = np.ascontiguousarray(errors.mT)
        weights = None if cloud.weights is None else cloud.weights[:, None]
        if frame.space.angles is None:
            score = _circle_crps if frame.space.periodic else _line_crps
            return score(errors, weights).mean(axis=1)
        angles, scores = np.array(frame.space.angles), np.empty(errors.shape[:2])
        scores[:, angles] = _circle_crps(errors.compress(angles, axis=1), weights)
        scores[:, ~angles] = _line_crps(errors.compress(~angles, axis=1), weights)
        return scores.mean(axis=1)


def _line_crps(errors: Array, weights: Array | None) -> Array:
    errors, weights = in_order(errors, weights)
    levels = np.cumsum(weights, axis=-1) - 0.5 * weights
    return 2 * np.vecdot(errors * ((errors > 0) - levels), weights)


def _circle_crps(errors: Array, weights: Array | None) -> Array:
    """∫P(θ ≤ error < θ + π)²dθ over (0, π): the Brier score of the half circles that miss y."""
    weights = np.full(1, 1 / errors.shape[-1]) if weights is None else weights
    behind = errors < 0
    initial = (weights * ~behind).sum(axis=-1, keepdims=True)
    angles, changes = in_order(errors + np.pi * behind, np.where(behind, weights, -weights))
    masses = initial + np.cumsum(changes, axis=-1)
    later = np.vecdot(np.square(masses), np.diff(angles, append=np.pi))
    return np.square(initial[..., 0]) * angles[..., 0] + later


class Coverage(FilterMetric):
    """Share of the true coordinates that lie in the estimate's central interval.

    A calibrated filter scores `level`. The circle is cut opposite the estimate's mean.
    """

    kind: ClassVar[str] = "coverage"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "neither"
    needs_distribution: ClassVar[bool] = True

    level: Annotated[Real, Field(gt=0, lt=1)] = 0.9

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        cloud = frame.cloud
        assert cloud is not None
        truth = frame.space.difference(frame.truth, cloud.mean)[:, None]
        below, above = cloud.deviations <= truth, cloud.deviations >= truth
        rarer = np.minimum(share_of(cloud, below), share_of(cloud, above))
        # The slack keeps round-off from deciding for a tail of exactly k/N.
        return np.heaviside(rarer - (1 - self.level) / 2 * (1 - 1e-9), 1.0).mean(axis=1)
