"""A Zarr store that refuses a lost or altered chunk, where Zarr would return the fill value."""

from typing import Any, Self

from zarr.abc.store import Store
from zarr.storage import WrapperStore

from fpfbench.store.checksums import Document, damaged, is_intact, seal_of
from fpfbench.store.grids import stored_grids
from fpfbench.store.outages import Unreachable


class CheckedStore(WrapperStore[Store]):
    def __init__(self, store: Store, location: str, chunks: set[str]) -> None:
        """`chunks` are the keys that must be there, each ending in its checksum."""
        super().__init__(store)
        self._location, self._chunks = location, chunks

    def _with_store(self, store: Store) -> Self:
        return type(self)(store, self._location, self._chunks)

    def with_read_only(self, read_only: bool = False) -> Self:
        return self

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            data = await self._store.get(key, prototype, byte_range)
        except Unreachable:
            raise
        except Exception as error:  # Zips and remote file systems have exceptions of their own.
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise damaged(self._location, f"{key} cannot be read: {cause}") from None
        if key in self._chunks and byte_range is None:
            if data is None:
                raise damaged(self._location, f"{key} is missing")
            if not is_intact(data.to_bytes()):
                raise damaged(self._location, f"{key} is corrupt")
        return data


def required_chunks(root: Document) -> set[str]:
    """An export's seal lists them; a store has all that its arrays have room for."""
    if (seal := seal_of(root)) is None:
        return set()
    if "chunks" in seal:
        return set(seal["chunks"])
    return set().union(*(grid.keys() for grid in stored_grids(root).values()))
