"""The Daum–Huang particle flow filters: EDH and LEDH, each with or without weights.

Without weights the flow is the whole update, and is exact only for a Gaussian cloud and a linear
sensor. With them it is a proposal, and the filter converges on any model.
"""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from fpfbench.components.parameters import Count, Real, Share
from fpfbench.core.arrays import Array, cross_sum, particle_mean
from fpfbench.core.errors import InputError
from fpfbench.filters.base import Observation, ParticleFilter, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.ensemble.updates import inflated
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.transport.exact_flow import exact_flow
from fpfbench.filters.transport.flow_proposal import Leg, propose
from fpfbench.filters.weighted.resampling import Scheme, due_rows
from fpfbench.filters.weighted.weights import Weights, copy_ancestors
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait


class _State(NamedTuple):
    x: Array
    limited: Array
    weights: Weights | None = None
    leg: Leg | None = None
    """How weighted particles came to `x`, if they have moved since they were last weighted."""


class DaumHuang(ParticleFilter):
    """Particles follow the exact flow of a Gaussian prior and a linearised sensor."""

    kind: ClassVar[str] = "daum_huang"

    linearise: Literal["mean", "particles"] = "mean"
    """At the mean (EDH), or at each particle (LEDH)."""
    weighted: bool = False
    """Whether importance weights correct the flow (PF-PF)."""
    substeps: Count = 16
    """How many times an update linearises a sensor that is not affine."""
    inflation: Annotated[Real, Field(ge=1)] = 1.0
    """Without weights: stretches the deviations from the mean after each observation."""
    covariance: Literal["transition", "predicted"] = "transition"
    """With weights: the flow's P is that of one cycle's noise, or the whole cloud's, as printed."""
    resampling: Scheme = "systematic"
    resample_below: Share = 0.5

    def validate_together(self) -> None:
        idle = ["inflation"] if self.weighted else ["covariance", "resampling", "resample_below"]
        for key in idle:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(
                    f"applies only if weighted is {str(not self.weighted).lower()}", key
                )
        super().validate_together()

    def needs(self) -> Needs:
        own = {Trait.TRANSITION_DENSITY: "covariance"} if self.covariance == "predicted" else {}
        return {**super().needs(), **own}

    def check(self, model: Model, clock: Clock) -> None:
        probes = (model.diffusion_at(model.prior.mean[None], t) for t in (0.0, clock.horizon / 2))
        if self.weighted and not any(one.any() or (one.size and one.ndim > 2) for one in probes):
            raise InputError(
                f"a flow can be weighted only through the process noise, and {model.kind!r} "
                "has none; set this to false",
                "weighted",
            )
        super().check(model, clock)

    def memory(self, model: Model, clock: Clock) -> int:
        size = max(model.state_dim, model.observation_dim)
        steps = clock.steps_per_cycle if self.weighted else 0
        columns = size if self.linearise == "particles" else 1
        return super().memory(model, clock) + 32 * self.particles * size * columns * (2 + steps)

    def start(self, setting: Setting) -> _State:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return _State(x, np.zeros(len(x)), Weights.equal(*x.shape[:2]) if self.weighted else None)

    def predict(self, state: _State, setting: Setting, cycle: int) -> _State:
        x, limited, weights, leg = state
        if weights is None:
            return _State(setting.propagate(x, cycle), limited)
        if leg is None and len(rows := due_rows(weights.ess, self.particles, self.resample_below)):
            copy_ancestors(x, rows, weights.draw_ancestors(rows, self.resampling, setting.draws))
            weights = weights.equalised(rows)
        leg = Leg.drawn(x, setting, cycle)
        return _State(leg.ends(setting), limited, weights, leg)

    def update(self, state: _State, setting: Setting, observation: Observation) -> _State:
        x, limited, weights, leg = state
        if weights is None:
            return _State(self._flowed(x, observation), limited)
        # The first continuous observation is of the prior's draws, which no noise has moved.
        if leg is not None:
            shares, whole_cloud = weights.shares, self.covariance == "predicted"
            x, log_ratio, stuck = propose(
                leg, shares, setting, observation, self._points(shares), self.substeps, whole_cloud
            )
            weights, limited = weights.times(log_ratio), limited + stuck
        return _State(x, limited, weights.observed(observation, x))

    def estimate(self, state: _State, setting: Setting) -> Cloud:
        x, space = state.x, setting.model.space
        cloud = Cloud(x, space=space) if state.weights is None else state.weights.cloud(x, space)
        cloud.limited_updates = state.limited
        return cloud

    def _points(self, shares: Array | None) -> Callable[[Array], Array]:
        if self.linearise == "particles":
            return lambda x: x
        return lambda x: particle_mean(x, shares)[:, None]

    def _flowed(self, x: Array, observation: Observation) -> Array:
        space = observation.model.space
        cloud = Cloud(x, space=space)
        # Arcs from a mean direction need not average to zero.
        shift = particle_mean(cloud.deviations)[:, None]
        centre, offsets = cloud.mean[:, None] + shift, cloud.deviations - shift
        covariance = cross_sum(offsets, offsets) / (self.particles - 1)
        pull, _ = exact_flow(
            centre,
            covariance[:, None],
            offsets,
            None,
            self._points(None),
            observation,
            self.substeps,
        )
        return space.wrap(inflated(x + pull @ covariance, self.inflation, observation))
