import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from fpfbench.core.errors import InputError
from fpfbench.core.spaces import CIRCLE, LINE, TURN
from fpfbench.metrics import METRICS
from fpfbench.models import DoubleWell, Oscillator
from tests.helpers import run_in_process, small_suite, standard_error
from tests.metrics.frames import random_weights, score, table

KINDS = ["wasserstein", "crps", "coverage", "set_probability", "set_probability_error"]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 12), st.integers(1, 3), st.booleans(), st.sampled_from([LINE, CIRCLE]))
def test_crps_is_the_double_sum(count, size, weighted, space):
    rng = np.random.default_rng(count)
    x, truth = rng.uniform(0, TURN, (2, count, size)), rng.uniform(0, TURN, (2, size))
    weights = random_weights(rng, 2, count) if weighted else np.full((2, count), 1 / count)
    to_truth = np.abs(space.difference(x, truth[:, None]))
    between = np.abs(space.difference(x[:, None], x[:, :, None]))
    exact = np.einsum("ti,tid->t", weights, to_truth)
    exact -= 0.5 * np.einsum("ti,tj,tijd->t", weights, weights, between)
    ours = score("crps", x, weights if weighted else None, truth, space=space)
    np.testing.assert_allclose(ours, exact / size, rtol=1e-11)


def test_coverage_counts_both_tails():
    x = np.tile(np.arange(1.0, 101), (4, 1))
    truth = np.array([4.5, 5.5, 95.5, 96.5])[:, None]
    assert score("coverage", x, truth=truth).tolist() == [0, 1, 1, 0]
    assert score("coverage", np.zeros((1, 5))).tolist() == [1]
    half = {"kind": "coverage", "level": 0.5}
    weights = np.array([[0.2, 0.7, 0.1], [0.3, 0.6, 0.1]])
    assert score(half, x[:2, :3], weights, truth=1.5).tolist() == [0, 1]


def test_coverage_spans_the_cut_of_the_circle():
    x = np.tile(np.linspace(-1, 1, 100) % TURN, (3, 1))
    truth = np.array([TURN - 0.5, 0.0, np.pi])[:, None]
    assert score("coverage", x, truth=truth, space=CIRCLE).tolist() == [1, 1, 0]


def test_the_kalman_filter_is_calibrated():
    suite = small_suite(
        trials=100,
        metrics=[{"kind": "coverage", "level": 0.8}, "crps", "wasserstein"],
        reference="kalman",
        methods={"kalman": {"kind": "kalman"}},
        time={"step": 0.05, "horizon": 4.0, "burn_in": 1.0},
    )
    scores = run_in_process(suite)["kalman"]
    spread = np.sqrt(scores["filter_variance"][0, -1, 0])
    for name, expected in (("coverage", 0.8), ("crps", spread / np.sqrt(np.pi))):
        assert abs(scores[name].mean() - expected) < 4 * standard_error(scores[name])
    assert scores["wasserstein"].max() < 0.004 * spread


@pytest.mark.parametrize(
    ("given_set", "estimated", "exact"),
    [
        ({"low": 0.5}, 0.7, norm.sf(0.5)),
        ({"high": -0.3}, 0.1, norm.cdf(-0.3)),
        ({"low": -20, "high": 1.1}, 0.6, norm.cdf(1.1)),
        ({}, 0.3, norm.cdf(1.5) - norm.cdf(0.5)),
        ({"radius": 1.2}, 0.9, norm.cdf(2.2) - norm.cdf(-0.2)),
    ],
)
def test_set_probability_and_its_error(given_set, estimated, exact):
    cloud = np.array([[-1.0, 0, 1, 2]]), np.array([[0.1, 0.2, 0.3, 0.4]])
    reference = table(norm.pdf, -8, 8, 256)
    probability = score({"kind": "set_probability"} | given_set, *cloud, 1.0)
    error = score({"kind": "set_probability_error"} | given_set, *cloud, 1.0, reference)
    assert probability[0] == pytest.approx(estimated)
    assert error[0] == pytest.approx(abs(estimated - exact), abs=1e-4)


@pytest.mark.parametrize(
    ("given_set", "estimated", "exact"),
    [
        ({"low": -1, "high": 1}, 0.5, (1 + np.sin(1)) / np.pi),
        ({"low": 1, "high": 4}, 0.5, (3 + np.sin(4) - np.sin(1)) / TURN),
        ({"radius": 1}, 0.5, (1 + np.sin(1)) / np.pi),
        ({"radius": 4}, 1.0, 1.0),
    ],
)
def test_sets_on_the_circle_are_arcs(given_set, estimated, exact):
    reference = table(lambda angle: 1 + np.cos(angle), 0, TURN, 256, space=CIRCLE)
    arguments = np.array([[0.5, 2, 3, 6]]), None, 0.0, reference, CIRCLE
    assert score({"kind": "set_probability"} | given_set, *arguments)[0] == estimated
    error = score({"kind": "set_probability_error"} | given_set, *arguments)
    assert error[0] == pytest.approx(abs(estimated - exact), abs=1e-4)


def test_a_set_reads_the_coordinate_that_it_names():
    x = np.array([[[1.0, -1], [1, 1]]])
    assert score({"kind": "set_probability", "low": 0, "coordinate": 1}, x)[0] == 0.5


@pytest.mark.parametrize(
    ("parameters", "model", "message"),
    [
        ({"low": 0, "radius": 1}, DoubleWell(), "not both"),
        ({"low": 1, "high": 0}, DoubleWell(), "above low"),
        ({"coordinate": 1}, DoubleWell(), "from 0 to 0"),
        ({"low": 0}, Oscillator(), "both low and high"),
    ],
)
def test_bad_sets_are_refused(parameters, model, message):
    with pytest.raises(InputError, match=message):
        METRICS.build({"kind": "set_probability"} | parameters).check(model)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("space", [LINE, CIRCLE])
@pytest.mark.parametrize("kind", KINDS)
def test_bad_trials_raise_nothing_and_touch_no_other(kind, space, weighted):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, TURN, (9, 37))
    weights = random_weights(rng, 9, 37) if weighted else None
    reference = table(lambda at: 1.1 + np.cos(at), 0, TURN, 100, 9, space)
    x[0], x[1, 3], x[2, 3], x[3, 3], x[4, 3] = np.nan, np.nan, np.inf, -np.inf, 1e300
    reference.values[5] = np.nan
    reference.spacing[6] = np.nan
    if weighted:
        weights[7] = np.nan
    together = score(kind, x, weights, 1.0, reference, space)
    last = slice(8, 9)
    alone = score(
        kind, x[last], weights[last] if weighted else None, 1.0, reference.select(last), space
    )
    assert together[8] == alone[0]
    assert not np.isfinite(together[:4]).any()
