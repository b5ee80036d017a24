import pytest

from tests.analysis.stores import GALLERY, run_store


@pytest.fixture(scope="session")
def gallery(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gallery")
    return {name: run_store(suite, folder / f"{name}.zarr") for name, suite in GALLERY.items()}
