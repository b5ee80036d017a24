"""No built-in's results may change unless a new revision says so."""

import json

import pytest

from fpfbench.densities import DENSITIES
from fpfbench.filters import FILTERS, Bootstrap
from fpfbench.gains import GAINS, Kernel
from fpfbench.metrics import METRICS
from fpfbench.models import MODELS
from fpfbench.planning import numerics
from fpfbench.planning.load_plan import components_of, load_plan
from fpfbench.references import REFERENCES
from tests.numerics import probes
from tests.numerics.probes import CONTINUOUS, DISCRETE, NO_JACOBIANS, PLANE, PROBES, WELL

RECORDED = json.loads(probes.TABLE.read_text())
HOW = "see the top of tests/numerics/probes.py"


@pytest.mark.parametrize("name", PROBES)
def test_a_built_in_gives_its_recorded_results(name):
    assert name in RECORDED["probes"], HOW
    results = probes.results_of(probes.plan_of(name))
    assert probes.agree(results, RECORDED["probes"][name]), f"now {results}; {HOW}"


def test_the_table_is_of_the_latest_revision():
    assert RECORDED["revision"] == numerics.latest_revision(), HOW
    assert RECORDED["probes"].keys() == PROBES.keys(), HOW


def test_every_built_in_is_probed():
    plans = [probes.plan_of(name) for name in PROBES]
    reached = {type(one) for plan in plans for one in numerics.components_in(components_of(plan))}
    for registry in (FILTERS, GAINS, MODELS, DENSITIES, REFERENCES, METRICS):
        assert not set(registry.kinds.values()) - reached, HOW


def test_an_update_insists_on_a_new_revision_that_applies(monkeypatch):
    name, revision = "filter bootstrap, line", RECORDED["revision"]
    row = RECORDED["probes"][name]
    table = {"revision": revision, "probes": {name: row | {"rmse": row["rmse"] * 1.0001}}}
    assert probes.updated(table, [name])[1] == [name]
    for changed, unstamped in ((Kernel, [name]), (Bootstrap, [])):
        change = numerics.Change(revision + 1, changed, "something")
        monkeypatch.setattr(numerics, "CHANGES", [*numerics.CHANGES, change])
        assert probes.updated(table, [name])[1] == unstamped


class Wider(Kernel):
    pass


def printed(gain, scheme="euler"):
    return {"kind": "fpf", "gain": gain, "scheme": scheme}


@pytest.mark.parametrize(
    ("method", "model", "time", "changed"),
    [
        ("bootstrap", WELL, CONTINUOUS, False),
        ("enkbf", WELL, CONTINUOUS, True),
        ("enkbf", PLANE, DISCRETE, False),
        ({"kind": "enkbf", "variant": "stochastic"}, WELL, CONTINUOUS, False),
        ("fpf", WELL, CONTINUOUS, True),
        (printed("galerkin", "frozen"), WELL, CONTINUOUS, True),
        (printed("galerkin"), WELL, CONTINUOUS, False),
        (printed("galerkin"), PLANE, CONTINUOUS, True),
        (printed("kernel"), WELL, CONTINUOUS, True),
        (printed(Wider), WELL, CONTINUOUS, True),
        (printed({"kind": "kernel", "epsilon": 0.3}), PLANE, CONTINUOUS, False),
        (printed(probes.values_gain, "wong_zakai"), PLANE, CONTINUOUS, True),
        ("extended_kalman_bucy", WELL, CONTINUOUS, False),
        ("extended_kalman_bucy", NO_JACOBIANS, CONTINUOUS, True),
        ({"kind": probes.resampling_filter}, WELL, CONTINUOUS, True),
    ],
)
def test_the_first_revision_covers_what_differs_from_the_first_release(
    method, model, time, changed
):
    plan = load_plan(probes.filtering(method, model, time))
    changes = numerics.changes_to(plan.cells[0].solver, plan.problems[0].problem)
    assert any(change.revision == 1 for change in changes) == changed
