"""Calibration, and comparisons along a sweep of the problem, on planted scores."""

import numpy as np
import pytest
from typer.testing import CliRunner

import fpfbench
from fpfbench.analysis.calibration import rank_heights
from fpfbench.analysis.results import load
from fpfbench.cli.analysing import analyse
from tests.analysis.stores import GALLERY, planted, run_store

SWEEP = {"model.dimension": [1, 2, 4, 8, 16], "particles": [10, 100, 1000]}


@pytest.fixture(scope="module")
def store():
    """Errors of 4d/N and 2ᵈ/N; a particle of the first costs five of the second."""
    rng = np.random.default_rng(0)

    def scores(label, dimension, particles):
        level, price = (4 * dimension, 5e-3) if label == "a" else (2.0**dimension, 1e-3)
        noise = rng.uniform(0.9, 1.1, 100)
        errors = level / particles * noise / noise.mean()
        return {"mean_mse": errors, "cpu_time": price * particles}

    return planted(scores, sweep=SWEEP, model="linear")


def lines(figure, name):
    return [line.get_xydata() for line in figure.axes[0].lines if name in line.get_gid()]


def test_the_particles_needed_are_interpolated_and_bounds_are_marked(store):
    figure = fpfbench.plot(store, "needed", error=0.25)
    first, second = lines(figure, "estimates")
    np.testing.assert_allclose(first[:, 1], 16 * first[:, 0])
    np.testing.assert_allclose(second[:, 1], [10, 16, 64, np.nan, np.nan])
    np.testing.assert_allclose(lines(figure, "at most"), [[[1, 10]]])
    np.testing.assert_allclose(lines(figure, "not reached"), [[[8, 1000], [16, 1000]]])
    seconds = lines(fpfbench.plot(store, "needed", error=0.25, y="cpu_time"), "estimates")[0]
    np.testing.assert_allclose(seconds[:, 1], 5e-3 * first[:, 1])


def test_a_budget_buys_each_method_its_own_number_of_particles(store):
    figure = fpfbench.plot(store, "budget", seconds=2)
    first, second = lines(figure, "estimates")
    np.testing.assert_allclose(first[:, 1], 4 * first[:, 0] / 400)
    np.testing.assert_allclose(second[:, 1], 2 ** second[:, 0] / 1000)
    np.testing.assert_allclose(lines(figure, "unspent"), [second])


def test_the_crossover_at_equal_size_and_at_equal_cost(store):
    equal = fpfbench.crossover(store, "b")
    assert equal.particles.tolist() == [10, 100, 1000]
    assert set(zip(equal.better_from, equal.worse_at, equal.unresolved_at, strict=True)) == {
        (8, "1, 2", "4")
    }
    (timed,) = fpfbench.crossover(store, "b", seconds=0.5).itertuples()
    assert (timed.better_from, timed.worse_at) == (8, "1, 2, 4")
    (spare,) = fpfbench.crossover(store, "b", seconds=2).itertuples()
    assert (spare.better_from, spare.worse_at, spare.unmatched_at) == (None, "1, 2, 4", "8, 16")


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("needed", {"error": 1, "x": "particles"}, "not a sweep of numbers over the problem"),
        ("needed", {"error": 1, "score": "cpu_time"}, "not an error"),
        ("budget", {}, "required"),
        ("ranks", {}, "needs 'rank_histogram'"),
        ("spread", {}, "needs 'spread'"),
    ],
)
def test_a_figure_that_makes_no_sense_is_refused(store, kind, keys, message):
    with pytest.raises(fpfbench.InputError, match=message):
        fpfbench.plot(store, kind, **keys)


def test_spread_to_error_is_a_ratio_of_averages():
    errors = np.random.default_rng(1).normal(size=2000) ** 2

    def scores(label, **_):
        return {
            "spread": errors,
            "spread_mse": errors,
            "spread_variance": {"a": 1, "b": 0.25}[label],
        }

    store = planted(scores, metrics=["spread"], trials=2000, sweep={})
    found = fpfbench.spread_to_error(store)
    np.testing.assert_allclose(found.ratio, np.sqrt([1, 0.25] / errors.mean()))
    assert (found.ratio_low < [1, 0.5]).all() and (found.ratio_high > [1, 0.5]).all()
    assert set(fpfbench.table(store).metric) == {"spread"}


def test_the_band_holds_a_calibrated_filter_whose_ranks_are_correlated():
    rng = np.random.default_rng(2)

    def scores(label, **_):
        shares = rng.dirichlet([1, 1, 1, 1, 1] if label == "a" else [2, 1, 1, 1, 2], 60)
        bins = {f"rank_histogram_bin_{k}": one for k, one in enumerate(shares.T)}
        return {"rank_histogram": np.zeros(60)} | bins

    metrics, sweep = [{"kind": "rank_histogram", "bins": 5}], {"particles": list(range(2, 202))}
    results = load(planted(scores, metrics=metrics, trials=60, sweep=sweep))
    strays = {"a": 0, "b": 0}
    for cell in results.cells:
        heights, low, high = rank_heights(results, cell, "rank_histogram")
        strays[cell.method] += ((heights < low) | (heights > high)).any()
    assert 1 <= strays["a"] <= 20 and strays["b"] > 180


def test_the_commands_read_a_real_store(tmp_path):
    suite = GALLERY["dimensions"] | {"trials": 3, "time": {"step": 0.1, "horizon": 0.2}}
    store = run_store(suite, tmp_path / "x.zarr")
    for words, column in (("spread", "ratio"), ("crossover --versus kalman", "versus")):
        result = CliRunner().invoke(analyse, [*words.split(), store], catch_exceptions=False)
        assert column in result.output and "bootstrap" in result.output
    assert fpfbench.replay(store, "kalman", 1, at={"dimension": 2}).matches_store
