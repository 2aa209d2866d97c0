"""Saving a case's matrix, and the command that repeats the case from that file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lowprec.core.replay import quoted, replay_phrases
from lowprec.matrices import write_matrix
from lowprec.problems import PROBLEMS
from lowprec.studies.reading.inputs import Inputs
from lowprec.studies.reading.settings import build_arithmetic
from lowprec.studies.storing.records import Record


def _files(case: int) -> tuple[Path, Path]:
    return Path(f"counterexamples/case-{case}.mtx"), Path(f"counterexamples/case-{case}-rhs.mtx")


def save_inputs(folder: Path, case: int, inputs: Inputs) -> None:
    """Write a case's matrix, and its right-hand side if it has one, exactly."""
    matrix, rhs = (folder / name for name in _files(case))
    matrix.parent.mkdir(exist_ok=True)
    if inputs.b is not None:
        write_matrix(rhs, inputs.b)
    write_matrix(matrix, inputs.A)


def is_saved(folder: Path, case: int) -> bool:
    """Whether `save_inputs` has written the case."""
    return (folder / _files(case)[0]).exists()


def replay_command(study: Mapping[str, Any], record: Record, folder: Path) -> str:
    """The command that repeats a case saved in `folder`."""
    algorithm, options = study["algorithm"], record["options"]
    has_rhs = "rhs" in record["matrix"] and PROBLEMS[algorithm].has_rhs
    files = [str(folder / name) for name in _files(record["id"])[: 1 + has_rhs]]
    theirs = [key for key, value in options.items() if value in study.get("functions", ())]
    load = (study["load"] or ["YOUR_FUNCTIONS.py"]) if theirs else ()
    arithmetic = build_arithmetic(record["arithmetic"])
    phrases = replay_phrases(algorithm, files, arithmetic, options, "method" not in theirs, load)
    return " ".join([*phrases, "--measures", quoted(",".join(record["measures"]))])
