"""Each check must fail for the fault that it is there to find, in every role."""

import random
import threading

import numpy as np
import pytest

from fpfbench import InputError, check_conformance
from fpfbench.filters import Gaussian, Kalman
from fpfbench.gains import Constant
from fpfbench.metrics.gain import GainError
from fpfbench.metrics.moments import Mse
from fpfbench.models import DoubleWell
from tests.plugins.samples import SCALED, command, write


def last_bit_from_the_batch(values, given):
    return np.nextafter(values, np.inf) if len(values) < 4 else values


def spreading(values, given):
    return values + 0 * np.square(given).sum()


def numpy_global(values, given):
    np.random.seed(0)  # noqa: NPY002
    return values + 0 * np.random.rand()  # noqa: NPY002


def overwriting(values, given):
    values = values.copy()
    given *= 1 + 1e-9
    return values


LOCK = threading.Lock()
FAULTS = [
    ("shapes", lambda values, given: values[..., None]),
    ("shapes", lambda values, given: values * np.nan),
    ("batch_independence", last_bit_from_the_batch),
    ("nan_isolation", spreading),
    ("global_randomness", numpy_global),
    ("global_randomness", lambda values, given: values + 0 * random.random()),
    ("repeatability", lambda values, given: values * (1 + 1e-9 * np.random.default_rng().random())),
    ("inputs_unchanged", overwriting),
    ("pickling", lambda values, given, lock=LOCK: values),
]


def faulty(role, fault):
    class Gain(Constant):
        def fit_batch(self, x, h, context):
            field = super().fit_batch(x, h, context)
            field.values = fault(field.values, x)
            return field

    class Filter(Kalman):
        def step(self, state, setting, observation):
            return super().step(state[0], setting, observation), observation.increment

        def start(self, setting):
            return super().start(setting), np.zeros(1)

        def estimate(self, state, setting):
            known = super().estimate(state[0], setting)
            estimate = Gaussian(known.mean, known.covariance)
            estimate.mean = fault(known.mean, state[1])
            return estimate

    class Model(DoubleWell):
        def drift_at(self, x, t):
            return fault(super().drift_at(x, t), x)

    class Metric(Mse):
        def evaluate(self, frame):
            return fault(super().evaluate(frame), frame.mean)

    class GainMetric(GainError):
        def compare(self, gain, exact):
            return fault(super().compare(gain, exact), gain)

    return {cls.kind: cls for cls in (Gain, Filter, Model, Metric, GainMetric)}[role]


ROLES = ["Gain", "Filter", "Model", "Metric", "GainMetric"]


@pytest.mark.parametrize("role", ROLES)
def test_the_unfaulted_components_pass(role):
    assert check_conformance(faulty(role, lambda values, given: values))


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("check", "fault"), FAULTS)
def test_a_planted_fault_fails_its_own_check_alone(role, check, fault):
    report = check_conformance(faulty(role, fault), skip=["kalman_limit"])
    assert list(report.failures) == [check], str(report)


def test_a_batched_solve_that_raises_for_one_trial_fails():
    gain = faulty("Gain", lambda values, x: values + 0 * np.linalg.inv(x.var(1)[:, :1, None]).size)
    message = check_conformance(gain).failures["nan_isolation"]
    assert "LinAlgError" in message and "collapsed" in message


def covariance(x, h):
    return (x - x.mean(0)).T @ (h - h.mean(0)) / len(x)


@pytest.mark.parametrize(
    "wrong",
    [
        lambda x, h: 0.5 * covariance(x, h),
        lambda x, h: x.T @ h / len(x),
        lambda x, h: covariance(x, h) * (1 + x - x.mean())[..., None],
        lambda x, h, dz, dt: x,
        lambda x, h, dz, dt: x + (dz - h * dt) @ covariance(x, h).T / (1 + dt * h.var()),
    ],
    ids=["halved", "uncentred", "tilted", "ignores-the-data", "no-perturbation"],
)
def test_a_wrong_limit_fails(wrong):
    assert list(check_conformance(wrong).failures) == ["kalman_limit"]


def test_the_callers_class_is_left_as_it_was():
    cls = faulty("Model", lambda values, given: values)
    before = cls.drift_at
    assert check_conformance(cls) and cls.drift_at is before


def test_the_callers_global_generators_are_put_back():
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    check_conformance(faulty("Metric", numpy_global))
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"component": "oscillator"}, "gain or model"),
        ({"component": "kernal"}, "did you mean 'kernel'"),
        ({"component": "kernel", "skip": ["shape"]}, "did you mean 'shapes'"),
        ({"component": "kalman", "model": "double_well"}, "refuses the test problems"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        check_conformance(**arguments)


def test_the_command_exits_by_the_verdict(tmp_path, capsys):
    write(tmp_path, mine=SCALED + "def buggy(x, h):\n    return undefined\n")
    kind, wrong = f"{tmp_path}/mine.py:scaled", ("--set", "scale=2")
    assert command(capsys, "conform", kind)[0] == 0
    code, report, _ = command(capsys, "conform", kind, *wrong)
    assert code == 1 and "does not conform" in report and "times Kalman's" in report
    assert command(capsys, "conform", kind, *wrong, "--skip", "kalman_limit")[0] == 0
    code, report, _ = command(capsys, "conform", f"{tmp_path}/mine.py:buggy")
    assert code == 1 and "mine.py, line 6: NameError" in report
    assert command(capsys, "conform", kind, "--set", "scal=2")[0] == 2
