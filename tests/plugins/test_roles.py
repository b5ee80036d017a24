from typing import ClassVar

import numpy as np
import pytest

from fpfbench import InputError, check_conformance, simulate
from fpfbench.densities import Gaussian
from fpfbench.filters import FILTERS, Bootstrap, Filter, Kalman
from fpfbench.gains import GAINS, Kernel
from fpfbench.metrics import METRICS
from fpfbench.metrics.moments import Rmse
from fpfbench.models import MODELS, SDE, one_trial
from fpfbench.planning.load_plan import load_plan
from tests.helpers import YANG_LINEAR, run_in_process, small_suite
from tests.plugins.samples import EXAMPLES, SCALED, command, gain_suite, write


def reweight(x, h, dz, dt, weights, observe, power=1.0):
    np.testing.assert_array_equal(observe(x), h)
    return x, weights * np.exp(power * (h @ dz - 0.5 * dt * (h**2).sum(axis=1)))


@pytest.mark.parametrize("interval", [None, 0.05])
def test_a_filter_step_for_one_trial_equals_the_built_in(interval):
    methods = {"mine": reweight, "known": {"kind": "bootstrap", "resample_below": 0}}
    time = {"step": 0.01, "horizon": 0.1, "observation_interval": interval}
    results = run_in_process(small_suite(methods=methods, time=time, sweep={"particles": [30]}))
    for name in ("filter_mean", "filter_variance", "filter_ess"):
        np.testing.assert_allclose(results["mine", 30][name], results["known", 30][name])


class Linear:
    prior_mean = 1.0

    def __init__(self, rate=0.5):
        self.rate, self.observation_noise = rate, 0.5

    def drift(self, x, t):
        assert x.ndim == 2
        return -self.rate * x

    def observation(self, x, t):
        return 3 * x[:, 0]


@pytest.mark.parametrize(
    "model",
    [
        Linear,
        Linear(),
        SDE(
            drift=one_trial(Linear().drift),
            observation=one_trial(Linear().observation),
            process_noise=one_trial(lambda x, t: np.ones((len(x), 1, 1))),
            prior_mean=1.0,
            observation_noise=0.5,
        ),
    ],
)
def test_a_model_for_one_trial_equals_the_built_in(model):
    suite = small_suite(metrics=["rmse"], sweep={"model.observation_noise": [0.5, 2.0]})
    own, known = run_in_process(suite | {"model": model}), run_in_process(suite)
    for key in known:
        np.testing.assert_allclose(own[key]["rmse"], known[key]["rmse"])
    runs = [simulate(one, step=0.1, horizon=1.0).observations for one in (model, YANG_LINEAR)]
    np.testing.assert_allclose(*runs)


def test_metrics_for_one_trial_equal_the_built_ins():
    def error(truth, mean):
        return abs(mean - truth)

    def cloud_error(particles, weights, reference_mean, power=1):
        return (weights @ particles - reference_mean) ** power

    def distance(gain, exact):
        return np.square(gain - exact).sum() / len(gain)

    class Mine(Rmse):
        pass

    metrics = [error, {"kind": cloud_error, "power": 2, "name": "two"}, Mine, "rmse", "mean_mse"]
    suite = small_suite(metrics=metrics, methods={"a": "bootstrap", "b": "enkbf"}, trials=2)
    for scores in run_in_process(suite).values():
        for own, known in (("error", "rmse"), ("Mine", "rmse"), ("two", "mean_mse")):
            np.testing.assert_allclose(scores[own], scores[known])
    scores = run_in_process(gain_suite(a="constant") | {"metrics": [distance, "gain_error"]})["a"]
    np.testing.assert_allclose(scores["distance"], scores["gain_error"])


def test_densities_references_and_overrides_take_subclasses():
    class Wide(Gaussian):
        covariance: float = 4.0

    class Exact(Kalman):
        kind: ClassVar[str] = "mine"

    class Small(Bootstrap):
        pass

    scores = run_in_process(gain_suite(a="exact"), overrides={"density": Wide})
    np.testing.assert_allclose(scores["a"]["curve_gain"], 4.0)
    overrides = {"reference": Exact, "methods.b": Small(particles=7), "methods.b.resample_below": 1}
    plan = load_plan(small_suite(particles=50), overrides=overrides)
    assert plan.problems[0].problem.resolved()["reference"]["kind"] == "mine"
    assert (plan.cells[1].solver.particles, plan.cells[1].solver.resample_below) == (7, 1)


class Unfinished(Filter):
    pass


class Constructed(Bootstrap):
    def __init__(self, rate=1.0):
        super().__init__()


class Picky:
    def __init__(self, rate):
        raise ValueError("too fast")

    def fit(self, x, h): ...


@pytest.mark.parametrize(
    ("registry", "spec", "message"),
    [
        (FILTERS, Unfinished, "must define start"),
        (FILTERS, Constructed, "declare its parameters as fields"),
        (FILTERS, Kernel(), "Kernel is not a filter"),
        (FILTERS, lambda x, h, dz, dt, step=1: x, "called 'step'; rename it"),
        (FILTERS, {"kind": lambda x, h, dz, dt, particles=5: x, "particles": 1}, "particles"),
        (GAINS, Picky, "rate: this key is required"),
        (GAINS, {"kind": Picky, "rate": 1}, "ValueError: too fast"),
        (GAINS, "mine.py", "file.py:Name"),
        (MODELS, lambda x, t: x, "needs the methods drift"),
        (METRICS, lambda a, b: 0, "are named from: mean"),
    ],
)
def test_a_misfit_is_refused_in_plain_words(registry, spec, message):
    with pytest.raises(InputError, match=message):
        registry.build(spec)


def test_entry_points_are_used_and_listed_even_beside_a_broken_one(tmp_path, monkeypatch, capsys):
    write(tmp_path, lab_gains=SCALED, lab_broken="x = 1\nimport not_there")
    (info := tmp_path / "lab-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    points = "[fpfbench.gains]\nbroken = lab_broken:f\nlab = lab_gains:scaled\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    assert GAINS.build({"kind": "lab", "scale": 2}) == GAINS.build(
        {"kind": "lab_gains:scaled", "scale": 2}
    )
    with pytest.raises(InputError, match=r"lab_broken\.py, line 2: ModuleNotFoundError"):
        GAINS.build("broken")
    with pytest.raises(InputError, match="did you mean 'lab'"):
        GAINS.build("labs")
    code, listed, _ = command(capsys, "list")
    assert code == 0 and "Unusable" in listed and "scale=1.0" in listed


@pytest.mark.parametrize(
    "kind",
    [
        "my_gain.py:AffineGain",
        "my_filter.py:perturbed_observations",
        "my_model.py:Saturating",
        "my_metric.py:log_score",
    ],
)
def test_the_examples_conform(kind):
    assert check_conformance(f"{EXAMPLES}/{kind}")
