"""Zarr's reading, with the retries and the one kind of error that our own file access has."""

import asyncio
from pathlib import Path
from typing import Any, Self

from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from fpfbench.store import outages


class PatientStore(WrapperStore[Store]):
    """Read-only. `location` is a folder or a URL."""

    def __init__(self, location: str) -> None:
        self._location = location
        if "://" in location:
            super().__init__(FsspecStore.from_url(location, read_only=True))
        else:
            # Zarr would read "::" in a string as a chain of URLs.
            super().__init__(LocalStore(Path(location), read_only=True))

    def _with_store(self, store: Store) -> Self:
        return self

    def with_read_only(self, read_only: bool = False) -> Self:
        return self

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        pauses = iter(outages.PAUSES)
        while True:
            try:
                return await self._store.get(key, prototype, byte_range)
            except Exception as error:
                if outages.is_passing(error) and (pause := next(pauses, None)) is not None:
                    await asyncio.sleep(pause)
                elif outages.is_outage(error):
                    raise outages.Unreachable(self._location, error) from None
                else:
                    raise
