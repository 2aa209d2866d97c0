import math

import pytest

from lowprec.arithmetic.backends.compiled.interpreted import Allowance


@pytest.fixture(params=["kernels", "plain Python"])
def either_way(request, monkeypatch):
    """Runs a test on the kernels, and again as a small job runs."""
    monkeypatch.setattr(Allowance, "seconds", 0.0 if request.param == "kernels" else math.inf)
