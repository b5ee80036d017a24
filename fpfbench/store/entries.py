"""An entry: a folder with a store for each dataset that a newcomer has entered.

Those stores hold the newcomer alone. The folder's `entry.json` names the dataset behind each, and
says what a control run found, so that a reader can put the two together.
"""

import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from fpfbench.core.errors import InputError
from fpfbench.planning.outputs import COST
from fpfbench.planning.standard_set import problem_name
from fpfbench.planning.suite_files import shipped_datasets
from fpfbench.store.files import files_at
from fpfbench.store.reading import open_store, reading

RECORD = "entry.json"
ENTRY = "entry"
"""The attribute of a joined tree's root that holds the `Entered`, and the newcomer's label."""


@dataclass(frozen=True)
class Entered:
    rivals: str
    """A shipped dataset's name, or else a store's absolute path or URL."""
    trials: int
    paired: bool = False
    """Whether a stored method was seen to repeat its scores where the newcomer ran."""
    cost_factor: float | None = None
    """Turns CPU seconds where the newcomer ran into the dataset's. None if unknown."""


@dataclass
class EntryRecord:
    label: str
    stores: dict[str, Entered] = field(default_factory=dict)
    """By the store's name in the folder."""
    skipped: list[str] = field(default_factory=list)
    """The datasets of the set that it cannot serve, which still count in an overall rank."""

    def write(self, folder: Path) -> None:
        files_at(folder).write(RECORD, json.dumps(asdict(self), indent=1).encode())


def read_record(folder: str | PathLike[str]) -> EntryRecord | None:
    """None unless the folder is an entry."""
    path = Path(folder).expanduser() / RECORD
    if not os.path.isfile(path):
        return None
    try:
        table = json.loads(path.read_bytes())
        stores = {name: Entered(**one) for name, one in table["stores"].items()}
        return EntryRecord(str(table["label"]), stores, list(map(str, table["skipped"])))
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        raise InputError(f"{path}: cannot be read; delete it, and enter again") from None


def entry_stores(folder: str | PathLike[str]) -> list[str] | None:
    """None unless the folder is an entry."""
    if (record := read_record(folder)) is None:
        return None
    if not record.stores:
        raise InputError(f"{folder}: this entry has no results yet; run `fpfbench enter` again")
    return [str(Path(folder, name)) for name in record.stores]


def skipped_datasets(folder: str | PathLike[str]) -> list[xr.DataTree]:
    """With as many trials as the entry has in the others."""
    if not (record := read_record(folder)) or not record.stores:
        return []
    trials = max(entered.trials for entered in record.stores.values())
    return [_first_trials(open_store(_dataset(name)), trials) for name in record.skipped]


def _first_trials(tree: xr.DataTree, trials: int) -> xr.DataTree:
    cut = tree.isel(trial=slice(trials))
    cut.attrs = tree.attrs | {"suite": tree.attrs["suite"] | {"trials": cut.sizes["trial"]}}
    cut.encoding = tree.encoding
    return cut


def _dataset(name: str) -> str:
    """The shipped one, whatever the working folder holds."""
    return str(shipped_datasets().get(name, name))


def open_among_rivals(location: str | PathLike[str]) -> xr.DataTree:
    """As `open_store`, but a newcomer comes with the methods of the dataset that it entered."""
    name = os.fspath(location)
    stores = entry_stores(name) or [name]
    if len(stores) > 1:
        raise InputError(f"{name} has several stores; name one of them: {', '.join(stores)}")
    tree, path = open_store(stores[0]), Path(os.path.abspath(os.path.expanduser(stores[0])))
    record = None if "://" in name else read_record(path.parent)
    if record is None or path.name not in record.stores:
        return tree
    entered = record.stores[path.name]
    rivals = open_store(_dataset(entered.rivals))
    if not _is_one_study(rivals, tree, record.label):
        raise InputError(f"{name}: {entered.rivals} has changed since; enter it again")
    with reading(name):
        joined = _joined(rivals, tree, record.label, entered)
    joined.encoding["source"] = name
    return joined


def _is_one_study(rivals: xr.DataTree, own: xr.DataTree, label: str) -> bool:
    def outline(tree: xr.DataTree) -> tuple:
        definitions = tree.attrs["definitions"]
        metrics = {one.get("name") or one["kind"] for one in definitions["metrics"]}
        points = {frozenset(one["at"].items()) for one in definitions["problems"]}
        return definitions["seed"], metrics, points

    return outline(rivals) == outline(own) and label not in rivals.attrs["suite"]["methods"]


def _joined(rivals: xr.DataTree, own: xr.DataTree, label: str, entered: Entered) -> xr.DataTree:
    trials = min(entered.trials, rivals.sizes["trial"], own.sizes["trial"])
    first = {"trial": slice(trials)}
    groups = {node.path: node.to_dataset().isel(first) for node in rivals.subtree}
    (node,) = (one for one in own.children.values() if one.attrs.get("label") == label)
    order = {name: rivals.coords[name].values for name in rivals.attrs["sweep_keys"]}
    newcomer = node.to_dataset().isel(first).sel(order).load()
    if COST in newcomer:
        scaled = newcomer[COST].values * (entered.cost_factor or np.nan)
        newcomer[COST] = newcomer[COST].copy(data=scaled)
    if not entered.paired:
        # Each trial then meets an independent one of every rival, so the variance of any
        # contrast is the sum of the two variances, in whichever reader it is taken.
        newcomer = newcomer.roll(trial=trials // 2)
    groups[node.path + "_" * max(map(len, groups)) * (node.path in groups)] = newcomer
    suite = rivals.attrs["suite"]
    methods = {label: own.attrs["suite"]["methods"][label]} | suite["methods"]
    suite = suite | {"methods": methods, "trials": trials, "claims": [], "figures": []}
    about = asdict(entered) | {"label": label, "of_trials": rivals.sizes["trial"]}
    groups["/"] = groups["/"].assign_attrs({"suite": suite, ENTRY: about})
    return xr.DataTree.from_dict(groups)


def entry_notes(*trees: xr.DataTree) -> list[str]:
    """What a reader of joined trees' numbers must know; nothing for any other tree."""
    entries: dict[str, dict[str, dict]] = {}
    for tree in (one for one in trees if ENTRY in one.attrs):
        about = tree.attrs[ENTRY]
        entries.setdefault(about["label"], {})[problem_name(tree.attrs["suite"]["name"])] = about
    return list(dict.fromkeys(note for item in entries.items() for note in _notes(*item)))


def _notes(label: str, datasets: dict[str, dict]) -> Iterator[str]:
    several = len(datasets) > 1
    for about in datasets.values():
        if (used := about["trials"]) < (held := about["of_trials"]):
            yield f"Quick form: the first {used:,} of {held:,} trials, for every method."
    if unpaired := [name for name, about in datasets.items() if not about["paired"]]:
        where = f" on {', '.join(unpaired)}" * several
        yield (
            f"Comparisons with {label} are unpaired{where}: the stored trials were not seen to "
            "repeat where it ran."
        )
    factors = [
        f"{about['cost_factor']:.2f}" + f" ({name})" * several
        for name, about in datasets.items()
        if about["cost_factor"]
    ]
    if factors:
        yield (
            f"To put it on the scale of the stored costs, the {COST} of {label} is multiplied by "
            f"{', '.join(factors)}."
        )
