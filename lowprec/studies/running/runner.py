"""Running a study into a folder, or finishing it there."""

import os
import warnings
from contextlib import AbstractContextManager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from lowprec.analysis.driver import available
from lowprec.core.task import Progress
from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import whole_number
from lowprec.studies.judging.outcome import StudyOutcome, find_replays, witnesses
from lowprec.studies.reading.inputs import Inputs
from lowprec.studies.reading.settings import build_arithmetic, is_random
from lowprec.studies.reading.study import Study, StudyLike, load_study
from lowprec.studies.running.cluster import cluster_workers
from lowprec.studies.running.schedule import CaseInputs, dispatch, remaining_cases
from lowprec.studies.running.workers import ThisProcess, Workers, available_cores, local_workers
from lowprec.studies.storing.counterexamples import is_saved, save_inputs
from lowprec.studies.storing.store import Results
from lowprec.studies.storing.writer import (
    appending,
    different_study_error,
    earlier_results,
    explaining_failures,
    locked,
    write_manifest,
)

MAX_JOBS = 1024
MAX_TIME_LIMIT = 10**6


@dataclass(frozen=True)
class Resources:
    """Where cases run, and for how long. A choice that makes no sense is refused."""

    jobs: int | None
    scheduler: str | None
    time_limit: float | None
    isolate_functions: bool = False
    """Whether the user's functions go to another process even if there is only one job."""

    def __post_init__(self) -> None:
        jobs, address, limit = self.jobs, self.scheduler, self.time_limit
        if jobs is not None and address is not None:
            raise LowprecError("Give jobs or a scheduler, not both: a cluster has its own workers.")
        if jobs is not None and whole_number("jobs", jobs, 1) > MAX_JOBS:
            raise LowprecError(
                f"jobs is at most {MAX_JOBS}. For more workers, use a Dask scheduler."
            )
        if address is not None and not (isinstance(address, str) and address.strip()):
            raise LowprecError(
                f"scheduler must be an address, as tcp://HOST:PORT, not {address!r}."
            )
        is_number = isinstance(limit, Real) and not isinstance(limit, bool)
        if limit is not None and not (is_number and 0 < limit <= MAX_TIME_LIMIT):
            raise LowprecError(
                f"time_limit (--time-limit) must be a number of seconds, above 0 and at most "
                f"{MAX_TIME_LIMIT:,}, not {limit!r}."
            )

    def workers(self, study: Study, left: int) -> AbstractContextManager[Workers]:
        """The workers for the `left` cases that the study still needs."""
        limit = None if self.time_limit is None else float(self.time_limit)
        if self.scheduler is not None and left:
            return cluster_workers(self.scheduler, limit)
        isolated = self.isolate_functions and bool(study.functions.digests)
        if isolated and left:
            try:
                study.functions.check_portable()
            except LowprecError:
                isolated = False
        return local_workers(max(1, min(self.jobs or available_cores(), left)), limit, isolated)


def run_study(
    study: StudyLike,
    out: str | os.PathLike[str],
    *,
    matrices: Any = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    time_limit: float | None = None,
) -> StudyOutcome:
    """Run the cases of a study that the folder `out` does not yet have, and judge its claims.

    Args:
        study: A study file, the name of a shipped study, or a dict with a study file's keys.
        out: The result folder, for `load_results` and `write_report`.
        matrices: In place of the study's own: a matrix, a list of them, a dict of them by name,
            or a function `(rng, **parameters)`, whose parameters are the keys of [matrix].
            For a solver, a tuple (A, b) may stand for a matrix.
        jobs: The number of workers on this machine; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers are used instead.
        progress: Called as cases finish, with the number done and the total.
        time_limit: The seconds that each case may take. One that takes longer is not stored.
    """
    loaded = load_study(study, matrices)
    return run_loaded(loaded, Path(out), Resources(jobs, scheduler, time_limit), progress)


def run_loaded(
    study: Study, folder: Path, resources: Resources, progress: Progress | None
) -> StudyOutcome:
    """`run_study` for a study that has been read."""
    folder = Path(os.path.expanduser(folder))
    _check_generator(study)
    _warn_of_repeats(study)
    _warn_of_idle_settings(study)
    _warn_of_lacking_measures(study)
    with explaining_failures(folder), locked(folder):
        earlier = earlier_results(folder, study)
        if earlier is not None:
            _check_same_matrices(earlier, study)
        done = 0 if earlier is None else earlier.done
        report = progress or (lambda done, total: None)
        report(done, study.cases)
        with resources.workers(study, study.cases - done) as workers:
            if done < study.cases and not isinstance(workers, ThisProcess):
                study.functions.check_portable()
            write_manifest(folder, study, earlier)
            with appending(folder, earlier) as file:
                cases = remaining_cases(study, () if earlier is None else earlier)
                for lines in dispatch(study, cases, study.cases - done, workers):
                    file.write(lines)
                    file.flush()
                    done += lines.count(b"\n")
                    report(done, study.cases)
        return _conclude(study, Results(folder))


def _check_generator(study: Study) -> None:
    if study.source.generated and CaseInputs(study).digest(0) != CaseInputs(study).digest(0):
        raise _unrepeatable()


def _unrepeatable() -> LowprecError:
    return LowprecError(
        "The generator gave two matrices for one seed, so the study could not be repeated. "
        "Draw all random numbers from its first argument, rng."
    )


def _warn_of_repeats(study: Study) -> None:
    fixed_matrices = sum(not study.source.varies(point) for point in study.source.grid)
    fixed_arithmetics = sum(not is_random(point) for point in study.arithmetics)
    repeats = fixed_matrices * fixed_arithmetics * len(study.options) * (study.trials - 1)
    if repeats:
        warnings.warn(
            f"{repeats:,} of the {study.cases:,} cases only repeat their first trial, since "
            "neither their matrix nor their rounding is random. Each is counted.",
            LowprecWarning,
            stacklevel=4,
        )


def _warn_of_idle_settings(study: Study) -> None:
    """Only if no method of the study heeds them: a comparison may well include one that cannot."""
    for point in study.arithmetics:
        arithmetic = build_arithmetic(point)
        idle = [
            method.settings_without_effect(study.algorithm, arithmetic)
            for method in study.options.methods.values()
        ]
        if all(idle) and not idle[0].startswith("block "):
            return warnings.warn(idle[0], LowprecWarning, stacklevel=4)
    return None


def _warn_of_lacking_measures(study: Study) -> None:
    for number, claim in enumerate(study.claims, 1):
        chosen = {k: v for k, v in claim.where.items() if any(k in p for p in study.options)}
        methods = {p["method"] for p in study.options if all(p.get(k) in chosen[k] for k in chosen)}
        for name in sorted(methods):
            try:
                available(claim.measure, study.algorithm, study.options.methods[name])
            except LowprecError as error:
                message = f"Claim {number} cannot be tested on {name}: {error}"
                warnings.warn(message, LowprecWarning, stacklevel=4)


def _check_same_matrices(earlier: Results, study: Study) -> None:
    """A generator may have been edited, or a library may draw other numbers than it did."""
    source = CaseInputs(study)
    for record in earlier:
        if record["matrix"].get("digest") != source.digest(record["id"]):
            raise different_study_error(
                earlier.folder, f"case {record['id']} now has another matrix"
            )


def _conclude(study: Study, results: Results) -> StudyOutcome:
    outcome, source = StudyOutcome(results), CaseInputs(study)
    for record in witnesses(outcome):
        if not is_saved(results.folder, record["id"]):
            inputs = source.inputs(record["id"])
            if not isinstance(inputs, Inputs) or inputs.digest != record["matrix"]["digest"]:
                raise _unrepeatable()
            save_inputs(results.folder, record, inputs, study)
    find_replays(outcome)
    return outcome
