"""Checks each sentence of a summary against its report, with none of the summary's code.

`python -m tests.analysis.summary_checker 2000` checks that many seeded reports.
"""

import math
import re
import sys
import warnings
from collections import Counter

import mpmath
import numpy as np

import lowprec as lp

NUMBER = r"(infinite|-?[\d.]+(?:e[+-]\d+)?)"
SIZE = rf"(?:(\d+)%, or )?{NUMBER}(?: u)?"
WORDS = {
    "normwise backward error": "backward.normwise",
    "row-wise backward error": "backward.rowwise",
    "column-wise backward error": "backward.columnwise",
    "componentwise backward error": "backward.componentwise",
    "entrywise backward error": "backward.entrywise",
    "scaled backward error": "backward.scaled",
    "backward error against the factors": "backward.factors",
    "normwise residual": "residual.normwise",
    "row-wise residual": "residual.rowwise",
    "residual A - QR": "residual.normwise",
    "loss of orthogonality": "orthogonality",
    "growth factor": "growth",
    "row-wise growth factor": "growth.rowwise",
} | {f"forward error in {name}": f"forward.{name}" for name in "QRLUx"}
MEASURE = f"({'|'.join(WORDS)})"
CAUSES = {
    "the sign of the Householder vector": "sign",
    "the order of the rows": "sort_rows",
    "the choice of pivots": "pivoting",
    "the lack of pivoting": "pivoting",
    "the order of summation": "summation",
    "the low precision of the factors": "factor",
    "that it ran out of steps": "max_steps",
    "the method": "method",
    "the tolerance": "tolerance",
    "the option scale": "scale",
    **dict.fromkeys(("overflow", "underflow", "the precision"), "format"),
}
RULES = []


def rule(pattern):
    return lambda check: RULES.append((re.compile(pattern), check))


def agrees(text, value):
    """To the digits that were printed."""
    if text == "infinite" or value == math.inf:
        return text in ("infinite", "inf") and value == math.inf
    digits, _, exponent = text.partition("e")
    step = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return abs(float(text) - value) <= 0.501 * step


class Case:
    def __init__(self, problem, inputs, arithmetic, options):
        self.problem, self.inputs, self.options = problem, inputs, options
        self.result = getattr(lp, problem)(*inputs, arithmetic, **options)
        self.report = lp.analyze(self.result, running_bounds=False)
        self.m, self.u, self.ar = self.report.measures, self.report.u, arithmetic
        self.limit = min(10 * math.sqrt(max(inputs[0].shape)) * self.u, 0.1)
        self.changed = None

    def has(self, name, percent, text):
        error = self.m[name]
        return agrees(text, error / self.u) and (not percent or agrees(percent, 100 * error))

    def deciding(self, sense):
        by_residual = self.problem == "qr" and f"backward.{sense}" not in self.m
        return [f"residual.{sense}", "orthogonality"] if by_residual else [f"backward.{sense}"]

    def verdict(self, sense):
        names = self.deciding(sense)
        if names[0] not in self.m:
            return None
        if all(self.m[name] <= self.limit for name in names):
            return True
        lower = (self.m.get(f"{name}_lower", self.m[name]) for name in names)
        return False if any(error > self.limit for error in lower) else None

    def check(self):
        sentences = re.split(r"(?<=\.) (?=[A-Zx])", self.report.summary)
        assert re.match("Backward|Not backward|The run failed|Stability", sentences[0])
        for sentence in reversed(sentences):  # a cause is checked against the remedy after it
            matches = [(m, check) for p, check in RULES if (m := p.fullmatch(sentence[:-1]))]
            assert matches, f"unknown sentence: {sentence}"
            assert matches[0][1](self, *matches[0][0].groups()), sentence
        return sentences


@rule(
    rf"(B|Not b)ackward stable in norm \((error|residual) {NUMBER}(?: u)?\)"
    rf"(?:( and|, but not|, nor|, but stable) row by row(?: \(\w+ (?:at most )?{NUMBER} u\))?)?"
)
def verdicts(c, start, kind, figure, joint, by_rows):
    rows = None if joint is None else joint in (" and", ", but stable")
    name = c.deciding("normwise")[0]
    return (
        c.report.stable == {"normwise": start == "B", "rowwise": rows}
        and (c.verdict("normwise"), c.verdict("rowwise")) == (start == "B", rows)
        and c.has(name, None, figure)
        and name.startswith("backward" if kind == "error" else kind)
        and (by_rows is None or c.has(c.deciding("rowwise")[0], None, by_rows))
    )


@rule(rf"(B|Not b)ackward stable row by row(?: \(\w+ (?:at most )?{NUMBER} u\))?")
def rows_alone(c, start, figure):
    shown = figure is None or c.has(c.deciding("rowwise")[0], None, figure)
    return shown and (c.verdict("normwise"), c.verdict("rowwise")) == (None, start == "B")


@rule("Stability was not determined")
def undetermined(c):
    return c.verdict("normwise") is c.verdict("rowwise") is None


@rule(r"The run failed: it (overflowed|divided|met|returned).*, so its errors have no value")
def failed(c, verb):
    event = {"overflowed": "overflow", "divided": "divide-by-zero", "met": "invalid"}.get(verb)
    seen = event is None or event in c.result.events.first
    return seen and any(map(math.isnan, c.m.values()))


@rule(rf"Not backward stable: Q has lost orthogonality, by {SIZE}")
def lost(c, *size):
    return c.has("orthogonality", *size) and c.m["orthogonality"] > c.limit


@rule(rf"Row (\d+) is off by {SIZE}")
def worst_row(c, row, *size):
    name = c.deciding("rowwise")[0]
    return c.has(name, *size) and c.report.row_errors[int(row) - 1] == c.m[name] > c.limit


@rule(r"The zero row (\d+) did not stay zero")
def zero_row(c, row):
    return not c.result.A[int(row) - 1].any() and c.report.row_errors[int(row) - 1] > 0


@rule("But.* a zero row did not stay zero")
def zero_row_of_product(c):
    return c.m["residual.rowwise"] == math.inf and not c.result.A.any(axis=1).all()


@rule(
    rf"The row-wise backward error is between {NUMBER} u and {NUMBER}(?: u)?"
    r"(, which decides nothing)?; its witness moves row (\d+) most"
)
def enclosure(c, lower, upper, undecided, row):
    return (
        c.has("backward.rowwise_lower", None, lower)
        and c.has("backward.rowwise", None, upper)
        and bool(undecided) == (c.verdict("rowwise") is None)
        and c.report.row_errors[int(row) - 1] == c.report.row_errors.max()
    )


@rule(rf"(?:The|But(?: with Q as it is formed in this format,)? the) {MEASURE} is {SIZE}")
def figure(c, words, percent, text):
    name = WORDS[words]
    return agrees(text, c.m[name]) if "growth" in name else c.has(name, percent, text)


@rule(
    rf"With (.*?)((?: and no \w+)*)(?: it converges in (\d+) steps?, and)? the {MEASURE} is "
    rf"(lower, but still )?(?:at most )?{NUMBER} u"
)
def remedy(c, keywords, dropped, steps, words, partial, text):
    changes = eval(f"dict({keywords})")
    options = {k: v for k, v in c.options.items() if k not in dropped.split()} | changes
    ar = options.pop("arithmetic", c.ar)
    again = getattr(lp, c.problem)(*c.inputs, ar, **options)
    value, before = lp.measure(again, WORDS[words]), c.ar.to_dict()
    c.changed = {k for k, v in ar.to_dict().items() if v != before[k] and k != "backend"}
    c.changed |= changes.keys() - {"arithmetic"}
    limit = min(10 * math.sqrt(max(c.inputs[0].shape)) * ar.u, 0.1)
    return (
        agrees(text, value / ar.u)
        and ("forward" in words or bool(partial) == (value > limit))
        and (steps is None or (again.converged and len(again.corrections) == int(steps)))
    )


@rule("The cause is (.*)")
def cause(c, words):
    return c.changed == {CAUSES.get(words, words.split()[0])}


def matrix(X):
    return mpmath.matrix(np.asarray(X).tolist())


def exact_error(result, A, b=None):
    """That of x or of Cholesky's L, with the rank and the pivots that the result has."""
    r, order = getattr(result, "rank", A.shape[1]), result.col_perm
    with mpmath.workprec(600):
        if b is None:
            A, computed = A[order][:, order], matrix(result.L[:, :r])
            exact = matrix(A[:, :r]) * mpmath.cholesky(matrix(A[:r, :r]), tol=0).T ** -1
            return float(mpmath.mnorm(computed - exact, "f") / mpmath.mnorm(exact, "f"))
        A, computed = A[:, order], matrix(result.x[order])
        C = matrix(A[:, :r])
        left = (C.T * C) ** -1 * C.T
        W = left * matrix(A) if result.method == "minimum-norm" else matrix(np.eye(r, len(order)))
        exact = W.T * (W * W.T) ** -1 * left * matrix(b)
        return float(mpmath.norm(computed - exact) / mpmath.norm(exact))


@rule(
    r"(?:Against the data as (rounded|given), )?(\w) has (\S+) correct digits"
    r"(?: and (\w) (\S+))?, of (\S+)"
)
def digits(c, against, first, count, second, other, most):
    errors = c.report.as_given if against == "given" else c.m
    for name, text in filter(all, [(first, count), (second, other)]):
        error = errors[f"forward.{name}"] / (min(c.result.A.shape) ** 0.5 if name == "Q" else 1)
        found = -math.log10(max(error, c.u))
        if not (found < 0.1 if text in ("no", "none") else agrees(text, found)):
            return False
        if c.problem in ("qr", "lu") or (against == "rounded" and c.result.scaling.mode != "none"):
            continue
        data = c.result.inputs.values() if against == "rounded" else c.inputs
        if "shift" in c.options:  # which is added after the rounding
            data = c.result.inputs.values()
        if name == "L" and c.result.scaling.mode != "none":
            exponents = c.result.scaling.rows
            data = [np.ldexp(c.inputs[0], np.add.outer(exponents, exponents))]
        own = max(-math.log10(max(exact_error(c.result, *data), c.u)), 0)
        if abs(own - max(found, 0)) > (0.01 if against else 1):
            return False
    return agrees(most, -math.log10(c.u))


@rule(r"(?:Against the data as (rounded|given), )?(\w)(?: and \w)? (?:is|are) exact")
def exact(c, against, name):
    unchanged = np.array_equal(c.result.A, c.inputs[0]) or c.options.get("scale")
    return c.m[f"forward.{name}"] == 0 and (against or unchanged)


@rule(rf"The problem is ill-conditioned: the {MEASURE} is {NUMBER} times the {MEASURE}")
def conditioning(c, forward, ratio, backward):
    return agrees(ratio, c.m[WORDS[forward]] / c.m[WORDS[backward]]) and c.verdict("normwise")


@rule("Correct digits cannot be counted, as .*")
def uncounted(c):
    return any(math.isnan(value) for name, value in c.m.items() if name.startswith("forward"))


@rule(r"The numerical rank is (\d+) of (\d+)(, but that is in doubt)?")
def numerical_rank(c, rank, most, doubt):
    s = c.result
    found = np.count_nonzero(s.R.diagonal()), min(s.A.shape), s.rank_in_doubt
    return (int(rank), int(most), bool(doubt)) == found


@rule(r"The forward error in x is against the (\S+) solution of that rank")
def reference_of_rank(c, method):
    s, error = c.result, c.m["forward.x"]
    if method != s.method or s.rank == len(s.x):
        return False
    comparable = s.rank and math.isfinite(error) and s.b.any()
    return not comparable or math.isclose(
        error, exact_error(s, s.A, s.b), rel_tol=1e-6, abs_tol=1e-99
    )


@rule(
    rf"L has rank (\d+) of (\d+)(, which is in doubt)?(?:: against A's diagonal, "
    rf"the least pivot is {NUMBER}(?:, and what was dropped {NUMBER})?)?"
)
def cholesky_rank(c, rank, n, doubt, least, dropped):
    f, r = c.result, int(rank)
    A = f.A[f.row_perm][:, f.row_perm]
    if (r, int(n)) != (np.count_nonzero(f.L.any(axis=0)), len(A)):
        return False
    return least is None or (
        agrees(least, min(f.L.diagonal()[:r] ** 2 / A.diagonal()[:r]))
        and agrees(dropped or "0.0", f.remainder)
        and bool(doubt) == f.rank_in_doubt
    )


@rule(
    rf"Scaled to a unit diagonal, A's least eigenvalue is (below )?{NUMBER}; "
    rf"(?:Cholesky must succeed above {NUMBER}|at this order and precision none guarantees success)"
)
def demmel(c, below, least, limit):
    A, n = c.result.A, len(c.result.A)
    with mpmath.workprec(200):
        D = mpmath.diag([1 / mpmath.sqrt(a) for a in A.diagonal()])
        eigenvalue = float(min(mpmath.eigsy(D * matrix(A) * D, eigvals_only=True)))
    needed = n * (n + 1) * c.u / (1 - 2 * (n + 1) * c.u)
    shown = eigenvalue < float(least) if below else agrees(least, eigenvalue)
    return shown and (agrees(limit, needed) if limit else not 0 < needed < 1)


@rule("Its forward error leaves out the zero columns at its end")
def zero_columns(c):
    return "forward.L" in c.m and not c.result.L[:, -1].any()


@rule("The errors are those of the shifted (?:matrix|system)")
def shifted(c):
    return c.options["shift"] > 0 and not c.report.as_given


@rule(r"The refinement (converged|stalled|diverged|had not converged)\D* (\d+) steps?.*")
def refinement(c, outcome, steps):
    same = c.result.outcome == outcome.replace("had not converged", "unfinished")
    tested = outcome != "converged" or c.result.corrections[-1] <= 2 * c.u
    return same and tested and len(c.result.corrections) == int(steps)


@rule(rf"Underflow changed (\w) by {NUMBER}% before the run")
def underflow(c, name, percent):
    return agrees(percent, 100 * c.report.run.input_rounding[name].normwise)


@rule(rf"Stable means within .* = {NUMBER} u; this is an observation on one matrix")
def definition(c, text):
    return agrees(text, c.limit / c.u)


@rule(r"No change that was tried helps|The format is so coarse.*")
def no_remedy(c):
    return c.report.remedy is None and False in c.report.stable.values()


@rule(r"To find the line, use lp\.blame\(result\)")
def blame(c):
    return callable(c.options["method"])


def wrapped_householder(A):
    f = lp.qr(A.numpy(), A.arithmetic)
    return lp.array(f.Q, A.arithmetic), lp.array(f.R, A.arithmetic)


def without_pivoting(A, b):
    for k in range(len(b)):
        b[k], A[k] = b[k] / A[k, k], A[k] / A[k, k]
        others = np.arange(len(b)) != k
        b[others] -= A[others, k] * b[k]
        A[others] -= np.outer(A[others, k], A[k])
    return b


ANY_RANK = ("minimum-norm", "basic")
METHODS = {
    "qr": [
        *({}, {"pivoting": "column"}, {"sort_rows": True}, {"sign": "naive"}),
        {"sign": "alternative", "pivoting": "complete"},
        {"method": "blocked", "panel": 2},
        *({"method": m} for m in ("givens", "cgs", "cgs2", "mgs", "cholesky", "lapack")),
        {"method": wrapped_householder},
    ],
    "lu": [{}, {"pivoting": "none"}, {"method": "blocked", "panel": 2, "pivoting": "none"}],
    "solve": [
        *({}, {"pivoting": "none"}, {"method": "lapack"}, {"method": without_pivoting}),
        *({"method": "lu-ir", "max_steps": 2}, {"method": "gmres-ir"}, {"scale": "both"}),
        *({"method": m} for m in ("cholesky", "cholesky-ir", "cholesky-gmres-ir")),
    ],
    "lstsq": [
        *({}, {"pivoting": "column"}, {"method": "normal-equations"}, {"method": "lapack"}),
        *({"method": m} | t for m in ANY_RANK for t in ({}, {}, {"tolerance": 0.05})),
    ],
    "cholesky": [
        *({}, {"scale": "both"}, {"shift": 0.01}, {"method": "lapack"}, {"pivoting": "complete"}),
        *({"pivoting": "complete"} | more for more in ({"tolerance": 0.05}, {"method": "lapack"})),
    ],
}


def seeded_case(seed):
    """None if the call is refused, or breaks down."""
    rng = np.random.default_rng(seed)

    def one_of(things):
        return things[rng.integers(len(things))]

    problem, n = one_of(list(METHODS)), int(rng.integers(2, 5))
    m = n if problem == "solve" else n + int(rng.integers(0, 4))
    fmt = one_of(["half", "half", "single", "double", "bfloat16"])
    roundings = ["nearest"] * 4 + ["up", "zero", "odd", "stochastic", "stochastic-equal"]
    ar = lp.Arithmetic(fmt, one_of(roundings), seed=seed)
    A = lp.gallery("randsvd", m=m, n=n, kappa=10.0 ** rng.integers(0, 5), seed=seed)
    A *= 10.0 ** (-one_of([0, 0, 3, 6]) * rng.random((m, 1))) * one_of([1, 1, 1, 1e-4, 6e4])
    A[0, 0] *= one_of([1, 1, 1e-4])
    A[rng.integers(m)] *= one_of([1] * 9 + [0])
    options = one_of(METHODS[problem])
    method = str(options.get("method"))
    if method in ANY_RANK:
        A = one_of([A, A.T, np.column_stack([A, A[:, 0]])])
    if problem == "cholesky" or (problem == "solve" and method.startswith("cholesky")):
        A = A[: n + ("pivoting" in options)]  # a further row makes it semidefinite
        A = A @ A.T / abs(A).max()
    inputs = [A, A @ rng.standard_normal(A.shape[1]) / 4][: 1 + (problem in ("solve", "lstsq"))]
    try:
        return Case(problem, inputs, ar, options)
    except lp.LowprecError:
        return None


def sweep(count, first=0):
    """How often each kind of sentence was met, and the seeds that failed."""
    seen, failures, seed = Counter(), [], first
    with warnings.catch_warnings(action="ignore", category=lp.LowprecWarning):
        while seen["reports"] < count:
            if case := seeded_case(seed := seed + 1):
                seen.update({"reports", case.problem} | {case.result.method} & set(ANY_RANK))
                try:
                    seen.update(" ".join(s.split()[:2]).split(",")[0] for s in case.check())
                    seen["remedies"] += case.changed is not None
                except AssertionError as error:
                    failures.append(f"{seed}: {error} | {case.report.summary}")
    return seen, failures


if __name__ == "__main__":
    seen, failures = sweep(*map(int, sys.argv[1:]))
    shown = ("reports", "remedies", "The cause", *METHODS, *ANY_RANK)
    print({name: seen[name] for name in shown}, *failures, sep="\n")
