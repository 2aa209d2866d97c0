import math

import pytest

import lowprec as lp
from lowprec.bounds.expressions import Expression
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
