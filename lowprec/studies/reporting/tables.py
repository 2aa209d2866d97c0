"""The tables of a report, and results.csv."""

import codecs
import csv
import math
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from lowprec.analysis.checks import is_error
from lowprec.display.page import Cell, Number, Table
from lowprec.inputs import Array
from lowprec.studies.judging.claims import show
from lowprec.studies.judging.outcome import StudyOutcome
from lowprec.studies.judging.verdicts import Verdict
from lowprec.studies.reporting.columns import Columns, median
from lowprec.studies.storing.records import flatten
from lowprec.studies.storing.store import Results

_MOST_ROWS = 300
_FORMULA_STARTS = ("=", "+", "-", "@")


def claims_table(outcome: StudyOutcome) -> Table:
    """Each claim with its verdict."""
    rows: list[list[Cell]] = [
        [
            str(number),
            _claim_in_words(verdict),
            verdict.scope.removesuffix(" cases").removesuffix(" case"),
            f"{verdict.counts['supporting']:,}",
            f"{verdict.counts['refuting']:,}",
            f"{verdict.refuting_underflowed:,}",
            verdict.worst.ratio if verdict.worst else math.nan,
        ]
        for number, verdict in enumerate(outcome.verdicts, 1)
    ]
    caption = (
        "Claims, and the cases for and against each. Cases that were inconclusive or set aside "
        "count for neither. Underflowed counts those against that met underflow. The worst ratio "
        "is at most 1 if the claim is supported."
    )
    caveats = dict.fromkeys(text for verdict in outcome.verdicts for text in verdict.caveats)
    header = ["", "claim", "verdict", "for", "against", "underflowed", "worst ratio"]
    return Table(header, rows, ">p<", " ".join([caption, *caveats]))


def _claim_in_words(verdict: Verdict) -> str:
    """With the headline, if that says more than the narrow column of verdicts can."""
    claim = verdict.claim
    text = f"{claim.title} ({claim})" if claim.title else str(claim)
    return text if verdict.headline == verdict.scope else f"{text}. It is {verdict.headline}."


def measure_table(columns: Columns, measure: str) -> Table:
    """The median and the largest value of a measure, for each combination of the axes."""
    kept = columns.fitting(reversed(columns.axes), _MOST_ROWS)
    axes = [axis for axis in columns.axes if axis in kept]
    values, bound = columns.measures[measure], columns.bound(measure)
    largest: dict[str, Array] = {"max": values}
    with np.errstate(all="ignore"):
        if is_error(measure):
            largest["max / u"] = values / columns.u
        if (lower := columns.lower_end(measure)) is not None:
            largest["max lower end / u"] = lower / columns.u
        if bound is not None:
            usable = bound.applies & np.isfinite(bound.values)
            largest["max / bound"] = np.where(usable, values / bound.values, math.nan)
    rows: list[list[Cell]] = []
    for settings, cases in columns.groups(axes):
        counted = int(np.count_nonzero(~np.isnan(values[cases])))
        rows.append(
            [
                *map(_setting, settings.values()),
                f"{counted:,} of {len(cases):,}" if counted < len(cases) else f"{counted:,}",
                median(values[cases]),
                *(float(np.fmax.reduce(column[cases])) for column in largest.values()),
            ]
        )
    pooled = columns.pooled(columns.axes, axes)
    sentences = [
        f"{measure} of {columns.study['algorithm']}" + (f", over {pooled}." if pooled else "."),
        f"The last column is the largest ratio to the {bound}, among the cases in which that is "
        "finite and its hypotheses hold."
        if bound
        else "",
        columns.caveat(measure),
        columns.left_out(values),
    ]
    header = [*axes, "cases", "median", *largest]
    return Table(header, rows, "<" * len(axes), " ".join(filter(None, sentences)))


def settings_table(manifest: Mapping[str, Any]) -> Table:
    """What the study file said, and the versions that ran it."""
    study = manifest["study"]
    rows = [[key, str(study[key])] for key in ("algorithm", "seed", "trials")]
    for table in ("matrix", "arithmetic", "options"):
        for block in study[table]:
            settings = (f"{key} = {', '.join(map(show, values))}" for key, values in block.items())
            rows.append([table, "; ".join(settings) or "the defaults"])
    rows += [["run with", ", ".join(map(" ".join, v.items()))] for v in manifest["versions"]]
    return Table(["key", "value"], rows, "<<")


def _setting(value: object) -> Cell:
    return Number(show(value)) if isinstance(value, float) else show(value)


def write_csv(results: Results, stream: IO[bytes]) -> None:
    """The rows of `load_results`. Numbers read back exactly, and no text is taken for a formula."""
    names: dict[str, None] = {}
    for record in results:
        names |= dict.fromkeys(flatten(record))
    writer = csv.DictWriter(codecs.getwriter("utf-8")(stream), list(names or ["id"]))
    writer.writeheader()
    for record in results:
        writer.writerow({name: _not_a_formula(value) for name, value in flatten(record).items()})


def _not_a_formula(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
