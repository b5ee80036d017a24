"""The groups and arrays that a change of layout leaves out of the root.

They are listed before the root changes, so that the next change removes them if this one is killed.
"""

import json
from collections.abc import Collection

from fpfbench.store.checksums import Document, is_intact, with_checksum
from fpfbench.store.files import BOOKKEEPING, Files
from fpfbench.store.listing import remove_folder

_LIST = f"{BOOKKEEPING}/leftovers"


def listed_leftovers(files: Files) -> dict[str, str | None]:
    """By path, with the label of each that is a method's group."""
    data = files.read(_LIST)
    return json.loads(data[:-4]) if data and is_intact(data) else {}


def list_leftovers(files: Files, before: Document | None, after: Document) -> None:
    """What only one of the roots has: a kill can leave either of them in force."""
    if before is not None:
        old, new = (root["consolidated_metadata"]["metadata"] for root in (before, after))
        nodes = old | new
        found = {path: nodes[path]["attributes"].get("label") for path in old.keys() ^ new.keys()}
        if found:
            files.write(_LIST, with_checksum(json.dumps(listed_leftovers(files) | found).encode()))


def remove_leftovers(files: Files, live: Collection[str]) -> None:
    # Some file systems ignore case.
    folded = {path.casefold() for path in live}
    for path in listed_leftovers(files):
        is_inside = all(part.strip(".") for part in path.split("/"))
        if is_inside and path.casefold() not in folded:
            remove_folder(files, path)
    files.remove(_LIST)
