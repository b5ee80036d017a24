import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from fpfbench.analysis.intervals import (
    mean_band,
    mean_interval,
    median_interval,
    share_interval,
    sign_test,
)
from fpfbench.analysis.samples import Sample, difference, log_contrast, order, ratio, slope_weights
from fpfbench.planning.outline import Score

ERROR = Score("error", "")
TIME = Score("cpu_time", "", timing=True)


def sample(values, score=ERROR):
    values = np.asarray(values, float)
    return Sample(values, np.where(np.isnan(values), 2, 1), score)


def covered(intervals, truth):
    return np.mean([low <= truth <= high for _, low, high in intervals])


@pytest.mark.parametrize(
    "law", [stats.lognorm(1), stats.lognorm(1.25), stats.chi2(1), stats.expon(), stats.norm()]
)
def test_mean_intervals_cover_skewed_scores(law):
    _, low, high = mean_band(law.rvs((100, 6000), random_state=1))
    assert 0.92 < np.mean((low < law.mean()) & (law.mean() < high)) < 0.98


def test_symmetric_values_get_students_interval():
    values = np.array([-3.0, -1, 0, 1, 3])
    expected = stats.t.interval(0.95, 4, 0, stats.sem(values))
    np.testing.assert_allclose(mean_interval(values)[1:], expected)


@pytest.mark.parametrize("alpha", [0.05, 1e-4])
@pytest.mark.parametrize("side", [1, -1])
def test_only_the_limit_on_the_side_of_the_long_tail_moves(alpha, side):
    values = side * np.append(np.linspace(-1, 1, 15), 20)
    student = stats.t.interval(1 - alpha, 15, values.mean(), stats.sem(values))[::side]
    short, long = mean_interval(values, alpha)[1:][::side]
    assert short == pytest.approx(student[0])
    assert side * long > side * student[1]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(0, 1e6), min_size=2, max_size=30), st.sampled_from([1e-150, 1, 1e150]))
def test_an_interval_holds_its_mean_and_stays_positive(values, scale):
    estimate, low, high = mean_interval(np.array(values) * scale)
    assert 0 <= low <= estimate <= high < np.inf


def test_too_few_values_have_no_limits():
    assert np.isnan(mean_interval(np.array([]))).all()
    assert np.isnan(mean_interval(np.array([2.0]))).tolist() == [False, True, True]
    assert np.isnan(median_interval(np.arange(5.0))).tolist() == [False, True, True]


def test_exact_intervals_match_their_tables():
    assert median_interval(np.arange(1.0, 101)) == (50.5, 40, 61)
    for hits in (0, 3, 20):
        expected = stats.binomtest(hits, 20).proportion_ci()
        np.testing.assert_allclose(share_interval(hits, 20)[1:], expected, atol=1e-9)
    assert sign_test(1, 9) == pytest.approx(stats.binomtest(1, 10).pvalue)
    assert sign_test(0, 0) == 1


def test_paired_intervals_cover():
    rng = np.random.default_rng(2)
    scores = rng.lognormal(0, 0.8, (800, 1, 100)) * rng.lognormal(0, 0.5, (800, 3, 100))
    trios = [[sample(row / n) for row, n in zip(one, (1, 2, 8), strict=True)] for one in scores]
    gap, weights = np.exp((0.8**2 + 0.5**2) / 2) / 2, slope_weights([1, 2, 8])
    assert 0.92 < covered([ratio(a, b) for a, b, _ in trios], 2) < 0.98
    assert 0.91 < covered([difference(a, b) for a, b, _ in trios], gap) < 0.98
    assert 0.92 < covered([log_contrast(trio, weights, 0.05) for trio in trios], -1) < 0.98


def test_pairing_resolves_what_the_spread_hides():
    rng = np.random.default_rng(3)
    first = rng.lognormal(0, 1, 100)
    second = first * rng.normal(1.03, 0.02, 100)
    assert order(sample(first), sample(second)).sign == -1
    assert order(sample(first), sample(rng.permutation(second))).sign == 0


def test_one_timed_batch_is_one_measurement():
    assert order(sample([1.0] * 500, TIME), sample([1.05] * 500, TIME)).sign == 0
    assert order(sample([1.0] * 500, TIME), sample([1.5] * 500, TIME)).sign == -1
    assert difference(sample([1.0] * 500, TIME), sample([1.05] * 500, TIME)).high > 0
    batches = np.repeat([0.5, 1.5, 0.7, 1.3], 100)
    assert sample(batches, TIME).mean().high > 1.4


def test_the_median_ranks_diverged_trials_as_the_worst():
    values = [1, 2, 3, np.nan, np.nan]
    assert sample(values).median().estimate == 3
    assert sample(values, Score("ess", "", "higher")).median().estimate == 1


def test_a_long_tail_is_not_called_the_lower_when_the_means_are_equal():
    """The rate is 4.5%, against 9% for Student's interval; the bound adds three standard errors."""
    rng = np.random.default_rng(3)
    pairs = zip(
        rng.lognormal(-0.5, 1, (2000, 16)), rng.lognormal(-0.045, 0.3, (2000, 16)), strict=True
    )
    assert np.mean([ratio(sample(a), sample(b)).high < 1 for a, b in pairs]) < 0.059
