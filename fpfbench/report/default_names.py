"""What the built-in methods, metrics, models and parameters are called in print."""

import re
from collections.abc import Mapping
from typing import Any

FILTERS = {
    "auxiliary": "Auxiliary PF",
    "blind": "Blind filter",
    "bootstrap": "Bootstrap PF",
    "cubature": "Cubature KF",
    "daum_huang": "Daum–Huang flow",
    "enkbf": "EnKBF",
    "ensemble_transform": "Ensemble transform PF",
    "extended_kalman_bucy": "Extended KF",
    "fpf": "FPF",
    "guided": "Guided PF",
    "kalman": "Kalman filter",
    "kalman_bucy": "Kalman–Bucy filter",
    "letkf": "LETKF",
    "ot_fpf": "Optimal-transport FPF",
    "path_integral_smoother": "Path-integral smoother",
    "pipf": "PIPF",
    "quantile_flow": "Quantile flow",
    "sqmc": "SQMC",
    "unscented": "Unscented KF",
}
GAINS = {
    "constant": "constant",
    "coupling": "coupling",
    "direct": "direct",
    "elements": "finite-element",
    "exact": "exact",
    "galerkin": "Galerkin",
    "green": "Green's",
    "kernel": "kernel",
    "mixture": "mixture",
    "oscillator": "perturbation",
    "rkhs": "RKHS",
    "smoluchowski": "Smoluchowski",
}
METRICS = {
    "collapses": "Cycles with ESS below 2",
    "coverage": "Coverage",
    "cpu_cost": "CPU cost per trial (s)",
    "cpu_cost_per_step": "CPU cost per step (s)",
    "cpu_time": "CPU time per trial (s)",
    "cpu_time_per_step": "CPU time per step (s)",
    "crps": "CRPS",
    "divergence": "Divergence rate",
    "energy_score": "Energy score",
    "ess": "ESS / $N$",
    "gain_error": "MSE of the gain",
    "log_likelihood_error": "Error of the log-likelihood",
    "mean_mse": "MSE of the mean",
    "mse": "MSE against the truth",
    "rank_histogram": "Non-uniformity of ranks",
    "rmse": "RMSE",
    "root_mse": "Root of the MSE",
    "set_probability": "Probability of the set",
    "set_probability_error": "Error of the set's probability",
    "sliced_wasserstein": "Sliced $W_1$ distance",
    "spread": "Spread",
    "variance_mse": "Relative MSE of the variance",
    "wasserstein": "$W_1$ distance",
    "wrong_sign": "Share with the wrong sign",
}
MODELS = {
    "bearings": "Bearings-only tracking",
    "benes": "Beneš",
    "copies": "Copies",
    "counts": "Poisson counts",
    "double_well": "Double well",
    "growth": "Growth model",
    "linear": "Linear Gaussian",
    "lorenz63": "Lorenz-63",
    "lorenz96": "Lorenz-96",
    "oscillator": "Oscillator",
    "pendulum": "Pendulum",
    "quadratic_sensor": "Quadratic sensor",
    "random_linear": "Random linear",
    "ship": "Ship",
    "static_mixture": "Static mixture",
    "stochastic_volatility": "Stochastic volatility",
}
DENSITIES = {
    "gaussian": "Gaussian",
    "mixture": "Gaussian mixture",
    "product": "Product density",
    "von_mises": "Von Mises",
}
REFERENCES = {
    "benes": "Beneš filter",
    "copies": "the posterior of each copy",
    "grid": "grid filter",
    "grid_2d": "grid filter",
    "kalman": "Kalman filter",
    "kalman_bucy": "Kalman–Bucy filter",
    "rts": "Rauch–Tung–Striebel smoother",
    "static": "exact posterior",
}
KEYS = {
    "degree": "Degree",
    "dimension": "Dimension $d$",
    "epsilon": r"$\varepsilon$",
    "particles": "Number of particles $N$",
    "resample_below": "Resampling threshold",
    "time.horizon": "Horizon $T$",
    "time.step": r"Time step $\Delta t$",
    "window": "Window $H$",
}
"""By the suite's key, or by its last part."""

_QUALIFIERS = {
    ("variant", "stochastic"): "stochastic",
    ("scheme", "frozen"): "frozen",
    ("scheme", "flow"): "flow",
    ("scheme", "wong_zakai"): "Wong–Zakai",
    ("scheme", "euler"): "Euler",
    ("innovation", "crisan_xiong"): "Crisan–Xiong",
    ("rotate", True): "rotated",
    ("control", "zero"): "no control",
    ("control", "lqr"): "LQR",
    ("control", "ilqr"): "iLQR",
    ("initial", "optimal"): "optimal start",
    ("linearise", "particles"): "local",
    ("weighted", True): "weighted",
    ("assembly", "quadrature"): "quadrature",
}


def method_name(table: Any, study: str, swept: frozenset[str] = frozenset()) -> str | None:
    """From a method's kind and the settings that make it another algorithm; None for a plug-in.

    `swept` are the keys that differ between its cells, and so are no part of its name.
    """
    if not _is_built_in(table, GAINS if study == "gain" else FILTERS):
        return None
    tuned = table.get("tune") or {}
    fixed = {key: value for key, value in table.items() if key not in {*swept, *tuned}}
    kind, details = table["kind"], _details(fixed)
    name = f"{GAINS[kind][0].upper()}{GAINS[kind][1:]} gain" if study == "gain" else FILTERS[kind]
    if kind == "fpf" and "gain" in fixed:
        if not _is_built_in(gain := fixed["gain"], GAINS):
            return None
        local = ["localised"] * bool(fixed.get("radius"))
        details = [f"{GAINS[gain['kind']]} gain", *_details(gain), *details, *local]
    elif kind == "bootstrap" and (fixed.get("jitter") or "jitter" in tuned):
        name = "Regularised PF"
    elif kind == "bootstrap" and fixed.get("resample_below") == 0:
        name = "Importance sampling"
    return f"{name} ({', '.join(details)})" if details else name


def spelled_out(references: str) -> str:
    """A sentence such as "References: grid for double_well; kalman for linear."."""
    text = re.sub(r"(?<=[:;] )\w+", lambda word: REFERENCES.get(word[0], word[0]), references)
    return re.sub(r"(?:(?<=for )|(?<=, ))\w+", lambda word: MODELS.get(word[0], word[0]), text)


def _is_built_in(table: Any, kinds: Mapping[str, str]) -> bool:
    return isinstance(table, Mapping) and "fingerprint" not in table and table.get("kind") in kinds


def _details(table: Mapping[str, Any]) -> list[str]:
    iterated = table.get("kind") == "kernel" and bool(table.get("iterations"))
    found = [words for (key, value), words in _QUALIFIERS.items() if table.get(key) == value]
    return ["iterated"] * iterated + found
