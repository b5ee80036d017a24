"""Running every check on a component, and reporting what each found."""

import random
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from fpfbench.conformance import filters, gains, metrics, models
from fpfbench.conformance.checks import CHECKS, COMPARING, Case, Failure, NotApplicable
from fpfbench.conformance.roles import REGISTRIES, role_of
from fpfbench.core.errors import InputError, unknown
from fpfbench.core.views import view

_PROBLEMS: dict[str, Any] = {"gain": gains, "filter": filters, "model": models, "metric": metrics}
_NAMES = [*(check.__name__ for check in CHECKS), "kalman_limit", *models.OWN_CHECKS]


class Finding(NamedTuple):
    check: str
    outcome: Literal["passed", "failed", "skipped"]
    message: str = ""


@dataclass(frozen=True, repr=False)
class Report:
    """True if no check failed, so that a test can `assert` it."""

    role: str
    kind: str
    findings: list[Finding]

    @property
    def failures(self) -> dict[str, str]:
        """The message of each failed check, by the check's name."""
        return {one.check: one.message for one in self.findings if one.outcome == "failed"}

    @property
    def passed(self) -> bool:
        return not self.failures

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        rows = [f"  {outcome:<8} {check:<19} {text}" for check, outcome, text in self.findings]
        return "\n".join([self._verdict(), *map(str.rstrip, rows)])

    def _repr_html_(self) -> str:
        return view("conformance", self._verdict(), self.findings)

    def _verdict(self) -> str:
        return f"The {self.role} {self.kind} {'conforms' if self.passed else 'does not conform'}."


def check_conformance(
    component: Any, role: str | None = None, *, model: Any = None, skip: Collection[str] = ()
) -> Report:
    """Check a gain, filter, model or metric, given in any form that a suite accepts.

    Args:
        component: A function, a class, an object, a name, or a table with a `kind`.
        role: "gain", "filter", "model" or "metric". It is inferred where it can be.
        model: A model to replace the linear ones on which a filter is checked.
        skip: Checks to leave out, such as "kalman_limit" for a biased method.

    Examples:
        >>> report = fpfbench.check_conformance("constant", "gain")
        >>> report.passed, report.failures
        (True, {})
    """
    skip = [skip] if isinstance(skip, str) else skip
    for name in skip:
        if name not in _NAMES:
            raise InputError(unknown("check", name, _NAMES), "skip")
    role = role or role_of(component)
    if role not in REGISTRIES:
        raise InputError(unknown("role", role, REGISTRIES), "role")
    if model is not None and role != "filter":
        raise InputError("only a filter is checked on a model", "model")
    registry, problems = REGISTRIES[role], _PROBLEMS[role]
    with _as_in_a_study():
        built = registry.build(component)
        cases = problems.cases(built) if model is None else problems.cases(built, model)
        checks = {check.__name__: partial(_on_each, check) for check in CHECKS}
        if hasattr(problems, "kalman_limit"):
            checks["kalman_limit"] = problems.kalman_limit
        checks |= getattr(problems, "OWN_CHECKS", {})
        report = Report(role, built.kind, [])
        for name, check in checks.items():
            if reason := "on request" if name in skip else _obstacle(name, report, cases):
                report.findings.append(Finding(name, "skipped", reason))
            else:
                report.findings.append(_finding(name, partial(check, built, cases)))
    return report


def _obstacle(name: str, report: Report, cases: Sequence[Case]) -> str | None:
    if not cases:
        return "it computes nothing of its own"
    if "shapes" in report.failures:
        return "it needs the shapes to be right"
    if "repeatability" in report.failures and name in COMPARING:
        return "it needs repeatable results"
    return None


def _on_each(check: Callable[[Case, Any], None], component: Any, cases: Sequence[Case]) -> str:
    for case in cases:
        try:
            check(case, component)
        except Exception as error:
            raise Failure(f"on {case.name}: {_explained(error)}") from None
    return ""


def _finding(name: str, check: Callable[[], str]) -> Finding:
    try:
        return Finding(name, "passed", check())
    except NotApplicable as reason:
        return Finding(name, "skipped", str(reason))
    except Exception as error:
        return Finding(name, "failed", _explained(error))


def _explained(error: Exception) -> str:
    if isinstance(error, Failure | InputError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    libraries = Path(__file__).parents[1], Path(np.__file__).parents[1]
    own = [f for f in frames if not any(Path(f.filename).is_relative_to(p) for p in libraries)]
    last = (own or frames)[-1]
    return f"{Path(last.filename).name}, line {last.lineno}: {type(error).__name__}: {error}"


@contextmanager
def _as_in_a_study() -> Iterator[None]:
    """One thread and no overflow warnings; the caller's global generators are put back."""
    import scipy.linalg  # noqa: F401

    numpy_state, python_state = np.random.get_state(), random.getstate()  # noqa: NPY002
    try:
        with threadpool_limits(limits=1), np.errstate(all="ignore"):
            yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
