"""Writing a result folder: one run at a time, of one study, and safe to stop at any moment."""

import errno
import hashlib
import json
import os
import platform
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from lowprec.errors import LowprecError, LowprecWarning
from lowprec.matrices.files.writing import make_folder, replacing
from lowprec.studies.reading.study import Study
from lowprec.studies.storing.store import (
    FORMAT,
    FORMAT_VERSION,
    MANIFEST,
    RESULTS,
    Results,
    read_manifest,
)
from lowprec.version import __version__

_LOCK = ".lock"
_OUTPUTS = (
    *(RESULTS, "counterexamples"),
    *("results.csv", "report.html", "tables.tex", "tables", "figures.tex", "figures"),
)
_LIBRARIES = ("numpy", "scipy", "numba", "mpmath", "python-flint")
# What decides the numbers. Titles, claims and figures may change between runs.
_FINGERPRINTED = {
    "algorithm": "the algorithm",
    "seed": "the seed",
    "trials": "the number of trials",
    "measures": "the measures",
    "matrix": "[matrix]",
    "inputs": "the entries of a matrix",
    "arithmetic": "[arithmetic]",
    "options": "[options]",
}


def fingerprint(study: dict[str, Any]) -> str:
    """Sixteen hexadecimal digits for all that decides a study's numbers."""
    decisive = [study[key] for key in _FINGERPRINTED]
    if functions := study.get("functions"):  # a study with none keeps the first release's digits
        decisive.append(sorted(functions.items()))
    return hashlib.sha256(json.dumps(decisive).encode()).hexdigest()[:16]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder against other runs. The system lets go if this process is killed."""
    if folder.exists() and not folder.is_dir():
        raise LowprecError(f"{folder} is a file. Give a folder for the results.")
    if not (folder / MANIFEST).exists():
        for name in _OUTPUTS:
            if (folder / name).exists():
                raise LowprecError(
                    f"{folder} is not a result folder, and its {name} would be overwritten. "
                    "Give another folder."
                )
    make_folder(folder)
    with (folder / _LOCK).open("ab") as file:
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            raise LowprecError(
                f"Another run is writing to {folder}. Wait for it, or give another folder."
            ) from None
        except OSError as error:
            warnings.warn(
                f"{folder} cannot be locked ({error.strerror}), so a second run in it would not be "
                "refused. Start only one at a time.",
                LowprecWarning,
                stacklevel=5,
            )
        yield


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError:  # Some network file systems have only the other kind of lock.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def earlier_results(folder: Path, study: Study) -> Results | None:
    """What the folder already has of this study. A folder of another study is refused."""
    if not (folder / MANIFEST).exists():
        return None
    old = read_manifest(folder)["study"]
    study.fit_stored_measures(old["measures"])
    study.functions.fit_stored_digests(old.get("functions", {}))
    new = study.to_dict()
    changed = [
        words
        for key, words in _FINGERPRINTED.items()
        if json.dumps(old[key]) != json.dumps(new[key])
    ]
    if old.get("running_bounds") != new["running_bounds"]:
        changed.append("running_bounds")
    if changed:
        raise different_study_error(folder, f"{' and '.join(changed)} changed")
    before, now = old.get("functions", {}), new["functions"]
    if edited := sorted(name for name in before | now if before.get(name) != now.get(name)):
        raise different_study_error(
            folder,
            f"the function {edited[0]} has changed, or a helper or value that it uses, or the "
            "version of Python",
        )
    results = Results(folder)
    _check_helpers(results, study)
    began_with = results.manifest["versions"][0]["lowprec"]
    if results.done < results.cases and began_with != __version__:
        raise different_study_error(
            folder, f"it was begun with lowprec {began_with}, and this is {__version__}"
        )
    return results


def _check_helpers(results: Results, study: Study) -> None:
    """Only those that both runs have are compared: a notebook gains and loses unrelated ones."""
    stored, helpers = results.manifest.get("helpers"), study.functions.helpers
    if stored is None and helpers:
        warnings.warn(
            f"{results.folder} has no digest of {next(iter(helpers))}. If you have edited any such "
            "helper, the stored cases are from the old code: give another folder.",
            LowprecWarning,
            stacklevel=5,
        )
    for name, digest in helpers.items():
        if stored and stored.get(name, digest) != digest:
            raise different_study_error(results.folder, f"{name}, has changed")


def different_study_error(folder: Path, difference: str) -> LowprecError:
    """The error for a run that would mix its results with different ones."""
    return LowprecError(
        f"{folder} holds results of a different study: {difference}. "
        "Give another folder (--out), or delete that one."
    )


def write_manifest(folder: Path, study: Study, earlier: Results | None) -> None:
    """Record the study as it now stands, and the libraries that will do its remaining cases."""
    versions = [] if earlier is None else earlier.manifest["versions"]
    current = {"lowprec": __version__, "python": platform.python_version()}
    current |= {name: metadata.version(name) for name in _LIBRARIES}
    if current not in versions and (earlier is None or earlier.done < earlier.cases):
        versions = [*versions, current]
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "fingerprint": fingerprint(study.to_dict()),
        "cases": study.cases,
        "axes": study.axes,
        "study": study.to_dict(),
        "versions": versions,
    }
    helpers = {} if earlier is None else earlier.manifest.get("helpers")
    if helpers is not None:  # a folder begun without them cannot vouch for its first cases
        manifest["helpers"] = helpers | study.functions.helpers
    with replacing(folder / MANIFEST) as file:
        file.write(json.dumps(manifest, indent=2, allow_nan=False).encode() + b"\n")
        _sync(file)


@contextmanager
def appending(folder: Path, earlier: Results | None) -> Iterator[IO[bytes]]:
    """results.jsonl, rid of torn and damaged lines and open at its end."""
    path = folder / RESULTS
    if earlier is not None and earlier.damaged:
        with replacing(path) as clean:
            clean.writelines(line.rstrip() + b"\n" for line in earlier.lines())
            _sync(clean)
    elif earlier is not None and path.exists():
        os.truncate(path, earlier.length)
    with path.open("ab+") as file:
        if file.tell():
            file.seek(-1, os.SEEK_END)
            if file.read(1) != b"\n":
                file.write(b"\n")
        yield file
        _sync(file)


def _sync(file: IO[bytes]) -> None:
    file.flush()
    os.fsync(file.fileno())


@contextmanager
def explaining_failures(folder: Path) -> Iterator[None]:
    """Turn a failure of the disk into a message that says how to go on."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise LowprecError(
            f"Cannot go on in {folder}: {error.strerror or error}. Finished cases are kept. "
            f"{'Make room' if full else 'Put that right'}, and repeat the command to resume."
        ) from error
