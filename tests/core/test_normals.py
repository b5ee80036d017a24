"""The array ziggurat must be exactly standard normal, whatever the blocks."""

import numpy as np
import pytest
from scipy import integrate, stats

from fpfbench.core import normals
from fpfbench.core.normals import fill_normals
from fpfbench.core.streams import Purpose, trial_generators


def draw(trials, *lengths):
    generators = trial_generators(1, trials, Purpose.PROCESS_NOISE)
    blocks = [np.empty((len(trials), length)) for length in lengths]
    for block in blocks:
        fill_normals(generators, block)
    return np.concatenate(blocks, axis=1)


def rectangles_beyond(x):
    """The probability that |X| exceeds x and came from a rectangle."""
    widths = normals._ziggurat().edges[:-1]
    return np.maximum(1 - x[:, None] / widths, 0).sum(axis=1) / normals._SLOTS


def test_rectangles_lie_under_the_density():
    widths = normals._ziggurat().edges[:-1]
    stacked = np.cumsum(1 / (normals._SLOTS * widths))
    assert np.all(np.diff(widths) < 0)
    assert np.all(stacked <= 2 * stats.norm.pdf(widths) * (1 + 1e-12))


def test_the_two_branches_add_up_to_the_normal_distribution():
    shares = np.concatenate([np.geomspace(1e-14, 1e-2, 300), np.linspace(0.01, 1 - 1e-12, 3000)])
    x = normals._outside_rectangles(shares / 2)
    outside = 1 - normals._ziggurat().rectangles / normals._SLOTS
    survival = rectangles_beyond(x) + outside * shares
    np.testing.assert_allclose(survival, 2 * stats.norm.sf(x), rtol=1e-11)
    np.testing.assert_array_equal(normals._outside_rectangles(-shares / 2), -x)


def test_a_large_sample_is_normal_into_its_tails():
    x = draw(range(4), 1_000_000)
    edges = stats.norm.ppf(
        [0, 3e-6, 3e-5, 3e-4, *np.linspace(0.003, 0.997, 200), 1 - 3e-4, 1 - 3e-5, 1]
    )
    counts = np.histogram(x, edges)[0]
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * x.size).pvalue > 1e-3
    powers = 1.0
    for power in (1, 2, 3, 4):
        moment = integrate.quad(lambda t, k=power: t**k * stats.norm.pdf(t), -12, 12)[0]
        powers = powers * x
        assert abs(powers.mean() - moment) < 4 * powers.std() / np.sqrt(x.size)
    assert abs((x[:, 1:] * x[:, :-1]).mean()) < 4 / np.sqrt(x.size)


@pytest.mark.parametrize("lengths", [(40_000,), (1, 0, 39_999), (100,) * 400])
def test_a_stream_does_not_depend_on_its_blocks_or_its_batch(lengths):
    np.testing.assert_array_equal(draw([5, 2, 7], *lengths)[1], draw([2], 20_000, 20_000)[0])
