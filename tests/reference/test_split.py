"""The fast engine's enclosures are tight, and hold what exact fractions and Arb give."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg
from threadpoolctl import threadpool_limits

import lowprec as lp
from lowprec.inputs import as_fractions
from lowprec.reference import factors, norms
from lowprec.reference.balls import balls, working_precision
from lowprec.reference.engines import Split
from lowprec.reference.orthogonal import ExactQ
from lowprec.reference.split import factors as split
from lowprec.reference.split import products
from lowprec.reference.split.enclosures import Enclosure
from lowprec.reference.split.orthogonal import SplitQ
from lowprec.reference.split.words import Undecided


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    """So that small matrices meet every loop."""
    monkeypatch.setattr(products, "_TILE", 3)
    monkeypatch.setattr(products, "_LONGEST", 11)
    with working_precision(1500), np.errstate(all="ignore"):
        yield


def sample(rng, shape, bits):
    """An enclosure of one to three words, and a corner of it."""
    spread = rng.choice([0, 8, 60, 330])
    first = rng.standard_normal(shape) * 2.0 ** rng.integers(-2 * spread, spread // 8 + 1, shape)
    first = rng.choice([np.triu, np.tril, np.abs, np.sign, np.positive])(first)
    words = [first * rng.random(shape) * 2.0 ** (-54 * i) for i in range(1, rng.integers(1, 4))]
    radius = np.abs(first) * 2.0 ** -rng.integers(20, 150) if rng.random() < 0.4 else None
    X = Enclosure([first, *words], radius, bits)
    corner = 0 if radius is None else as_fractions(radius * rng.choice([-1, 1], shape))
    return X, sum(map(as_fractions, X.words)) + corner


def assert_holds(X, truth):
    radius = 0 if X.radius is None else as_fractions(X.radius)
    assert (abs(sum(map(as_fractions, X.words)) - truth) <= radius).all()


@pytest.mark.parametrize("bits", [36, 64, 78, 85, 110, 200])
def test_operations_hold_the_exact_result(bits):
    rng = np.random.default_rng(bits)
    for _ in range(25):
        m, k, n = rng.integers(1, [9, 16, 9])
        (X, x), (Y, y), (Z, z) = (sample(rng, shape, bits) for shape in [(m, k), (k, n), (m, k)])
        assert_holds(X @ Y, x @ y)
        assert_holds(X.at(bits, by_norms=True) @ Y, x @ y)
        assert_holds(X.times(Y, upper=True), np.triu(x @ y))
        assert_holds(X.column_squares(), (x * x).sum(axis=0))
        assert_holds(X - Z, x - z)
        assert_holds((X - X + Z).rounded(), z)
        assert_holds(abs(X).max(axis=1), abs(x).max(axis=1))
        assert_holds(np.column_stack([X, Z]), np.column_stack([x, z]))
        assert (as_fractions(X.upper) >= abs(x)).all()
        assert_holds(X * Z, x * z)
        assert_holds(X * 2.0**-500, x / 2**500)
        assert_holds(X / (abs(Z) + 3), x / (abs(z) + 3))


@pytest.mark.parametrize("bits", [64, 78, 85, 110, 200])
def test_a_product_reaches_its_aim(bits):
    X, Y = np.random.default_rng(0).standard_normal((2, 10, 10))
    assert ((Enclosure.of(X, bits) @ Y).radius <= 2.0 ** (4 - bits) * (abs(X) @ abs(Y))).all()


@pytest.mark.parametrize("bits", [66, 110])
def test_slices_are_exact_at_the_limit_of_their_length(monkeypatch, bits):
    monkeypatch.setattr(products, "_LONGEST", 8192)
    x = 1 - np.random.default_rng(0).random((1, 4096)) * 2.0**-18  # its norm is just below 64
    assert_holds(Enclosure.of(x, bits) @ x.T, as_fractions(x) @ as_fractions(x.T))


def test_radii_by_norms_follow_a_graded_inner_index():
    X, Y = np.random.default_rng(0).standard_normal((2, 10, 10))
    scales = np.logspace(0, -40, 10)
    X, Y = X / scales, Y * scales[:, None]
    product = Enclosure.of(X).at(85, by_norms=True) @ Y
    assert_holds(product, as_fractions(X) @ as_fractions(Y))
    assert product.radius.max() < 2.0**-80


def test_an_exact_product_has_no_radius_but_one_that_underflows_has():
    X = np.arange(12.0).reshape(3, 4)
    assert not (Enclosure.of(X, 85) @ X.T).radius.any()
    tiny = Enclosure.of([[2.0**-600]], 85)
    assert_holds(tiny @ tiny, Fraction(1, 2**1200))


def test_overflow_and_overlap_are_declined():
    with pytest.raises(Undecided):
        Enclosure.of([[1e300]], 85) @ np.ones((1, 1))
    with pytest.raises(Undecided):
        assert Enclosure([np.ones(1)], np.full(1, 0.5), 85) < 1.2
    with pytest.raises(Undecided):
        Enclosure.of([1.0]).over(Enclosure([np.full(1, np.inf)], np.ones(1), 85))


def conditioned(rng, m, n, digits, grading):
    U, V = (np.linalg.qr(rng.standard_normal((size, min(m, n)))).Q for size in (m, n))
    A = U * np.logspace(0, -digits, min(m, n)) @ V.T
    return A * np.logspace(0, -grading, m)[rng.permutation(m), None] * np.logspace(0, grading, n)


def assert_encloses(X, truth, digits):
    assert all(ball.contains(x) for ball, x in zip(X.to_balls().flat, truth.flat, strict=True))
    assert X.error.max() <= 10.0**-digits * abs(X.mid).max()


@pytest.mark.parametrize(("digits", "grading"), [(0, 0), (7, 0), (17, 0), (2, 12), (12, 10)])
@pytest.mark.parametrize("shape", [(1, 1), (7, 7), (8, 4), (4, 6)])
@pytest.mark.parametrize("wide", [1, 64])
def test_factors_enclose_those_of_arb(shape, digits, grading, wide, monkeypatch):
    monkeypatch.setattr("lowprec.reference.engines._WIDE", wide)  # from which radii are by norms
    A = conditioned(np.random.default_rng(digits), *shape, digits, grading)
    bits, p = 75 + 4 * (digits + grading), min(shape)
    engine, square = Split(bits - 48, shape), A[:p, :p]
    pairs = [*zip(engine.qr(A), factors.qr(A), strict=True)]
    pairs += zip(engine.lu(A), factors.lu(A), strict=True)
    pairs += [(split.inverse(engine.enclose(square)), factors.solve(square, np.eye(p)))]
    for X, truth in pairs:
        assert_encloses(X, truth, 12)


@pytest.mark.parametrize("size", [2.0**-25, 2.0**-30])
def test_remainders_cover_the_terms_of_second_order(size, monkeypatch):
    """With no preconditioning and few bits, the remainder is most of the radius."""
    monkeypatch.setattr(split, "_triangular_inverse", lambda T: np.eye(len(T)))
    monkeypatch.setattr(split, "_inverse", lambda T: np.eye(len(T)))
    monkeypatch.setattr(split, "_is_last", lambda *_: True)
    A = np.eye(3) + size / 8 * (1 + np.random.default_rng(0).random((3, 3)))
    engine = Split(72, A.shape)
    for X, truth in zip([*engine.qr(A), *engine.lu(A)], [*factors.qr(A), *factors.lu(A)]):  # noqa: B905
        assert_encloses(X, truth, 13)
    assert_encloses(split.inverse(engine.enclose(A)), factors.solve(A, np.eye(3)), 15)


@pytest.mark.parametrize("scale", [1, 1e-300, 1e300])
@pytest.mark.parametrize("shape", [(60, 60), (1500, 3), (40, 90)])
@pytest.mark.parametrize("change", [np.positive, np.abs, np.triu])
def test_norms_agree_with_lapack(shape, scale, change, monkeypatch):
    monkeypatch.setattr(norms, "_LANCZOS_FROM", 40)
    X = change(np.random.default_rng(0).standard_normal(shape))
    with threadpool_limits(1):
        assert norms.spectral(X * scale) == pytest.approx(np.linalg.norm(X, 2) * scale, 1e-14, 0)
    for axis in (None, 0, 1):
        expected = np.linalg.norm(X, axis=axis) * scale
        np.testing.assert_allclose(norms.lengths(X * scale, axis), expected, 1e-14)


def test_a_ritz_value_that_is_not_the_largest_is_rejected(monkeypatch):
    X = np.random.default_rng(0).standard_normal((260, 260))
    first, second = np.linalg.svd(X, compute_uv=False)[:2]
    assert norms._ritz_value(np.tril(X.T @ X)) == pytest.approx(first**2, 1e-13)
    found = norms._ritz_value
    monkeypatch.setattr(norms, "_ritz_value", lambda G: found(G) * (second / first) ** 2)
    assert norms.spectral(X) == pytest.approx(first, 1e-13)


@pytest.mark.parametrize("by_norms", [False, True])
@pytest.mark.parametrize("sign", ["standard", "alternative"])
@pytest.mark.parametrize("bits", [36, 60, 80])
def test_the_orthogonal_factor_encloses_that_of_arb(by_norms, sign, bits, monkeypatch):
    """At 36 bits nothing is sliced, so the radii have real rounding errors to cover."""
    monkeypatch.setattr("lowprec.reference.split.orthogonal._GROUPS", 3)
    rng = np.random.default_rng(bits)
    for shape, grading in [((9, 9), 0), ((12, 5), 0), ((4, 7), 0), ((8, 8), 5)]:
        A = conditioned(rng, *shape, 3, grading)
        f = lp.qr(A, "single", sign=sign, nonnegative_diagonal=True)
        columns = Enclosure.of(f.pivot_columns).at(bits, by_norms)
        Q, exact = SplitQ(columns, f.signs, f.flips, bits), ExactQ(f)
        for X in (f.R, A[:, 0]):
            assert_encloses(Q.times(Enclosure.of(X, bits)), exact.times(balls(X)), 9)


def test_a_poor_solve_widens_the_radii(monkeypatch):
    solve = scipy.linalg.blas.dtrsm
    monkeypatch.setattr(
        scipy.linalg.blas, "dtrsm", lambda *given, **how: solve(*given, **how) * 1.001
    )
    f = lp.qr(np.random.default_rng(0).standard_normal((6, 6)), "single")
    Q = SplitQ(Enclosure.of(f.pivot_columns, 80), f.signs, f.flips, 80)
    assert_encloses(Q.times(Enclosure.of(f.R, 80)), ExactQ(f).times(balls(f.R)), 4)


def test_a_vector_that_stays_short_is_declined():
    with pytest.raises(Undecided):
        SplitQ(Enclosure.of([[2.0**-505], [2.0**-506]], 80), -np.ones(1), np.ones(1), 80)
