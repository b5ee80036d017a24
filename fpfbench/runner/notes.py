"""What a run says about the store's past: differences that are no reason to refuse it."""

from collections.abc import Iterator
from typing import Any

from fpfbench.store.provenance import provenance
from fpfbench.store.target import Target

_NUMERICAL_LIBRARIES = ("python", "numpy", "scipy", "pot")


def other_software(target: Target) -> Iterator[str]:
    def code(record: dict[str, Any]) -> str:
        commit = record.get("git_commit")
        return record["package_versions"]["fpfbench"] + (f" ({commit[:10]})" if commit else "")

    if not (runs := target.union[""].attrs.get("runs")):
        return
    last, this = runs[-1], provenance()
    if code(last) != code(this):
        yield f"Note: the store's last run used fpfbench {code(last)}, and this is {code(this)}."
    then, now = last["package_versions"], this["package_versions"]
    changed = [
        f"{name} {then[name]} (now {now[name]})"
        for name in _NUMERICAL_LIBRARIES
        if name in then and name in now and then[name] != now[name]
    ]
    if changed:
        yield f"Note: the store's last run used {', '.join(changed)}; last digits may differ."


def outdated_results(target: Target) -> Iterator[str]:
    if reasons := [one.reason for one in target.outdated]:
        listed = "".join(f"\n  {reason}" for reason in reasons)
        yield f"Note: this fpfbench would not repeat some stored results (see --redo):{listed}"
