import pytest
from distributed import Client


@pytest.fixture(scope="module")
def client():
    options = {
        "host": "127.0.0.1",
        "protocol": "tcp://",
        "dashboard_address": None,
        "set_as_default": False,
    }
    with Client(processes=False, n_workers=1, threads_per_worker=1, **options) as one:
        yield one
