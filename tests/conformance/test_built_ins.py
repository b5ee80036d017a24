import pytest

from fpfbench import check_conformance
from fpfbench.components.users_code import plugins_in
from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.metrics import METRICS
from fpfbench.models import MODELS

# Its default takes half a minute.
CHEAPER = {"smoluchowski": {"paths": 4, "steps": 100}}
NO_KALMAN_LIMIT = {"oscillator", "blind"}


@pytest.mark.parametrize(
    ("registry", "kind"),
    [
        pytest.param(registry, kind, id=f"{registry.role}-{kind}")
        for registry in (GAINS, FILTERS, MODELS, METRICS)
        for kind in registry.kinds
    ],
)
def test_every_built_in_conforms(registry, kind):
    component = registry.build({"kind": kind} | CHEAPER.get(kind, {}))
    assert not list(plugins_in(component))
    report = check_conformance(component)
    assert report.role == registry.role
    assert report.passed, str(report)
    skipped = {finding.check for finding in report.findings if finding.outcome == "skipped"}
    assert kind == "divergence" or skipped <= (
        {"kalman_limit"} if kind in NO_KALMAN_LIMIT else set()
    )


@pytest.mark.parametrize("gain", ["elements", "exact"])
def test_the_fpf_conforms_with_a_state_dependent_gain(gain):
    report = check_conformance({"kind": "fpf", "gain": gain, "particles": 30})
    assert report.passed, str(report)
