import numpy as np
import pytest

from fpfbench.core.spaces import CIRCLE, TURN
from fpfbench.densities import Tabulated
from fpfbench.planning.load_plan import load_plan
from fpfbench.trials.floors import _between, has_floor, measure_floor
from tests.helpers import run_in_process, small_suite

SHORT = {"step": 0.05, "horizon": 0.4}


def floor_of(**changes):
    plan = load_plan(small_suite(**changes))
    if has_floor(plan.problems[0].problem, plan.metrics):
        return measure_floor(plan.batch(plan.problems[0], ()))
    return None


def test_the_time_steps_floor_is_what_the_exact_filter_scores_as_a_method():
    metrics = ["variance_mse", "mean_mse", "wasserstein", "rmse"]
    floor = floor_of(metrics=metrics, time=SHORT)
    suite = small_suite(metrics=metrics, time=SHORT, methods={"exact": {"kind": "kalman"}})
    scored = run_in_process(suite, range(floor["trials"]))["exact"]
    assert floor["cause"] == "time step"
    expected = {name: scored[name].mean() for name in metrics[:3]}
    assert floor["scores"] == pytest.approx(expected, rel=0.03)


def test_a_coarse_grids_floor_is_its_error_against_the_closed_form():
    coarse = {"kind": "grid", "points": 40, "bounds": [-6, 8]}
    given = {"model": "linear", "time": SHORT, "metrics": ["wasserstein"], "reference": coarse}
    floor = floor_of(**given)
    suite = small_suite(**given, methods={"exact": {"kind": "kalman"}})
    true = run_in_process(suite, range(floor["trials"]))["exact"]["wasserstein"].mean()
    assert floor["cause"] == "grid"
    assert 0.6 * true < floor["scores"]["wasserstein"] < 1.2 * true


@pytest.mark.parametrize(
    ("model", "metric"),
    [
        ("oscillator", "wasserstein"),
        ("double_well", "set_probability_error"),
        ({"kind": "copies", "of": "double_well", "dimension": 2}, "sliced_wasserstein"),
        ("pendulum", "sliced_wasserstein"),
    ],
)
def test_a_default_grid_is_far_below_any_sampling_error(model, metric):
    floor = floor_of(model=model, metrics=["mean_mse", metric], time={"step": 0.05, "horizon": 0.1})
    assert floor["cause"] == "grid"
    assert floor["scores"]["mean_mse"] < 1e-7
    assert 0 < floor["scores"][metric] < 3e-3


def test_an_exact_reference_or_a_score_against_the_truth_has_none():
    assert floor_of(reference="kalman") is None
    assert floor_of(metrics=["rmse"], reference="kalman_bucy") is None


def test_the_distance_on_the_circle_takes_the_short_way_round():
    def bump(centre, size, start):
        x = start + TURN * np.arange(size) / size
        values = np.exp(200 * (np.cos(x - centre) - 1))[None]
        spacing = np.array([TURN / size])
        return Tabulated(np.array([start]), spacing, values / (values.sum() * spacing), CIRCLE)

    assert _between(bump(0.1, 300, 0), bump(-0.2, 512, 1.0)) == pytest.approx([0.3], rel=0.01)
