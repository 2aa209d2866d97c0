import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from scipy.linalg import lapack

import lowprec as lp
from lowprec.inputs import as_fractions
from lowprec.reference.balls import working_precision
from lowprec.reference.factors import constrained_lstsq

THIRD = Fraction(1, 3)

ENGINES = ["arb", "mpmath"]
SHAPES = [(1, 1), (1, 3), (3, 1), (6, 4), (4, 6), (14, 14)]


def random(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def fraction(x):
    sign, significand, exponent, _ = x._mpf_
    return (-1) ** sign * int(significand) * Fraction(2) ** int(exponent)


def fractions(matrix):
    return np.array([[fraction(x) for x in row] for row in matrix.tolist()], object)


def exact(A):
    return np.vectorize(Fraction, [object])(A)


def hilbert(n):
    return [[Fraction(1, i + j + 1) for j in range(n)] for i in range(n)]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("shape", SHAPES)
def test_qr_has_the_properties_that_define_it(shape, engine):
    A = random(shape)
    ref = lp.reference.qr(A, engine)
    assert isinstance(ref.Q, mpmath.matrix)
    Q, R = fractions(ref.Q), fractions(ref.R)
    assert abs(Q @ R - exact(A)).max() < 2.0**-190
    assert abs(Q.T @ Q - np.eye(min(shape), dtype=int)).max() < 2.0**-190
    assert (R.diagonal() > 0).all()
    assert not np.tril(R, -1).any()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("shape", SHAPES)
def test_lu_is_within_its_radius_of_elimination_in_fractions(shape, engine):
    A, p = random(shape), min(shape)
    L, U = np.eye(shape[0], p, dtype=int).astype(object), exact(A)
    for k in range(p):
        L[k + 1 :, k] = U[k + 1 :, k] / U[k, k]
        U[k + 1 :] -= np.outer(L[k + 1 :, k], U[k])
    ref = lp.reference.lu(A, engine)
    for computed, truth in ((ref.L, L), (ref.U, U[:p])):
        error = abs(fractions(computed) - truth).max()
        assert error <= abs(truth).max() * Fraction(1, 2**200)
        assert ref.radius is None if engine == "mpmath" else error <= fraction(ref.radius)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("solver", [lp.reference.solve, lp.reference.lstsq])
def test_an_ill_conditioned_rational_system_is_solved_to_the_precision_asked(solver, engine):
    H = hilbert(14)
    x = fractions(solver(H, [sum(row) for row in H], engine, precision=400).x)
    assert abs(x - 1).max() <= Fraction(1, 2**400)


def test_the_radius_of_qr_encloses_mpmath_s_factors_of_a_graded_matrix():
    A = random((6, 4)) * np.array([1e-150, 1, 1e150, 1e-30, 1e40, 1])[:, None]
    ref, judge = lp.reference.qr(A), lp.reference.qr(A, "mpmath", precision=3000)
    assert abs(fractions(ref.R) - fractions(judge.R)).max() <= fraction(ref.radius)
    assert abs(fractions(ref.Q) / fractions(judge.Q) - 1).max() < 2.0**-190


@pytest.mark.parametrize("engine", ENGINES)
def test_a_zero_solution(engine):
    assert not fractions(lp.reference.solve([[3, 1], [1, 7]], [0, 0], engine).x).any()
    assert not fractions(lp.reference.lstsq([[3], [1]], [1, -3], engine).x).any()
    thirds = [Fraction(1, 3), Fraction(-1, 3)]
    assert not fractions(lp.reference.lstsq([[1], [1]], thirds, engine).x).any()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("qr", ([[1, 2], [2, 4], [3, 6]],), "first 2 columns are dependent"),
        ("qr", ([[0, 1], [0, 1]],), "first column is zero"),
        ("lu", ([[0, 1], [1, 0]],), "pivot of stage 1"),
        ("lu", ([[3, 1, 0], [6, 2, 1], [1, 1, 1]],), "pivot of stage 2"),
        ("solve", ([[3, 1], [6, 2]], [1, 1]), "singular"),
        ("solve", ([[1, 2]], [1]), "square"),
        ("lstsq", ([[1, 2]], [1]), "not unique"),
        ("lstsq", ([[1], [2]], [1]), "2 entries"),
        ("qr", ([[np.nan]],), "finite"),
    ],
)
def test_problems_without_one_answer_are_refused(function, arguments, message, engine):
    with pytest.raises(lp.LowprecError, match=message):
        getattr(lp.reference, function)(*arguments, engine=engine)


@pytest.mark.parametrize("options", [{"engine": "gmp"}, {"precision": 0}, {"precision": 10**9}])
def test_bad_options_are_refused(options):
    with pytest.raises(lp.LowprecError, match=next(iter(options))):
        lp.reference.qr([[1]], **options)


def test_a_singular_matrix_keeps_its_lu_factors_if_only_the_last_pivot_is_zero():
    assert lp.reference.lu([[3, 3], [1, 1]]).U[1, 1] == 0


def test_no_global_precision_is_left_changed():
    def work(engine):
        lp.analyze(lp.qr(random((9, 5)), "single"))
        lp.reference.qr(random((4, 3)), engine)
        with pytest.raises(lp.LowprecError):
            lp.reference.qr([[0]], engine)

    with mpmath.workprec(31), flint.ctx.workprec(37):
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(work, ENGINES * 3))
        assert (mpmath.mp.prec, flint.ctx.prec) == (31, 37)


@pytest.mark.parametrize("engine", ["arb", "mpmath"])
def test_a_solution_that_is_exactly_zero(engine):
    A = [[0, 0], [3.76309631e136, 0], [-4.33014871e-170, -1.40614303e144], [0, 1.87778331e-146]]
    assert list(lp.reference.lstsq(A, [0.87235734, 0, 0, 0], engine=engine).x) == [0, 0]


@pytest.mark.parametrize("engine", ["arb", "mpmath"])
@pytest.mark.parametrize(
    ("A", "b", "x"),
    [
        ([[1, 0], [0, 1], [1, 1]], [1, 1, Fraction(1, 2**700) - 1], [Fraction(1, 3 << 700)] * 2),
        ([[1], [1]], [THIRD, Fraction(1, 2**20000) - THIRD], [Fraction(1, 2**20001)]),
        ([[1], [1]], [THIRD, -THIRD], [0]),
        (
            [[1, 0], [0, 1], [0, 1]],
            [Fraction(1, 2**800), 1, Fraction(1, 2**700) - 1],
            [Fraction(1, 2**800), Fraction(1, 2**701)],
        ),
    ],
)
def test_a_tiny_solution_is_told_from_zero(A, b, x, engine):
    found = as_fractions(np.array(lp.reference.lstsq(A, b, engine).x.tolist(), object)[:, 0])
    assert max(abs(found - x)) <= max(x) / 2**200


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("A", "b", "options", "x"),
    [
        (np.eye(2), [0, 0], {"constraints": ([[1, 1]], [1])}, [0.5, 0.5]),
        (np.eye(2), [0, 0], {"constraints": ([1, 1], [5]), "weights": [1, 2]}, [4, 1]),
        (np.eye(2), [0, 0], {"constraints": ([[1, 1], [2, 2]], [0, 5])}, [1, 1]),
        (np.eye(2), [THIRD, 1], {"constraints": ([[1, 3]], [0])}, [0, 0]),
        ([[1, 0]], [3], {"constraints": ([[1e-300, 1e-300]], [0])}, [3, -3]),
        ([[1], [1], [1]], [1, 0, 7], {"weights": [1, THIRD, 0]}, [Fraction(9, 10)]),
    ],
)
def test_weighted_and_constrained_solutions(A, b, options, x, engine):
    found = fractions(lp.reference.lstsq(A, b, engine, **options).x)[:, 0]
    assert max(abs(found - exact(x))) <= max(exact(x)) / 2**200


def test_a_constrained_solution_is_lapack_s_and_meets_its_constraints():
    A, b, B, d = random((9, 5)), random(9, 1), random((2, 5), 2), random(2, 3)
    x = fractions(lp.reference.lstsq(A, b, constraints=(B, d)).x)[:, 0]
    assert abs(exact(B) @ x - exact(d)).max() < 2.0**-190
    np.testing.assert_allclose(x.astype(float), lapack.dgglse(A, B, b, d)[3], rtol=1e-11)
    with working_precision(200):
        both = constrained_lstsq(A, np.outer(b, [1, 0]), B, np.outer(d, [1, 0]))
    assert (both.astype(float) == np.outer(x.astype(float), [1, 0])).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": ([2, 2], [1])}, "not unique"),
        ({"constraints": [1, 2, 3]}, "as a pair"),
        ({"weights": [1, -1]}, "weights >= 0"),
    ],
)
def test_bad_weights_and_constraints_are_refused(options, message):
    with pytest.raises(lp.LowprecError, match=message):
        lp.reference.lstsq([[1, 1], [3, 3]], [1, 2], **options)


def test_references_print_as_pages():
    text = repr(lp.reference.solve([[3]], [1]))
    assert text.startswith("Reference solution")
    assert "0.33333333333333333" in text
    assert "not certified" in repr(lp.reference.lu([[3]], "mpmath"))
    assert "12 of 14 rows and 4 of 5 columns" in repr(lp.reference.qr(random((14, 5))))
    assert "sigma" in lp.reference.svd([[1, 2]])._repr_html_()


def test_a_pickled_reference_keeps_its_bits_before_any_wide_format_is_used():
    program = (
        "import pickle, lowprec as lp; r = lp.reference.solve([[3]], [1]); "
        "assert pickle.loads(pickle.dumps(r.x[0])) == r.x[0]"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
