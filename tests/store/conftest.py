import pytest

from fpfbench.store import stamps


@pytest.fixture
def unchanged_numerics(monkeypatch):
    """Lets a run add to a fixture of an older format, whose method has changed since."""
    monkeypatch.setattr(stamps, "changes_to", lambda *arguments: [])
