"""`lp.evaluate`, judged by exact fractions, LAPACK and derivatives taken by hand."""

import pickle
from fractions import Fraction

import numpy as np
import pytest

import lowprec as lp
from lowprec.core.task import repeat
from tests.problems.function.programs import jacobi_svd, newton_schulz, one_pass, two_pass

X = 100 + np.random.default_rng(0).standard_normal(20)
A = np.array([[4.1, 1.3, -0.7], [0.2, 3.3, 0.9], [-1.1, 0.6, 2.7]])
FORWARD = "forward.normwise"


def report(f, *inputs, arithmetic="single", **options):
    return lp.analyze(lp.evaluate(f, *inputs, arithmetic=arithmetic, **options))


@pytest.mark.parametrize(("f", "stable"), [(one_pass, False), (two_pass, True)])
def test_the_variance(f, stable):
    r = lp.evaluate(f, X, arithmetic="single")
    x = np.array([Fraction(v) for v in X.astype(np.float32).tolist()])
    exact, found = two_pass(x), lp.analyze(r)
    assert found.measures[FORWARD] == pytest.approx(abs(Fraction(r.value) / exact - 1), rel=1e-12)
    d = x - x.sum() / len(x)
    condition = 2 * abs(d * x).sum() / (d * d).sum()
    assert condition / len(x) ** 0.5 < found.measures["condition"] <= condition
    assert found.stable["normwise"] is stable
    assert ("lp.blame(result)" in found.summary) is not stable
    assert "not certified" in found.summary
    assert "error" not in found.measures


def test_newton_schulz_with_an_error_of_its_own():
    def residual(X, A):
        return np.linalg.norm(A @ X - np.eye(3))

    r = lp.evaluate(lp.simulated(newton_schulz), A, arithmetic="half", error=residual, steps=10)
    held, found = lp.chop(A, "half"), lp.analyze(r, [FORWARD, "error"]).measures
    inverse = np.linalg.inv(held)
    assert found[FORWARD] == pytest.approx(
        np.linalg.norm(r.value - inverse) / np.linalg.norm(inverse), rel=1e-9
    )
    assert found["error"] == pytest.approx(residual(r.value, held), rel=1e-9)


@pytest.mark.parametrize("rounding", ["nearest", "stochastic"])
def test_a_jacobi_svd_whose_test_depends_on_u(rounding):
    r = lp.evaluate(lp.simulated(jacobi_svd), A, arithmetic=lp.Arithmetic("half", rounding, 1))
    (values, sweeps), exact = r.value, np.linalg.svd(*r.inputs.values())[1]
    assert type(sweeps) is int
    assert lp.measure(r, "forward.entrywise") == pytest.approx(max(abs(values / exact - 1)))


def test_the_condition_of_a_few_numbers_is_that_by_hand():
    found = report(lambda a, b, c: a * b - c, 3.0, 1 + 2.0**-23, 3.0)
    assert found.measures["condition"] == pytest.approx(3 * 2**23 + 2)
    assert found.summary.startswith("Too ill-conditioned")
    assert found.stable["normwise"] is None
    found = report(lambda a, b, c: a * b - c, 1.1, 1.1, 1.209)
    assert found.summary.startswith("Stable, but the problem is ill-conditioned")


def test_a_cast_is_raised_in_the_reference():
    def through_half(x):
        return x.astype("half").astype(x.arithmetic)

    error = lp.measure(lp.evaluate(through_half, 0.1), FORWARD)
    assert error == pytest.approx(abs(float(np.float16(0.1)) / 0.1 - 1))


def test_two_runs_that_both_absorb_a_tiny_input_do_not_pass_for_a_reference():
    assert report(lambda x: (1 + x) - 1, 1e-110, arithmetic="double").measures[FORWARD] == 1
    assert "lost the same" in report(lambda x: (1 + x) - 1, 1e-300, arithmetic="double").summary


def test_a_small_value_is_not_taken_for_zero():
    def exp_by_taylor(x):
        term = total = x / x
        for k in range(1, 450):
            term = term * x / k
            total = total + term
        return total

    r = lp.evaluate(exp_by_taylor, -100.0)
    assert lp.measure(r, FORWARD) == pytest.approx(abs(r.value) / np.exp(-100))


def test_an_exact_zero_is_recognized():
    found = report(lambda x: np.stack([np.sqrt(x) ** 2 - x, x]), 2.0).measures
    assert found["forward.entrywise"] == np.inf
    assert found[FORWARD] == abs(float(np.sqrt(np.float32(2)) ** 2) - 2) / 2


def slow_series(x):
    total, k = x, 2
    while total + x / k**4 != total:
        total, k = total + x / k**4, k + 1
    return total


@pytest.mark.parametrize(
    ("f", "reason"),
    [
        (slow_series, "did not end within"),
        (lambda x, rng=np.random.default_rng(0): x * rng.random(), "never agree"),  # noqa: B008
        (lambda x: x * lp.array(2.0, "half"), "stopped at 152 bits: One array is in"),
        (lambda x: np.sqrt(x - (x + 1e-4)), "not finite at"),
    ],
)
def test_no_reference(f, reason, monkeypatch):
    monkeypatch.setattr("lowprec.problems.function.reference._FURTHER_OPERATIONS", 100)
    found = lp.analyze(lp.evaluate(f, 1.0, arithmetic="half"), [FORWARD])
    assert np.isnan(found.measures[FORWARD])
    assert found.stable["normwise"] is None
    assert reason in found.summary


@pytest.mark.parametrize("cast", ["half", "single"])
def test_a_run_that_does_not_end(cast):
    def newton(a):
        x = a = a.astype(cast)
        while x * x != a:
            x = (x + a / x) / 2
        return x

    with pytest.raises(lp.LowprecError, match=r"(?s)within 101 op.*test_evaluate.py, line"):
        lp.evaluate(newton, 7.0 if cast == "half" else 2.0, arithmetic="half", max_operations=1000)


def test_an_overflow():
    with pytest.warns(lp.LowprecWarning, match="overflowed half in test_evaluate.py") as caught:
        found = report(lambda x: np.sqrt(x @ x), [300, 400], arithmetic="half")
    assert caught[0].filename == __file__
    assert found.summary.startswith("The run failed")
    assert found.stable["normwise"] is False


def test_a_run_repeats_with_a_wrapped_function():
    def f(x, y=1.0, *, power=1):
        x *= y  # which must not reach the result's inputs
        return x.sum() ** power, x

    ar = lp.Arithmetic("single", "stochastic")
    r = lp.evaluate(f, X, 0.3, arithmetic=ar, power=2, error=lambda value, x, y: value[0])
    assert r.declaration.users_function is f
    again = repeat(r, method=lambda *inputs, **options: f(*inputs, **options))
    assert again.value[0] == r.value[0]
    assert lp.analyze(again).measures == lp.analyze(r).measures
    assert lp.measure(r, "error") == r.value[0]


def test_a_kept_reference_serves_only_the_same_call():
    r = lp.evaluate(lambda x, k=1: k / x, 3.1, arithmetic="single")
    for again in (r, repeat(r, k=7), repeat(r, "half"), r):
        exact = again.k / Fraction(again.inputs["input"].item())
        assert lp.measure(again, FORWARD) == float(abs(Fraction(again.value) / exact - 1))


def test_its_lines_can_be_blamed():
    blame = lp.blame(lp.evaluate(one_pass, X, arithmetic="single"))
    assert "np.sum(x * x)" in blame.lines[0].source


def test_pickles():
    r = lp.evaluate(two_pass, X)
    assert "lost its function" in lp.analyze(pickle.loads(pickle.dumps(r))).summary
    assert str(pickle.loads(pickle.dumps(lp.analyze(r)))) == str(lp.analyze(r))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("sum",), {}, "needs an input"),
        (("dot", X), {}, "takes 2 inputs"),
        (("dot", X, X[1:]), {}, "one length"),
        (("mean", X), {}, "Choose from: sum, dot"),
        ((two_pass, X, "half"), {}, "arithmetic='half'"),
        ((two_pass, [np.nan]), {}, "not finite"),
        ((two_pass, 1e9), {"arithmetic": "half"}, "overflows half"),
        ((two_pass, X), {"error": 3}, "must be a function"),
        ((two_pass, X), {"steps": 3}, "no option 'steps'"),
        ((lp.native(np.sum), X), {}, "lp.simulated"),
        ((lambda x: x.numpy().sum(), X), {}, "not a rounded number"),
        ((lambda x, n: x[: len(range(n))], X, 2), {}, "count by keyword"),
        ((lambda x: len(x), X), {}, "no real number"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(lp.LowprecError, match=message):
        lp.evaluate(*arguments, **options)
