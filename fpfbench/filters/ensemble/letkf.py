"""The local ensemble transform Kalman filter (Hunt, Kostelich and Szunyogh 2007).

Each coordinate of the state gets a square-root update of its own, from the observations near it.
An observation's precision is multiplied by the taper, so a distant one counts as a noisy one. All
these updates start from the same prior ensemble, and so can be made at once: here each pair of a
trial and a coordinate is one entry of a batch.
"""

from typing import ClassVar

import numpy as np

from fpfbench.components.parameters import Positive
from fpfbench.core.arrays import CACHE_NUMBERS, Array
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.ensemble.base import Ensemble, EnsembleFilter
from fpfbench.filters.ensemble.localisation import (
    Neighbourhoods,
    neighbourhoods,
    neighbourhoods_of,
)
from fpfbench.filters.ensemble.rotation import rotated
from fpfbench.filters.ensemble.updates import predicted, square_root_step
from fpfbench.filters.estimates import Cloud
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait


class LocalEnsembleTransform(EnsembleFilter):
    """The LETKF: a square-root update for each coordinate, from the observations near it."""

    kind: ClassVar[str] = "letkf"

    radius: Positive | None = None
    """In the units of the model's distances. Without one, every observation counts in full."""
    rotate: bool = False
    """Whether the deviations are rotated at random after each update."""

    @classmethod
    def refused_keys(cls) -> tuple[str, ...]:
        return "max_substeps", "limits"

    def validate_together(self) -> None:
        for key in self.refused_keys():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError("has no effect: the LETKF's update is always one step", key)

    def needs(self) -> Needs:
        own = {} if self.radius is None else {Trait.DISTANCES: "radius"}
        return {**super().needs(), **own}

    def check(self, model: Model, clock: Clock) -> None:
        super().check(model, clock)
        if self.radius is not None:
            neighbourhoods(model, self.radius)

    def memory(self, model: Model, clock: Clock) -> int:
        reach = self._reach(model)
        each = 4 * self.particles * reach + 14 * min(self.particles, reach) ** 2
        return super().memory(model, clock) + 8 * model.state_dim * each

    def slice_numbers(self, model: Model, clock: Clock) -> int:
        return min(CACHE_NUMBERS, 6 * CACHE_NUMBERS // max(self._reach(model), 1))

    def move(self, prior: Ensemble, setting: Setting, observation: Observation) -> Array:
        if self.radius is None:
            parts = predicted(prior, observation)
            x = square_root_step(prior, *parts, observation.exposure, 1 / (self.particles - 1))
        else:
            x = local_update(prior, observation, neighbourhoods_of(observation, self.radius))
        return rotated(x, setting.draws, observation) if self.rotate else x

    def _reach(self, model: Model) -> int:
        """The most observations in a neighbourhood; 0 if there are no neighbourhoods."""
        return 0 if self.radius is None else neighbourhoods(model, self.radius).nearby.shape[1]


def local_update(cloud: Cloud, observation: Observation, local: Neighbourhoods) -> Array:
    """The particles after each coordinate's own square-root update."""
    trials, count, size = cloud.particles.shape

    def near_each(values: Array) -> Array:
        """From `(trial, P, m)` to the tapered `(trial·d, P, k)`."""
        chosen = np.ascontiguousarray(values.mT).take(local.nearby, axis=1)
        chosen *= local.roots[..., None]
        return chosen.reshape(trials * size, *chosen.shape[2:]).mT

    # As deviations, angles are on a line too.
    columns = Cloud(np.ascontiguousarray(cloud.deviations.mT).reshape(-1, count, 1))
    h_deviations, surprise = map(near_each, predicted(cloud, observation))
    moved = square_root_step(columns, h_deviations, surprise, observation.exposure, 1 / (count - 1))
    move = (moved - columns.particles).reshape(trials, size, count).mT
    return np.add(cloud.particles, move, order="C")
