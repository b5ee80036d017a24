"""`run_filter` on data as users hold it: with gaps, masks, dates and uneven times."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fpfbench import InputError, run_filter, simulate
from fpfbench.filters import FILTERS
from tests.helpers import assert_same_results, run_in_process

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DAILY = {"step": 1, "observation_interval": 1}


def walk(y, **options):
    return run_filter("linear", "kalman", y, **DAILY | options)


def by_hand(y, times):
    """A unit random walk from N(0, 1), seen in unit noise."""
    mean, variance, rows = 0.0, 1.0, []
    for value, gap in zip(y, np.diff(times, prepend=0), strict=True):
        variance += gap
        if not np.isnan(value):
            mean += variance / (variance + 1) * (value - mean)
            variance /= variance + 1
        rows.append((mean, variance))
    return np.array(rows).T


def assert_walk(result, y, times):
    assert_allclose(result.time, [0, *times])
    assert_allclose([result.mean[1:, 0], result.variance[1:, 0]], by_hand(y, times), atol=1e-12)


@pytest.mark.parametrize(
    "y",
    [
        [1, np.nan, 2],
        [1, None, 2],
        [1, pd.NA, 2],
        np.ma.masked_equal([1.0, -9999.0, 2.0], -9999.0),
        np.ma.masked_invalid([1.0, np.inf, 2.0]),
        [np.ma.masked_equal([value], 7) for value in (1, 7, 2)],
        pd.Series([1, None, 2], dtype="Int64"),
        pd.DataFrame({"level": pd.array([1, None, 2], dtype="Float64")}),
        xr.DataArray([1, np.nan, 2], dims="time"),
    ],
)
def test_every_way_of_marking_a_gap_means_predict_only(y):
    assert_walk(walk(y), [1, np.nan, 2], [1, 2, 3])


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(gaps=st.lists(st.integers(1, 6), min_size=1, max_size=5), stride=st.integers(1, 3))
def test_uneven_times_are_as_by_hand(gaps, stride):
    times, y = stride * np.cumsum(gaps) / 2, np.sin(np.arange(len(gaps)) + 1)
    assert_walk(run_filter("linear", "kalman", y, step=0.5, times=times), y, times)
    assert_walk(walk(y, step=0.5, observation_interval=np.diff(times, prepend=0)), y, times)


@pytest.mark.parametrize(
    ("index", "times", "said"),
    [
        (pd.to_datetime(["2024-01-05", "2024-01-08"]), [1, 4], "one day"),
        (pd.bdate_range("2024-01-04", periods=4), [1, 2, 5, 6], "one day"),
        (pd.to_datetime(["2024-01-31", "2024-02-29", "2024-05-31"]), [1, 2, 5], "one month"),
        (pd.date_range("2024-03-30", periods=4, tz="Europe/Oslo")[[0, 2, 3]], [1, 3, 4], "one day"),
        (pd.to_timedelta([0, 60, 240], unit="min"), [1, 2, 5], "one hour"),
        (pd.PeriodIndex(["2020Q1", "2020Q2", "2021Q1"], freq="Q"), [1, 2, 5], "counts"),
        (pd.Index([3, 4, 7]), [1, 2, 5], "counts"),
        (pd.Index([10.0, 12.0, 13.0]), [1, 3, 4], "as times"),
        (pd.Index([2, 0, 1]), [1, 2, 3], "does not increase"),
    ],
)
def test_an_uneven_index_is_used_and_its_reading_is_said(index, times, said):
    y = np.arange(len(index), dtype=float)
    with pytest.warns(UserWarning, match=said) as caught:
        assert_walk(walk(pd.Series(y, index)), y, times)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "index",
    [
        *[
            pd.date_range("2024-01-01", periods=n, freq=f)
            for n in (2, 4)
            for f in ("7D", "MS", "YE")
        ],
        pd.to_datetime(["2024-01-01 00:00", "2024-01-01 00:15", "2024-01-01 00:30"]),
        pd.Index([0.1, 0.2, 0.3]),
        pd.Index([1990, 1995, 2000]),
        pd.Index(["a", "b", "c"]),
    ],
)
def test_an_even_index_only_names_the_rows(index):
    y = np.arange(len(index), dtype=float)
    assert_walk(walk(pd.Series(y, index)), y, np.arange(len(y)) + 1)


def test_dates_go_in_with_a_unit_and_come_back_in_xarray():
    dates = pd.to_datetime(["2024-01-05", "2024-01-06", "2024-01-08"])
    y = xr.DataArray([[0.0, 1.0, 2.0]], {"date": dates}, ("sensor", "date"))
    result = walk(y, time_unit="12h", covariance=True)
    assert_walk(result, [0, 1, 2], [1, 3, 7])
    data = result.to_xarray()
    assert_array_equal(data["time"], dates)
    assert data["mean"].sel(time="2024-01-08").item() == result.mean[3, 0]
    assert_allclose(data["covariance"][:, 0], data["variance"])


def test_a_batch_of_particle_filters_converts_to_xarray():
    y = simulate("bearings", step=0.01, horizon=0.05, trials=2).observations
    for method in ("bootstrap", "enkbf"):
        result = run_filter("bearings", method, y, step=0.01, covariance=True)
        data = result.to_xarray()
        assert data["covariance"].dims == ("trial", "time", "state", "other_state")
        options = {"aweights": result.weights[1], "ddof": 0} if method == "bootstrap" else {}
        assert_allclose(data["covariance"][1, -1], np.cov(result.particles[1].T, **options))


def test_missing_rows_of_increments_are_gaps():
    series = pd.Series([0.1, np.nan, np.nan, 0.3, 0.2])
    with pytest.warns(UserWarning, match="counts of 0.1"):
        dropped = run_filter("linear", "kalman", series.dropna(), step=0.1)
    assert_allclose(
        dropped.mean, run_filter("linear", "kalman", series, step=0.1).mean[[0, 1, 4, 5]]
    )


def test_times_between_steps_are_rounded_with_a_warning():
    with pytest.warns(UserWarning, match="rounded to whole steps, by up to 0.04"):
        result = run_filter("linear", "kalman", [1, 2], step=0.1, times=[0.52, 1.26])
    assert_walk(result, [1, 2], [0.5, 1.3])


@pytest.mark.parametrize(
    "kind", [kind for kind in FILTERS.kinds if kind not in ("kalman_bucy", "blind")]
)
def test_every_filter_takes_uneven_times_with_gaps(kind):
    method = FILTERS.build(kind)
    size = {"particles": 512} if hasattr(method, "particles") else {}
    y, times = [2.0, np.nan, -1.0, 3.0], [1, 2, 5, 6]
    result = run_filter("linear", {"kind": kind} | size, [np.c_[y]] * 4, step=1, times=times)
    rows = slice(-1, None) if method.looks_ahead else slice(None)
    mean, variance = by_hand(y, times)[:, rows]
    # Four standard errors of the mean of four runs, for an effective size of 100.
    assert_allclose(result.mean[:, 1:, 0].mean(0)[rows], mean, atol=0.2 * np.sqrt(variance.max()))
    assert_allclose(result.variance[:, 1:, 0].mean(0)[rows], variance, rtol=0.28)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"observation_interval": 1.5}, r"^observation_interval: 1.5 is not a whole multiple"),
        ({"observation_interval": -1}, "^observation_interval: should be greater than 0"),
        (
            {"observation_interval": [1, 2, 3]},
            "^observation_interval: expected one for each of the 2",
        ),
        ({"times": [1, 2]}, "^times: give either"),
        ({"times": [2, 1], "observation_interval": None}, "^times: times must increase"),
        ({"times": [0, 1], "observation_interval": None}, "^times: .*after 0"),
        ({"times": [1, 1.2], "observation_interval": None}, "^times: row 1 .*shorter step"),
        ({"times": [1, 1e12], "observation_interval": None}, "^times: .*longer step"),
        ({"time_unit": "1D"}, "time_unit is for an index of dates"),
        ({"step": "fast"}, "^step: expected a number"),
        ({"seed": -1}, "^seed: "),
        ({"seed": 0.5}, "^seed: "),
    ],
)
def test_bad_arguments_name_their_own_cause(options, words):
    with pytest.raises(InputError, match=words):
        walk([1.0, 2.0], **options)


@pytest.mark.parametrize(
    "y", [[1j, 2], ["a", "b"], [[1], [2, 3]], pd.date_range("2024", periods=2)]
)
def test_what_is_not_real_numbers_is_refused(y):
    with pytest.raises(InputError, match=r"^observations: not an array of real numbers"):
        walk(y)


def test_float32_times_a_generator_and_a_references_name_all_serve():
    assert_walk(walk([1], step=np.float32(0.01), observation_interval=np.float32(0.1)), [1], [0.1])
    first, again, other = (
        run_filter("linear", "bootstrap", [1.0], seed=np.random.default_rng(seed), **DAILY).mean
        for seed in (0, 0, 1)
    )
    assert first[1] == again[1] != other[1]
    assert run_filter("linear", "rts", [3.0], **DAILY).mean[0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("EKF", "extended_kalman_bucy"), ("pf", "bootstrap"), ("SIR", "bootstrap"), ("FPF", "fpf")],
)
def test_suggestions_know_abbreviations_in_any_case(typed, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}'"):
        run_filter("linear", typed, [1.0], **DAILY)


@pytest.mark.parametrize("of", ["observations", "components"])
def test_a_suites_dropouts_have_their_rate_and_belong_to_the_trial(of):
    """The state forgets at once, so its variance is 1 after a gap, and ½ after an observation."""
    suite = {"trials": 20, "model": {"kind": "linear", "dimension": 2, "drift": -1}}
    suite |= {"time": DAILY | {"horizon": 100}, "faults": {"dropout": 0.3, "dropout_of": of}}
    suite |= {"metrics": ["mean_mse"], "methods": {"kalman": "kalman", "sir": "bootstrap"}}
    results = run_in_process(suite)
    missing = results["kalman"]["filter_variance"][:, 1:] > 0.75
    assert missing.mean() == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / 2000))
    assert (missing[..., 0] == missing[..., 1]).all() == (of == "observations")
    assert_array_equal(results["kalman"]["mean_mse"], 0)
    assert_same_results(results, run_in_process(suite, trials=[3, 11]), [3, 11])
