"""Reading a result folder, of any release. docs/reference/results-format.md describes it."""

import json
import warnings
from array import array
from collections.abc import Iterator
from os import PathLike
from os.path import expanduser
from pathlib import Path
from typing import Any

from lowprec.errors import LowprecError, LowprecWarning
from lowprec.studies.storing.records import Record, decode, flatten, has_fields, with_defaults
from lowprec.version import __version__

FORMAT = "lowprec-results"
FORMAT_VERSION = 1
MANIFEST = "manifest.json"
RESULTS = "results.jsonl"
MAX_CASES = 10_000_000

_MANIFEST_FIELDS = {"fingerprint": str, "cases": int, "axes": list, "study": dict, "versions": list}
_STUDY_FIELDS = (
    dict.fromkeys(("title", "description", "algorithm"), str)
    | dict.fromkeys(("seed", "trials"), int)
    | dict.fromkeys(("measures", "matrix", "arithmetic", "options", "claim", "figure"), list)
    | {"inputs": dict}
)
_ABSENT = -1


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest of a folder, if this release can read it."""
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        fault = "it is a file" if folder.exists() else "it does not exist"
        fault = f"it has no {MANIFEST}" if folder.is_dir() else fault
        raise LowprecError(
            f"{folder} is not a result folder: {fault}. Give the folder that `lowprec run` wrote."
        ) from None
    except (ValueError, RecursionError):
        manifest = {}
    recognized = has_fields(manifest, {"format": str, "format_version": int})
    recognized = recognized and manifest["format"] == FORMAT
    if recognized and manifest["format_version"] > FORMAT_VERSION:
        raise LowprecError(
            f"{folder} is in version {manifest['format_version']} of the results format, and "
            f"lowprec {__version__} reads up to version {FORMAT_VERSION}. Upgrade lowprec."
        )
    if not (
        recognized
        and has_fields(manifest, _MANIFEST_FIELDS)
        and has_fields(manifest["study"], _STUDY_FIELDS)
        and isinstance(manifest["study"].get("functions", {}), dict)
        and isinstance(manifest.get("helpers", {}), dict)
        and 0 < manifest["cases"] <= MAX_CASES
    ):
        raise LowprecError(
            f"{path} is damaged, or is not lowprec's. Restore it, or use another folder."
        )
    return manifest


class Results:
    """The cases that a folder held when it was opened. Memory is 8 bytes a case."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(expanduser(folder))
        self.manifest = read_manifest(self.folder)
        self.study: dict[str, Any] = self.manifest["study"]
        self.cases: int = self.manifest["cases"]
        self.done = 0
        self.damaged: list[int] = []
        """The numbers of the lines that hold no record, a torn last line apart."""
        self.length = 0
        """The size of the file without a torn last line."""
        self._path = self.folder / RESULTS
        self._offsets = array("q", [_ABSENT]) * self.cases
        if self._path.exists():
            self._index()

    def __contains__(self, case: Any) -> bool:
        return bool(self._offsets[case] != _ABSENT)

    def __iter__(self) -> Iterator[Record]:
        """The records in the order of their ids, whatever order they finished in."""
        for line in self.lines():
            record = decode(line)
            if record is None:
                raise LowprecError(f"{self._path} changed while it was read. Try again.")
            yield with_defaults(record, self.study["algorithm"])

    def lines(self) -> Iterator[bytes]:
        """The lines of those records."""
        if not self.done:
            return
        with self._path.open("rb") as file:
            for offset in self._offsets:
                if offset != _ABSENT:
                    file.seek(offset)
                    yield file.readline()

    def _index(self) -> None:
        with self._path.open("rb") as file:
            for number, line in enumerate(file, 1):
                whole = line.endswith(b"\n")
                if record := decode(line):
                    self._index_record(record, number)
                elif not whole:
                    break
                elif line.strip():
                    self.damaged.append(number)
                self.length += len(line)
                if not whole:  # a run may be about to finish this line
                    break
        if self.damaged:
            warnings.warn(
                f"{self._path} has {len(self.damaged):,} damaged line(s), first at line "
                f"{self.damaged[0]}. They are left out; `lowprec run` does their cases again.",
                LowprecWarning,
                stacklevel=4,
            )

    def _index_record(self, record: Record, number: int) -> None:
        case = record["id"]
        if record["study"] != self.manifest["fingerprint"] or not 0 <= case < self.cases:
            raise LowprecError(
                f"Line {number} of {self._path} is a case of another study. Remove the line."
            )
        if case in self:
            raise LowprecError(f"Line {number} of {self._path} repeats case {case}. Remove it.")
        self._offsets[case] = self.length
        self.done += 1


def load_results(folder: str | PathLike[str], flat: bool = True) -> list[dict[str, Any]]:
    """The cases in a result folder, in the order of their ids.

    Each is a flat row, so `pandas.DataFrame(load_results(folder))` has a column for each setting,
    measure and bound. With `flat=False` it is the stored record, with every check.
    """
    results = Results(folder)
    if results.done < results.cases:
        warnings.warn(
            f"{results.folder} has only {results.done:,} of its {results.cases:,} cases. "
            "Run the study again to finish it.",
            LowprecWarning,
            stacklevel=2,
        )
    return [flatten(record) if flat else record for record in results]
