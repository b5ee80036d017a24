"""The standard set is frozen, and leaves out no built-in method unannounced."""

import hashlib
import json
from functools import cache

import pytest

import fpfbench
from fpfbench.filters import FILTERS
from fpfbench.gains import GAINS
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.standard_set import members, problem_name
from fpfbench.planning.suite_files import bundled_suites, read_table
from fpfbench.store.layout import as_json

# If one of these moves, make a new version of the set, and leave this one as it is.
DIGESTS = {
    "linear": "d17c24fe3a188dfb",
    "double-well": "db168e8dd981aac0",
    "growth": "e40bd88155df5d89",
    "oscillator": "08ba4bec69a6c4a9",
    "pendulum": "2724879fe7e86047",
    "volatility": "3169dc1c4e829f5d",
    "counts": "9a7af7701fe9666f",
    "wells": "c8294ca73bbefd33",
    "lorenz63": "9f5522d152c9b71b",
    "lorenz96": "e3d6d0f35b0a33e1",
}


@cache
def plan_of(name):
    return load_plan(name)


def stated(value):
    """Without the options that are not set, of which a later release may have more."""
    if isinstance(value, dict):
        return {key: stated(item) for key, item in value.items() if item is not None}
    return value


def digest(name):
    plan, table = plan_of(name), read_table(bundled_suites()[name])
    ((_, problem),) = plan.problems
    frozen = {key: table[key] for key in ("seed", "trials", "metrics", "sweep", "tuning")}
    frozen["problem"] = stated(as_json(problem.resolved()))
    return hashlib.sha256(json.dumps(frozen, sort_keys=True).encode()).hexdigest()[:16]


def test_version_1_is_frozen():
    assert {problem_name(name): digest(name) for name in members("standard1")} == DIGESTS
    assert members("standard") == members("standard1") and members("standard0") is None


@pytest.mark.parametrize("name", members("standard"))
def test_every_filter_and_gain_is_listed_or_said_to_be_left_out(name):
    plan = plan_of(name)
    solvers = [cell.solver for cell in plan.cells]
    kinds = {kind for kind, cls in FILTERS.kinds.items() if not cls().looks_ahead}
    assert kinds <= {solver.kind for solver in solvers}
    gains = {kind for kind, cls in GAINS.kinds.items() if not cls().needs_density}
    for gain in gains - {solver.gain.kind for solver in solvers if solver.kind == "fpf"}:
        assert f"fpf_{gain}" in plan.suite.description


def test_the_blind_filter_comes_last_on_the_shipped_set():
    overall = fpfbench.leaderboard(problems="overall").dropna(subset="rank")
    assert overall.problems.max() == len(members("standard"))
    for _, rows in overall.groupby(["particles", "budget"], dropna=False):
        last = rows.iloc[-1]
        assert (last.method, last.score, last.worst_rank) == ("blind", 1, len(rows))
