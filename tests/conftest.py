import pytest
from threadpoolctl import threadpool_limits

# The quick tests, by the start of their ids; every other test is marked slow. CI repeats these
# at other versions, so they should reach every dependency within about a minute of CPU.
QUICK = (
    "tests/cli/test_reporting.py::test_table_filters",
    "tests/cli/test_reporting.py::test_bad_input",
    "tests/cli/test_start_up.py",
    "tests/core/",
    "tests/densities/",
    "tests/gains/test_coupling.py",
    "tests/gains/test_known_values.py",
    "tests/metrics/test_wasserstein.py",
    "tests/numerics/",
    "tests/plugins/test_fingerprints.py",
    "tests/release/",
    "tests/report/test_figures.py::test_an_export_draws",
    "tests/report/test_notebook.py::test_results_keep",
    "tests/report/test_pages.py::test_a_site",
    "tests/store/test_export.py",
    "tests/store/test_growth.py::test_values_keep",
    "tests/store/test_reading.py",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if not item.nodeid.startswith(QUICK):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """Tests run in several processes, whose BLAS threads would only compete."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)

    with threadpool_limits(limits=1):
        yield
