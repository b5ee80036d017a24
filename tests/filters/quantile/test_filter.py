import numpy as np
import pytest

import fpfbench
from fpfbench.filters import QuantileFlow
from tests.helpers import run_in_process, small_suite

STATIC = {
    "kind": "linear",
    "drift": 0.0,
    "process_noise": 0.0,
    "observation": 1.0,
    "observation_noise": 1.0,
    "prior_mean": 0.0,
}


@pytest.mark.parametrize(
    ("model", "time"),
    [
        ("double_well", {}),
        ("oscillator", {}),
        ({"kind": "benes", "x0": 0.0}, {}),
        ({"kind": "double_well", "observation_noise": 0.3}, {"observation_interval": 0.1}),
    ],
)
def test_its_distance_from_the_reference_falls_as_one_over_root_n(model, time):
    counts = [100, 1000, 10_000]
    suite = small_suite(
        model=model,
        # The Beneš formula is for continuous time, and would leave a floor.
        reference="grid",
        trials=10,
        time={"step": 0.02, "horizon": 0.4} | time,
        metrics=["wasserstein"],
        methods={"flow": {"kind": "quantile_flow", "sweep": {"particles": counts}}},
    )
    results = run_in_process(suite)
    errors = np.array([results["flow", count]["wasserstein"] for count in counts])
    means = errors.mean(axis=1)
    rate = np.log(means[2] / means[0]) / np.log(100)
    uncertainty = np.hypot(*(errors.std(axis=1, ddof=1) / means)[::2]) / np.sqrt(10) / np.log(100)
    assert means[0] > means[1] > means[2]
    assert abs(rate + 0.5) < 3 * uncertainty < 0.2
    assert not any(cell["limited_updates"].any() for cell in results.values())


def test_it_arrives_after_a_far_observation_or_says_that_it_did_not():
    y, count = np.array([30, 100, 1000, 1e12]), 10_000
    method = QuantileFlow(particles=count)
    result = fpfbench.run_filter(STATIC, method, y[:, None, None], step=1, observation_interval=1)
    assert result.limited_updates.tolist() == [0, 0, 0, 1]
    # The sample's variance is off by √(2/N), and the mean by y/4 times that. Its outermost
    # particle, which anchors the tail, is off by about 0.3.
    allowed = 3 * np.hypot(y[:3] / 4 * np.sqrt(2 / count), 0.15)
    assert (np.abs(result.mean[:3, 1, 0] - y[:3] / 2) < allowed).all()
    np.testing.assert_allclose(result.variance[:3, 1, 0], 0.5, rtol=0.05)
