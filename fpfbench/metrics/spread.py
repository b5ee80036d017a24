"""The error that a filter believes it has.

An exact filter's variance equals its squared error on average, and only on average: one time's
ratio of the two has no finite mean. Both are kept, to be divided after averaging.
"""

from typing import ClassVar, Literal

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.metrics.base import Frame
from fpfbench.metrics.moments import Mse
from fpfbench.metrics.parts import MetricWithParts


class Spread(MetricWithParts):
    """Root of the estimated variance, averaged over coordinates before the root as in rmse."""

    kind: ClassVar[str] = "spread"
    better: ClassVar[Literal["lower", "higher", "neither"]] = "neither"

    def parts(self) -> dict[str, str]:
        return {"variance": "mean estimated variance", "mse": "mean squared error"}

    def evaluate_with_parts(self, frame: Frame) -> list[Array]:
        variance = np.maximum(frame.variance, 0).mean(axis=-1)
        return [np.sqrt(variance), variance, Mse().evaluate(frame)]
