"""Whole functions under lp.simulated, judged by NumPy's own float16 and float32."""

import inspect
import pickle
import sys
import threading
from functools import partial

import cloudpickle
import numpy as np
import pytest

import lowprec as lp
from tests.simulation import programs

A = np.random.default_rng(0).standard_normal((5, 5))


def defined(source, name="f"):
    """A function with no file behind it, as at a prompt."""
    namespace = {"__name__": "__main__"}
    exec(compile(source, "cell.py", "exec"), namespace)
    return namespace[name]


@pytest.mark.parametrize("program", programs.PROGRAMS)
@pytest.mark.parametrize(("name", "real"), [("half", np.float16), ("single", np.float32)])
def test_the_bits_are_those_of_numpys_own_types(program, name, real):
    for seed in range(3):
        X = np.random.default_rng(seed).standard_normal((5, 5)).astype(real)
        results = lp.simulated(program)(lp.array(X, name))
        for got, want in zip(results, program(X, real), strict=True):
            assert got.numpy().tobytes() == np.array(want, float).tobytes()


def test_a_method_runs_on_the_unit_of_the_run():
    def by_hand(A):
        V, Q, R = A.copy(), np.zeros_like(A), np.zeros_like(A)
        for k in range(len(A)):
            R[k, k] = np.sqrt(programs.inner(V[:, k], V[:, k]))
            Q[:, k] = V[:, k] / R[k, k]
            for j in range(k + 1, len(A)):
                R[k, j] = programs.inner(Q[:, k], V[:, j])
                V[:, j] -= R[k, j] * Q[:, k]
        return Q, R

    method = lp.simulated(programs.gram_schmidt)
    for settings in ({"format": "quad"}, {"format": "half", "rounding": "stochastic", "seed": 3}):
        ours, theirs = (lp.qr(A, lp.Arithmetic(**settings), method=f) for f in (method, by_hand))
        assert np.array_equal(ours.R, theirs.R)
    assert ours.method == "gram_schmidt"


def test_an_overflow_among_constants_is_an_event_of_the_arguments():
    x = lp.array([1.0], "half")
    lp.simulated(lambda x, big=300.0: big * big)(x)
    assert x.events == ("overflow",)


def test_it_looks_like_the_function_and_travels():
    f = defined("import numpy as np\ndef f(x, scale=3): return np.ones(2) / scale")
    method = lp.simulated(f)
    assert lp.simulated(method) is method
    assert (method.function, method.__name__) == (f, "f")
    assert inspect.signature(method) == inspect.signature(f)
    copy = pickle.loads(cloudpickle.dumps(method))
    for g in (copy, lp.simulated(partial(f, scale=3))):
        assert g(lp.array(1.0, "half")).tolist() == [float(np.float16(1 / 3))] * 2


def test_nothing_outside_the_call_changes():
    inside, outside = threading.Barrier(2), []

    def look():
        inside.wait(30)
        outside.append(programs.constants_only(A))
        inside.wait(30)

    def f(A):
        programs.WEIGHTS[0] = 5.0
        inside.wait(30)
        inside.wait(30)
        return programs.WEIGHTS[0]

    before, thread = programs.constants_only(A), threading.Thread(target=look)
    thread.start()
    assert lp.simulated(f)(lp.array(A, "half")) == 5
    thread.join()
    assert outside == [before]


def test_helpers_are_followed_through_an_installed_package(tmp_path, monkeypatch):
    package = tmp_path / "site-packages" / "thirds"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("def f(x):\n from . import parts\n return parts.g(1.0)")
    (package / "parts.py").write_text("def g(one): return one / 3 * 5")
    monkeypatch.syspath_prepend(package.parent)
    import thirds

    x = lp.array(1.0, "half")
    try:
        assert lp.simulated(thirds.f)(x).item() == np.float16(1) / 3 * 5
        with pytest.raises(lp.LowprecError, match=r"thirds\.f is not simulated"):
            lp.simulated(lambda x: thirds.f(x))(x)
    finally:
        del sys.modules["thirds"], sys.modules["thirds.parts"]


def test_an_object_keeps_what_its_method_stores():
    class Solver:
        def factor(self, A):
            self.Q, self.R = programs.gram_schmidt(A)

    solver = Solver()
    lp.simulated(solver.factor)(lp.array(A, "half"))
    assert np.array_equal(solver.R.numpy(), programs.gram_schmidt(A, np.float16)[1])


def test_a_decorated_function_is_run_as_python():
    import numba

    @numba.njit
    def f(x):
        total = 0.0
        for k in numba.prange(3000):  # noqa: B007
            total += 1
        return total

    assert lp.simulated(f)(lp.array(1.0, "half")).item() == 2048


def test_what_comes_back():
    f = lp.simulated(lambda x: ([[1, 0.1], [x, 2]], [2, 0, 1], [np.eye(2), None], {"a": 0.1}))
    matrix, order, others, named = f(lp.array(3.0, "half"))
    assert matrix.tolist() == np.float16([[1, 0.1], [3, 2]]).tolist()
    assert (order, others[0].shape, named["a"].item()) == ([2, 0, 1], (2, 2), np.float16(0.1))


def test_bad_input():
    with pytest.raises(lp.LowprecError, match="takes a function"):
        lp.simulated("qr")
    with pytest.raises(lp.LowprecError, match="none is rounded"):
        lp.simulated(programs.givens)(A)
    with pytest.raises(lp.LowprecError, match="do not mix"):
        lp.simulated(programs.inner)(lp.array([1], "half"), lp.array([1], "single"))
