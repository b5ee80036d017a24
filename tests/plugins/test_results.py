"""What is reported of a user's filter, and of a metric that has no value."""

import numpy as np
import pytest

import fpfbench
from fpfbench import InputError, run_filter
from fpfbench.planning.outputs import Status
from tests.helpers import run_in_process, small_suite

TIMING = {"step": 1, "observation_interval": 1}
MODEL = {"kind": "linear", "observation_noise": 0.3}


def weighed(x, log_likelihood, weights=1.0):
    weights = weights * np.exp(log_likelihood(x))
    return weights / weights.sum()


def sir(x, h, dz, dt, weights, rng, log_likelihood, jitter=0.0):
    chosen = rng.choice(len(x), len(x), p=weighed(x, log_likelihood, weights))
    return x[chosen] + jitter * rng.standard_normal(x.shape), np.ones(len(x))


def unweighted_sir(x, h, dz, dt, rng, log_likelihood):
    return x[rng.choice(len(x), len(x), p=weighed(x, log_likelihood))]


def ess_of(method, model=MODEL):
    return run_filter(model, method, [1.0], **TIMING).ess[1]


@pytest.mark.parametrize("model", [MODEL, "counts"])
@pytest.mark.parametrize("method", [sir, {"kind": sir, "jitter": 0.01}, unweighted_sir])
def test_resampling_does_not_raise_the_ess(method, model):
    assert ess_of(method, model) == pytest.approx(ess_of("bootstrap", model))
    assert ess_of(method, model) < 70


def test_the_ess_of_updates_that_move_particles():
    def transport(x, h, dz, dt, weights):
        return x / 2, weights

    def guided(x, h, dz, dt, weights):
        return x / 2, np.arange(len(x)) < 30

    def guided_and_resampled(x, h, dz, dt, weights):
        return np.repeat(x[:20] / 2, 5, axis=0), np.ones(len(x))

    def stated(x, h, dz, dt, weights):
        return x / 2, np.ones(len(x)), 7

    found = [ess_of(one) for one in (transport, guided, guided_and_resampled, stated)]
    assert found == pytest.approx([100, 30, 20, 7])


def test_an_update_is_called_only_where_something_was_observed():
    def shift(x, h, dz, dt):
        return x + 100

    y = np.array([[1.0, np.nan], [np.nan, np.nan]])[..., None]
    assert np.rint(run_filter(MODEL, shift, y, **TIMING).mean[:, -1, 0] / 100).tolist() == [1, 0]
    with pytest.raises(InputError, match="Gaussian noise"):
        run_filter("counts", shift, y, **TIMING)


def shifted(x, h, dz, dt):
    return x + 0.1


def test_the_log_likelihood_error_is_that_of_the_whole_record():
    def own(log_likelihood):
        return log_likelihood

    def exact(reference_log_likelihood, particles):
        return reference_log_likelihood

    own.at_end = exact.at_end = True
    suite = small_suite(
        metrics=["log_likelihood_error", own, exact, "rmse"],
        methods={"sir": {"kind": "bootstrap", "particles": 500}, "none": shifted},
        time={"step": 0.01, "horizon": 0.95, "burn_in": 0.2, "score_every": 10},
        reference="grid",
        trials=3,
    )
    found = run_in_process(suite)
    sir, none = found["sir"], found["none"]
    np.testing.assert_allclose(sir["log_likelihood_error"], abs(sir["own"] - sir["exact"]))
    assert (sir["log_likelihood_error"] < 1).all()
    del suite["time"]["score_every"], suite["time"]["burn_in"]
    np.testing.assert_array_equal(run_in_process(suite)["sir"]["own"], sir["own"])
    assert (none["status"] == Status.DONE).all() and np.isfinite(none["rmse"]).all()
    assert np.isnan(none["log_likelihood_error"]).all()


def test_an_undefined_metric_is_named_and_spoils_nothing_else(tmp_path):
    def mse(mean, variance, truth):
        return np.mean((mean - truth) ** 2 / variance)

    suite = small_suite(
        model={"kind": "linear", "process_noise": [1, 0], "prior_covariance": [1, 0]},
        methods={"kalman": "kalman"},
        metrics=["rmse"],
    )
    with pytest.warns(UserWarning, match="metric mse has no value .*6 of kalman"):
        tree = fpfbench.run(
            suite | {"metrics": ["rmse", mse]}, tmp_path / "x.zarr", workers=1, progress=False
        )
    assert (tree["kalman"].status == Status.DONE).all() and tree["kalman"].mse.isnull().all()
    np.testing.assert_array_equal(tree["kalman"].rmse, run_in_process(suite)["kalman"]["rmse"])
    table = fpfbench.format_table(tree)
    assert "?6" in table and "metric mse has no value" in table and "diverged" not in table


def test_a_method_outside_the_sweep_competes_in_every_column(tmp_path):
    methods = {"exact": "kalman", "sir": "bootstrap", "biased": shifted}
    suite = small_suite(methods=methods, metrics=["mean_mse"], sweep={"particles": [50, 100]})
    tree = fpfbench.run(suite, tmp_path / "x.zarr", trials=20, workers=1, progress=False)
    marked = [row.split()[0] for row in fpfbench.format_table(tree).splitlines() if " *" in row]
    assert marked == ["exact"]
    assert " *" in fpfbench.format_table(tree, methods=["sir", "biased"])
