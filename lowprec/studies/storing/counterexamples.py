"""Saving a case's matrix, and the command that repeats the case from that file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lowprec.core.declarations import Keyword
from lowprec.core.replay import quoted, replay_phrases
from lowprec.matrices import write_matrix
from lowprec.problems import PROBLEMS
from lowprec.studies.reading.inputs import Inputs
from lowprec.studies.reading.keywords import ABSENT, keywords_by_column
from lowprec.studies.reading.settings import build_arithmetic
from lowprec.studies.reading.study import Study
from lowprec.studies.storing.records import Record


def _files(case: int) -> tuple[Path, Path]:
    return Path(f"counterexamples/case-{case}.mtx"), Path(f"counterexamples/case-{case}-rhs.mtx")


def _keyword_files(folder: Path, case: int, keyword: Keyword) -> list[str]:
    return [str(folder / f"counterexamples/case-{case}-{X.name}.mtx") for X in keyword.arrays]


def save_inputs(folder: Path, record: Record, inputs: Inputs, study: Study) -> None:
    """Write a case's arrays exactly. The matrix comes last, and so vouches for the others."""
    matrix, rhs = (folder / name for name in _files(record["id"]))
    matrix.parent.mkdir(exist_ok=True)
    options = record["options"]
    for column, keyword in keywords_by_column(PROBLEMS[study.algorithm], options).items():
        if keyword.arrays and options[column] != ABSENT:
            files = _keyword_files(folder, record["id"], keyword)
            for file, X in zip(files, study.keywords.arrays(keyword, options[column]), strict=True):
                write_matrix(file, X)
    if inputs.b is not None:
        write_matrix(rhs, inputs.b)
    write_matrix(matrix, inputs.A)


def is_saved(folder: Path, case: int) -> bool:
    """Whether `save_inputs` has written the case."""
    return (folder / _files(case)[0]).exists()


def replay_command(study: Mapping[str, Any], record: Record, folder: Path) -> str:
    """The command that repeats a case saved in `folder`."""
    algorithm, options = study["algorithm"], dict(record["options"])
    keywords = {
        keyword.name: _keyword_files(folder, record["id"], keyword) or value
        for column, keyword in keywords_by_column(PROBLEMS[algorithm], options).items()
        if (value := options.pop(column)) != ABSENT
    }
    has_rhs = "rhs" in record["matrix"] and PROBLEMS[algorithm].has_rhs
    files = [str(folder / name) for name in _files(record["id"])[: 1 + has_rhs]]
    theirs = [key for key, value in options.items() if value in study.get("functions", ())]
    load = (study["load"] or ["YOUR_FUNCTIONS.py"]) if theirs else ()
    arithmetic = build_arithmetic(record["arithmetic"])
    simulate = any(options[key] in study.get("simulated", ()) for key in theirs)
    phrases = replay_phrases(
        algorithm, files, arithmetic, options, "method" not in theirs, load, keywords, simulate
    )
    return " ".join([*phrases, "--measures", quoted(",".join(record["measures"]))])
