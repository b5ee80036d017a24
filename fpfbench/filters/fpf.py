"""The feedback particle filter: dX = a dt + σ dB + K(X) ∘ (dZ − ½(h(X) + ĥ)dt)."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError, under_key
from fpfbench.core.parameters import Positive
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.ensemble_kalman import EnsembleFilter
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.updates import ensemble, feedback
from fpfbench.filters.updates.feedback import Feedback
from fpfbench.filters.updates.substeps import StepControl
from fpfbench.gains import GAINS, Constant, Gain, GainField
from fpfbench.models import Clock, Model

Scheme = Callable[[Feedback, GainField, Array, Array], Array]

_SCHEMES: dict[str, Scheme] = {
    "frozen": feedback.frozen,
    "flow": feedback.flow,
    "wong_zakai": feedback.wong_zakai,
    "euler": feedback.euler,
}
_AS_PRINTED = ("euler", "wong_zakai")


class FpfState(NamedTuple):
    cloud: Cloud
    limited: Array
    warm_start: Array | None = None


class FeedbackParticleFilter(EnsembleFilter):
    """The feedback particle filter with any gain (yang2013 eq. 10; yang2012 eq. 2)."""

    kind: ClassVar[str] = "fpf"

    gain: Annotated[InstanceOf[Gain], BeforeValidator(GAINS.build)] = Field(
        default=Constant(ddof=1)
    )
    scheme: Literal["auto", "frozen", "flow", "wong_zakai", "euler"] = "auto"
    """How the update is integrated; "euler" converges to the wrong limit unless K is constant."""
    innovation: Literal["fpf", "crisan_xiong"] = "fpf"
    """Crisan and Xiong's is dZ − ĥ dt (yang2013 eq. 42), an inconsistent baseline."""
    tolerance: Positive = 0.02
    """The error allowed in one sub-step, as a share of the cloud's spread."""

    @property
    def needs_reference(self) -> bool:
        return self.gain.needs_density

    @property
    def _can_flow(self) -> bool:
        solvable = self.gain.solves_any_function or self.gain.needs_density
        return solvable and self.innovation == "fpf"

    def check(self, model: Model, clock: Clock) -> None:
        with under_key("gain"):
            self.gain.check(self.particles, model.state_dim, model.space)
            if self.gain.needs_density and (model.state_dim > 1 or clock.discrete):
                raise InputError(
                    "a gain of the known density needs a scalar state and continuous observations"
                )
        if clock.discrete and self.scheme not in ("auto", "flow"):
            raise InputError('observations at discrete times need "flow" or "auto"', "scheme")
        if (clock.discrete or self.scheme == "flow") and not self._can_flow:
            raise InputError(
                "the flow, which is also the update at discrete times, needs the FPF's own "
                "innovation and a gain that solves for any function, such as 'kernel'",
                "scheme",
            )

    def memory(self, model: Model, clock: Clock) -> int:
        if self._takes_fast_path:
            return super().memory(model, clock)
        field = 32 * self.particles * model.state_dim * model.observation_dim
        return (
            super().memory(model, clock) + field + self.gain.memory(self.particles, model.state_dim)
        )

    def start(self, setting: Setting) -> FpfState:
        x = setting.draws.initial_particles(setting.model, self.particles)
        return FpfState(Cloud(x, space=setting.model.space), np.zeros(len(x)))

    def step(self, state: FpfState, setting: Setting, observation: Observation) -> FpfState:
        space, cloud = setting.model.space, state.cloud
        if setting.clock.discrete:
            cloud = Cloud(setting.propagate(cloud.particles, observation.cycle), space=space)
        if self._takes_fast_path:
            assert isinstance(self.gain, Constant)
            x = self.constant_gain_update(
                cloud, setting, observation, self.gain.ddof, state.limited
            )
            warm_start = None
        else:
            x, warm_start = self._update(cloud.particles, state, setting, observation)
        x = ensemble.inflated(x, self.inflation, observation)
        if self.scheme in _AS_PRINTED:
            # Drift and feedback are both taken at the start of the step.
            x = space.wrap(
                setting.propagate(cloud.particles, observation.cycle) + (x - cloud.particles)
            )
        else:
            x = space.wrap(x) if setting.clock.discrete else setting.propagate(x, observation.cycle)
        cloud = Cloud(x, space=space)
        cloud.limited_updates = state.limited
        return FpfState(cloud, state.limited, warm_start)

    def estimate(self, state: FpfState, setting: Setting) -> Cloud:
        return state.cloud

    @property
    def _takes_fast_path(self) -> bool:
        return type(self.gain) is Constant and self.scheme == "auto" and self.innovation == "fpf"

    def _update(
        self, x: Array, state: FpfState, setting: Setting, observation: Observation
    ) -> tuple[Array, Array | None]:
        h = observation.h(x)
        alive = finite_trials(x) & finite_trials(h) & finite_trials(observation.increment)
        if self.gain.needs_density and observation.reference is not None:
            alive &= finite_trials(observation.reference.weights)
        moved, rows = np.full_like(x, np.nan), np.flatnonzero(alive)
        if not len(rows):
            return moved, None
        everyone = Feedback(
            self.gain,
            observation,
            0.5 if self.innovation == "fpf" else 0.0,
            StepControl(self.tolerance, self.max_substeps, self.limits),
            setting.draws.generators(),
            state.warm_start,
            np.arange(len(x)),
            state.limited,
        )
        living, x, h = everyone.select(rows), x[rows], h[rows]
        field = living.fit(x, h)
        moved[rows] = self._scheme(setting.clock)(living, field, x, h)
        if field.warm_start is None:
            return moved, None
        warm_start = np.zeros((len(moved), *field.warm_start.shape[1:]))
        warm_start[rows] = field.warm_start
        return moved, warm_start

    def _scheme(self, clock: Clock) -> Scheme:
        if self.scheme != "auto":
            return _SCHEMES[self.scheme]
        if clock.discrete:
            return feedback.flow
        if self._can_flow and self.gain.suits_flow:
            return feedback.frozen_unless_stiff
        return feedback.frozen
