from pathlib import Path

import pytest

import lowprec as lp
from lowprec.studies.reading.files import find_study, read_document

NAMES = [path.stem for path in sorted(Path(__file__).parents[2].glob("experiments/*.toml"))]


@pytest.mark.parametrize("name", NAMES)
def test_the_first_trial_of_a_shipped_study_supports_its_claims(name, tmp_path):
    outcome = lp.run_study(read_document(find_study(name)) | {"trials": 1}, tmp_path, jobs=1)
    uses_cholesky = name in ("orthogonality", "rowwise-least-squares")
    expected = {"ok", "breakdown"} if uses_cholesky else {"ok"}
    assert set(outcome.statuses) == expected
    assert {verdict.verdict for verdict in outcome.verdicts} == {"supported"}
