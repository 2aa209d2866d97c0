"""A function's digest changes with all that it computes with, and with nothing else."""

import os
import subprocess
import sys

import pytest

from lowprec.studies.functions.digests import Dependencies

HELPERS = """
FACTOR = 7
UNUSED = 1
def scale(x):
    return FACTOR * x
def late(x):
    return x - 8
"""
SOURCE = """
import enum, functools, logging, re, threading
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg
from numpy.linalg import norm

import lowprec as lp
import my_helpers

TOLERANCE = 1e-3
WEIGHTS = np.array([1.0, 2.0])
TABLE = {"names": {"a", "b", "c", "d"}, "ratio": Fraction(1, 3), "pattern": re.compile("x+")}
WIDE = lp.Arithmetic("single", "stochastic", seed=5)
OTHERS = (logging.getLogger("mine"), threading.Lock(), np.float32(0.5), np.float16)
UNRELATED = 1

class Mode(enum.Enum):
    FAST = 11

@dataclass
class Rule:
    shift: int = 12
    def apply(self, x):
        return x + self.shift + 13
    @property
    def size(self):
        return 14
    @staticmethod
    def fixed():
        return 15

RULE = Rule(10)

@functools.cache
def cached(n):
    return 17 if n == 0 else cached(n - 1)

@np.errstate(all="ignore")
def helper(x, passes=2, *, step=3):
    return [TOLERANCE * y for y in x if y not in {"p", "q", "r"}]

def make(closed):
    def method(A, count=4):
        # a comment
        from my_helpers import late
        used = (helper, WEIGHTS, TABLE, WIDE, OTHERS, Mode, RULE, cached, norm, scipy.linalg.qr)
        WIDE.add(1.0, 0.1)
        return np.sqrt(late(my_helpers.scale(closed + cached(2))))
    return method

f = functools.partial(make(18), count=19)
"""


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Runs the two sources with one piece of text replaced, and gives their function."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def define(old="", new="", filename="<cell 1>"):
        assert old in HELPERS + SOURCE
        (tmp_path / "my_helpers.py").write_text(HELPERS.replace(old, new))
        sys.modules.pop("my_helpers", None)
        exec(compile(SOURCE.replace(old, new), filename, "exec"), names := {"__name__": "__main__"})
        return names["f"]

    yield define
    sys.modules.pop("my_helpers", None)


EDITS = [
    *[("np.sqrt", "np.exp"), ("closed +", "closed -"), ("count=4", "count=5")],
    *[("1e-3", "1e-4"), ("2.0]", "2.5]"), ('"d"}', '"e"}'), ("(1, 3)", "(1, 4)"), ("x+", "x*")],
    *[("seed=5", "seed=6"), ("(0.5)", "(0.25)"), ("np.float16", "np.float64"), ('"r"', '"s"')],
    *[("passes=2", "passes=1"), ("step=3", "step=1"), ("import norm", "import det as norm")],
    *[("FACTOR = 7", "FACTOR = 6"), ("FACTOR *", "FACTOR +"), ("x - 8", "x - 9")],
    *[(str(number), "99") for number in (10, 11, 12, 13, 14, 15, 17, 18, 19)],
]


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_an_edit_changes_the_digest(define, old, new):
    assert Dependencies(define()).digest != Dependencies(define(old, new)).digest


@pytest.mark.parametrize(
    ("old", "new"),
    [("# a comment", "\n\n"), ("UNRELATED = 1", "UNRELATED = 2"), ("UNUSED = 1", "UNUSED = 2")],
)
def test_what_the_function_does_not_use_does_not(define, old, new):
    assert Dependencies(define()).digest == Dependencies(define(old, new, "<cell 2>")).digest


def test_calling_it_does_not(define):
    before = Dependencies(f := define()).digest
    for _ in range(100):  # the interpreter rewrites code that is often run
        f(None)
    assert Dependencies(f).digest == before


def test_other_processes_agree(define, tmp_path):
    program = f"{SOURCE}\nfrom {Dependencies.__module__} import *\nprint(Dependencies(f).digest)"
    expected = Dependencies(define()).digest
    for seed in ("1", "2"):
        paths = os.pathsep.join(sys.path)
        environment = os.environ | {"PYTHONHASHSEED": seed, "PYTHONPATH": paths}
        printed = subprocess.check_output([sys.executable, "-c", program], env=environment)
        assert printed.decode().strip() == expected
