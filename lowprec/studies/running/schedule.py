"""A study's cases in order, and their dispatch to workers in batches."""

import sys
import threading
import time
from collections import deque
from collections.abc import Container, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from threadpoolctl import ThreadpoolController

from lowprec.errors import MachineError
from lowprec.problems import PROBLEMS
from lowprec.studies.judging.enclosures import with_lower_ends
from lowprec.studies.reading.inputs import Inputs, trial_seed
from lowprec.studies.reading.settings import is_random
from lowprec.studies.reading.study import Study
from lowprec.studies.running.cases import Batch, Case
from lowprec.studies.running.faults import describe_error, is_machine_fault
from lowprec.studies.running.workers import TimedOut, WorkerDied, Workers
from lowprec.studies.storing.records import FLAT_NAMES
from lowprec.studies.storing.writer import fingerprint
from lowprec.version import __version__

# Long enough to hide the cost of sending a batch, short enough that a kill loses little.
_BATCH_SECONDS = 0.2
_BATCH_CASES = 256
_BATCH_ENTRIES = 100_000
_DEATHS_ALLOWED = 2
_FAULTS_IN_A_ROW = 100
_FATAL_CASES_IN_A_ROW = 10
# A case is named if it takes this many times as long as any before it, and this many seconds.
_SLOW_FACTOR, _SLOW_SECONDS = 10, 10.0
_DIED = "The worker died each time it took this case: it ran out of memory, crashed or exited"
_TIMED_OUT = "Look for a loop that never ends, or raise time_limit (--time-limit)"


class CaseInputs:
    """Draws the inputs of any case. It keeps the latest, which the next cases share."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._blas = ThreadpoolController()
        self._latest: tuple[int, Inputs | str] | None = None

    def inputs(self, case: int) -> Inputs | str:
        """The inputs, or the reason that there are none."""
        study, draw = self._study, case // self._study.variants
        if self._latest is None or self._latest[0] != draw:
            index, trial = divmod(draw, study.trials)
            try:
                # The last bits of a matrix product can depend on the number of threads.
                with self._blas.limit(limits=1):
                    drawn: Inputs | str = study.source.draw(
                        study.source.grid[index], study.seed, trial
                    )
            except Exception as error:
                drawn = f"The matrix could not be made. {describe_error(error)}"
                if is_machine_fault(error):
                    raise _fault_error(study, {case: str(drawn)}, 1, stopped=True) from error
            self._latest = draw, drawn
        return self._latest[1]

    def digest(self, case: int) -> str | None:
        """The digest of those inputs, as their record has it."""
        inputs = self.inputs(case)
        return None if isinstance(inputs, str) else inputs.digest


def remaining_cases(study: Study, done: Container[int]) -> Iterator[Case]:
    """The cases that are not `done`, each made only when it is asked for."""
    source, mark = CaseInputs(study), fingerprint(study.to_dict())
    for case in range(study.cases):
        if case in done:
            continue
        draw, variant = divmod(case, study.variants)
        index, trial = divmod(draw, study.trials)
        inputs = source.inputs(case)
        matrix = study.source.for_trial(study.source.grid[index], study.seed, trial)
        if isinstance(inputs, Inputs):
            m, n = inputs.A.shape
            matrix = matrix | {"m": m, "n": n, "digest": inputs.digest}
        arithmetic = study.arithmetics[variant // len(study.options)]
        if is_random(arithmetic):
            arithmetic["seed"] = trial_seed("rounding", study.seed, trial)
        options = study.options[variant % len(study.options)]
        head = {"id": case, "study": mark, "trial": trial}
        head |= {"matrix": matrix, "arithmetic": arithmetic, "options": options}
        yield Case(head, inputs, study.keywords.of(options))


def dispatch(study: Study, cases: Iterator[Case], count: int, workers: Workers) -> Iterator[bytes]:
    """The lines of `count` cases, a batch at a time as they finish.

    The cases of a batch whose worker died go again one by one. A case that goes on killing its
    worker, reaches the time limit or meets a fault of the machine gets no line. That is raised
    once the others are done; or sooner, if the machine seems able to do none.
    """
    running: dict[Future[Any], tuple[Batch, int]] = {}
    again: deque[tuple[Batch, int]] = deque()
    size, faults, watch = 1, _Faults(study), _SlowCaseWatch(study, workers)
    with watch.running():
        while count or again or running:
            capacity = workers.capacity()  # this also notices a cluster that has gone
            while (count or again) and len(running) < capacity:
                if again and running and again[0][1] == _DEATHS_ALLOWED:
                    break  # The last try is made alone: Dask blames all that waited on a worker.
                if any(deaths == _DEATHS_ALLOWED for _, deaths in running.values()):
                    break
                if again:
                    batch, deaths = again.popleft()
                else:
                    # Batches shrink towards the end, so that no worker is left with a long tail.
                    taken = _take(cases, max(1, min(size, count // capacity)))
                    batch, deaths = _batch(study, taken), 0
                    count -= len(taken)
                running[workers.submit(batch)] = batch, deaths
            wait(running, timeout=1, return_when=FIRST_COMPLETED)
            for future in [future for future in running if future.done()]:
                batch, deaths = running.pop(future)
                try:
                    lines, seconds, undone = workers.result(future)
                except TimedOut as error:
                    (late,) = error.args
                    if others := [case for case in batch.cases if case.head["id"] != late]:
                        again.append((replace(batch, cases=others), deaths))
                    faults.add({late: _TIMED_OUT}, _FAULTS_IN_A_ROW)
                except WorkerDied:
                    if deaths < _DEATHS_ALLOWED:
                        again += ((replace(batch, cases=[one]), deaths + 1) for one in batch.cases)
                    else:
                        faults.add({batch.cases[0].head["id"]: _DIED}, _FATAL_CASES_IN_A_ROW)
                else:
                    each = max(seconds, 1e-6) / len(batch.cases)
                    size = max(1, min(int(_BATCH_SECONDS / each), 2 * size, _BATCH_CASES))
                    watch.longest = max(watch.longest, each)
                    if lines:
                        yield lines
                    faults.add(undone, _FAULTS_IN_A_ROW, progress=bool(lines))
    if faults.count:
        raise _fault_error(study, faults.first, faults.count, stopped=False)


def _batch(study: Study, cases: list[Case]) -> Batch:
    # An older folder lists no lower ends. Its new cases have them, which tells the two kinds apart.
    measures = with_lower_ends(study.measures, PROBLEMS[study.algorithm].measures)
    return Batch(
        study.algorithm, measures, cases, __version__, study.functions, study.running_bounds
    )


def _settings(study: Study, case: int) -> str:
    """What tells a case from the others: its trial, and its place on each axis."""
    draw, variant = divmod(case, study.variants)
    index, trial = divmod(draw, study.trials)
    arithmetic, options = divmod(variant, len(study.options))
    point = {FLAT_NAMES.get(key, key): value for key, value in study.source.grid[index].items()}
    point = study.arithmetics[arithmetic] | study.options[options] | point
    shown = [key for key in dict.fromkeys(["method", *study.axes]) if key in point]
    return ", ".join([*(f"{key} = {point[key]}" for key in shown), f"trial {trial}"])


class _SlowCaseWatch:
    """Names a case that is taking far longer than the rest, from a thread of its own."""

    def __init__(self, study: Study, workers: Workers) -> None:
        self.longest = 0.0
        """The time of the slowest case that has finished."""
        self._study, self._workers, self._finished = study, workers, threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            yield
        finally:
            self._finished.set()

    def _watch(self) -> None:
        named = set()
        while not self._finished.wait(_SLOW_SECONDS / 10):
            # The first cases may have kernels to compile.
            patience = _SLOW_SECONDS if self.longest else 3 * _SLOW_SECONDS
            for cases, start in self._workers.under_way():
                seconds = time.monotonic() - start
                if cases not in named and seconds > max(patience, _SLOW_FACTOR * self.longest):
                    named.add(cases)
                    # Not a warning: a case that runs in this process has those switched off.
                    print(self._notice(cases, seconds), file=sys.stderr, flush=True)

    def _notice(self, cases: tuple[int, ...], seconds: float) -> str:
        which = f"Case {cases[0]} ({_settings(self._study, cases[0])})"
        if len(cases) > 1:
            which += f", or another of its batch up to case {cases[-1]},"
        others = "no case has finished"
        if self.longest:
            others = f"finished cases took up to about {self.longest:.2g} s"
        return (
            f"{which} has been under way for {seconds:.0f} s; {others}. To pass over such cases, "
            "stop the run and resume it with time_limit (--time-limit SECONDS)."
        )


class _Faults:
    """The cases that were left undone: how many, and the first with its reason."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self.first: dict[int, str] = {}
        self.count = self._in_a_row = 0

    def add(self, undone: dict[int, str], limit: int, progress: bool = False) -> None:
        """Stop the run if `limit` of them have come with no result between."""
        self.first = dict(sorted((self.first | undone).items())[:1])
        self.count += len(undone)
        self._in_a_row = 0 if progress else self._in_a_row + len(undone)
        if self._in_a_row >= limit:
            raise _fault_error(self._study, self.first, self.count, stopped=True)


def _fault_error(study: Study, first: dict[int, str], count: int, stopped: bool) -> MachineError:
    ((case, reason),) = first.items()
    which = f"Case {case}" if count == 1 else f"{count:,} cases, the first of them case {case},"
    others = "The run has stopped, and finished cases are kept" if stopped else "The rest are done"
    fault = "met a fault of the machine"
    if reason == _TIMED_OUT:
        fault = "reached the time limit" if count == 1 else "met the time limit or another fault"
    return MachineError(
        f"{which} {fault}, which is not stored as a result. {reason.rstrip('.')}.\n"
        f"Case {case} has {_settings(study, case)}.\n{others}; `lowprec report` shows them. "
        "Put the fault right, and repeat the command to resume."
    )


def _take(cases: Iterator[Case], most: int) -> list[Case]:
    """Up to `most` cases; fewer if they are large, or slow to draw."""
    taken, entries, deadline = [], 0, time.monotonic() + _BATCH_SECONDS
    for case in cases:
        taken.append(case)
        entries += case.inputs.A.size if isinstance(case.inputs, Inputs) else 0
        if len(taken) == most or entries > _BATCH_ENTRIES or time.monotonic() > deadline:
            break
    return taken
