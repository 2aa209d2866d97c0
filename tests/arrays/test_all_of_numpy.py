"""Every ufunc and dispatched function of NumPy is either judged here or refused by name.

The judge is NumPy itself, run on objects whose operations are MPFR's in half precision.
"""

import operator

import gmpy2
import numpy as np
import pytest
from numpy.testing import overrides

import lowprec as lp
from lowprec.arithmetic import elementary
from lowprec.arrays import Rounded
from tests.judges import assert_same_bits, context

HALF = context(lp.Format(11, 15))
RANDOM = np.random.default_rng(0)
BACKENDS = pytest.mark.parametrize("backend", ["compiled", "mpmath"])


def halves(*shape):
    return RANDOM.standard_normal(shape).astype(np.float16).astype(float)


def exactly(x):
    with np.errstate(invalid="ignore"):
        return np.frompyfunc(lambda v: gmpy2.mpfr(v, 53), 1, 1)(x)


def plain(x):
    if isinstance(x, Rounded):
        return np.asarray(x.numpy(), float)
    return x


def assert_same(ours, theirs):
    if isinstance(theirs, list | tuple):
        assert len(ours) == len(theirs)
        for mine, other in zip(ours, theirs, strict=True):
            assert_same(mine, other)
        return
    assert isinstance(ours, Rounded) == (np.asarray(theirs).dtype.kind in "fO")
    if isinstance(ours, Rounded) and ours.arithmetic.backend == "mpmath":
        assert all(hasattr(entry, "_mpf_") for entry in ours.numpy().flat)
    with np.errstate(invalid="ignore"):
        assert_same_bits(plain(ours), theirs)


EDGES = [0.0, -0.0, np.inf, -np.inf, np.nan, 65504.0, -(2.0**-24), 2.0**-14, 1.0, 300.0, -3.0]
X, Y = (
    np.concatenate([grid.ravel(), halves(60)]) for grid in np.meshgrid(EDGES, EDGES, indexing="ij")
)
ROUNDING_UFUNCS = {
    "add": HALF.add,
    "subtract": HALF.sub,
    "multiply": HALF.mul,
    "divide": HALF.div,
    "sqrt": HALF.sqrt,
    "square": HALF.square,
    "power": HALF.pow,
    "arctan2": HALF.atan2,
    **{
        name: getattr(HALF, name.replace("arc", "a"))
        for name in sorted(elementary.NAMES - {"power", "arctan2"})
    },
    "reciprocal": lambda x: HALF.div(1, x),
}
EXACT_UFUNCS = """absolute ceil floor rint trunc conjugate copysign equal fabs
fmax fmin frexp greater greater_equal
isfinite isinf isnan less less_equal logical_and logical_not logical_or
maximum minimum negative not_equal positive
sign signbit""".split()  # noqa: SIM905


@BACKENDS
@pytest.mark.parametrize("name", [*ROUNDING_UFUNCS, *EXACT_UFUNCS])
def test_ufuncs(name, backend):
    ufunc, ar = getattr(np, name), lp.Arithmetic("half", backend=backend)
    operands = (X, Y)[: ufunc.nin]
    if name in ("fmax", "fmin", "maximum", "minimum"):  # either zero may be the larger
        operands = X[X != Y], Y[X != Y]
    if name in ROUNDING_UFUNCS:
        expected = np.frompyfunc(ROUNDING_UFUNCS[name], ufunc.nin, 1)
        with np.errstate(all="ignore"):
            expected = expected(*map(exactly, operands))
    else:
        expected = ufunc(*operands)
    assert_same(ufunc(*(lp.array(x, ar) for x in operands)), expected)
    for i in range(0, len(operands[0]), 7):
        single = [e[i] for e in expected] if ufunc.nout > 1 else expected[i]
        assert_same(ufunc(*(lp.array(x[i], ar) for x in operands)), single)


@BACKENDS
def test_powers_round_once(backend):
    x = lp.array(X, lp.Arithmetic("half", backend=backend))
    for k in (-3, -1, 0, 1, 2, 3, 7.0, 2049, 1.5):
        assert_same(x**k, np.array([float(HALF.pow(v, gmpy2.mpfr(k))) for v in exactly(X)]))
    assert_same(x ** (1 / 3), (x ** lp.array(1 / 3, x.arithmetic)).numpy())
    assert_same(2**x, np.exp2(x).numpy())
    assert_same(lp.array(-1, x.arithmetic) ** [2049, 4096, 0.1], np.array([-1, 1, np.nan]))
    assert_same(x**0.5, np.sqrt(x).numpy())
    for k in (-(10**6), -600, -20, 3, 600):
        power = gmpy2.mpfr(2) ** k
        assert_same(np.ldexp(x, k), np.array([float(HALF.mul(v, power)) for v in X]))


M, N, V = halves(5, 5), halves(5, 5), halves(5)
EACH = {
    lambda f, A, B, v: f(A): """amax amin argmax argmin argsort argwhere atleast_1d atleast_2d
        copy count_nonzero cumsum diag diag_indices_from diagflat diagonal flatnonzero flip fliplr
        flipud iscomplexobj isrealobj linalg.matrix_transpose matrix_transpose max min ndim nonzero
        ones_like prod ravel real shape size sort squeeze sum trace transpose tril
        tril_indices_from triu triu_indices_from zeros_like""",
    lambda f, A, B, v: f(A, 0): """amax amin argmax argmin argsort cumsum delete expand_dims max
        mean min prod roll sort sum take""",
    lambda f, A, B, v: f(A, 1): """array_split diag full_like hsplit max mean repeat roll split sum
        tile trace tril vsplit""",
    lambda f, A, B, v: f(A, axis=1, keepdims=True): "argmax max prod sum",
    lambda f, A, B, v: f(A, keepdims=True): "argmax max sum",
    lambda f, A, B, v: f(A * (A > 0), axis=0).astype(bool): "all any",
    lambda f, A, B, v: f(A, B): """append array_equal dot inner linalg.matmul matmul
        may_share_memory outer shares_memory vdot""",
    lambda f, A, B, v: [f(A, v), f(v, A), f(v, v), f(A[:, :0], v[:0])]: "dot inner matmul",
    lambda f, A, B, v: f(v, v): "linalg.outer",
    lambda f, A, B, v: f(A): "cumprod diff iscomplex isreal linalg.diagonal rot90",
    lambda f, A, B, v: f(A, B): "array_equiv kron linalg.tensordot tensordot",
    lambda f, A, B, v: f(A[:2], np.stack([A, B]), ([0, 1], [0, 2])): "tensordot",
    lambda f, A, B, v: [f(A, 2, 0), f(A, prepend=v[0], append=B), f(v, 7)]: "diff",
    lambda f, A, B, v: [f(A, 1, constant_values=v[0]), f(v, (1, 2), "reflect")]: "pad",
    lambda f, A, B, v: f([v, A]): "linalg.multi_dot",
    lambda f, A, B, v: [f(A, B), f(A, v), f(A, B, axis=0), f(v, v)]: "linalg.vecdot vecdot",
    lambda f, A, B, v: [f(S := np.stack([A, B]), A), f(v, S), f(S, v), f(S[:, None], S)]: "matmul",
    lambda f, A, B, v: [f(A), f(A, axis=0, ddof=1), f(A, 1, keepdims=True)]: "var",
    lambda f, A, B, v: f(A.T, like=A): "asanyarray ascontiguousarray asfortranarray",
    lambda f, A, B, v: f([A, B]): "block column_stack concatenate hstack stack vstack",
    lambda f, A, B, v: f(A, 0, 1): "clip moveaxis swapaxes",
    lambda f, A, B, v: f(A, 1, v): "insert",
    lambda f, A, B, v: f(v, (2, 5)): "broadcast_to resize",
    lambda f, A, B, v: f(A, (1, 25)): "reshape",
    lambda f, A, B, v: f(A, np.argsort(B), 1): "take_along_axis",
    lambda f, A, B, v: f(A > 0, A, v): "where",
    lambda f, A, B, v: (f(A, v), A)[1]: "copyto fill_diagonal",
    lambda f, A, B, v: f(A) * 0: "empty_like",
    lambda f, A, B, v: f(3, like=A): "eye identity ones tri zeros",
    lambda f, A, B, v: f(3, like=A).shape: "empty",
    lambda f, A, B, v: f(3, v[0], like=A): "full",
    lambda f, A, B, v: f([[v[0], 1], v[1:3]], like=A): "array asarray",
}
CALLS = [(name, call) for call, names in EACH.items() for name in names.split()]


@BACKENDS
@pytest.mark.parametrize(("name", "call"), CALLS, ids=[name for name, _ in CALLS])
def test_functions(name, call, backend):
    function, ar = operator.attrgetter(name)(np), lp.Arithmetic("half", backend=backend)
    with gmpy2.context(HALF):
        expected = call(
            np.zeros_like if name == "empty_like" else function, *map(exactly, (M, N, V))
        )
    assert_same(call(function, *(lp.array(x, ar) for x in (M, N, V))), expected)


@BACKENDS
def test_norms(backend):
    A, E = lp.array(M, lp.Arithmetic("half", backend=backend)), exactly(M)
    with gmpy2.context(HALF):
        root = np.frompyfunc(gmpy2.sqrt, 1, 1)
        for options, expected in [
            ({}, root((E * E).ravel().sum())),
            ({"ord": "fro", "keepdims": True}, [[root((E * E).ravel().sum())]]),
            ({"axis": 0}, root((E * E).sum(0))),
            ({"ord": 2, "axis": -1}, root((E * E).sum(1))),
            ({"ord": 1}, abs(E).sum(0).max()),
            ({"ord": np.inf}, abs(E).sum(1).max()),
            ({"ord": 1, "axis": 1}, abs(E).sum(1)),
            ({"ord": np.inf, "axis": 0}, abs(E).max(0)),
        ]:
            assert_same(np.linalg.norm(A, **options), np.array(expected, float))
    assert np.linalg.norm(lp.array([3000, 4000], A.arithmetic)) == 5000
    with pytest.raises(lp.LowprecError, match="ord=2 over 2"):
        np.linalg.norm(A, 2)


@BACKENDS
def test_vector_and_matrix_norms(backend):
    A, norm = lp.array(M, lp.Arithmetic("half", backend=backend)), np.linalg.norm
    for ord in (1, 2, np.inf):
        assert np.linalg.vector_norm(A, ord=ord) == norm(A.ravel(), ord)
        assert (np.linalg.vector_norm(A, axis=1, ord=ord) == norm(A, ord, 1)).all()
    assert np.linalg.matrix_norm(np.stack([A, A.T]), ord=1)[1] == norm(A, np.inf)
    assert norm(A[:, :1], 2) == norm(A[:, 0])


@BACKENDS
@pytest.mark.parametrize(
    "subscripts",
    [
        *("ii", "ii->i", "ij->j", "ji", "i,i", "i,j", "ij,j", "ij,jk", "ij,ij->", "ij,kj->ki"),
        *("i,ij,j", "...i,...i", ",ij", "i...,i->..."),
    ],
)
def test_einsum(subscripts, backend):
    terms = subscripts.split("->")[0].replace("...", "x").split(",")
    given = [(V[0], V, (M, N)[i % 2])[len(term)] for i, term in enumerate(terms)]
    with gmpy2.context(HALF):
        expected = np.einsum(subscripts, *map(exactly, given))
    ar = lp.Arithmetic("half", backend=backend)
    assert_same(np.einsum(subscripts, *(lp.array(x, ar) for x in given)), expected)


@BACKENDS
def test_what_numpy_does_not_hand_on(backend):
    def calls(A, v):
        joined = np.r_[v, 0.1, v[0], 1:3], np.r_[v[:0], 0.1], np.c_[A, v], np.r_["0,2", A, v]
        return [*joined, np.sum([x * x for x in v]), np.argmax(list(v)), np.argsort([*v, 0.5])]

    ar = lp.Arithmetic("half", backend=backend)
    ours, theirs = calls(lp.array(M, ar), lp.array(V, ar)), calls(M, V)
    with gmpy2.context(HALF):
        theirs[4] = sum(exactly(V) ** 2)
    assert_same(ours, [x.astype(np.float16) for x in theirs[:4]] + theirs[4:])


@BACKENDS
def test_closeness_is_that_of_float16(backend):
    ar, near = lp.Arithmetic("half", backend=backend), lp.chop(X * (1 + 2.0**-9), "half")
    for other, options in ((Y, {}), (Y, {"equal_nan": True}), (near, {"rtol": 2e-3, "atol": 1e-7})):
        x, y = lp.array(X, ar), lp.array(other, ar)
        with np.errstate(all="ignore"):
            expected = np.isclose(X.astype(np.float16), other.astype(np.float16), **options)
        assert_same(np.isclose(x, y, **options), expected)
        assert np.allclose(x, y, **options) is bool(expected.all())
        assert np.allclose(x[expected], y[expected], **options) is True
    x = lp.array([6e4, 0.5], ar)
    assert (np.allclose(x, -x), x.events) == (False, ())


@BACKENDS
def test_decimals_deviations_and_imaginary_parts(backend):
    x = lp.array(X, lp.Arithmetic("half", backend=backend))
    for digits in (-1, 0, 2):
        expected = np.array(
            [float(HALF.plus(gmpy2.mpfr(round(v, digits), 53))) for v in X.tolist()]
        )
        assert_same(np.around(x, digits), expected)
    assert x[-60:].std(ddof=1) == np.sqrt(x[-60:].var(ddof=1))
    assert_same(np.imag(x), np.imag(X))


@BACKENDS
def test_vandermonde_matrices_and_a_new_shape(backend):
    x = lp.array(V, lp.Arithmetic("half", backend=backend))
    powers = np.cumprod(np.c_[np.ones(5), V, V, V, V].astype(np.float16), axis=1)
    assert_same(np.vander(x), powers[:, ::-1])
    for N in (0, 1, 3):
        assert_same(np.vander(x, N, increasing=True), powers[:, :N])
    x.shape = (-1, 1)
    assert_same(x, V[:, None])


JUDGED = {*ROUNDING_UFUNCS, *EXACT_UFUNCS, *dict(CALLS)} | {
    *("ldexp", "einsum", "isclose", "allclose", "round", "around", "std", "imag"),
    *("linalg.norm", "linalg.vector_norm", "linalg.matrix_norm", "result_type"),
    *("array2string", "array_str", "vander"),
    # These are judged in tests/problems/test_linalg.py.
    *("linalg.qr", "linalg.solve", "linalg.inv", "linalg.det", "linalg.lstsq", "linalg.cholesky"),
}


def test_every_other_ufunc_is_refused_by_name():
    x = lp.array(M, "half")
    others = [u for u in overrides.get_overridable_numpy_ufuncs() if u.__name__ not in JUDGED]
    assert len(others) > 30
    for ufunc in others:
        with pytest.raises(lp.LowprecError, match=rf"np\.{ufunc.__name__} is not simulated"):
            ufunc(*[x] * ufunc.nin)


def test_every_other_function_is_refused_by_name():
    import numpy.fft
    import numpy.lib.recfunctions  # noqa: F401 (a function is listed once it is imported)

    x, refused = lp.array(M, "half"), set()
    for function in overrides.get_overridable_numpy_array_functions():
        name = f"{function.__module__}.{function.__name__}".removeprefix("numpy.")
        if name not in JUDGED:
            with pytest.raises(lp.LowprecError, match=rf"np\.{name} is not simulated"):
                x.__array_function__(function, (type(x),), (x,), {})
            refused.add(name)
    assert {"linalg.svd", "fft.fft", "median"} <= refused
