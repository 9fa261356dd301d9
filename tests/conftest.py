import copy
import gc

import pytest
from hypothesis import HealthCheck, settings

from mdt.loading.registry import registry

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    # What has been imported stays, so each collection of garbage can pass it over.
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True)
def _plugins_are_unloaded_after_each_test():
    known = registry()
    before = {key: copy.copy(value) for key, value in vars(known).items()}
    yield
    vars(known).update(before)
