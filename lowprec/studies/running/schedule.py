"""A study's cases in order, and their dispatch to workers in batches."""

import time
from collections import deque
from collections.abc import Container, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any

from threadpoolctl import ThreadpoolController

from lowprec.errors import MachineError
from lowprec.studies.reading.problems import Problem, trial_seed
from lowprec.studies.reading.settings import is_random
from lowprec.studies.reading.study import Study
from lowprec.studies.running.cases import Batch, Case
from lowprec.studies.running.faults import describe_error, is_machine_fault
from lowprec.studies.running.workers import WorkerDied, Workers
from lowprec.studies.storing.writer import fingerprint
from lowprec.version import __version__

# Long enough to hide the cost of sending a batch, short enough that a kill loses little.
_BATCH_SECONDS = 0.2
_BATCH_CASES = 256
_BATCH_ENTRIES = 100_000
_DEATHS_ALLOWED = 2
_FAULTS_IN_A_ROW = 100
_FATAL_CASES_IN_A_ROW = 10


class CaseProblems:
    """Draws the problem of any case. It keeps the latest, which the next cases share."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._blas = ThreadpoolController()
        self._latest: tuple[int, Problem | str] | None = None

    def problem(self, case: int) -> Problem | str:
        """The problem, or the reason that there is none."""
        study, draw = self._study, case // self._study.variants
        if self._latest is None or self._latest[0] != draw:
            index, trial = divmod(draw, study.trials)
            try:
                # The last bits of a matrix product can depend on the number of threads.
                with self._blas.limit(limits=1):
                    drawn: Problem | str = study.source.draw(
                        study.source.grid[index], study.seed, trial
                    )
            except Exception as error:
                drawn = f"The matrix could not be made. {describe_error(error)}"
                if is_machine_fault(error):
                    raise _fault_error({case: str(drawn)}, 1, stopped=True) from error
            self._latest = draw, drawn
        return self._latest[1]

    def digest(self, case: int) -> str | None:
        """The digest of that problem, as its record has it."""
        problem = self.problem(case)
        return None if isinstance(problem, str) else problem.digest


def remaining_cases(study: Study, done: Container[int]) -> Iterator[Case]:
    """The cases that are not `done`, each made only when it is asked for."""
    problems, mark = CaseProblems(study), fingerprint(study.to_dict())
    for case in range(study.cases):
        if case in done:
            continue
        draw, variant = divmod(case, study.variants)
        index, trial = divmod(draw, study.trials)
        problem = problems.problem(case)
        matrix = study.source.for_trial(study.source.grid[index], study.seed, trial)
        if isinstance(problem, Problem):
            m, n = problem.A.shape
            matrix = matrix | {"m": m, "n": n, "digest": problem.digest}
        arithmetic = study.arithmetics[variant // len(study.options)]
        if is_random(arithmetic):
            arithmetic["seed"] = trial_seed("rounding", study.seed, trial)
        options = study.options[variant % len(study.options)]
        head = {"id": case, "study": mark, "trial": trial}
        yield Case(head | {"matrix": matrix, "arithmetic": arithmetic, "options": options}, problem)


def dispatch(study: Study, cases: Iterator[Case], count: int, workers: Workers) -> Iterator[bytes]:
    """The lines of `count` cases, a batch at a time as they finish.

    The cases of a batch whose worker died go again one by one. A case that goes on killing its
    worker, or meets another fault of the machine, gets no line. That is raised once the others
    are done; or sooner, if the machine seems able to do none.
    """
    running: dict[Future[Any], tuple[Batch, int]] = {}
    again: deque[tuple[Batch, int]] = deque()
    size, faults = 1, _Faults()
    while count or again or running:
        capacity = workers.capacity()  # this also notices a cluster that has gone
        while (count or again) and len(running) < capacity:
            if again:
                batch, deaths = again.popleft()
            else:
                # Batches shrink towards the end, so that no worker is left with a long tail.
                taken = _take(cases, max(1, min(size, count // capacity)))
                batch = Batch(
                    study.algorithm,
                    study.measures,
                    taken,
                    __version__,
                    study.functions,
                    study.running_bounds,
                )
                deaths = 0
                count -= len(taken)
            running[workers.submit(batch)] = batch, deaths
        wait(running, timeout=1, return_when=FIRST_COMPLETED)
        for future in [future for future in running if future.done()]:
            batch, deaths = running.pop(future)
            try:
                lines, seconds, undone = workers.result(future)
            except WorkerDied:
                if deaths < _DEATHS_ALLOWED:
                    again += ((replace(batch, cases=[case]), deaths + 1) for case in batch.cases)
                else:
                    reason = "The worker died each time it took this case, perhaps out of memory."
                    faults.add({batch.cases[0].head["id"]: reason}, _FATAL_CASES_IN_A_ROW)
                continue
            fitting = int(len(batch.cases) * _BATCH_SECONDS / max(seconds, 1e-6))
            size = max(1, min(fitting, 2 * size, _BATCH_CASES))
            if lines:
                yield lines
            faults.add(undone, _FAULTS_IN_A_ROW, progress=bool(lines))
    if faults.count:
        raise _fault_error(faults.first, faults.count, stopped=False)


class _Faults:
    """The cases that were left undone: how many, and the first with its reason."""

    def __init__(self) -> None:
        self.first: dict[int, str] = {}
        self.count = self._in_a_row = 0

    def add(self, undone: dict[int, str], limit: int, progress: bool = False) -> None:
        """Stop the run if `limit` of them have come with no result between."""
        self.first = dict(sorted((self.first | undone).items())[:1])
        self.count += len(undone)
        self._in_a_row = 0 if progress else self._in_a_row + len(undone)
        if self._in_a_row >= limit:
            raise _fault_error(self.first, self.count, stopped=True)


def _fault_error(first: dict[int, str], count: int, stopped: bool) -> MachineError:
    ((case, reason),) = first.items()
    which = f"Case {case}" if count == 1 else f"{count:,} cases, the first of them case {case},"
    others = "The run has stopped, and finished cases are kept" if stopped else "The rest are done"
    return MachineError(
        f"{which} met a fault of the machine, which is not stored as a result. "
        f"{reason.rstrip('.')}.\n{others}; `lowprec report` shows them. "
        "Put the fault right, and repeat the command to resume."
    )


def _take(cases: Iterator[Case], most: int) -> list[Case]:
    """Up to `most` cases; fewer if they are large, or slow to draw."""
    taken, entries, deadline = [], 0, time.monotonic() + _BATCH_SECONDS
    for case in cases:
        taken.append(case)
        entries += case.problem.A.size if isinstance(case.problem, Problem) else 0
        if len(taken) == most or entries > _BATCH_ENTRIES or time.monotonic() > deadline:
            break
    return taken
