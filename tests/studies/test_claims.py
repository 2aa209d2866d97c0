import json
import math
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

import lowprec as lp
from lowprec.bounds.expressions import Expression
from lowprec.cli import app
from lowprec.core.declarations import Measure
from lowprec.studies.judging.claims import Claim
from lowprec.studies.judging.verdicts import Verdict


def judge(values, bound="2", relation="at_most", where=None):
    verdict = Verdict(Claim("growth", relation, Expression(bound), where or {}), complete=True)
    for case, value in enumerate(values):
        status, value = value if isinstance(value, tuple) else ("ok", value)
        settings = {"matrix": {"n": case}, "arithmetic": {}, "options": {}, "events": {}}
        verdict.add({"id": case, "status": status, "measures": {"growth": value}} | settings)
    return verdict


@pytest.mark.parametrize(
    ("values", "keys", "expected", "ratio", "case"),
    [
        ([1.0, 2.0, 2.0], {}, "supported", 1.0, 1),
        ([1.0, math.nextafter(2, 3)], {}, "refuted", math.nextafter(1, 2), 1),
        ([3.0, math.inf], {}, "refuted", math.inf, 1),
        ([0.0], {"bound": "0"}, "supported", 0.0, 0),
        ([0.0], {"bound": "-1"}, "refuted", math.inf, 0),
        ([8.0, 4.0], {"relation": "at_least"}, "supported", 0.5, 1),
        ([8.0, 0.0], {"relation": "at_least"}, "refuted", math.inf, 1),
        ([1.0, 9.0], {"where": {"n": [0]}}, "supported", 0.5, 0),
    ],
)
def test_verdict_and_worst_case(values, keys, expected, ratio, case):
    verdict = judge(values, **keys)
    assert (verdict.verdict, verdict.worst.ratio) == (expected, ratio)
    assert verdict.worst.record["id"] == case


def test_cases_without_a_value_are_counted_in_the_open_and_never_as_support():
    verdict = judge([1.0, ("overflow", 1.0), ("breakdown", math.nan), ("error", 1.0), math.nan])
    assert verdict.tested == 1
    assert "1 overflowed, 1 broke down, 1 failed, 1 had no value" in verdict.evidence()


@pytest.mark.parametrize("bound", ["1e999", "1 / n"])
def test_a_bound_that_is_not_finite_supports_nothing(bound):
    assert judge([1.0], bound).verdict == "untested"


def test_failures_that_underflowed_are_told_apart_and_can_be_left_out(tmp_path):
    """|LU - A| <= gamma_n |L||U| is a theorem, but only if nothing underflows."""
    theorem = {"measure": "backward.componentwise", "at_most": "gamma(n)"}
    study = {
        "algorithm": "lu",
        "trials": 6,
        "measures": theorem["measure"],
        "matrix": {"size": [1e-6, 1.0]},
        "claim": [theorem, theorem | {"where": {"underflow": False}}],
    }
    outcome = lp.run_study(
        study, tmp_path, matrices=lambda rng, size: size * rng.uniform(1, 2, (3, 3)), jobs=1
    )
    every, clean = outcome.verdicts
    rows = lp.load_results(tmp_path)
    failed = [row for row in rows if row[theorem["measure"]] > 3 / (2**11 - 3)]
    assert every.to_dict()["refuting_underflowed"] == len(failed) > 0
    assert "in 6 of the 12 cases, and in every failure" in every.evidence()
    assert (clean.verdict, clean.tested) == ("supported", 6)
    study["claim"] = theorem | {"where": {"underflow": "rarely"}}
    with pytest.raises(lp.LowprecError, match="underflow must be"):
        lp.run_study(study, tmp_path, matrices=lambda rng, size: [[size]], jobs=1)


DECLARED = {
    "e": Measure("e", "", upper_bound=True, lower_end="low"),
    "low": Measure("low", ""),
    "x": Measure("x", ""),
    "guess": Measure("guess", "", estimate=True),
}


@pytest.mark.parametrize(
    ("claim", "with_lower_end", "without"),
    [
        ("e at_most 4", "supported", "supported"),
        ("e at_most 2", "inconclusive", "inconclusive"),
        ("e at_most 1", "refuted", "inconclusive"),
        ("e at_least 2", "supported", "inconclusive"),
        ("e at_least 4", "inconclusive", "inconclusive"),
        ("e at_least 5", "refuted", "refuted"),
        ("x at_most 2*e", "supported", "inconclusive"),
        ("x at_most e", "inconclusive", "inconclusive"),
        ("x at_most e/2", "refuted", "refuted"),
        ("x at_most 7-e", "supported", "supported"),
        ("x at_least e/2", "supported", "supported"),
        ("x at_least 2*e", "refuted", "inconclusive"),
        ("x at_most 9*abs(e-3)", "inconclusive", "inconclusive"),  # it holds at both ends
        ("guess at_most 4", "supported", "supported"),
        ("guess at_most 2", "inconclusive", "inconclusive"),
        ("x at_most guess/2", "inconclusive", "inconclusive"),
    ],
)
def test_a_verdict_holds_wherever_in_its_enclosure_an_error_lies(claim, with_lower_end, without):
    measure, relation, bound = claim.split()
    for lower, expected in (({"low": 2.0}, with_lower_end), ({}, without)):
        verdict = Verdict(Claim(measure, relation, Expression(bound), {}), True, DECLARED)
        record = {"id": 0, "status": "ok", "measures": {"e": 4.0, "x": 3.0, "guess": 3.0} | lower}
        verdict.add(record | {"matrix": {}, "arithmetic": {}, "options": {}, "events": {}})
        assert verdict.verdict == expected
        assert (verdict.worst.ratio > 1) == (expected != "supported")
        assert ("estimate" in verdict.headline) == ("guess" in claim)


def test_a_witness_refutes_nothing_and_the_lower_end_replays(tmp_path):
    """The error is between 0.774 u and 0.778 u, though the reflectors' witness has 329 u."""
    claims = [
        {"measure": "backward.rowwise", "at_most": "10 * m * n * u"},
        {"measure": "backward.rowwise", "at_most": "u / 4"},
        {"measure": "backward.entrywise", "at_most": "u / 1000"},
    ]
    study = {"algorithm": "lstsq", "measures": "forward.x", "arithmetic": {"format": "single"}}
    pair = np.array([[1.0], [1000]]), np.array([3.0, 1000])
    outcome = lp.run_study(study | {"claim": claims}, tmp_path, matrices=pair, jobs=1)
    assert [v.verdict for v in outcome.verdicts] == ["supported", "refuted", "inconclusive"]
    assert "backward.entrywise is only an upper bound" in str(outcome)
    refuted = outcome.verdicts[1]
    replayed = CliRunner().invoke(app, [*shlex.split(refuted.replay)[1:], "--json"])
    assert json.loads(replayed.stdout)["measures"]["backward.rowwise_lower"] == refuted.worst.value
    assert not lp.run_study(study | {"claim": claims[::2]}, tmp_path, matrices=pair, jobs=1).passed


def test_lapack_is_tested_on_the_rowwise_error_and_named_where_it_is_not(tmp_path):
    study = {
        "algorithm": "lstsq",
        "trials": 3,
        "measures": "forward.x",
        "matrix": {"name": "powell-reid", "lam": 1e6},
        "arithmetic": {"format": "single"},
        "options": [{"pivoting": "column", "sort_rows": True}, {"method": "lapack"}],
        "claim": [
            {"measure": name, "at_most": "10 * m * n * u"}
            for name in ("backward.rowwise", "backward.entrywise")
        ],
    }
    with pytest.warns(lp.LowprecWarning, match="Claim 2 cannot be tested on lapack"):
        rowwise, entrywise = lp.run_study(study, tmp_path, jobs=1).verdicts
    assert (rowwise.verdict, rowwise.worst.record["options"]["method"]) == ("refuted", "lapack")
    assert entrywise.headline.startswith("supported on 3 of 6 cases; all 3 at method = lapack")
    assert entrywise.headline.endswith("not tested on lapack")


def test_breakdowns_are_in_every_headline_and_may_refute(tmp_path):
    claim = {"measure": "orthogonality", "at_most": "m * n * u"}
    study = {
        "algorithm": "qr",
        "trials": 3,
        "measures": "orthogonality",
        "matrix": {"name": "randsvd", "m": 40, "n": 6, "kappa": [1e1, 1e8]},
        "arithmetic": {"format": "single"},
        "options": {"method": "cholesky2"},
        "claim": [claim, claim | {"breakdown": "refutes"}],
    }
    outcome = lp.run_study(study, tmp_path, jobs=1)
    headline = "supported on 3 of 6 cases; all 3 at kappa = 1e8 broke down"
    lenient, strict = outcome.to_dict()["claims"]
    assert (lenient["verdict"], lenient["headline"], lenient["breakdown"]) == (
        "supported",
        headline,
        3,
    )
    assert (strict["verdict"], strict["refuting"], strict["breakdown"]) == ("refuted", 3, 0)
    assert (
        "not positive definite" in CliRunner().invoke(app, shlex.split(strict["replay"])[1:]).output
    )
    for text in (str(outcome), lp.write_report(tmp_path).read_text(encoding="utf-8")):
        assert headline in " ".join(text.split())
    assert headline in (tmp_path / "tables" / "claims.tex").read_text()
    with pytest.raises(lp.LowprecError, match="Did you mean 'refutes'"):
        lp.run_study(study | {"claim": claim | {"breakdown": "refute"}}, tmp_path)


def test_a_finite_result_is_judged_unless_something_overflowed(tmp_path):
    def divide(A, b, top=0.0, bottom=0.0, used=False):
        one = A[0, 0] / A[0, 0]
        quotient = (one * top) / (one * bottom)
        return b / A[0] + (quotient if used else 0)

    quotients = [(0.0, 0.0), (1.0, 0.0), (1e4, 1e-3)]
    claim = {"measure": "forward.x", "at_most": "u"}
    study = {
        "algorithm": "solve",
        "measures": "forward.x",
        "options": [
            {"method": divide, "top": top, "bottom": bottom, "used": [False, True]}
            for top, bottom in quotients
        ],
        "claim": [claim, claim | {"where": {"divide_by_zero": False}}],
    }
    outcome = lp.run_study(study, tmp_path, matrices=([[2.0]], [3.0]), jobs=1)
    rows = lp.load_results(tmp_path)
    assert [row["status"] for row in rows] == ["ok", "breakdown"] * 2 + ["overflow"] * 2
    assert [row["divide_by_zero"] for row in rows] == [False, False, True, True, False, False]
    assert "division by zero in test_claims.py, line" in rows[3]["message"]
    assert [verdict.tested for verdict in outcome.verdicts] == [2, 1]


def test_a_breakdown_is_not_said_to_have_met_no_underflow(tmp_path):
    claim = {"measure": "growth", "at_most": 2, "breakdown": "refutes"}
    study = {"algorithm": "lu", "options": {"pivoting": "none"}, "claim": [claim]}
    vanishing = [[1, 1e-4, 0], [1e-4, 0, 1], [0, 1, 1]]  # its second pivot underflows to zero
    outcome = lp.run_study(study, tmp_path, matrices=[[[1, 1e-4], [1e-4, 1]], vanishing], jobs=1)
    assert outcome.statuses["breakdown"] == 1
    assert outcome.verdicts[0].evidence().endswith("Underflow was recorded in 1 of the 2 cases.")
