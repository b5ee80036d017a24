import json
from pathlib import Path

import pytest

import fpfbench
from fpfbench import cli, filters, gains
from tests.release.interface import breaks, describe

PINS = sorted(Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(scope="module")
def today():
    return describe()


@pytest.mark.parametrize("pin", PINS, ids=lambda pin: pin.parent.name)
def test_every_released_name_argument_flag_and_key_remains(pin, today):
    assert breaks(json.loads(pin.read_text()), today) == []


def test_a_removed_name_a_renamed_argument_and_a_dropped_flag_are_found(today, monkeypatch):
    def status(store: str): ...

    command = next(one for one in cli.app.registered_commands if one.name == "run")
    monkeypatch.setattr(command, "callback", status)
    monkeypatch.setattr(fpfbench, "__all__", [one for one in fpfbench.__all__ if one != "plot"])
    monkeypatch.setattr(filters.Setting, "propagate", lambda self, points, cycle: points)
    monkeypatch.delitem(gains.GAINS.kinds, "kernel")
    found = "\n".join(breaks(today, describe()))
    assert "fpfbench.plot is gone" in found
    assert "fpfbench.filters.Setting.propagate took" in found
    assert "command fpfbench run --quick is gone" in found
    assert "gain kernel is gone" in found


@pytest.mark.parametrize(
    ("arguments", "compatible"),
    [
        (["x", "y=", ":z="], True),
        (["x=", "y=", "new=", ":other=", ":z="], True),
        (["x", "y=", ":z=", ":new"], False),
        (["x", "new=", "y=", ":z="], False),
        (["y=", "x=", ":z="], False),
        (["x", ":y=", ":z="], False),
        (["x", "y", ":z="], False),
        (["x", "y="], False),
        (None, False),
    ],
)
def test_arguments_may_only_be_added_last_and_optional(arguments, compatible):
    assert (not breaks({"f": ["x", "y=", ":z="]}, {"f": arguments})) == compatible


def test_a_new_abstract_method_is_a_break():
    assert breaks({"Gain must define": ["fit"]}, {"Gain must define": ["fit", "load"]})
