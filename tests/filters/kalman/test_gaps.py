"""Gaps, changing matrices and the log-likelihood, against statsmodels and the Riccati equation."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from statsmodels.datasets import nile
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from fpfbench import run_filter, simulate
from fpfbench.filters.kalman import roots
from fpfbench.models import Linear

STEPPED = ["kalman", "extended_kalman_bucy", "rts"]
CHANGING = {
    "drift": lambda t: np.array([[-0.2, 1 + np.sin(t)], [-0.5, -0.3]]),
    "input": lambda t: np.array([np.cos(t), 0.5]),
    "process_covariance": lambda t: np.array([[1 + t, 0.3], [0.3, 0.4]]),
    "observation": lambda t: np.array([[1, t], [0, 2], [np.cos(t), -1]]),
    "observation_offset": lambda t: np.array([t, -3, 0]),
    "observation_covariance": lambda t: 0.2 + np.diag([0.1, 0.3 + t, 0.5]),
}
CONSTANT = {key: function(0.7) for key, function in CHANGING.items()}
PRIOR = {"prior_mean": [1, -1], "prior_covariance": [[2, 0.5], [0.5, 1]]}


def with_gaps(model, count, **timing):
    rng, length = np.random.default_rng(3), timing.get("observation_interval") or timing["step"]
    seen = simulate(model, horizon=count * length, trials=3, **timing).observations
    seen[rng.random(seen.shape) < 0.3] = np.nan
    seen[0, :2] = seen[1, -2:] = seen[:, 4] = np.nan
    return seen


def at(keys, key, t):
    return keys[key](t) if callable(keys[key]) else keys[key]


def by_statsmodels(keys, seen, step, interval):
    """One row for each step, with a gap wherever no observation sees that step's state."""
    every, exposure = (round(interval / step), 1.0) if interval else (1, step)
    rows = np.full((len(seen) * every + 1, 3), np.nan)
    rows[slice(every, None, every) if interval else slice(-1)] = seen

    def series(key):
        return np.stack([at(keys, key, step * k) for k in range(len(rows))], axis=-1)

    peer = KalmanSmoother(3, 2, tolerance=0)
    peer.bind(rows)
    peer["transition"] = np.eye(2)[..., None] + step * series("drift")
    peer["state_intercept"] = step * series("input")
    peer["selection"], peer["state_cov"] = np.eye(2), step * series("process_covariance")
    peer["design"] = exposure * series("observation")
    peer["obs_intercept"] = exposure * series("observation_offset")
    peer["obs_cov"] = exposure * series("observation_covariance")
    peer.initialize_known(*(np.array(value, float) for value in PRIOR.values()))
    return peer.smooth(), slice(0, len(rows), every)


@pytest.mark.parametrize("interval", [None, 0.1, 0.3])
@pytest.mark.parametrize("keys", [CHANGING, CONSTANT], ids=["changing", "constant"])
@pytest.mark.parametrize("kind", STEPPED)
def test_agrees_with_statsmodels(kind, keys, interval):
    model, timing = Linear(**keys, **PRIOR), {"step": 0.1, "observation_interval": interval}
    seen = with_gaps(model, 15, **timing)
    ours = run_filter(model, kind, seen, covariance=True, **timing)
    for trial, record in enumerate(seen):
        peer, rows = by_statsmodels(keys, record, 0.1, interval)
        name = "smoothed" if kind == "rts" else "filtered" if interval else "predicted"
        mean = getattr(peer, f"{name}_state").T[rows]
        covariance = getattr(peer, f"{name}_state_cov").T[rows]
        spread = np.sqrt(covariance.diagonal(0, 1, 2))
        assert np.abs((ours.mean[trial] - mean) / spread).max() < 1e-9
        scale = spread[:, None] * spread[..., None]
        assert np.abs((ours.covariance[trial] - covariance) / scale).max() < 1e-9
        totals = np.cumsum(peer.llf_obs if interval else np.append(0, peer.llf_obs))
        np.testing.assert_allclose(ours.log_likelihood[trial], totals[rows], atol=1e-9)


@pytest.mark.parametrize("kind", STEPPED)
def test_the_nile(kind):
    model = Linear(
        transition=1, process_covariance=1469.1, observation_covariance=15099, prior_covariance=1e12
    )
    flow = nile.load().data["volume"].to_numpy()
    result = run_filter(model, kind, flow, step=1, observation_interval=1)
    last = [result.mean[-1, 0], result.variance[-1, 0]]
    assert last == pytest.approx([798.370293, 4032.157942], abs=1e-6)


@pytest.mark.parametrize("keys", [CHANGING, CONSTANT], ids=["changing", "constant"])
def test_kalman_bucy_integrates_its_equations_over_what_is_seen(keys):
    model, step = Linear(**keys, **PRIOR), 0.2
    seen = with_gaps(model, 7, step=step)
    ours = run_filter(model, "kalman_bucy", seen, step=step, covariance=True)

    def slope(_, flat, a, q, h, r, rate):
        p, shift = flat[:4].reshape(2, 2), flat[4:]
        gain = p @ h.T @ np.linalg.inv(r)
        return np.append(a @ p + p @ a.T + q - gain @ h @ p, a @ shift + gain @ (rate - h @ shift))

    mean, covariance = model.prior.mean, model.prior.covariance
    for cycle, increment in enumerate(seen[1]):
        a, u, q, h, c, r = (at(keys, key, cycle * step) for key in CHANGING)
        has = ~np.isnan(increment)
        given = a, q, h[has], r[has][:, has], (increment / step - h @ mean - c)[has]
        start = np.append(covariance, [0, 0])
        end = solve_ivp(slope, (0, step), start, "DOP853", args=given, rtol=1e-11, atol=1e-12).y
        mean, covariance = mean + step * (a @ mean + u) + end[4:, -1], end[:4, -1].reshape(2, 2)
        np.testing.assert_allclose(ours.mean[1, cycle + 1], mean, atol=1e-8)
        np.testing.assert_allclose(ours.covariance[1, cycle + 1], covariance, atol=1e-8)


@pytest.mark.parametrize("kind", [*STEPPED, "kalman_bucy"])
@pytest.mark.parametrize("keys", [CHANGING | PRIOR, CONSTANT, {"drift": -1}, {"dimension": 9}])
def test_other_trials_gaps_change_no_bit(kind, keys):
    model = Linear(**keys)
    seen = with_gaps(model, 8, step=0.1)
    together = run_filter(model, kind, seen, step=0.1)
    for trial, record in enumerate(seen):
        alone = run_filter(model, kind, record, step=0.1)
        for name in ("mean", "variance", "log_likelihood")[: 3 - (kind == "kalman_bucy")]:
            np.testing.assert_array_equal(getattr(alone, name), getattr(together, name)[trial])


@pytest.mark.parametrize("kind", ["kalman", "kalman_bucy", "rts"])
@pytest.mark.parametrize("keys", [CHANGING, CONSTANT], ids=["changing", "constant"])
def test_trials_without_gaps_share_one_covariance(kind, keys, monkeypatch):
    dimensions, stack = set(), roots.over_identity
    monkeypatch.setattr(roots, "over_identity", lambda g: dimensions.add(g.ndim) or stack(g))
    run_filter(Linear(**keys), kind, np.zeros((200, 3, 3)), step=0.1)
    assert dimensions == {2}
