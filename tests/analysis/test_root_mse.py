import numpy as np
import pytest

import fpfbench
from fpfbench import InputError
from fpfbench.analysis.results import load
from fpfbench.analysis.samples import difference, ratio
from fpfbench.planning.load_plan import load_plan
from tests.analysis.stores import planted, planted_suite, run_store
from tests.analysis.test_claims import A_B, YES, row
from tests.helpers import small_suite


@pytest.fixture(scope="module")
def squares():
    rng = np.random.default_rng(0)
    a = rng.exponential(4, 100)
    b = a * rng.uniform(2, 6, 100)
    b[np.argsort(a)[-20:]] = np.nan
    return {"a": a, "b": b}


@pytest.fixture(scope="module")
def store(squares):
    return planted(lambda label: {"mse": squares[label]}, metrics=["root_mse"], sweep={})


def test_it_is_the_root_of_the_mean_with_its_limits(store, squares):
    root, square = fpfbench.table(store, methods="a").set_index("metric").iloc
    assert (root.name, square.name) == ("root_mse", "mse")
    assert root["mean"] == pytest.approx(np.sqrt(squares["a"].mean()))
    columns = ["ci_low", "ci_high", "median", "median_low", "median_high"]
    assert list(root[columns] ** 2) == pytest.approx(list(square[columns]))


def test_comparisons_take_the_roots_over_the_common_trials(store, squares):
    results, both = load(store), ~np.isnan(squares["b"])
    a, b = (np.sqrt(squares[label][both].mean()) for label in "ab")
    roots, means = (
        [results.sample(c, s) for c in results.cells] for s in map(results.score, results.metrics)
    )
    assert difference(*roots).estimate == pytest.approx(a - b)
    assert ratio(*roots) == pytest.approx(np.sqrt(ratio(*means)), rel=1e-3)
    found = row(store, kind="below", **A_B)
    assert (found.verdict, found.effect) == (YES, pytest.approx(a / b))
    assert roots[0].first(10).values.mean() == pytest.approx(np.sqrt(squares["a"][:10].mean()))


def test_a_store_with_mse_gains_it_without_a_run(tmp_path):
    store = run_store(small_suite(metrics=["rmse", "mse"]), tmp_path / "x.zarr")
    before = fpfbench.table(store, metrics=["root_mse", "cpu_time"])
    suite = small_suite(metrics=["rmse", "root_mse"])
    run_store(suite, store)
    assert load(store).metrics == ["rmse", "root_mse", "mse"]
    assert fpfbench.table(store, metrics=["root_mse", "cpu_time"]).equals(before)
    resolved = load_plan(suite).resolved()
    assert load_plan(resolved).resolved() == resolved
    with pytest.raises(InputError, match="needs 'mse'"):
        fpfbench.table(planted(lambda *_, **__: np.ones(100)), metrics="root_mse")


@pytest.mark.parametrize(
    ("model", "scalar"),
    [("double_well", True), ("lorenz63", False), ({"kind": "linear", "dimension": 2}, False)],
)
def test_captions_say_that_a_scalar_rmse_is_an_absolute_error(model, scalar):
    suite = planted_suite(metrics=["rmse"], sweep={}) | {"model": model}
    results = load(planted(lambda label: {"rmse": np.linspace(1, 2, 100)}, suite))
    for format in ("text", "csv", "markdown", "latex"):
        assert ("is a mean absolute error" in fpfbench.format_table(results, format)) == scalar
