import math

import pytest

from mdt.parallel import pool


@pytest.fixture(autouse=True)
def _small_rankings_start_no_workers(monkeypatch):
    """However busy the machine is, since a worker would not see what a test has patched."""
    monkeypatch.setattr(pool, "WORTH_WORKERS_SECONDS", math.inf)
