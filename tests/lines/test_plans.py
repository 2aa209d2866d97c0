"""A plan is judged by the same function with its casts written by hand."""

import pickle
import sys
import threading
from itertools import product

import cloudpickle
import numpy as np
import pytest

import lowprec as lp
from lowprec.arithmetic.formats import as_format
from lowprec.lines.plans import Log, Plan, Planned, bits_of
from lowprec.studies.functions.digests import Dependencies
from tests.lines import textbook

A = np.random.default_rng(0).standard_normal((7, 4))


def sites_of(function, *arguments):
    log = Log()
    Planned(function, Plan(), log=log)(*arguments)
    return sorted(log.operations), log


def planned(function, formats, *arguments):
    sites, _ = sites_of(function, *arguments)
    plan = dict(zip(sites, map(as_format, formats), strict=True))
    return Planned(function, Plan(plan, as_format("double")))


def cast_gram_schmidt(A, p):
    n = A.shape[1]
    Q, R = np.zeros_like(A), np.zeros((n, n), like=A)
    for k in range(n):
        R[:k, k] = (Q[:, :k].T.astype(p[0]) @ A[:, k].astype(p[0])).astype("double")
        v = A[:, k].astype(p[1]) - Q[:, :k].astype(p[1]) @ R[:k, k].astype(p[1])
        R[k, k] = np.linalg.norm(v.astype(p[2])).astype("double")
        Q[:, k] = (v.astype(p[3]) / R[k, k].astype(p[3])).astype("double")
    return Q, R


def test_a_plan_has_the_bits_of_casts_written_by_hand():
    X = lp.array(A, "double")
    for formats in list(product(["half", "single", "double"], repeat=4))[::4]:
        ours = planned(textbook.classical_gram_schmidt, formats, X)(X)
        for got, wanted in zip(ours, cast_gram_schmidt(X, formats), strict=True):
            assert np.array_equal(got.numpy(), wanted.numpy()), formats


def mixture(x):
    a = np.hypot(x, 0.1) ** 3
    b = np.var(a) + np.exp(x).sum() / 3
    return np.einsum("i,i", x, x) - b


def cast_mixture(x, p):
    a = np.hypot(x.astype(p[0]), 0.1) ** 3
    b = np.var(a.astype(p[1])) + np.exp(x.astype(p[1])).sum() / 3
    return (np.einsum("i,i", x.astype(p[2]), x.astype(p[2])) - b.astype(p[2])).astype("double")


def test_so_do_functions_of_several_steps_and_formats_beyond_double():
    x = lp.array(A[:, 0], "double")
    for formats in product(["bfloat16", "single", "quad"], repeat=3):
        assert planned(mixture, formats, x)(x).item() == cast_mixture(x, formats).item(), formats


def test_so_does_linear_algebra():
    def solver(X):
        Q, R = np.linalg.qr(X)
        return np.linalg.solve(R, Q[0])

    X = lp.array(A, "double")
    Q, R = np.linalg.qr(X.astype("single"))
    wanted = np.linalg.solve(R.astype("half"), Q[0].astype("half"))
    assert planned(solver, ["single", "half"], X)(X).tolist() == wanted.tolist()


@pytest.mark.parametrize(
    "arithmetic",
    [
        lp.Arithmetic("half", "stochastic", 3),
        lp.Arithmetic("bfloat16", "up", accumulate="single", summation="pairwise", fma=True),
        lp.Arithmetic("single", flip=0.1, seed=1),
    ],
    ids=str,
)
def test_with_every_line_in_the_working_format_the_bits_are_those_of_the_plain_run(arithmetic):
    for solver in (textbook.eliminate, textbook.refinement):
        method = Planned(solver, Plan(default=arithmetic.format))
        plain, ours = (lp.solve(A[:4], A[4], arithmetic, method=f) for f in (solver, method))
        assert np.array_equal(plain.x, ours.x, equal_nan=True)


def test_arrays_that_the_function_makes_and_views_of_them_follow_the_plan():
    def third(x):
        D = lp.array(np.eye(2), x.arithmetic)
        np.einsum("ii->i", D)[:] = lp.array(1, "half") / 3
        return D[0, 0] - 0.3333

    wide = Planned(third, Plan(default=as_format("double")))(lp.array(1.0, "half"))
    assert wide.item() == np.float16(1 / 3 - 0.3333)


def test_a_helper_is_a_site_for_each_caller_and_recursion_is_folded():
    def pairwise(x):
        if len(x) == 1:
            return x[0]
        return pairwise(x[: len(x) // 2]) + pairwise(x[len(x) // 2 :])

    def both(x):
        first = pairwise(x)
        return [first, pairwise(x[:3]), *[item * item for item in x]]

    sites, log = sites_of(both, lp.array(A[:, 0]))
    assert [(len(site), log.operations[site]) for site in sites] == [(2, 6), (1, 7), (2, 2)]
    assert log.cost == 15 * 16


def test_lengths_of_formats():
    lengths = {"half": 16, "bfloat16": 16, "tf32": 19, "double": 64, "e4m3": 8, "e2m1": 4}
    assert {name: bits_of(as_format(name)) for name in lengths} == lengths


def test_an_interrupt_leaves_nothing_behind_and_other_threads_see_nothing():
    seen = []

    def third():
        seen.append((lp.array(1, "half") / 3 - 0.3333).item())

    def interrupted(x):
        (thread := threading.Thread(target=third)).start()
        thread.join()
        raise KeyboardInterrupt

    hooks = sys.gettrace(), sys.getprofile()
    with pytest.raises(KeyboardInterrupt):
        Planned(interrupted, Plan(default=as_format("double")))(lp.array(1.0))
    third()
    assert seen == [np.float16(1) / np.float16(3) - np.float16(0.3333)] * 2
    assert hooks == (sys.gettrace(), sys.getprofile())


def test_a_plan_is_pickled_and_is_part_of_the_digest():
    x = lp.array(A[:, 0], "double")
    one, other = (planned(mixture, ["single", p, "single"], x) for p in ("half", "single"))
    assert pickle.loads(cloudpickle.dumps(one))(x).item() == one(x).item() != other(x).item()
    assert Dependencies(one).digest != Dependencies(other).digest
