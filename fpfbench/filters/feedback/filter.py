"""The feedback particle filter: dX = a dt + σ dB + K(X) ∘ (dZ − ½(h(X) + ĥ)dt)."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal, cast

import numpy as np
from pydantic import BeforeValidator, Field, InstanceOf

from fpfbench.components.parameters import Positive
from fpfbench.core.arrays import CACHE_NUMBERS, Array, finite_trials, particle_mean
from fpfbench.core.errors import InputError, under_key
from fpfbench.filters.base import LATTICE_SLICE_NUMBERS, Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.ensemble.base import Ensemble, EnsembleFilter
from fpfbench.filters.ensemble.localisation import neighbourhoods, neighbourhoods_of
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.feedback import schemes
from fpfbench.filters.feedback.lattice.update import can_refit, lattice_update, suits_lattice
from fpfbench.filters.feedback.likelihood import likelihood_floor
from fpfbench.filters.feedback.localised import localised_flow
from fpfbench.filters.feedback.reach import beyond_reach, beyond_reach_of_any_likelihood
from fpfbench.filters.feedback.schemes import Feedback
from fpfbench.filters.feedback.substeps import StepControl
from fpfbench.gains import GAINS, Constant, Gain, Kernel
from fpfbench.models import Clock, Model
from fpfbench.models.traits import Trait

_SCHEMES = {
    "frozen": schemes.frozen,
    "flow": schemes.flow,
    "wong_zakai": schemes.wong_zakai,
    "euler": schemes.euler,
}


class FeedbackParticleFilter(EnsembleFilter):
    """The feedback particle filter with any gain (yang2013 eq. 10; yang2012 eq. 2)."""

    kind: ClassVar[str] = "fpf"
    suggested: ClassVar[dict[str, tuple[Gain, ...]]] = {"gain": (Kernel(),)}
    """What a refusal offers in the place of a gain that cannot serve."""

    gain: Annotated[InstanceOf[Gain], BeforeValidator(GAINS.build)] = Field(
        default=Constant(ddof=1)
    )
    scheme: Literal["auto", "frozen", "flow", "wong_zakai", "euler"] = "auto"
    """How the update is integrated; "euler" converges to the wrong limit unless K is constant."""
    innovation: Literal["fpf", "crisan_xiong"] = "fpf"
    """Crisan and Xiong's is dZ − ĥ dt (yang2013 eq. 42), an inconsistent baseline."""
    tolerance: Positive = 0.02
    """The error allowed in one sub-step, as a share of the cloud's spread."""
    route: Literal["auto", "lattice", "particles"] = "auto"
    """Whether the sub-steps of a scalar state move the particles, or nodes that stand for them."""
    radius: Positive | None = None
    """Localises the constant gain, in the units of the model's distances."""

    def validate_together(self) -> None:
        if self.radius is None or self._takes_fast_path:
            return
        if type(self.gain) is not Constant:
            problem = f"only the constant gain can be localised, and this is {self.gain.kind!r}"
        else:
            problem = 'localisation needs scheme = "auto" and innovation = "fpf"'
        raise InputError(problem, "radius")

    @property
    def needs_reference(self) -> bool:
        return self.gain.needs_density

    @property
    def _gain_solves_any(self) -> bool:
        return self.gain.solves_any_function or self.gain.needs_density

    @property
    def _can_flow(self) -> bool:
        return self._gain_solves_any and self.innovation == "fpf"

    @property
    def steps_as_printed(self) -> bool:
        return self.scheme in ("euler", "wong_zakai")

    def needs(self) -> Needs:
        needs = {}
        if self.innovation != "fpf":
            needs[Trait.GAUSSIAN_NOISE] = "innovation"
        if self.scheme not in ("auto", "flow"):
            needs[Trait.GAUSSIAN_NOISE] = "scheme"
        # The constant gain for a log-likelihood would shift the cloud, and never narrow it.
        if isinstance(self.gain, Constant) or not self._gain_solves_any:
            needs[Trait.GAUSSIAN_NOISE] = "gain"
        if self.route == "lattice":
            needs[Trait.SCALAR_STATE] = "route"
        if self.scheme not in ("auto", "flow"):
            needs[Trait.CONTINUOUS_OBSERVATIONS] = "scheme"
        if self.gain.needs_density:
            needs |= {Trait.SCALAR_STATE: "gain", Trait.CONTINUOUS_OBSERVATIONS: "gain"}
        if self.radius is not None:
            needs[Trait.DISTANCES] = "radius"
        return needs

    def check(self, model: Model, clock: Clock) -> None:
        super().check(model, clock)
        if self.radius is not None:
            neighbourhoods(model, self.radius)
        with under_key("gain"):
            gain = self.gain.for_filter(self.particles, model.state_dim)
            gain.check(self.particles, model.state_dim, model.space)
        if (clock.discrete or self.scheme == "flow") and not self._can_flow:
            raise InputError(
                "the flow, which is also the update at discrete times, needs the FPF's own "
                "innovation and a gain that solves for any function, such as 'kernel'",
                "scheme",
            )
        if self.route == "lattice" and (obstacle := self._lattice_obstacle(model, clock)):
            raise InputError(f"the lattice {obstacle}", "route")

    def memory(self, model: Model, clock: Clock) -> int:
        own = super().memory(model, clock)
        if self.radius is not None:
            return 2 * own + 16 * model.state_dim * model.observation_dim
        if self._takes_fast_path or self._takes_lattice(model, clock):
            return own
        gain = self.gain.for_filter(self.particles, model.state_dim)
        field = 32 * self.particles * model.state_dim * model.observation_dim
        return own + field + gain.memory(self.particles, model.state_dim)

    def preload(self, model: Model) -> None:
        self.gain.load(model.state_dim)

    def slice_numbers(self, model: Model, clock: Clock) -> int:
        return LATTICE_SLICE_NUMBERS if self._takes_lattice(model, clock) else CACHE_NUMBERS

    def move(self, prior: Ensemble, setting: Setting, observation: Observation) -> Array:
        if not self._takes_fast_path:
            return self._feedback(prior, setting, observation)
        ddof = cast(Constant, self.gain).ddof
        if self.radius is None:
            return self.constant_gain_update(prior, setting, observation, ddof)
        taper = neighbourhoods_of(observation, self.radius).taper
        control = StepControl(self.tolerance, self.max_substeps, self.limits)
        moved, limited = localised_flow(prior, observation, taper, self.particles - ddof, control)
        prior.limited_updates[limited] += 1
        return moved

    @property
    def _takes_fast_path(self) -> bool:
        return type(self.gain) is Constant and self.scheme == "auto" and self.innovation == "fpf"

    def _scheme(self, model: Model, clock: Clock) -> str:
        if self.scheme != "auto":
            return self.scheme
        must = clock.discrete or not model.gaussian_noise
        return "flow" if must or (self._can_flow and self.gain.suits_flow) else "frozen"

    def _lattice_obstacle(self, model: Model, clock: Clock) -> str | None:
        if self.steps_as_printed:
            return f"takes sub-steps, and the scheme {self.scheme!r} has none"
        if self._scheme(model, clock) == "flow" and not can_refit(self.gain):
            return 'cannot refit this gain as the flow asks; use scheme = "frozen"'
        return None

    def _takes_lattice(self, model: Model, clock: Clock) -> bool:
        if self.route != "auto":
            return self.route == "lattice"
        suited = suits_lattice(self.gain, self._scheme(model, clock) == "flow")
        return suited and model.state_dim == 1 and not self._lattice_obstacle(model, clock)

    def _feedback(self, cloud: Ensemble, setting: Setting, observation: Observation) -> Array:
        x, scheme = cloud.particles, self._scheme(setting.model, setting.clock)
        limited = np.zeros(len(x))
        everyone = Feedback(
            self.gain,
            observation,
            0.5 if self.innovation == "fpf" else 0.0,
            StepControl(self.tolerance, self.max_substeps, self.limits),
            setting.draws.generators(),
            cloud.warm_start,
            np.arange(len(x)),
            limited,
        )
        pending = finite_trials(cloud.variance) & finite_trials(observation.increment)
        if self.gain.needs_density and observation.reference is not None:
            pending &= finite_trials(observation.reference.weights)
        moved = np.full_like(x, np.nan)
        if observation.adjustment is not None:
            unseen = ~observation.seen()
            moved[unseen], pending[unseen] = x[unseen], False
        if not setting.model.gaussian_noise:
            floor = self._likelihood_floor(cloud, observation, pending, limited)
            everyone, pending = replace(everyone, floor=floor), pending & np.isfinite(floor)
        elif self.limits and self.gain.fades_beyond_particles and not self.steps_as_printed:
            rows, arrived = self._follow_outliers(cloud, setting, observation, limited)
            moved[rows], pending[rows] = arrived, False
        if self._takes_lattice(setting.model, setting.clock) and pending.any():
            moved, pending = _move_on_lattice(everyone, scheme == "flow", cloud, pending, moved)
        if pending.any():
            cloud.warm_start = _move_particles(everyone, scheme, x, np.flatnonzero(pending), moved)
        cloud.limited_updates[limited > 0] += 1
        return moved

    def _likelihood_floor(
        self, cloud: Cloud, observation: Observation, pending: Array, limited: Array
    ) -> Array:
        """What stands in for a log-likelihood of −∞. Counts the updates that no gain follows."""
        log_likelihood = np.fmax(-observation.misfit(cloud.particles), -np.inf)
        floor = likelihood_floor(log_likelihood)
        # The gain blurs the edge of the region where the floor applies.
        limited += pending & np.isfinite(floor) & ~finite_trials(log_likelihood)
        if self.limits and not self.gain.needs_density:
            limited += beyond_reach_of_any_likelihood(cloud.deviations, log_likelihood)
        return floor

    def _follow_outliers(
        self, cloud: Cloud, setting: Setting, observation: Observation, limited: Array
    ) -> tuple[Array, Array]:
        """Count observations beyond the cloud's reach, and try the constant gain on them.

        Returns the trials where that fits the observation better than any particle did, and their
        moved particles.
        """
        rows = beyond_reach(cloud.particles, observation)
        if not len(rows):
            return rows, cloud.particles[rows]
        limited[rows] += 1
        some, far = Cloud(cloud.particles[rows], space=cloud.space), observation.select(rows)
        x = self.constant_gain_update(some, setting, far, ddof=1)
        better = particle_mean(far.misfit(x)[..., None])[:, 0] < far.misfit(some.particles).min(1)
        return rows[better], x[better]


def _move_on_lattice(
    everyone: Feedback, flow: bool, cloud: Cloud, pending: Array, moved: Array
) -> tuple[Array, Array]:
    """`moved` with the pending trials filled in, and those that the lattice could not take."""
    if pending.all():
        return lattice_update(everyone, cloud, flow)
    rows = np.flatnonzero(pending)
    some = Cloud(cloud.particles[rows], space=cloud.space)
    moved[rows], pending[rows] = lattice_update(everyone.select(rows), some, flow)
    return moved, pending


def _move_particles(
    everyone: Feedback, scheme: str, x: Array, rows: Array, moved: Array
) -> Array | None:
    """Fill in the `rows` of `moved`, and return the whole batch's next warm start."""
    h = everyone.select(rows).source(x[rows])
    sound = finite_trials(h)
    rows, h = rows[sound], h[sound]
    if not len(rows):
        return everyone.warm_start
    some, x = everyone.select(rows), x[rows]
    field = some.fit(x, h)
    moved[rows] = _SCHEMES[scheme](some, field, x, h)
    if field.warm_start is None:
        return None
    warm_start = np.zeros((len(moved), *field.warm_start.shape[1:]))
    if everyone.warm_start is not None:
        # A trial that sat this update out keeps its own, whatever its batch-mates did.
        warm_start[:] = everyone.warm_start
    warm_start[rows] = field.warm_start
    return warm_start
