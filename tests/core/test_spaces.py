import numpy as np

from fpfbench.core.spaces import CIRCLE, TURN, sine_cosine


def test_sine_and_cosine_are_right_to_round_off_even_at_the_tangents_poles():
    angles = np.concatenate([np.linspace(-40, 40, 10_001), np.pi * np.arange(-6, 7) / 2])
    np.testing.assert_allclose(
        sine_cosine(angles), [np.sin(angles), np.cos(angles)], atol=1e-15, rtol=0
    )


def test_means_and_differences_cross_the_cut():
    angles = np.array([[[TURN - 0.3], [0.1]]])
    np.testing.assert_allclose(CIRCLE.mean(angles), [[TURN - 0.1]])
    np.testing.assert_allclose(CIRCLE.difference(angles[0, 1], angles[0, 0]), [0.4])
