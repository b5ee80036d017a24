"""The rank histogram: where the truth falls among the particles, one coordinate at a time.

If the truth and N particles come from one distribution, each of the N + 1 ranks is equally likely.
With F the weight below the truth and U uniform, (NF + U)/(N + 1) is then uniform on (0, 1) for
any N: the randomised probability integral transform. In place of drawing U, each bin gets the
probability that U would put there, which has the same mean and less noise.
"""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count
from fpfbench.core.arrays import Array
from fpfbench.core.spaces import TURN
from fpfbench.metrics.base import Frame
from fpfbench.metrics.calibration import share_of
from fpfbench.metrics.parts import MetricWithParts

_UNIFORM_SPREAD = 6.0
"""A Gaussian this wide, wrapped on the circle, is uniform to 10⁻⁷."""
_TURNS = TURN * np.arange(-6, 7)


class RankHistogram(MetricWithParts):
    """Share of the rank histogram that would have to move to make it flat."""

    kind: ClassVar[str] = "rank_histogram"
    needs_distribution: ClassVar[bool] = True

    bins: Annotated[Count, Field(ge=2, le=100)] = 10

    def parts(self) -> dict[str, str]:
        return {f"bin_{k}": f"share of the truth's ranks in bin {k}" for k in range(self.bins)}

    @np.errstate(all="ignore")
    def evaluate_with_parts(self, frame: Frame) -> list[Array]:
        low, high = _among_particles(frame) if frame.gaussian is None else _in_gaussian(frame)
        low, width = low[:, None], (high - low)[:, None]
        edges = (np.arange(1, self.bins) / self.bins)[:, None]
        below = np.where(width == 0, low < edges, np.clip((edges - low) / width, 0, 1))
        shares = np.diff(below.mean(axis=-1), prepend=0, append=1)
        return [_unevenness(list(shares.T)), *shares.T]

    def score(self, averages: list[Array]) -> Array:
        return _unevenness(averages[1:])


def _unevenness(shares: list[Array]) -> Array:
    return 0.5 * np.abs(np.stack(shares, axis=-1) - 1 / len(shares)).sum(axis=-1)


def _among_particles(frame: Frame) -> tuple[Array, Array]:
    """The range of the transform, `(trial, d)`. Particles that tie with the truth widen it.

    The truth counts as one particle of average weight. Counting it as one in the effective sample
    size would make a collapsed cloud look calibrated, since two ranks are always equally likely.
    """
    cloud = frame.cloud
    assert cloud is not None
    count = cloud.particles.shape[1]
    truth = frame.space.difference(frame.truth, cloud.mean)[:, None]
    low, high = (
        share_of(cloud, side(cloud.deviations, truth)) for side in (np.less, np.less_equal)
    )
    return count * low / (count + 1), (count * high + 1) / (count + 1)


def _in_gaussian(frame: Frame) -> tuple[Array, Array]:
    from scipy.special import ndtr

    error = frame.space.difference(frame.truth, frame.mean)
    spread = np.sqrt(np.maximum(frame.variance, 0))
    level = ndtr(error / spread)
    if not frame.space.flat:
        capped = np.minimum(spread, _UNIFORM_SPREAD)[..., None]
        arcs = ndtr((error[..., None] + _TURNS) / capped) - ndtr((_TURNS - np.pi) / capped)
        level = np.where(frame.space.angles or True, arcs.sum(axis=-1), level)
    tied = (spread == 0) & (error == 0)
    return np.where(tied, 0.0, level), np.where(tied, 1.0, level)
