"""What a worker does: cases in, lines of results.jsonl out. It reads and writes no file."""

import math
import threading
import time
import warnings
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from lowprec.analysis import Report, analyze
from lowprec.core.results import Result
from lowprec.core.task import prepare
from lowprec.errors import BreakdownError, LowprecWarning, MachineError
from lowprec.inputs import Array, is_finite
from lowprec.problems import PROBLEMS
from lowprec.studies.functions.packing import Functions, Named, Packed
from lowprec.studies.reading.inputs import Inputs
from lowprec.studies.reading.keywords import keywords_by_column
from lowprec.studies.reading.settings import build_arithmetic
from lowprec.studies.running.faults import describe_error, is_machine_fault
from lowprec.studies.storing.records import Record, encode
from lowprec.version import __version__

PROFILE_LENGTH = 100
_CAUSES = {"divide-by-zero": "a division by zero", "invalid": "an invalid operation"}

# Arb's precision belongs to the whole process, so the threads of a Dask worker must take turns.
_ONE_AT_A_TIME = threading.Lock()


class Case(NamedTuple):
    """The start of a record, and the inputs; or, if they could not be drawn, the reason."""

    head: Record
    inputs: Inputs | str
    keywords: dict[str, Any]
    """Those of the problem, such as weights."""


class Finished(NamedTuple):
    """The lines of a batch, the time that its cases took, and why some have no line."""

    lines: bytes
    seconds: float
    undone: dict[int, str]


@dataclass(frozen=True)
class Batch:
    """Cases that travel to a worker together."""

    algorithm: str
    measures: list[str]
    cases: list[Case]
    version: str
    functions: Functions | Packed
    """The user's methods and signs, by the names that the cases have for them."""
    running_bounds: bool | None = None

    def run(self) -> Finished:
        """Do the cases, on one thread."""
        if self.version != __version__:
            raise MachineError(
                f"A worker has lowprec {__version__}, and this machine has {self.version}. "
                "Install the same release everywhere."
            )
        functions = self.functions.unpack()
        import_module("scipy.linalg")  # its BLAS can be limited only once it is loaded
        with _ONE_AT_A_TIME, threadpool_limits(1), warnings.catch_warnings():
            # The caller's warning filters must not decide whether a case fails.
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", LowprecWarning)
            start, lines, undone = time.perf_counter(), [], {}
            for case in self.cases:
                try:
                    lines.append(encode(self._record(case, functions)))
                except Exception as error:
                    undone[case.head["id"]] = describe_error(error)
            return Finished(b"".join(lines), time.perf_counter() - start, undone)

    def _failure(self, case: Case, status: str, message: str) -> Record:
        """The record of a case that gave no result."""
        measures = dict.fromkeys(self.measures, math.nan)
        outcome = {"status": status, "message": message, "events": {}}
        return case.head | outcome | {"measures": measures, "checks": []}

    def _record(self, case: Case, functions: Named) -> Record:
        """The case's result. A fault of the machine is none, and is raised."""
        if isinstance(case.inputs, str):
            return self._failure(case, "error", case.inputs)
        A, b = case.inputs.A, case.inputs.b
        arithmetic = build_arithmetic(case.head["arithmetic"])
        try:
            problem = PROBLEMS[self.algorithm]
            given = case.head["options"]
            keywords = keywords_by_column(problem, given)
            options = {name: value for name, value in given.items() if name not in keywords}
            options = problem.bind(options, functions) | case.keywords
            inputs = [A, b] if problem.takes_rhs(options.get("method")) else [A]
            result = prepare(problem, inputs, arithmetic, **options).result()
            report = analyze(result, self.measures, running_bounds=self.running_bounds)
            weighted = result.inputs[problem.inputs[0].name][: len(A)] if case.keywords else A
            return case.head | _status(result, report) | _findings(report, weighted)
        except (Exception, SystemExit) as error:
            if is_machine_fault(error):
                raise
            status = "breakdown" if isinstance(error, BreakdownError) else "error"
            return self._failure(case, status, describe_error(error))


def _status(result: Result, report: Report) -> dict[str, Any]:
    """A finite result is judged by its measures, unless something overflowed on the way."""
    events: dict[str, int] = {}
    for seen in filter(None, (report.run.Q_events, report.run.events)):
        events |= seen.first
    status, message = "ok", result.notes.get("read as", "")
    cause = next((name for name in events if name in _CAUSES), None)
    if "overflow" in events:
        status = "overflow"
    elif cause and not all(is_finite(np.asarray(X)).all() for X in result.outputs.values()):
        status = "breakdown"
        message = f"The result is not finite, after {_CAUSES[cause]}{result.events.line_of(cause)}."
    return {"status": status, "message": message, "events": dict(sorted(events.items()))}


def _findings(report: Report, A: Array) -> dict[str, Any]:
    """The profile of errors has the rows of A, and none that constraints add."""
    profiles = {}
    if report.row_errors is not None:
        largest_first = np.argsort(-abs(A).max(axis=1), kind="stable")
        profiles["row_errors"] = _profile(report.row_errors[largest_first])
    if report.growth_by_stage is not None:
        profiles["growth"] = _profile(report.growth_by_stage)
    rank = {} if report.run.rank is None else {"numerical_rank": report.run.rank}
    return rank | {
        "measures": report.measures | dict.fromkeys(report.omitted, math.nan),
        "checks": [asdict(check) for check in report.checks],
        "profiles": profiles,
    }


def profile_edges(length: int) -> Array:
    """Entry k of a profile is the largest of the values from edge k up to edge k + 1."""
    count = min(length, PROFILE_LENGTH)
    return np.arange(count + 1) * length // count


def _profile(values: Array) -> Any:
    return np.maximum.reduceat(values.astype(float), profile_edges(len(values))[:-1]).tolist()
