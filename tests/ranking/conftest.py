import pytest

from mdt.ranking import study


@pytest.fixture(autouse=True)
def _on_one_core(monkeypatch):
    """These cases are solved before a helper could start."""
    monkeypatch.setattr(study, "cores", lambda: 1)
