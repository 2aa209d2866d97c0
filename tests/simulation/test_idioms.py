"""Each way in which code could compute in double: it is rounded, a constant, or refused."""

import numpy as np
import pytest

import lowprec as lp

HEAD = """
from numpy import *
from builtins import abs, all, any, max, min, pow, round, sum
import copy, dataclasses, functools, itertools, math, operator, statistics, sys, time, typing
import numpy as np, numpy.linalg as la, scipy.linalg, scipy.sparse, lowprec as lp
from numpy.linalg import norm
ONES, SPARSE = np.ones(2), scipy.sparse.eye(2)
def third(one=1.0): return one / 3
def scaled(x): return x / 3 * 5
def first(x=np.ones(2)): return x[0] / 3
def enclosing(x): return lambda: x[0] / 3
def decorate(g): return functools.wraps(g)(lambda: g())
closure, decorated, cached = enclosing(np.ones(2)), decorate(third), functools.cache(third)
TABLE, PARTIAL = {"third": [third]}, functools.partial(operator.truediv, 1.0)
@dataclasses.dataclass(frozen=True, slots=True)
class Box:
    value: float = 1.0
    def __truediv__(self, k): return self.value / k
    @classmethod
    def make(cls): return cls()
class Lazy:
    ones = np.ones(2)
    @functools.cached_property
    def third(self): return self.ones[0] / 3
class Pair(typing.NamedTuple):
    value: float
    def third(self): return self.value / 3
BOX = Box()
"""
MODULE = {"__name__": "__main__"}
exec(compile(HEAD, "head.py", "exec"), MODULE)
h = np.float16


def run(body, arithmetic="half"):
    namespace = dict(MODULE)
    body = body if "return" in body else f"return {body}"
    source = f"def f(x, k=3, one=1.0):\n{body}".replace("\n", "\n    ")
    exec(compile(source, "cell.py", "exec"), namespace)
    return lp.simulated(namespace["f"])(lp.array([1.0, 1.0], arithmetic))


THIRDS = [
    *("one / k", "1 / k", "k ** -1", "pow(k, -1)", "operator.truediv(one, k)", "float(x[0]) / k"),
    *("third()", "first()", "closure()", "decorated()", "cached()", "PARTIAL(k)"),
    *("TABLE['third'][0]()", "ONES[0] / k"),
    *("Box() / k", "BOX / k", "Box.make() / k", "Lazy().third", "Pair(one).third()"),
    *("x.tolist()[0] / k", "x.item(0) / k", "getattr(x, 'tolist')()[0] / k"),
    *("np.mean([0, 0, 1])", "np.array([0, 0, 1]).mean()", "(np.arange(2) / k)[1]"),
    *("np.divide(1, k)", "np.divide.outer([1], [k])[0, 0]", "np.linspace(0, 1, 4)[1]"),
    *(
        "math.pow(k, -1)",
        "math.sqrt(1) / k",
        "math.prod(v for v in (one, 1 / k))",
        "np.float64(1) / k",
    ),
    *("np.sum([x[0], 0]) / k", "x.sum(dtype=float) / 6", "np.r_[x, 2][0] / k"),
    *("la.norm([1, 0]) / k", "norm(x[:1]) / k", "scipy.linalg.norm(x[:1]) / k"),
    *("scipy.linalg.hilbert(2)[1, 1]", "np.random.default_rng(0).uniform(1, 1, 2)[0] / k"),
    "from math import fabs\nreturn fabs(-1) / k",
    "import numba\nreturn numba.njit(cache=True)(third)(math.ldexp(0.5, 1))",
    "class Local:\n  v = np.ones(1) / k\nreturn Local.v[0]",
]


@pytest.mark.parametrize("body", THIRDS)
def test_every_route_to_a_number_is_rounded(body):
    """Five times the rounded third is not the rounded 5/3."""
    start, _, last = body.rpartition("return ")
    assert h(1) / 3 * 5 != h(5 / 3)
    assert run(f"{start}return ({last}) * 5").item() == h(1) / 3 * 5


@pytest.mark.parametrize(
    "made",
    [
        *("zeros(2)", "np.ones(2, 'd')", "np.empty(2, dtype=x.dtype)", "np.full(2, 0.5)"),
        *("np.eye(2)[0]", "np.identity(2, float64)[0]", "np.ndarray(2)", "np.tri(2)[0]"),
        *("np.array([1, 2], dtype=float)", "np.array([1.0, 2])", "np.asarray([x[0], 2])"),
        *("np.zeros_like([1, 2], float)", "np.arange(2.0)", "np.arange(2, dtype=float)"),
        *("np.arange(2).astype(float)", "x.astype('float64')", "x.astype(np.float16)"),
        *("np.copy(x)", "copy.deepcopy(x)", "np.ndarray.copy(x)", "np.float64(x)", "ONES"),
        *("np.ascontiguousarray(x)", "np.diag([1.0, 2])[0]", "np.random.rand(2)", "np.floor(x)"),
        *("np.r_[0.5, 1]", "np.arange(2) * 0.5", "np.hstack([1, 0.5])", "np.zeros(2, like=x)"),
    ],
)
def test_every_floating_point_array_is_rounded(made):
    assert run(f"v = {made}\nv[0] = 2049\nreturn v[0] - 2048").item() == 0


def test_sums_of_plain_numbers_are_rounded_at_each_step():
    assert run("sum([2048.0, 1.0, 1.0])").item() == 2048
    assert run("list(itertools.accumulate([2048.0, 1.0, 1.0]))[-1]").item() == 2048
    assert run("s = 0\nfor _ in range(3000): s += k / k\nreturn s").item() == 2048


def test_a_quotient_of_integers_has_all_the_digits_of_a_wide_format():
    assert run("1 / k", "quad").item() == (lp.array(1, "quad") / 3).item() != 1 / 3


@pytest.mark.parametrize(
    "claim",
    [
        "isinstance(x, np.ndarray) and type(x) is ndarray and not isinstance(x, list)",
        "isinstance(x[0], (int, float)) and isinstance(x[0], np.floating) and np.isscalar(x[0])",
        "type(k) == int and isinstance(k, int | float) and not isinstance(k, float)",
        "x.dtype == float and x.dtype == np.float64 and np.issubdtype(x.dtype, np.floating)",
        "np.finfo(float).eps == np.finfo(x.dtype).eps == sys.float_info.epsilon == 2**-10",
        "np.finfo(float).max == sys.float_info.max == 65504 and sys.float_info.min == 2**-14",
        "np.zeros(2, int).dtype == int and np.arange(2).dtype == int and x.astype(int)[0] == 1",
        "int(4099 * k / 2) == 6148 and math.ceil(4097 * k / 2) == np.ceil(4097 * k / 2) == 6146",
        "int(x[0] * 2.5) == 2 and math.floor(x[0] / 2) == 0 and round(x[0] * 1.75) == 2",
        "'%.2f %d' % (x[0] / 4, k) == '0.25 3' and math.isnan(x[0] * np.nan)",
        "np.argmax([x[0], 2 * x[1]]) == 1 and math.comb(20, 10) == 184756",
        "np.shares_memory(np.asarray(x, float), x)",
        "time.time() - time.time() < 1 and not x.events",
        "lp.native(np.linalg.matrix_rank)(np.outer(x, x)) == 1",
    ],
)
def test_what_code_may_rely_on(claim):
    assert run(claim)


@pytest.mark.parametrize(
    "body", ["np.r_[x, 0.5][2]", "np.linspace(0, x[0], 3)[1]", "np.floor(x * 1.5)[0] / 2"]
)
def test_a_wide_format_leaves_no_plain_numbers(body):
    assert run(f"{body} / 3", "quad").item() == (lp.array(0.5, "quad") / 3).item()


def test_the_precision_changes_only_when_an_arithmetic_says_so():
    wide = "y = x.astype(lp.Arithmetic('double'))\nreturn "
    assert run(wide + "x.astype(y.dtype)[0] / 3").item() == 1 / 3
    assert run(wide + "y.astype('double')[0] / 3").item() == h(1) / 3


def test_math_reports_a_negative_root_as_it_does_in_double():
    assert run("try: math.sqrt(-x[0])\nexcept ValueError: return 'indefinite'") == "indefinite"


def test_native_runs_a_helper_in_double_and_rounds_once():
    assert run("lp.native(scaled)(x[0])").item() == h(5 / 3) != run("scaled(x[0])").item()


@pytest.mark.parametrize(
    ("body", "cause", "remedy"),
    [
        ("la.eigvalsh(np.eye(2))", "eigvalsh", "lp.native(la.eigvalsh)(np.eye(2))"),
        ("la.eigvalsh([[2, 1], [1, 2]])", "eigvalsh", None),
        ("scipy.linalg.expm(np.eye(2))", "expm", "lp.native(scipy.linalg.expm)(np.eye(2))"),
        ("scipy.linalg.expm(np.eye(2, dtype=int))", "expm", None),
        ("statistics.fmean([0.1, 0.2])", "fmean", "lp.native(statistics.fmean)([0.1, 0.2])"),
        ("math.fsum(x)", "fsum", "lp.native(math.fsum)(x)"),
        ("math.hypot(1, 2, 3)", "2 at a time", "math.hypot(math.hypot(1, 2), 3)"),
        ("SPARSE * 0.1", "Use arrays", "SPARSE.toarray() * 0.1"),
        ("lp.native(lambda v: v / 3)(x)", "top of the file", "lp.native(scaled)(x)"),
        ("np.matrix(x)", "np.matrix", "np.array([x]) @ x"),
        ("np.zeros(2, np.float32)", "Write float", "np.zeros(2, float)"),
        ("np.zeros(2, complex)", "Write float", None),
        ("one * 1j", "real numbers", None),
        ("x.numpy() / 3", "Leave the call out", "x / 3"),
        ("eval('one / 3')", "Write it out", None),
        ("int(x[0] * 2049)", "skips integers", None),
        ("v = np.arange(2); v[0] = x[0]; return v", "dtype=float", "np.arange(2, dtype=float)"),
        ("v = np.arange(2); v += 0.5; return v", "dtype=float", None),
    ],
)
def test_a_refusal_has_the_line_and_a_remedy_that_works(body, cause, remedy):
    with pytest.raises(lp.LowprecError, match=rf"^cell.py, line 2: .*{cause}.*lp.native"):
        run(body)
    if remedy:
        assert run(remedy).arithmetic.format == lp.Arithmetic("half").format


def test_a_refusal_stands_though_the_function_catches_it():
    with pytest.raises(lp.LowprecError, match=r"line 2: .*eigvalsh"):
        run("try: la.eigvalsh(np.eye(2))\nexcept ValueError: return 'indefinite'")
