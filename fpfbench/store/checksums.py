"""Checksums: at the end of a binary file, and inside the root's `zarr.json`.

The root's checksum is part of its *seal*, a table that also says what else the store must hold.
The seal lies within the consolidated metadata, so a tool that rewrites the store drops it, and
does not leave a stale one.
"""

import json
import zlib
from typing import Any

from numcodecs import CRC32C

from fpfbench.core.errors import InputError
from fpfbench.store.files import BOOKKEEPING, Files

Document = dict[str, Any]

ROOT = "zarr.json"
SPARE_ROOT = f"{BOOKKEEPING}/root.json"
_CRC = CRC32C(location="end")


def damaged(location: str, cause: str) -> InputError:
    cure = "export it again" if location.endswith(".zip") else "`fpfbench run` repairs what it can"
    return InputError(f"{location}: the store is truncated or damaged ({cause}); {cure}")


def with_checksum(data: bytes) -> bytes:
    """As Zarr's `crc32c` codec writes it."""
    return bytes(_CRC.encode(data))


def is_intact(data: bytes | None) -> bool:
    return data is not None and len(data) > 4 and with_checksum(data[:-4]) == data


def checksum_of(value: Any) -> int:
    """Of plain data, however its JSON is laid out."""
    return zlib.crc32(json.dumps(value).encode())


def seal_of(root: Any) -> Document | None:
    """None for format 1, and for a copy that another tool wrote."""
    listed = root.get("consolidated_metadata") if isinstance(root, dict) else None
    return listed.get("fpfbench") if isinstance(listed, dict) else None


def sealed(root: Document, **facts: Any) -> bytes:
    seal = (seal_of(root) or {}) | facts | {"checksum": 0}
    root = root | {"consolidated_metadata": root["consolidated_metadata"] | {"fpfbench": seal}}
    seal["checksum"] = checksum_of(root)
    return json.dumps(root).encode()


def parse_root(text: bytes, location: str) -> Any:
    """Refuses a root that its seal does not vouch for."""
    try:
        root = json.loads(text)
        if seal_of(root) is None or sealed(root) == json.dumps(root).encode():
            return root
    except (ValueError, TypeError):
        pass
    raise damaged(location, f"{ROOT} is corrupt")


def sealed_root(files: Files, key: str = ROOT) -> Document | None:
    """None unless the file is there, sealed and intact."""
    try:
        root = parse_root(files.read(key) or b"", files.location)
    except InputError:
        return None
    return root if seal_of(root) else None


def write_root(files: Files, root: Document) -> None:
    """With a spare, since nothing else could rebuild the suite and the provenance."""
    if seal_of(root) is None:
        files.write(ROOT, json.dumps(root).encode())
    else:
        text = sealed(root)
        files.write(ROOT, text)
        files.write(SPARE_ROOT, text)
