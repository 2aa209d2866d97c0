"""Filling tables with a paper's printed numbers, which are kept in data/NAME.json."""

import json
from collections.abc import Callable, Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from lowprec.display.figures import Figure
from lowprec.inputs import Array
from lowprec.papers.comparison import Claim, Number, Table, Tolerance
from lowprec.papers.reproduction import Reproduction

Labels = str | Sequence[str]


class Sheet:
    """The tables of one paper. Comparisons and claims go to the table that was last begun."""

    def __init__(self, paper: str) -> None:
        data = json.loads((files("lowprec.papers") / "data" / f"{paper}.json").read_text("utf-8"))
        self.paper = paper
        self.inputs: dict[str, Any] = data["inputs"]
        self._groups: dict[str, dict[str, Any]] = data["printed"]
        self._tables: list[Table] = []

    def matrix(self, name: str) -> Array:
        """An input that the paper prints."""
        return np.array(self.inputs[name], float)

    def printed(self, key: str) -> Any:
        """The printed value of a group of numbers."""
        return self._groups[key]["printed"]

    def begin(self, title: str, *notes: str) -> None:
        self._tables.append(Table(title, notes=list(notes)))

    def claim(self, statement: str, holds: object, evidence: str) -> None:
        self._tables[-1].claims.append(Claim(statement, bool(holds), evidence))

    def compare(
        self, key: str, quantity: Labels, computed: Any, case: Labels = "", without_slip: Any = None
    ) -> None:
        """Set `computed` beside the printed group `key`, entry by entry.

        A label is one for all entries or one for each; a {} in it takes the entry's index.
        """
        group, table = self._groups[key], self._tables[-1]
        printed = np.array(group["printed"], float)
        corrected = np.array(group.get("corrected", printed), float)
        tolerance = Tolerance(**group["tolerance"]) if "tolerance" in group else None
        for position, index in enumerate(np.ndindex(printed.shape)):
            if np.isnan(printed[index]):  # illegible
                continue
            wrong = corrected[index] != printed[index]
            printed_right = "corrected" in group and not wrong
            number = Number(
                quantity=_label(quantity, position, index),
                case=_label(case, position, index),
                printed=float(printed[index]),
                computed=_entry(computed, printed.shape, index),
                expected="reproduced" if printed_right else group["status"],
                tolerance=tolerance,
                corrected=float(corrected[index]) if wrong else None,
                without_slip=_entry(without_slip, printed.shape, index),
            )
            table.numbers.append(number)
        if "note" in group and group["note"] not in table.notes:
            table.notes.append(group["note"])

    def finish(
        self, citation: str, seed: int, figures: Callable[[], dict[str, Figure]]
    ) -> Reproduction:
        return Reproduction(
            paper=self.paper, citation=citation, seed=seed, tables=self._tables, figures=figures
        )


def _label(labels: Labels, position: int, index: tuple[int, ...]) -> str:
    if isinstance(labels, str):
        return labels.format(",".join(str(i + 1) for i in index))
    return labels[position]


def _entry(values: Any, shape: tuple[int, ...], index: tuple[int, ...]) -> float | None:
    return None if values is None else float(np.reshape(values, shape)[index])
