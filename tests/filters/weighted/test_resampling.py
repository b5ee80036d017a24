import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench.filters.weighted.resampling import ancestors, due_rows, normalise

SCHEMES = ["systematic", "stratified", "residual", "multinomial"]
WEIGHTS = np.array([0.05, 0.0, 0.3, 0.12, 0.4, 0.13, 0.0])


class Extreme:
    """A generator that always returns one value, to reach the ends of [0, 1)."""

    def __init__(self, value):
        self.value = value

    def random(self, size=None):
        return self.value if size is None else np.full(size, self.value)


def copies(weights, scheme, trials, seed=0):
    batch = np.tile(weights, (trials, 1))
    chosen = ancestors(batch, scheme, np.random.default_rng(seed).spawn(trials))
    return np.bincount(chosen.ravel(), minlength=batch.size).reshape(batch.shape)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_expected_copies_are_proportional_to_the_weights(scheme):
    counts = copies(WEIGHTS, scheme, 4000)
    error = counts.std(axis=0) / np.sqrt(len(counts))
    assert np.all(np.abs(counts.mean(axis=0) - len(WEIGHTS) * WEIGHTS) <= 4 * error + 1e-12)


def test_each_scheme_has_its_own_variance():
    count, expected = len(WEIGHTS), len(WEIGHTS) * WEIGHTS
    fraction = expected % 1
    left = round(fraction.sum())
    edges = np.concatenate([[0], np.cumsum(expected)])
    overlap = np.diff(np.clip(edges[:, None] - np.arange(count), 0, 1), axis=0)
    variances = {
        "multinomial": count * WEIGHTS * (1 - WEIGHTS),
        "residual": fraction * (1 - fraction / left),
        "systematic": fraction * (1 - fraction),
        "stratified": (overlap * (1 - overlap)).sum(axis=1),
    }
    for scheme, variance in variances.items():
        squares = np.square(copies(WEIGHTS, scheme, 4000) - expected)
        error = squares.std(axis=0) / np.sqrt(len(squares))
        assert np.all(np.abs(squares.mean(axis=0) - variance) <= 4 * error + 1e-12), scheme


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.sampled_from([-np.inf, -700.0, -36.0, -1.0, -0.1, 0.0]), min_size=1, max_size=50),
    st.sampled_from(SCHEMES),
    st.sampled_from([0.0, 0.5, np.nextafter(1, 0)]),
)
def test_round_off_never_picks_a_weightless_particle_or_another_trials(logs, scheme, uniform):
    weights, _ = normalise(np.array([[*logs, 0.0, -np.inf]] * 2))
    chosen = ancestors(weights, scheme, [Extreme(uniform)] * 2)
    assert np.array_equal(chosen // weights.shape[1], np.indices(weights.shape)[0])
    assert np.all(weights.ravel()[chosen] > 0)


@pytest.mark.parametrize("count", [3, 49, 100, 1000])
@pytest.mark.parametrize("scheme", ["systematic", "stratified", "residual"])
def test_equal_weights_keep_every_particle(scheme, count):
    assert np.all(copies(np.full(count, 1 / count), scheme, 3) == 1)


def test_weights_survive_huge_logs_and_a_lost_particle():
    logs = np.array([[-1e6, -1e6 + np.log(3), np.nan], [-np.inf, -np.inf, np.nan]])
    with np.errstate(invalid="ignore"):
        weights, ess = normalise(logs)
    np.testing.assert_allclose(weights[0], [0.25, 0.75, 0])
    assert ess[0] == pytest.approx(1.6)
    assert np.isnan(ess[1])


def test_never_always_and_below_a_share():
    ess = np.array([10.0 + 1e-14, 6.0, 4.0, np.nan])
    assert [due_rows(ess, 10, share).tolist() for share in (0, 0.5, 1)] == [[], [2], [0, 1, 2]]
