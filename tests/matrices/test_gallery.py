import json
import math

import flint
import numpy as np
import pytest
import scipy.linalg

from lowprec import LowprecError, gallery
from lowprec.matrices import GALLERY
from lowprec.matrices.families import SINGULAR_VALUE_MODES


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("van-loan", "table_1_1"),
        ("sign-table", "table_5_1"),
        ("powell-reid", "matrix_1_3"),
        ("sign-multiplier", "section_5_multiplier"),
    ],
)
def test_defaults_are_cox_and_highams_matrices(shared_data, name, key):
    published = json.loads((shared_data.parent / "published" / "cox-higham.json").read_text())
    assert gallery(name).tolist() == published[key]["A"]


@pytest.mark.parametrize(("n", "printed"), [(5, 9.0e2), (10, 2.9e6), (15, 9.3e9)])
def test_kahan_has_the_phi_of_chang_and_paiges_table_9(n, printed):
    R = gallery("kahan", n=n)
    inverse = scipy.linalg.solve_triangular(R, np.eye(n))
    phi = math.sqrt(2) * np.linalg.norm(abs(R) @ abs(inverse), 2)
    assert float(f"{phi:.1e}") == printed


def test_graded_families_scale_one_matrix():
    D1, D2 = np.diag(0.5 ** np.arange(4)), np.diag(2.0 ** np.arange(4))
    B = gallery("graded-b", n=4, d1=1, d2=1, seed=3)
    np.testing.assert_array_equal(gallery("graded-b", n=4, d1=0.5, d2=2, seed=3), D1 @ B @ D2)
    U, R = (
        abs(np.linalg.qr(gallery("graded-u", n=4, d1=d1, d2=d2, seed=3))[1])
        for d1, d2 in [(1, 1), (0.5, 2)]
    )
    np.testing.assert_allclose(R, D1 @ U @ D2, rtol=1e-10)


@pytest.mark.parametrize(
    ("mode", "sigma"),
    [
        ("geometric", [1, 0.1, 0.01]),
        ("arithmetic", [1, 0.505, 0.01]),
        ("one-large", [1, 0.01, 0.01]),
        ("one-small", [1, 1, 0.01]),
    ],
)
@pytest.mark.parametrize("shape", [{"m": 5, "n": 3}, {"m": 3, "n": 5}])
def test_randsvd(mode, sigma, shape):
    A = gallery("randsvd", kappa=100, mode=mode, **shape)
    np.testing.assert_allclose(scipy.linalg.svdvals(A), sigma, rtol=1e-12)
    assert np.linalg.cond(gallery("randsvd", mode="random", **shape)) == pytest.approx(100)


@pytest.mark.parametrize("mode", SINGULAR_VALUE_MODES)
def test_spd_has_its_eigenvalues(mode):
    for rank, tolerance in (8, 1e-10), (5, 1e-5):
        eigenvalues = np.linalg.eigvalsh(gallery("spd", n=8, kappa=1e4, mode=mode, rank=rank))
        assert eigenvalues[[-1, -rank]] == pytest.approx([1, 1e-4], rel=tolerance)


@pytest.mark.parametrize("mode", SINGULAR_VALUE_MODES)
@pytest.mark.parametrize(("rank", "kappa"), [(12, 1e15), (7, 5e13), (1, 1)])
def test_spd_is_exactly_symmetric_and_semidefinite_of_its_rank(mode, rank, kappa):
    for seed in range(5):
        A = gallery("spd", n=12, kappa=kappa, mode=mode, rank=rank, spread=1e9, seed=seed)
        assert (A == A.T).all()
        exact = flint.fmpq_mat([[flint.fmpq(*x.as_integer_ratio()) for x in row] for row in A])
        # The roots are real, so by Descartes' rule each change of sign is a positive eigenvalue.
        signs = [(c > 0) - (c < 0) for c in reversed(exact.charpoly().coeffs())]
        assert signs == [(-1) ** k for k in range(rank + 1)] + [0] * (12 - rank)


def test_spd_is_scaled_by_powers_of_two_on_both_sides():
    ratios = gallery("spd", n=5, spread=2**8) / gallery("spd", n=5)
    scales = np.sqrt(np.diag(ratios))
    assert sorted(scales) == [1 / 16, 1 / 4, 1, 4, 16]
    assert (ratios == np.outer(scales, scales)).all()


def test_row_scaled_spans_its_spread_in_random_order():
    scales = (gallery("row-scaled", m=9, n=2, spread=1e8) / gallery("randn", m=9, n=2))[:, 0]
    np.testing.assert_allclose(sorted(scales), 10.0 ** np.arange(-4, 5))
    assert list(scales) not in (sorted(scales), sorted(scales, reverse=True))


def test_classical_matrices():
    np.testing.assert_array_equal(gallery("hilbert", n=5), scipy.linalg.hilbert(5))
    points = np.linspace(0, 1, 5)
    np.testing.assert_array_equal(gallery("vandermonde", m=5, n=3), np.vander(points, 3, True))
    assert scipy.linalg.lu(gallery("wilkinson", n=12))[2][-1, -1] == 2**11
    assert 0 <= gallery("rand").min() < gallery("rand").max() < 1


@pytest.mark.parametrize("name", GALLERY)
def test_only_the_seed_changes_a_matrix(name):
    A = gallery(name)
    assert A.dtype == np.float64
    np.testing.assert_array_equal(A, gallery(name.upper().replace("-", "_")))
    if GALLERY[name].random:
        assert not np.array_equal(A, gallery(name, seed=1))
    if "n" in GALLERY[name].defaults:
        assert gallery(name, n=1).shape == (1 + (name == "lauchli"), 1)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("hilbret", {}, "Did you mean 'hilbert'"),
        ("randn", {"rows": 3}, "Choose from: m, n, seed"),
        ("randn", {"n": 2.5}, "whole number"),
        ("randn", {"n": 10**6}, "limit"),
        ("van-loan", {"mu": math.nan}, "finite"),
        ("van-loan", {"mu": "big"}, "real number"),
        ("randsvd", {"kappa": 0.5}, "1 or more"),
        ("spd", {"n": 3, "rank": 4}, "at most n"),
        ("spd", {"rank": "half"}, "whole number"),
        ("spd", {"kappa": 1e16}, "at most 1e15"),
        ("spd", {"kappa": 1e15, "rank": 5}, "at most 1e13"),
        ("graded-b", {"d1": 1e100}, "overflows binary64"),
    ],
)
def test_bad_parameters(name, parameters, message):
    with pytest.raises(LowprecError, match=message):
        gallery(name, **parameters)
