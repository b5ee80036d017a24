"""The constant gain, localised: K = taper ∘ Cov(x, h), entry by entry.

The particles follow dx/dλ = K(ΔZ − ½(h + ĥ)τ) for λ from 0 to 1, and K is refitted as they move
(Bergemann and Reich 2010). Without the taper this flow ends at the square-root update. With it
there is no closed form, so it is followed in sub-steps.
"""

import numpy as np

from fpfbench.core.arrays import Array, apply_to_rows, cross_sum
from fpfbench.filters.base import Observation
from fpfbench.filters.ensemble.updates import predicted
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.feedback.substeps import StepControl, integrate


def localised_flow(
    cloud: Cloud, observation: Observation, taper: Array, divisor: int, control: StepControl
) -> tuple[Array, Array]:
    """The moved particles, and whether a safeguard changed each trial's update."""
    weights = taper / divisor

    def slope(now: Cloud, seen: Observation) -> Array:
        h_deviations, surprise = predicted(now, seen)
        gain = cross_sum(now.deviations, h_deviations) * weights
        return apply_to_rows(gain, surprise - 0.5 * seen.exposure * h_deviations)

    def velocity(x: Array, rows: Array, _: Array) -> Array:
        return slope(Cloud(cloud.space.wrap(x), space=cloud.space), observation.select(rows))

    spread = np.sqrt(cloud.variance)
    return integrate(velocity, cloud.particles, slope(cloud, observation), spread, control)
