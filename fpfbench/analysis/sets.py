"""Names that stand for several stores, such as "standard"."""

from collections.abc import Callable
from os import PathLike

import pandas as pd

from fpfbench.analysis.results import Results, Source, load
from fpfbench.planning.outline import Absent
from fpfbench.store.entries import entry_stores, skipped_datasets
from fpfbench.store.shipped import set_members


def stores_of(store: Source) -> list[str] | None:
    """The stores of a set, or of an entry into one; None for a single store."""
    if not isinstance(store, str | PathLike):
        return None
    stores = set_members(store) or entry_stores(store) or []
    return stores if len(stores) > 1 else None


def ranked_stores(store: Source) -> list[Source]:
    """An entry is ranked over its whole set, so that skipping a hard problem gains nothing."""
    skipped = skipped_datasets(store) if isinstance(store, str | PathLike) else []
    stores = stores_of(store)
    return [*stores, *skipped] if stores else [store, *skipped]


def each_of(stores: list[str], read: Callable[[Results], object]) -> dict:
    """What `read` gives for each store that has what it asks for, by the study's name."""
    found, lacks = {}, []
    for results in map(load, stores):
        try:
            found[results.name] = read(results)
        except Absent as error:
            lacks.append(error)
    if not found:
        raise lacks[0]
    return found


def stacked(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Long-form tables as one, with a last column that names each row's dataset."""
    heads = (data.columns[: data.columns.tolist().index("metric")] for data in tables.values())
    labels = list(dict.fromkeys(name for head in heads for name in head))
    # A sweep of whole numbers stays whole, though some datasets lack it.
    parts = [
        data.astype({n: "Int64" for n in labels if n in data and data[n].dtype == "int64"})
        for data in tables.values()
    ]
    data = pd.concat(parts, ignore_index=True)
    data["dataset"] = [name for name, part in tables.items() for _ in range(len(part))]
    return data[[*labels, *(name for name in data if name not in labels)]]
