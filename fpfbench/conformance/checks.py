"""The checks, which are the same for every role. Each raises `Failure` or `NotApplicable`."""

import io
import pickle
import random
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from fpfbench.components.users_code import prepare_to_ship
from fpfbench.core.arrays import Array
from fpfbench.core.errors import InputError

Arrays = dict[str, Array]

SEED = 20_130_901
TRIALS = (0, 1, 2, 3, 4)
_BAD = 1


class Failure(Exception):
    pass


class NotApplicable(Exception):
    pass


class Case(ABC):
    """A component on one small problem. All arrays have the trial as their first axis."""

    faults: ClassVar[dict[str, Callable[[Array], Any]]] = {
        "is NaN": lambda values: values.fill(np.nan)
    }
    """Ways to spoil one trial's inputs in place."""

    name: str

    @abstractmethod
    def inputs(self, trials: Sequence[int]) -> Arrays:
        """New arrays; a trial's rows are the same in any batch."""

    @abstractmethod
    def outputs(self, component: Any, inputs: Arrays, trials: Sequence[int]) -> Arrays: ...

    @abstractmethod
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of each output, after the trial axis."""

    def run(self, component: Any, trials: Sequence[int] = TRIALS) -> Arrays:
        outputs = self.outputs(component, self.inputs(trials), trials)
        return {name: np.array(values) for name, values in outputs.items()}


def shapes(case: Case, component: Any) -> None:
    for trials in (TRIALS, TRIALS[:1]):
        outputs = case.run(component, trials)
        for name, shape in case.shapes().items():
            if (got := outputs[name].shape) != (wanted := (len(trials), *shape)):
                raise Failure(f"{name} has shape {got}; expected {wanted}")
            if not np.isfinite(outputs[name]).all():
                raise Failure(f"{name} is not finite on an easy problem")


def repeatability(case: Case, component: Any) -> None:
    if change := _difference(case.run(component), case.run(component)):
        raise Failure(
            f"{change} between two equal runs; keep no state, and use only the generators given"
        )


def batch_independence(case: Case, component: Any) -> None:
    whole = case.run(component)
    for rows in ([2], [0, 3, 4]):
        part = case.run(component, [TRIALS[row] for row in rows])
        if change := _difference(_rows(whole, rows), part):
            raise Failure(
                f"{change} when a trial has other batch-mates; look for a sum, a matrix product, "
                "a stopping rule or a generator that spans trials"
            )


def nan_isolation(case: Case, component: Any) -> None:
    others = [row for row in range(len(TRIALS)) if row != _BAD]
    clean = _rows(case.run(component), others)
    for fault, spoil in case.faults.items():
        inputs = case.inputs(TRIALS)
        for values in inputs.values():
            spoil(values[_BAD : _BAD + 1])
        try:
            outputs = case.outputs(component, inputs, TRIALS)
        except Exception as error:
            raise Failure(
                f"it raises {type(error).__name__} ({error}) when one trial {fault}; "
                "give that trial NaN instead"
            ) from None
        if change := _difference(clean, _rows(outputs, others)):
            raise Failure(f"{change} in healthy trials when one trial {fault}")


def global_randomness(case: Case, component: Any) -> None:
    def states() -> dict[str, bytes]:
        numpy_state = np.random.get_state()  # noqa: NPY002
        return {
            "numpy.random": pickle.dumps(numpy_state),
            "random": pickle.dumps(random.getstate()),
        }

    # A state of our own also shows up code that reseeds the generator before it draws.
    np.random.seed(SEED)  # noqa: NPY002
    random.seed(SEED)
    before = states()
    case.run(component)
    for name, state in states().items():
        if state != before[name]:
            raise Failure(f"it uses the global generator of {name}; use the trial's own generator")


def inputs_unchanged(case: Case, component: Any) -> None:
    inputs = case.inputs(TRIALS)
    case.outputs(component, inputs, TRIALS)
    for name, values in case.inputs(TRIALS).items():
        if not np.array_equal(values, inputs[name]):
            raise Failure(f"it changes its input {name} in place, which other methods share")


class _AsOnAWorker(pickle.Unpickler):
    """Makes new classes. Cloudpickle would overwrite the caller's own with their copies."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name.startswith("_make_skeleton_"):
            # The last argument but one is the key under which it remembers the class.
            return lambda *arguments: found(*arguments[:-2], None, arguments[-1])
        return found


def pickling(case: Case, component: Any) -> None:
    import cloudpickle

    try:
        prepare_to_ship(component)
    except InputError as error:
        raise Failure(str(error)) from None
    copy = _AsOnAWorker(io.BytesIO(cloudpickle.dumps(component))).load()
    if change := _difference(case.run(component), case.run(copy)):
        raise Failure(f"{change} between it and its unpickled copy")


CHECKS = (
    shapes,
    global_randomness,
    repeatability,
    batch_independence,
    nan_isolation,
    inputs_unchanged,
    pickling,
)
COMPARING = ("batch_independence", "nan_isolation", "pickling")
"""The checks that mean nothing unless two equal runs agree."""


def _rows(outputs: Arrays, rows: list[int]) -> Arrays:
    return {name: np.asarray(values)[rows] for name, values in outputs.items()}


def _difference(first: Arrays, second: Arrays) -> str | None:
    for name, values in first.items():
        if not np.array_equal(values, second[name], equal_nan=True):
            gap = np.abs(np.subtract(values, second[name], dtype=float)).max()
            return f"{name} " + ("turns NaN" if np.isnan(gap) else f"differs by {gap:.2g}")
    return None
