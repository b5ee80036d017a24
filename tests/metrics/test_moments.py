import numpy as np
import pytest

from fpfbench.core.spaces import CIRCLE, LINE, TURN
from fpfbench.metrics import METRICS, Frame


def one_cycle(space=LINE, **values):
    arrays = {name: np.array([[value]], dtype=float) for name, value in values.items()}
    return Frame(space, **arrays)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("mse", 12.5), ("rmse", 12.5**0.5), ("mean_mse", 2.5), ("variance_mse", 0.625), ("ess", 0.4)],
)
def test_values_by_hand(kind, expected):
    frame = one_cycle(
        truth=[0, 0],
        mean=[3, -4],
        variance=[2, 1],
        ess_share=0.4,
        reference_mean=[2, -2],
        reference_variance=[1, 2],
    )
    np.testing.assert_allclose(METRICS.build(kind).evaluate(frame), [[expected]])


@pytest.mark.parametrize(
    ("kind", "expected"), [("rmse", 0.3), ("mean_mse", 0.04), ("variance_mse", 0)]
)
def test_errors_take_the_short_arc_and_skip_known_coordinates(kind, expected):
    frame = one_cycle(
        CIRCLE,
        truth=[TURN - 0.2],
        mean=[0.1],
        variance=[1],
        ess_share=1,
        reference_mean=[TURN - 0.1],
        reference_variance=[0],
    )
    np.testing.assert_allclose(METRICS.build(kind).evaluate(frame), [[expected]])


def test_gain_metrics_by_hand():
    exact = np.ones((1, 4, 2, 1))
    gain = np.array([[1, 1], [-1, -1], [3, -1], [0, -1e-12]]).reshape(exact.shape)
    assert METRICS.build("gain_error").compare(gain, exact) == pytest.approx([(8 + 8 + 2) / 4])
    assert METRICS.build("wrong_sign").compare(gain, exact) == [0.25]


def test_only_errors_are_ranked_lowest_first():
    others = {kind: cls.better for kind, cls in METRICS.kinds.items() if cls.better != "lower"}
    assert others == {"ess": "higher"} | dict.fromkeys(
        ("coverage", "set_probability", "spread"), "neither"
    )
