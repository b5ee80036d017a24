from copy import deepcopy

import pytest

from fpfbench import InputError
from fpfbench.planning.load_plan import load_plan
from fpfbench.store.comparison import compare
from fpfbench.store.growth import grown
from fpfbench.store.layout import plan_layout
from tests.store.helpers import BOOTSTRAP, FPF, swept_suite

EDITED = {"fpf": BOOTSTRAP, "bootstrap": BOOTSTRAP}


def layout(**changes):
    return {group.path: group for group in plan_layout(load_plan(swept_suite(**changes)), 4)}


def compared(with_results=("fpf", "bootstrap"), **changes):
    return compare(layout(), layout(**changes), with_results, {})


def counts(comparison):
    return {path: (len(one.kept), len(one.added)) for path, one in comparison.decisions.items()}


def test_the_same_request_keeps_everything():
    comparison = compared()
    assert counts(comparison) == {"": (2, 0), "fpf": (2, 0), "bootstrap": (2, 0)}
    assert not comparison.refusals


def test_new_values_are_added_after_the_stored_ones():
    comparison = compared(sweep={"particles": [40, 8], "model.drift": [-1]})
    fpf = comparison.decisions["fpf"]
    assert fpf.sweeps["particles"] == [8, 16, 40]
    assert list(fpf.added) == [(("particles", 2),)]
    assert counts(comparison) == {"": (2, 0), "fpf": (2, 1), "bootstrap": (2, 1)}


def test_a_method_left_out_is_kept_and_a_new_one_added():
    comparison = compared(methods={"other": FPF})
    assert counts(comparison) == {"": (2, 0), "fpf": (2, 0), "bootstrap": (2, 0), "other": (0, 2)}


def test_a_refusal_names_the_method_at_fault():
    comparison = compared(methods=EDITED)
    reason = 'methods.fpf.kind: "fpf" in the store, "bootstrap" now'
    assert (
        set(comparison.refusals)
        == set(comparison.decisions["fpf"].refusals)
        == {("fpf", reason, "fpf")}
    )
    assert not comparison.decisions["bootstrap"].refusals
    with pytest.raises(InputError, match="here holds a different study") as caught:
        comparison.raise_if_refused("here")
    assert str(caught.value).count(reason) == 1


def test_a_method_without_results_takes_its_new_definition():
    comparison = compared(["bootstrap"], methods=EDITED)
    assert not comparison.refusals
    assert counts(comparison)["fpf"] == (0, 2)


def test_the_seed_binds_only_once_there_are_results():
    assert [refusal.group for refusal in compared(seed=987).refusals] == [""]
    assert not compared([], seed=987).refusals


def test_cells_are_not_matched_across_different_swept_keys():
    comparison = compared(sweep={"particles": [8]})
    assert comparison.refusals[0].reason.startswith("swept keys of the problem")
    assert not comparison.decisions


def test_growing_leaves_the_comparison_as_it_was():
    comparison = compared(trials=11, methods={"other": FPF})
    before = deepcopy([comparison.decisions, comparison.stored[""].attrs])
    assert len(grown(comparison)["fpf"].coordinates["trial"]) == 11
    assert [comparison.decisions, comparison.stored[""].attrs] == before
