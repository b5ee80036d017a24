"""Reading a method's grid, and choosing among its settings."""

from typing import ClassVar

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fpfbench import InputError
from fpfbench.analysis.choices import Choice
from fpfbench.filters import Bootstrap
from fpfbench.planning.choices import Tried, choose
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.outputs import Status
from fpfbench.planning.sizing import measure
from tests.helpers import small_suite

JITTER = {"kind": "bootstrap", "tune": {"jitter": [0, 0.5, 1]}}
NAN = np.nan


def planned(method, overrides=None, quick=False, **changes):
    return load_plan(
        small_suite(methods={"a": method}, **changes), overrides=overrides, quick=quick
    )


def chosen(rows, method=JITTER, **changes):
    """A row of scores for each setting, in which NaN is a trial that diverged."""
    tried = {
        index: Tried(np.where(np.isnan(row), Status.DIVERGED, Status.DONE), np.array(row, float))
        for index, row in enumerate(rows)
    }
    return Choice(choose(planned(method, **changes).cells[0].grid, tried))


@pytest.mark.parametrize(
    ("rows", "best"),
    [
        ([[3, 3], [1, 2], [2, 2]], 1),
        ([[2, 1], [1, 2], [2, 2]], 0),
        ([[0, NAN], [9, 9], [8, 8]], 2),
        ([[0, np.inf], [9, 9], [8, 8]], 2),
        # The first would win by dropping the hard trial.
        ([[2, 1, NAN], [1, NAN, 50], [NAN, NAN, 0]], 1),
        ([[NAN, NAN]] * 3, 0),
    ],
)
def test_fewest_failures_then_the_paired_mean_then_the_first(rows, best):
    assert chosen(rows).index == best


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(st.sampled_from([1, 2, 5, NAN]), min_size=3, max_size=3), min_size=3, max_size=3
    )
)
def test_no_setting_fails_less_often_than_the_chosen_one(rows):
    failures = np.isnan(rows).sum(axis=1)
    assert failures[chosen(rows).index] == failures.min()


def test_a_score_that_is_better_higher():
    assert chosen([[1, 1], [3, 3], [2, 2]], metrics=["ess"]).index == 1


def test_a_trial_with_no_reference_counts_against_nobody():
    lost, sound = (
        np.array([Status.DONE, Status.NO_REFERENCE]),
        np.array([Status.DONE, Status.DIVERGED]),
    )
    tried = {0: Tried(lost, np.array([2, NAN])), 2: Tried(sound, np.array([1, NAN]))}
    record = choose(planned(JITTER).cells[0].grid, tried)
    assert (record["chosen"], record["trials"], record["outcomes"][1]) == (2, 1, None)


LOW, HIGH, NOISY = [1, 1.1, 1.2, 1.1], [2, 2.2, 2.1, 2], [2, 0.2, 2.1, 0.3]


@pytest.mark.parametrize(
    ("kind", "tune", "rows", "edges"),
    [
        ("bootstrap", {"jitter": [0, 1, 0.5]}, [HIGH, LOW, HIGH], {"jitter": True}),
        ("bootstrap", {"jitter": [0, 1, 0.5]}, [HIGH, LOW, NOISY], {"jitter": False}),
        ("bootstrap", {"jitter": [0, 1, 0.5]}, [HIGH, HIGH, LOW], {}),
        ("bootstrap", {"jitter": [0, 1]}, [LOW, HIGH], {}),
        ("bootstrap", {"jitter": [0.1, 1]}, [LOW, HIGH], {"jitter": True}),
        ("bootstrap", {"jitter": [0.1, 1]}, [LOW, LOW], {}),
        ("bootstrap", {"resample_below": [0.5, 1]}, [HIGH, LOW], {}),
        ("enkbf", {"inflation": [1, 1.1]}, [LOW, HIGH], {}),
        ("enkbf", {"rotate": [False, True]}, [HIGH, LOW], {}),
        ("pipf", {"window": [1, 2]}, [LOW, HIGH], {}),
        ("fpf", {"gain": ["constant", "kernel"]}, [LOW, HIGH], {}),
    ],
)
def test_the_edge_of_a_grid(kind, tune, rows, edges):
    assert chosen(rows, {"kind": kind, "tune": tune}).edges() == edges


def test_the_numbers_of_a_list_with_a_name_have_an_edge():
    method = {"kind": "fpf", "gain": "kernel", "tune": {"gain": {"epsilon": ["auto", 0.1, 1]}}}
    assert chosen([HIGH, LOW, HIGH], method).edges() == {"gain.epsilon": True}
    assert chosen([LOW, HIGH, HIGH], method).edges() == {}


@pytest.mark.parametrize(
    ("method", "changes", "message"),
    [
        ({"tune": {"jiter": [1]}}, {}, "a.tune.jiter: unknown key 'jiter'; did you mean 'jitter'"),
        ({"tune": {"jitter": []}}, {}, "a.tune.jitter: expected a non-empty list"),
        ({"tune": {"jitter": [1, -1]}}, {}, "a.tune.jitter: should be greater"),
        ({"tune": {"jitter": [1, 1.0]}}, {}, "a.tune.jitter: .* listed twice"),
        ({"tune": ["jitter"]}, {}, "a.tune: expected a table"),
        ({"jitter": 1}, {}, "a.tune.jitter: .* both stated and tuned"),
        ({"sweep": {"jitter": [1]}}, {}, "a.tune.jitter: .* both swept and tuned"),
        ({}, {"sweep": {"jitter": [1]}}, "a.tune.jitter: .* both swept and tuned"),
        ({"tune": {"particles": [8]}}, {}, "a.tune.particles: .* sweep them"),
        ({"tune": {"time.step": [1]}}, {}, "a.tune.time.step: this belongs to the problem"),
        ({}, {"tuning": {"settings": 2}}, "a.tune: the grid has 3 settings, .* allows .* 2"),
        ({}, {"tuning": {"score": "crps"}}, "tuning.score: unknown metric"),
        ({}, {"metrics": ["coverage"]}, "coverage is best neither low nor high"),
        ({}, {"limits": {"trials": 100}}, "limits.trials: the study needs 102"),
        ({}, {"limits": {"cells": 3}}, "limits.cells: the study needs 4"),
    ],
)
def test_bad_input(method, changes, message):
    with pytest.raises(InputError, match=message):
        planned(JITTER | method, **changes)


def test_sizes_count_the_tuning():
    plain, tuned = (measure(planned(one)) for one in ("bootstrap", JITTER))
    assert tuned.particle_steps == plain.particle_steps * (6 + 3 * 32) / 6


def test_overrides_and_quick():
    for key, value, wanted in [("tune.jitter", [2, 3], [2, 3]), ("jitter", 2, [2])]:
        assert planned(JITTER, {f"methods.a.{key}": value}).cells[0].grid.values == {
            "jitter": wanted
        }
    assert planned(JITTER, quick=True).suite.tuning.trials == 8


class Jittered(Bootstrap):
    tune: ClassVar = {"jitter": [0, 1], "resample_below": [0.5, 1]}


def scaled_gain(x, h, scale: float):
    return scale * np.ones((len(x), 1, 1))


scaled_gain.tune = {"scale": [1, 2]}


@pytest.mark.parametrize(
    ("method", "keys"),
    [
        (Jittered, ["jitter", "resample_below"]),
        ({"kind": Jittered, "jitter": 2}, ["resample_below"]),
        ({"kind": Jittered, "sweep": {"jitter": [2]}}, ["resample_below"]),
        ({"kind": Jittered, "tune": {"jitter": [3]}}, ["jitter"]),
        ({"kind": Jittered, "tune": {}}, None),
        ({"kind": "fpf", "gain": scaled_gain}, ["gain.scale"]),
    ],
)
def test_a_plug_in_carries_its_grid(method, keys):
    grid = planned(method).cells[0].grid
    assert (grid and list(grid.values)) == keys
