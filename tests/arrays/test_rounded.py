"""Views, mixing, events, random streams, printing, and the ways out that are closed."""

import copy
import itertools
import math
import operator
import pickle
import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import lowprec as lp
from lowprec.arithmetic.unit import ArithmeticUnit
from lowprec.arrays import Rounded, data_of, on_unit
from tests.judges import assert_same_bits

M = np.random.default_rng(0).standard_normal((40, 40))


def store(target, index, value):
    target[index] = value


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda A: store(np.zeros((3, 3)), np.s_[:, 0], A[0]), "like=A"),
        (lambda A: store(np.zeros((3, 3)), (0, 0), A[0] @ A[1]), "like=A"),
        (lambda A: store(np.zeros((3, 3)), np.s_[0, :], A[0, 0]), "like=A"),
        (lambda A: store(np.zeros(3, int), 0, A[0, 0]), "like=A"),
        (lambda A: store(np.zeros((3, 3), A.dtype), 0, A[0]), "like=A"),
        (lambda A: np.zeros((3, 3)).__isub__(A), "like=A"),
        (lambda A: np.array([A[0, 0], A[0, 1]]), "like=A"),
        (lambda A: np.copyto(np.zeros((3, 3)), A), "like=A"),
        (lambda A: np.fill_diagonal(np.zeros((3, 3)), A[0]), "like=A"),
        (lambda A: np.zeros(3).dot(A), "like=A"),
        (lambda A: np.array(A, dtype=float), r"A\.copy\(\)"),
        (lambda A: A.astype(float), r"x\.copy\(\)"),
        (np.asarray, r"x\.numpy\(\)"),
        (scipy.linalg.lu, r"x\.numpy\(\)"),
        (lambda A: float(A[0, 0]), r"x\.item\(\)"),
        (lambda A: np.float64(A[0, 0]), r"x\.item\(\)"),
        (lambda A: math.sqrt(A[0, 0]), r"np\.sqrt"),
        (lambda A: math.floor(A[0, 0]), r"x\.item\(\)"),
        (np.linalg.pinv, r"linalg\.lstsq"),
        (lambda A: setattr(A.T, "shape", 9), "reshape"),
        (np.median, r"median is not simulated"),
        (lambda A: A.tobytes(), r"no \.tobytes"),
        (lambda A: np.array([A[0, 0], A[0, 1]]), r"lp\.simulated"),
        (lambda A: A.astype(float), r"lp\.simulated"),
        (lambda A: math.sqrt(A[0, 0]), r"lp\.simulated"),
        (lambda A: store(np.eye(2, dtype=A.dtype), (0, 1), A[0, 0]), "like=A"),
        (lambda A: np.zeros(2, A.astype("single").dtype, like=A), "astype"),
        (lambda A: np.sum([0.1, 0.2, A[0, 0]]), r"lp\.simulated"),
        (lambda A: np.sum([A[0], A[1]], axis=0), r"lp\.simulated"),
        (lambda A: np.sum(list(lp.array(A[0], lp.Arithmetic(summation="pairwise")))), "like=A"),
        (lambda A: np.mean([A[0, 0], A[0, 1]]), r"lp\.simulated"),
        (lambda A: np.r_[A[0], A[1].astype("single")], "astype"),
        (lambda A: np.ones(3) % A[0, 0], "remainder"),
        (lambda A: np.ones(1) % [A[0, 0]], "like=A"),
        (lambda A: 7 % float(A[0, 0]), "like=A"),
        (lambda A: A[0].__imatmul__(A[0]), r"shape \(\) does not fit"),
        (lambda A: A.__imatmul__(A[0]), r"shape \(3,\) does not fit"),
        (lambda A: np.linalg.outer(A, A), "two vectors"),
        (lambda A: np.dot(A[None], A[None]), "tensordot"),
        (lambda A: np.einsum("ij,jk", A, A, optimize=True), "optimize"),
        (lambda A: np.pad(A, 1, "mean"), "mean"),
        (lambda A: np.asarray([1.0], copy=False, like=A), "copy=False"),
        (lambda A: np.copyto(A, 0.1, "no"), "casting"),
        (lambda A: A + A.astype("single"), "astype"),
        (lambda A: store(A, 0, A[0].astype("single")), "astype"),
        (lambda A: np.hstack([A, lp.array(A, lp.Arithmetic("half", "up"))]), "astype"),
        (lambda A: np.zeros(3, np.float64, like=A), "astype"),
        (lambda A: A.sum(dtype=int), "dtype"),
        (lambda A: np.add(A, A, dtype=float), "dtype"),
        (lambda A: np.dot(A, A, out=np.zeros((3, 3))), "out"),
        (lambda A: np.concatenate([A], 0, np.zeros((3, 3))), "other than arrays, axis"),
        (lambda A: np.add.accumulate(A), r"add\.accumulate"),
        (lambda A: np.add.at(A, 0, 1), r"add\.at"),
        (lambda A: A**1j, "complex"),
        (lambda A: A * 1j, "complex"),
        (lambda A: A @ A[:2], r"\(3, 3\) and \(2, 3\)"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(slip, remedy):
    with pytest.raises(lp.LowprecError, match=remedy):
        slip(lp.array(M[:3, :3], "half"))


@pytest.mark.parametrize("fmt", ["half", "quad"])
def test_slices_are_views_and_entries_are_not(fmt):
    given = np.ones((2, 3))
    A = lp.array(given, fmt)
    entry, row, kept = A[0, 0], A[0], copy.deepcopy(A)
    row *= 3
    A.T[2, 1] = 5
    total = entry
    total += 1
    assert A.tolist() == [[3, 3, 3], [1, 1, 5]]
    assert (entry.item(), total.item()) == (1, 2)
    assert (given == 1).all()
    assert (kept == 1).all()
    A.numpy()[:] = 0
    assert A.all()


def test_order_and_copy_mean_what_they_do_in_numpy():
    def writes(A):
        made = [
            *(make((2, 3), like=A, order="F") for make in (np.zeros, np.ones)),
            np.full((2, 3), 2.0, like=A, order="F"),
            np.eye(2, 3, like=A, order="F"),
            np.zeros((2, 3), int, "F", like=A),
            np.zeros_like(A, order="F"),
            np.ones_like(A.T),
            np.array([[1.0, 2], [3, 4]], like=A, order="F"),
            np.asfortranarray(A, like=A),
            A.copy("F"),
            A.copy(),
        ]
        for B in made:
            B.ravel("F")[1] = 9
        A.astype(A.dtype, copy=False)[0, 0] = 7
        A.astype(A.dtype)[0, 1] = 7
        A.flat[2::2] += 1
        np.dot(A[:, :2], A[1, :2].copy(), out=(out := np.zeros(2, like=A)))
        return [B.tolist() for B in (*made, A, out)]

    given = np.arange(6.0).reshape(2, 3)
    assert writes(lp.array(given, "half")) == writes(given)


@pytest.mark.parametrize("fmt", ["half", "quad"])
def test_what_numpy_s_arrays_and_numbers_answer(fmt):
    A = lp.array([[1.0, 2.5], [-0.375, 3.5]], fmt)
    assert A.mT.tolist() == A.T.tolist()
    assert [x.item() for x in A.flat] == [1, 2.5, -0.375, 3.5]
    assert A.imag.tolist() == [[0, 0], [0, 0]]
    assert (1.0 in A, 2.0 in A, hasattr(A, "strides")) == (True, False, False)
    assert {A[0, 1]: "found"}[2.5] == "found"
    assert A.clip(min=2).tolist() == [[2, 2.5], [2, 3.5]]
    assert np.sum(A, dtype=None, out=None) == A.sum(None, None) == 6.625
    assert "%g %.1e %d" % (A[1, 0], A[0, 1], A[1, 1]) == "-0.375 2.5e+00 3"  # noqa: UP031
    assert [round(x) for x in A.flat] == [1, 2, 0, 4]
    assert round(A[1, 0], 2).item() == lp.array(Fraction(-38, 100), fmt).item()
    assert np.isscalar(A[0, 0])
    assert np.issubdtype(A.dtype, np.floating)
    assert (A.dtype.type(1) / 3).item() == (A[0, 0] / 3).item()
    assert np.result_type(A, 1.0) == A.dtype != np.float64
    A.sort(axis=0)
    assert A.tolist() == [[-0.375, 2.5], [1, 3.5]]


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_finfo_describes_the_format(kind):
    dtype = lp.array([1.0], kind).dtype
    assert np.finfo(dtype).eps == np.finfo(kind).eps
    assert dtype == kind


def test_a_mean_is_divided_in_the_accumulator():
    x = lp.array(np.full(16384, 4.0), lp.Arithmetic("half", accumulate="single"))
    assert x.mean() == 4
    x[::2] = -4
    assert (x.var(), x.std(), x.events) == (16, 4, ())


def test_dtype_sets_the_format_of_a_sum_and_keeps_the_other_settings():
    x = lp.array(M.ravel(), lp.Arithmetic("half", "up", summation="pairwise"))
    wide = lp.Arithmetic("single", "up", summation="pairwise")
    total = x.sum(dtype=np.float32)
    assert (total.item(), total.arithmetic) == (wide.sum(x.numpy()), wide)
    assert x.sum(dtype=x.dtype) == x.sum(dtype=np.float16) == x.sum()


def test_a_constant_that_rounds_to_zero_is_named_where_it_decides():
    x = lp.array([0.0, 1.0], "half")
    for test in (lambda: abs(x[0]) < 1e-12, lambda: 1e-12 > x, lambda: np.greater(1e-12, x)):  # noqa: SIM300
        line = test.__code__.co_firstlineno
        with pytest.warns(lp.LowprecWarning, match=rf"line {line}: the constant 1e-12") as caught:
            assert not np.any(test())
        assert (caught[0].filename, caught[0].lineno) == (__file__, line)
    with warnings.catch_warnings(action="error"):
        assert x[0] <= 1e-12 < x[1]
        assert x[0] < x.arithmetic.format.xmins
        assert not x[0] < 0


def test_plain_operands_are_rounded_as_they_enter():
    x = lp.array([1.0, 2048.0], "half")
    assert (x * 0.1).tolist() == (np.float16([1, 2048]) * np.float16(0.1)).tolist()
    assert (2049 - x).tolist() == (np.array([2049, 2049]) - x).tolist() == [2047, 0]
    x[:] = [Fraction(1, 3), x[1]]
    assert x[0].item() == float(np.float16(1 / 3))
    assert x[0] == 1 / 3
    assert lp.array(2**60 + 1, "quad").item() == 2**60 + 1


@pytest.mark.parametrize(
    "settings", [{}, {"rounding": "stochastic", "flip": 0.2}, {"format": "t=70", "rounding": "up"}]
)
def test_operators_give_the_bits_events_and_random_stream_of_their_ufuncs(settings):
    def outcomes(pairs):
        ar = lp.Arithmetic(**settings, seed=1)
        A, other = lp.array([[0.3, 6e4], [-1e-4, 0]], ar), lp.array(0.7, ar)
        rounded, seen = [A, A[0], A[0, 0], A[0, 1], A[1, 0], A[1, 1], other], []
        for operation in pairs:
            for a, b in itertools.product([*rounded, 0, 3, 0.1, np.float64(7)], repeat=2):
                if isinstance(a, Rounded) or isinstance(b, Rounded):
                    seen.append(repr(result := operation(a, b)))
                    seen.append(getattr(result, "events", None))
        return seen

    def in_place(operation):
        return lambda a, b: operation(copy.copy(a), b) if np.ndim(a) >= np.ndim(b) else None

    names = {"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide}
    changing = {f"i{name}": ufunc for name, ufunc in names.items()}
    names |= {"lt": np.less, "ge": np.greater_equal, "eq": np.equal, "ne": np.not_equal}
    assert outcomes(getattr(operator, name) for name in names) == outcomes(names.values())
    quick = (in_place(getattr(operator, name)) for name in changing)
    assert outcomes(quick) == outcomes(map(in_place, changing.values()))


def test_every_operation_asks_the_array_s_unit():
    class Recorder:
        def __getattr__(self, name):
            asked.append(name)
            return getattr(unit, name)

    unit, asked = ArithmeticUnit(lp.Arithmetic("half")), []
    v = on_unit(np.array([1.0, 2.0]), Recorder())
    v -= 2 / v[0] * v + v[1]
    assert sorted(asked) == ["add", "div", "mul", "round_input", "sub"]


def test_a_threshold_beyond_the_range_is_no_event():
    x = lp.array([1.0, 448.0], "e4m3")
    assert ((x < 1e9) & (x > -np.inf) & (x > 1e-30)).all()
    assert x.events == ()


@pytest.mark.parametrize(
    "options",
    [
        {"fma": True},
        {"accumulate": "single"},
        *({"summation": s} for s in ("pairwise", "blocked", "compensated")),
    ],
)
def test_inner_products_are_those_of_the_arithmetic(options):
    ar = lp.Arithmetic("half", **options)
    A, R = lp.array(M, ar), lp.chop(M, "half")
    assert_same_bits((A @ A).numpy(), ar.matmul(R, R))
    assert_same_bits((A @ A[0]).numpy(), ar.matmul(R, R[0]))
    assert_same_bits(A.sum(axis=0).numpy(), ar.sum(R))
    assert_same_bits(np.linalg.norm(A, axis=1).numpy(), ar.norm2(R.T))
    assert ((A @ A).numpy() != lp.Arithmetic("half").matmul(R, R)).any()


def test_a_tensor_core_takes_the_products_of_two_matrices():
    ar = lp.Arithmetic("single", tensor_core="A100:half")
    A, R = lp.array(M, ar), lp.chop(M, "single")
    assert_same_bits((A @ A).numpy(), ar.matmul(R, R))
    assert_same_bits((A @ A[0]).numpy(), lp.Arithmetic("single").matmul(R, R[0]))


def test_hypot_rounds_once_in_a_directed_rounding():
    assert np.hypot(lp.array(1, lp.Arithmetic("double", "up")), 1e-200).item() == 1 + 2**-52
    assert np.hypot(lp.array(3 * 2.0**1020, "double"), 2.0**1022).item() == 5 * 2.0**1020


@pytest.mark.parametrize("backend", ["compiled", "mpmath"])
def test_events_follow_the_computation(backend):
    ar = lp.Arithmetic("half", backend=backend)
    x, y = lp.array([300.0], ar), lp.array([1e-3], ar)
    big = x * x
    assert (big.events, y.events) == (("overflow",), ())
    assert (y * y * y + big).events == ("overflow", "underflow")
    assert "invalid" in (big - big).astype("single").events


def test_a_run_sees_the_events_of_every_array_that_joins_it():
    unit = ArithmeticUnit(lp.Arithmetic("single"))
    A = on_unit(data := np.array([1e-20]), unit)
    assert data_of(A) is data
    A.astype("half")
    assert unit.state.take_events() == ("underflow",)
    lp.array(1e30, "single") / A
    assert unit.state.take_events() == ("overflow",)


def test_random_roundings_repeat_with_the_seed_and_are_never_reused():
    def roundings(A):
        made = [A / 3, A / 3, *(lp.array(M, A.arithmetic) for _ in "12")]
        coarse = lp.Arithmetic("bfloat16", "stochastic")
        return [x.numpy().tobytes() for x in (*made, A.astype(coarse), A.astype(coarse))]

    ar = lp.Arithmetic("half", "stochastic", seed=1)
    first, again = (roundings(on_unit(lp.chop(M), ArithmeticUnit(ar))) for _ in "12")
    assert first == again
    assert len(set(first)) == len(first)
    assert (lp.array(M, ar) != lp.array(M, ar)).any()


def test_printing_pickling_and_handing_over_to_lowprec():
    x = lp.array([0.1, 20], "half")
    assert repr(x) == "lp.array([0.099976,     20.0], 'half')"
    assert f"{x[0]} {x[0]:.2e} {lp.array(1, 'quad') / 3:.1f}" == "0.099976 1.00e-01 0.3"
    assert np.array2string(x, precision=2) == np.array_str(x, precision=2) == "[ 0.1 20. ]"
    assert str(lp.array(1, "quad") / 3).startswith("0." + "3" * 33)
    assert np.array_equal(pickle.loads(pickle.dumps(x)), x)
    assert x.astype("single").astype(x.dtype).arithmetic == x.arithmetic
    with pytest.warns(lp.LowprecWarning, match="returns plain arrays"):
        assert_same_bits(lp.qr(lp.array(M, "half"), "half").R, lp.qr(M, "half").R)


def test_finfo_of_a_format_that_numpy_lacks_is_refused():
    """Older releases of NumPy put their own message in the place of ours."""
    with pytest.raises(ValueError, match=r"format\.u|not inexact"):
        np.finfo(lp.array([1], "bfloat16").dtype)
