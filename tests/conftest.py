import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A developer's own settings must never point a test at a real service.
for name in [name for name in os.environ if name.startswith("FECG_") and name != "FECG_TEST_DATA"]:
    del os.environ[name]

gc.set_threshold(10_000)  # at the default of 700, collecting takes a large share of a run

pytest_plugins = ["tests.support.backends", "tests.support.service", "tests.support.stack"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

PUBLIC_DATA = Path(os.environ.get("FECG_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk every imported module


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    if not PUBLIC_DATA.is_dir():
        reason = f"public recordings are not at {PUBLIC_DATA}; set FECG_TEST_DATA to their folder"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return PUBLIC_DATA
