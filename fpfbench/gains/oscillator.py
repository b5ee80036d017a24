"""The perturbation gain of the oscillator."""

from typing import ClassVar

import numpy as np

from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError
from fpfbench.core.spaces import Space, sine_cosine
from fpfbench.gains.base import Gain, GainContext, GainField
from fpfbench.gains.common.batches import centred, mean, particles_last, quietly
from fpfbench.gains.common.fields import FunctionField
from fpfbench.gains.common.refusals import require_scalar


class Oscillator(Gain):
    """For h = a + b cos θ and a nearly uniform density on the circle (yang2013 eq. 60).

    K = b[−sin θ + ½(c sin 2θ − s cos 2θ)], where c and s are the particles' mean cosine and sine.
    b is read from the h values. At any N, the bias is of second order in ρ's non-uniformity.
    """

    kind: ClassVar[str] = "oscillator"
    solves_any_function: ClassVar[bool] = False

    def check(self, particles: int, dimension: int, space: Space) -> None:
        require_scalar("the oscillator gain", dimension)
        if not space.periodic:
            raise InputError("the oscillator gain needs a state on the circle")

    @quietly
    def fit_batch(self, x: Array, h: Array, context: GainContext) -> GainField:
        angles, h = particles_last(x), particles_last(h)
        sines, cosines = sine_cosine(angles)
        c, s = mean(cosines), mean(sines)
        regressor, response = centred(cosines), centred(h)
        spread = mean(np.square(regressor))
        b = mean(regressor * response) / np.where(spread > 0, spread, np.inf)
        misfit = np.abs(response - b * regressor).max(axis=2) > 1e-6 * np.abs(h).max(axis=2)
        b[misfit.any(axis=1)] = np.nan

        def gain(points: Array, rows: Array | slice) -> Array:
            sine, cosine = sine_cosine(points)
            shape = sine * (c[rows] * cosine + s[rows] * sine - 1) - s[rows] / 2
            return (shape * b[rows].mT)[:, :, None]

        field = FunctionField(x, gain)
        if misfit.any():
            field.refusal = "the oscillator gain needs h = a + b cos θ, and these values are not"
        return field
