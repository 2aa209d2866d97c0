import os
from pathlib import Path

import pytest
from hypothesis import settings

from lowprec.arithmetic.backends.compiled.interpreted import Allowance

# On macOS, `jobs=1` then runs in this process, where tests can patch it.
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")

# Otherwise the order of the tests would decide which of them reach the kernels.
Allowance.seconds = 0.0

settings.register_profile("lowprec", derandomize=True, deadline=None, database=None)
settings.load_profile("lowprec")


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data beside the checkout; skips the test where it is absent."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data in ../shared/data is absent")
    return folder
