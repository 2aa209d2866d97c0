"""What a release computed, later ones compute: the same bits, and measures to nine digits."""

import json
from pathlib import Path

import pytest

from tests.released import methods, spread


def with_rowwise_enclosed(old, new, place):
    """The row-wise error of least squares was that of a witness, which only Householder had."""
    measures, omitted = dict(old["measures"]), dict(old["omitted"])
    upper = new["measures"]["backward.rowwise"]
    if omitted.pop("backward.rowwise", None) is None:
        measures["backward.witness"] = witness = measures.pop("backward.rowwise")
        assert witness is None or upper <= witness * (1 + 1e-9), place
    stable = {k: v for k, v in old.get("stable", {}).items() if (k, v) != ("rowwise", None)}
    return old | {"measures": measures, "omitted": omitted, "stable": stable}


def assert_kept(old, new, place):
    if isinstance(old, dict):
        if old.get("algorithm") == "lstsq":
            old = with_rowwise_enclosed(old, new, place)
        for key, value in old.items():
            assert_kept(value, new[key], f"{place}.{key}")
    elif isinstance(old, list):
        for i, pair in enumerate(zip(old, new, strict=True)):
            assert_kept(*pair, f"{place}[{i}]")
    else:
        assert new == (pytest.approx(old, rel=1e-9, abs=0) if type(old) is float else old), place


@pytest.mark.parametrize(("release", "calls"), [("0.1.0", spread), ("0.2.0", methods)])
def test_calls_and_commands_give_what_a_release_gave(release, calls):
    lines = (Path(__file__).parent / f"{release}.jsonl").read_text().splitlines()
    assert_kept([*map(json.loads, lines)], calls.record(), "record")
