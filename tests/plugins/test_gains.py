import json
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pytest

from fpfbench import InputError, run_filter, simulate
from fpfbench.core.spaces import CIRCLE, LINE
from fpfbench.filters import FeedbackParticleFilter
from fpfbench.gains import GAINS, Constant, Gain, GainContext, Galerkin
from fpfbench.gains.common.interpolation import Interpolant
from fpfbench.planning.load_plan import load_plan
from tests.helpers import YANG_LINEAR, run_in_process, small_suite
from tests.plugins.samples import gain_suite, sample


def function(x, h, scale=1.0):
    return scale * (x - x.mean(0)).T @ (h - h.mean(0)) / len(x)


class Fitted:
    def __init__(self, matrix, count):
        self.values = np.tile(matrix, (count, 1, 1))

    def __call__(self, points):
        return np.tile(self.values[0], (len(points), 1, 1))


class Plain:
    def __init__(self, scale=1.0):
        self.scale = scale

    def fit(self, x, h):
        return Fitted(function(x, h, self.scale), len(x))


@dataclass(frozen=True)
class Data:
    scale: float = 1.0
    limit: float = np.inf
    table: np.ndarray = field(default_factory=lambda: np.ones(2))

    def fit(self, x, h):
        return np.tile(function(x, h, self.scale), (len(x), 1, 1))


class ReturnsItself(Plain):
    def fit(self, x, h):
        self.values = super().fit(x, h).values
        return self


class OverridesFit(Gain):
    scale: float = 1.0

    def fit(self, x, h, context=None):
        return Fitted(function(x, h, self.scale), len(x))


class OwnConstructor(Gain):
    def __init__(self, scale=1.0):
        self.scale = scale

    def fit(self, x, h):
        return function(x, h, self.scale)


@dataclass
class DataGain(Gain):
    scale: float = 1.0

    def fit(self, x, h):
        return function(x, h, self.scale)


class WrapsParent(Constant):
    scale: float = 1.0

    def fit(self, x, h, context=None):
        return self.scale * super().fit(x, h, context).values


class Batched(Constant):
    scale: float = 1.0

    def fit_batch(self, x, h, context):
        return super().fit_batch(x, self.scale * h, context)


CLASSES = [Plain, Data, ReturnsItself, OverridesFit, OwnConstructor, DataGain, WrapsParent, Batched]


def forms(code):
    yield {"kind": code, "scale": 2.0}
    yield code(scale=2.0) if isinstance(code, type) else partial(code, scale=2.0)


@pytest.mark.parametrize("code", [function, *CLASSES])
def test_every_form_gives_the_gain_that_it_computes(code):
    x, h = sample(dimension=2)
    expected = Constant().fit(x, 2 * h)
    for spec in forms(code):
        gain = GAINS.build(spec)
        fitted = gain.fit_batch(x, h, GainContext())
        np.testing.assert_allclose(fitted.values, expected.values)
        np.testing.assert_allclose(fitted(x[0, :4] + 0.1), expected(x[0, :4]))
        assert json.loads(json.dumps(gain.resolved()))["scale"] == 2.0


@pytest.mark.parametrize("code", [function, *CLASSES])
def test_arguments_are_swept_in_both_kinds_of_study(code):
    for spec in (code, *forms(code)):
        suite = gain_suite(mine=spec, known="constant") | {"sweep": {"scale": [1.0, 3.0]}}
        scores = {key: one["gain_error"] for key, one in run_in_process(suite).items()}
        np.testing.assert_allclose(scores["mine", 1.0], scores["known"])
        assert (scores["mine", 3.0] > scores["known"]).all()
        suite = small_suite(methods={"f": {"kind": "fpf", "gain": spec}})
        plan = load_plan(suite | {"sweep": {"gain.scale": [1.0, 3.0]}})
        assert [cell.solver.gain.resolved()["scale"] for cell in plan.cells] == [1.0, 3.0]
        json.dumps(plan.resolved())


@pytest.mark.parametrize("code", [function, *CLASSES])
def test_an_unknown_argument_is_refused_with_a_suggestion(code):
    with pytest.raises(InputError, match=r"methods\.mine\.scal: .*did you mean 'scale'"):
        load_plan(gain_suite(mine={"kind": code, "scal": 2}))


def test_an_object_that_its_arguments_do_not_rebuild_is_used_as_it_is():
    class Doubling(Plain):
        def __init__(self, scale):
            self.scale = 2 * scale

    x, h = sample()
    gains = [GAINS.build(Doubling(scale)) for scale in (1.0, 2.0)]
    np.testing.assert_allclose(gains[0].fit(x, h).values, Constant().fit(x, 2 * h).values)
    assert gains[0].resolved() != gains[1].resolved()


def test_gains_are_swept_and_labelled_by_name():
    suite = small_suite(methods={"f": "fpf"}, sweep={"gain": [function, Plain(), "constant"]})
    assert load_plan(suite).methods[0].axes[0].labels == ("function", "Plain", "constant")


@pytest.mark.parametrize("gain", [function, Plain(), OverridesFit()])
def test_run_filter_takes_them(gain):
    seen = simulate(YANG_LINEAR, step=0.01, horizon=0.1).observations
    own, known = (
        run_filter(YANG_LINEAR, FeedbackParticleFilter(gain=g, scheme="frozen"), seen, step=0.01)
        for g in (gain, "constant")
    )
    np.testing.assert_allclose(own.mean, known.mean)


def test_a_singular_trial_diverges_alone_and_a_bug_is_raised():
    x, h = sample()
    x[1] = 1.0
    inverse = GAINS.build(lambda x, h: np.linalg.inv(np.cov(x.T)[None, None]))
    assert np.isnan(inverse.fit(x, h).values[:, 0, 0, 0]).tolist() == [False, True, False]
    with pytest.raises(InputError, match=r"returned shape \(3,\); expected \(N, d, m\)"):
        GAINS.build(lambda x, h: np.ones(3)).fit(x, h)


def test_the_context_is_the_trials_own():
    def gain(x, h, context, rng):
        np.testing.assert_array_equal(context.observe(x), h)
        return context.density.gain(x) + 0 * rng.random()

    assert not run_in_process(gain_suite(mine=gain))["mine"]["gain_error"].any()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_interpolation_is_exact_at_particles_and_for_an_affine_gain(dimension):
    x = sample(1, 200, dimension)[0][0]
    rough = np.random.default_rng(1).random((200, dimension, 2))
    np.testing.assert_allclose(Interpolant(x, rough, LINE)(x), rough)
    affine = Interpolant(x, (1 + 2 * x[:, ::-1])[..., None], LINE)
    points = 0.3 * x[:20]
    np.testing.assert_allclose(affine(points)[..., 0], 1 + 2 * points[:, ::-1], atol=1e-9)
    assert np.abs(affine(1e9 * points)).max() < 20


def test_interpolation_crosses_the_seam_of_the_circle():
    x = np.array([[0.1], [3.0], [2 * np.pi - 0.1]])
    gain = Interpolant(x, np.array([1.0, 9.0, 3.0])[:, None, None], CIRCLE)
    np.testing.assert_allclose(gain(np.zeros((1, 1))), 2.0)


@pytest.mark.parametrize("dimension", [1, 2])
def test_values_alone_keep_the_wong_zakai_term(dimension):
    """Without the gain's slope, the frozen scheme would fall back to Euler's."""
    model = {"kind": "linear", "dimension": dimension, "observation_noise": 0.5}
    seen, known = simulate(model, step=0.005, horizon=0.2).observations, Galerkin(degree=3)

    def particles(gain, scheme):
        method = {"kind": "fpf", "gain": gain, "scheme": scheme, "route": "particles"}
        return run_filter(model, method, seen, step=0.005).particles

    def values_only(x, h, context):
        return known.fit(x, h, context).values

    exact = particles(known, "frozen")
    gap = np.median(np.abs(particles(values_only, "frozen") - exact))
    assert gap < 0.3 * np.median(np.abs(particles(known, "euler") - exact))
    np.testing.assert_allclose(particles(values_only, "flow"), particles(known, "flow"), atol=1e-6)
