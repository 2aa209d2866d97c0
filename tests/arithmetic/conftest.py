import math

import pytest

from lowprec.arithmetic.backends.compiled.interpreted import Allowance

# Otherwise the order of the tests would decide which of them reach the kernels.
Allowance.seconds = 0.0


@pytest.fixture(params=["kernels", "plain Python"])
def either_way(request, monkeypatch):
    """Runs a test on the kernels, and again as a small job runs."""
    monkeypatch.setattr(Allowance, "seconds", 0.0 if request.param == "kernels" else math.inf)
