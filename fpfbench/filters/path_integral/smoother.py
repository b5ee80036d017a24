"""The path-integral particle smoother over a fixed interval (zhang2023 §3.1)."""

from typing import ClassVar, Literal, NamedTuple

import numpy as np

from fpfbench.core.arrays import Array, finite_trials
from fpfbench.core.errors import InputError
from fpfbench.core.streams import Purpose
from fpfbench.filters.base import Observation, Setting
from fpfbench.filters.compatibility import Needs
from fpfbench.filters.draws import ProcessNoise
from fpfbench.filters.estimates import Cloud
from fpfbench.filters.path_integral.control import Span, Start
from fpfbench.filters.path_integral.controlled import ControlledParticles
from fpfbench.filters.path_integral.paths import Levels, Paths, inner, raised
from fpfbench.filters.weighted.weights import Weights
from fpfbench.models import Clock, Model
from fpfbench.models.matrices import square_root
from fpfbench.models.traits import Trait


class _State(NamedTuple):
    paths: list[Array]
    """The particles at time 0 and at the end of each cycle."""
    weights: Weights
    cycles_passed: int


class PathIntegralSmoother(ControlledParticles):
    """Importance sampling of whole controlled paths, given every observation of the run.

    Paths begin at draws from the prior, or with `initial = "optimal"` from the Gaussian that the
    control's cost to go makes of it (zhang2023 eq. 23). One weight serves a path at all times
    (eq. 27), and nothing is resampled. The mean weight estimates the whole record's likelihood.
    That of a part is left as NaN, since the paths were steered by what comes after it.
    """

    kind: ClassVar[str] = "path_integral_smoother"
    looks_ahead: ClassVar[bool] = True

    initial: Literal["prior", "optimal"] = "prior"

    def validate_together(self) -> None:
        if self.initial == "optimal" and self.control == "zero":
            raise InputError(
                '"optimal" comes from the control; use control = "ilqr", or initial = "prior"',
                "initial",
            )

    def needs(self) -> Needs:
        own = {Trait.GAUSSIAN_PRIOR: "initial"} if self.initial == "optimal" else {}
        return {**super().needs(), **own}

    def memory(self, model: Model, clock: Clock) -> int:
        paths = 8 * (clock.cycles + 1) * self.particles * model.state_dim
        control = self._control_memory(model, clock, clock.cycles)
        return super().memory(model, clock) + paths + control

    def start(self, setting: Setting) -> _State:
        model, draws, record = setting.model, setting.draws, setting.record
        assert record is not None
        span = Span.of(record, setting.clock, self._printed)
        policy, start = self._controller(setting).steer_from_prior(span)
        if self.initial == "optimal":
            x, log_weights, log_scale = self._proposed(start, setting)
        else:
            x = draws.initial_particles(model, self.particles)
            log_weights, log_scale = np.zeros(x.shape[:2]), np.zeros(len(x))
        # The noise that a filter with as many particles gets, read ahead of the time loop.
        shape = (self.particles, model.noise_dim)
        source = ProcessNoise(draws.generators(Purpose.PROCESS_NOISE), shape)
        scratch = np.empty(log_weights.size * model.noise_dim)

        def noise(step: int) -> Array:
            source.draw(range(step, step + 1), scratch)
            return source.at(step)

        paths, states = Paths(setting, policy, noise, self._printed), [x]
        levels: Levels = []
        for observation in record:
            states.append(paths.cross(states[-1], log_weights, levels, observation))
        paths.finish(states[-1], log_weights, record[-1])
        return _State(states, Weights.of(log_weights, raised(log_scale, levels)), 0)

    def step(self, state: _State, setting: Setting, observation: Observation) -> _State:
        return state._replace(cycles_passed=observation.cycle + 1)

    def estimate(self, state: _State, setting: Setting) -> Cloud:
        cloud = state.weights.cloud(state.paths[state.cycles_passed], setting.model.space)
        if state.cycles_passed < len(state.paths) - 1:
            cloud.log_likelihood = np.full(len(cloud.mean), np.nan if state.cycles_passed else 0.0)
        return cloud

    def _proposed(self, start: Start, setting: Setting) -> tuple[Array, Array, Array]:
        """Draws of X₀ from `start`, and their weights' logs and log-scale."""
        model = setting.model
        generators = setting.draws.generators(Purpose.INITIAL_PARTICLES)
        shape = (self.particles, model.state_dim)
        normal = np.stack([rng.standard_normal(shape) for rng in generators])
        precision = start.precision.reshape(-1, *start.precision.shape[-2:]).copy()
        precision[~finite_trials(precision)] = np.eye(model.state_dim)
        values, axes = np.linalg.eigh(precision)
        # Observations only add precision; a value below 1 is round-off.
        values = np.maximum(values, 1)
        z = start.mean + normal @ (axes / np.sqrt(values)[:, None]).mT
        x = model.prior.mean + z @ square_root(model.prior.covariance).T
        log_scale = np.zeros(len(x)) - 0.5 * np.log(values).sum(axis=1)
        return model.space.wrap(x), 0.5 * (inner(normal, normal) - inner(z, z)), log_scale
