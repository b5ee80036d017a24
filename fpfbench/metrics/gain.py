"""Metrics of a gain against the exact gain at the same particles."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.metrics.base import GainMetric


def _total(values: Array) -> Array:
    return np.ascontiguousarray(values).reshape(len(values), -1).sum(axis=1)


class GainError(GainMetric):
    """Mean over particles of the squared distance to the exact gain (taghvaei2018 eq. 26)."""

    kind: ClassVar[str] = "gain_error"

    def compare(self, gain: Array, exact: Array) -> Array:
        return _total(np.square(gain - exact)) / gain.shape[1]


class WrongSign(GainMetric):
    """Share of particles that the gain pushes against the exact gain's direction."""

    kind: ClassVar[str] = "wrong_sign"

    def compare(self, gain: Array, exact: Array) -> Array:
        alignment = (gain * exact).sum(axis=-2)
        # A gain that is zero up to round-off has no direction.
        tolerance = 1e-9 * np.square(exact).sum(axis=-2)
        return _total(alignment < -tolerance) / alignment[0].size
