"""The direct numerical gain."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.spaces import LINE, Space
from fpfbench.gains.base import Gain, GainContext, GainField
from fpfbench.gains.common.batches import centred
from fpfbench.gains.common.fields import SortedField
from fpfbench.gains.common.refusals import require_flat, require_scalar
from fpfbench.gains.gaussian.bandwidth import Bandwidth, density_bandwidth
from fpfbench.gains.gaussian.routes import USUAL_RANK, Plan
from fpfbench.gains.gaussian.smoothing import line_sums


class Direct(Gain):
    """The 1-D integral formula over a kernel density estimate (yang2013 eq. 45, Algorithm 2).

    K(xᵢ) = Σⱼ (ĥ − hⱼ)H(xᵢ − xⱼ) / Σⱼ N(xᵢ; xⱼ, ε), where the step H is ½ at zero.
    """

    kind: ClassVar[str] = "direct"
    fades_beyond_particles: ClassVar[bool] = True

    epsilon: Bandwidth = "auto"

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_scalar("the direct gain", dimension)
        require_flat("the direct gain", space)

    def memory(self, particles: int, dimension: int) -> int:
        return Plan(particles, (USUAL_RANK,)).memory

    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        return SortedField(x, h, LINE, self._prepare)

    def _prepare(self, line: Array) -> Callable[[Array], Array]:
        variance = density_bandwidth(self.epsilon, line[..., None], LINE)
        density = line_sums(line, np.ones_like(line)[:, None], variance, LINE)
        density /= np.sqrt(2 * np.pi * variance)[:, None, None]

        def gain(h: Array) -> Array:
            deviations = centred(h)
            return (deviations / 2 - np.cumsum(deviations, axis=2)) / density

        return gain
