"""The sliced Wasserstein distance: W₁ to the reference along each of some directions, averaged.

The coordinates' marginals can all be right while a mode is lost or a correlation is false. Some
oblique marginal is then wrong.
"""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.densities.slices import Slices
from fpfbench.filters import Gaussian
from fpfbench.metrics.base import FilterMetric, Frame
from fpfbench.metrics.gaussians import joint_points
from fpfbench.metrics.wasserstein import Wasserstein, distances


class SlicedWasserstein(FilterMetric):
    """Mean W₁ distance to the reference posterior along fixed directions."""

    kind: ClassVar[str] = "sliced_wasserstein"
    needs_reference: ClassVar[bool] = True
    needs_distribution: ClassVar[bool] = True

    @np.errstate(all="ignore")
    def evaluate(self, frame: Frame) -> Array:
        slices, cloud = frame.reference_slices, frame.cloud
        if slices is None:
            return Wasserstein().evaluate(frame)
        assert cloud is not None
        count, weights = len(slices.directions), None
        if frame.gaussian is None:
            x = slices.project(cloud.particles)
            weights = None if cloud.weights is None else np.repeat(cloud.weights, count, axis=0)
        elif frame.space.flat:
            x = _quantiles(frame.gaussian, slices)
        else:
            x = slices.project(joint_points(frame.gaussian))
        each = distances(x.reshape(-1, x.shape[-1]), weights, slices.densities)
        return each.reshape(-1, count).mean(axis=1)


def _quantiles(gaussian: Gaussian, slices: Slices) -> Array:
    """Those of the Gaussian's marginal along each direction, a row for each."""
    means = slices.project(gaussian.mean[:, None])
    variances = np.vecdot(slices.directions @ gaussian.full_covariance(), slices.directions)
    return Gaussian(means.reshape(-1, 1), variances.reshape(-1, 1, 1)).cloud().particles[..., 0]
