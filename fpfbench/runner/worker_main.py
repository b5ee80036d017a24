"""A worker process that lives exactly as long as its driver keeps its standard input open.

The first line of that input is JSON: the scheduler's address, Dask settings and an import path.
"""

import asyncio
import json
import logging
import os
import sys
import threading
import time
from contextlib import suppress
from typing import Any

JOINED = b"fpfbench worker joined\n"


async def _work(orders: dict[str, Any], driver: int) -> None:
    import dask
    from distributed import Worker
    from distributed.comm import get_address_host
    from distributed.utils import get_ip

    dask.config.set(orders["settings"])
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    worker = Worker(
        orders["scheduler"],
        # Only the address that faces the scheduler. Left to itself, a worker listens on all.
        host=get_ip(get_address_host(orders["scheduler"])),
        nthreads=1,
        memory_limit=0,
        dashboard=False,
        dashboard_address="127.0.0.1:0",
        death_timeout=60,
    )
    async with worker:
        with suppress(OSError):
            os.write(driver, JOINED)
        await worker.finished()


def _exit_with_driver(descriptor: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            # While a thread blocks on standard input there, importing a compiled module can hang.
            import _winapi
            import msvcrt

            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))  # Raises once it is closed.
                time.sleep(0.2)
        while os.read(descriptor, 1024):
            pass
    os._exit(0)


def main() -> None:
    # Standard output tells the driver one thing. Whatever else is printed is a message.
    driver = os.dup(1)
    os.dup2(2, 1)
    # The driver starts its scheduler meanwhile.
    import distributed  # noqa: F401

    import fpfbench.runner.worker_side  # noqa: F401

    if line := sys.stdin.readline():
        orders = json.loads(line)
        sys.path += [entry for entry in orders["path"] if entry not in sys.path]
        threading.Thread(target=_exit_with_driver, args=(0,), daemon=True).start()
        asyncio.run(_work(orders, driver))


if __name__ == "__main__":
    main()
