"""What a stored measure tells of the quantity that it is named for."""

import math
from collections.abc import Iterable, Iterator, Mapping

from lowprec.bounds.expressions import Interval
from lowprec.core.declarations import Measure
from lowprec.problems import PROBLEMS

Declared = Mapping[str, Measure]


def declared_measures(algorithm: str) -> Declared:
    """Those of a folder's problem; none, if this release does not know it."""
    return PROBLEMS[algorithm].measures if algorithm in PROBLEMS else {}


def lower_ends(names: Iterable[str], declared: Declared) -> dict[str, str]:
    """For each of these names that is the upper end of an enclosure, the name of the lower."""
    measures = (declared[name] for name in names if name in declared)
    return {measure.name: measure.lower_end for measure in measures if measure.lower_end}


def with_lower_ends(names: Iterable[str], declared: Declared) -> list[str]:
    """These names, and the lower end of each enclosure among them."""
    given = list(names)
    return list(dict.fromkeys([*given, *lower_ends(given, declared).values()]))


def enclosure(measure: Measure, values: Mapping[str, float]) -> Interval:
    """Where the error lies, for an upper bound. With no lower end, it may be as small as 0."""
    low = values.get(measure.lower_end, math.nan)
    return Interval(0.0 if math.isnan(low) else low, values[measure.name])


def caveats(names: Iterable[str], declared: Declared) -> Iterator[str]:
    """A sentence on each of these measures that is not quite what its name suggests."""
    upper_ends = {lower: upper for upper, lower in lower_ends(declared, declared).items()}
    for measure in (declared[name] for name in names if name in declared):
        if measure.estimate:
            yield f"{measure.name} is only an estimate."
        elif measure.lower_end:
            yield f"{measure.name} is the upper end of an enclosure."
        elif measure.upper_bound:
            yield f"{measure.name} is only an upper bound."
        elif measure.name in upper_ends:
            yield f"{measure.name} is only a lower bound on {upper_ends[measure.name]}."
        if measure.caveat:
            yield f"{measure.name} {measure.caveat}."
