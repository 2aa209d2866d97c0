"""`analyze` and `measure`: from a result to its measures, checks and report."""

import math
from collections.abc import Container, Iterable

from lowprec.analysis.checks import is_error
from lowprec.analysis.evaluation import Evaluation
from lowprec.analysis.measures import Measures
from lowprec.analysis.report import Report
from lowprec.analysis.run import describe
from lowprec.analysis.summary import Summary
from lowprec.core.declarations import Method
from lowprec.core.registry import PROBLEMS
from lowprec.core.results import Result
from lowprec.core.task import Progress
from lowprec.errors import LowprecError, unknown
from lowprec.inputs import one_or_more, true_or_false, whole_number

_NO_STEPS = "the steps of the algorithm are unknown"
_OTHER_STEPS = "this method does not record its steps"

MAX_ANALYZED = 25_000_000
"""The default size limit, 5000 x 5000. All measures take 160 to 500 bytes of memory an entry."""
MAX_ON_ARB = 4_000_000
"""The same for Arb, 2000 x 2000, as it takes 3 kB an entry. Any other limit holds for both."""
MAX_RUNNING = 40_000
"""The entries, those of 200 x 200, up to which running bounds are given unasked."""


def analyze(
    result: Result,
    measures: Iterable[str] | None = None,
    *,
    running_bounds: bool | None = None,
    max_entries: int = MAX_ANALYZED,
    progress: Progress | None = None,
    engine: str = "auto",
) -> Report:
    """Measure the errors of a result in high precision, and set each beside its bounds.

    Args:
        result: What `qr`, `lu`, `cholesky`, `solve`, `lstsq` or `evaluate` returned.
        measures: The names of the measures to compute; by default all that the problem has.
        running_bounds: Whether to give the bounds that are built from this run's own numbers.
            They take O(n^3) time outside BLAS, so by default only up to `MAX_RUNNING` entries.
        max_entries: The size limit. Growth factors, which cost nothing, have none.
        progress: Called after each measure with the number done and the total.
        engine: `split` tries certified binary64 products before Arb's ball arithmetic, and
            `arb` does not. `auto` is `split` but for tiny matrices. They agree to nine digits.
    """
    kind = _analysis_of(result)
    if running_bounds is None:
        running_bounds = (
            math.prod(result.shape) <= MAX_RUNNING and result.arithmetic.format.fits_binary64
        )
    running_bounds = true_or_false("running_bounds", running_bounds)
    wanted = chosen(measures, result.problem, [k for k, v in result.settings.items() if v])
    names = [name for name in wanted if name in kind.measures]
    limit = whole_number("max_entries", max_entries, 1)
    on_arb = min(limit, MAX_ON_ARB) if limit == MAX_ANALYZED else limit
    evaluation, found = Evaluation(kind, result, engine, running_bounds, on_arb), {}
    if any(map(is_error, names)):
        _require_affordable(result, *((on_arb, 3000) if evaluation.needs_arb else (limit, 300)))
    for name in names:
        found[name] = evaluation.measurement(name)
        if progress is not None:
            progress(len(found), len(names))
    values = {name: measurement.value for name, measurement in found.items()}
    checks = [check for measurement in found.values() for check in measurement.checks]
    row_errors = found[kind.rowwise].row_errors if kind.rowwise in found else None
    history = kind.history(result, names, engine)
    summary = (PROBLEMS[result.problem].summary or Summary)(
        result, values, checks, row_errors, measure
    )
    summary.history = history
    deferred = any(kind.measures[name].deferred for name in names)
    return Report(
        run=describe(result, deferred, kind.notes(result, names)),
        measures=values,
        checks=checks,
        omitted={name: _reason(_method_of(result)) for name in wanted if name not in names},
        row_errors=row_errors,
        growth_by_stage=result.origin.details.get("growth_by_stage"),
        engines={name: kind.own_engine or found[name].engine for name in found},
        refinement=history,
        _summary=summary,
    )


def measure(result: Result, name: str, *, engine: str = "auto") -> float:
    """One measure, as `analyze` gives it but with no bounds; NaN if it is undefined."""
    evaluation = Evaluation(_analysis_of(result), result, engine)
    return evaluation.value(available(name, result.problem, _method_of(result)))


def available(name: str, problem: str, method: Method | None) -> str:
    """The name of a measure, if this method has it."""
    names = PROBLEMS[problem].analysis_of(method).measures
    if chosen([name], problem)[0] not in names:
        raise LowprecError(
            f"{name} cannot be measured, since {_reason(method)}. Use {', '.join(names)}."
        )
    return name


def _reason(method: Method | None) -> str:
    return _OTHER_STEPS if method and method.analysis else _NO_STEPS


def _method_of(result: Result) -> Method | None:
    """By name, since a solution by `f.solve` has the name of the method that gave f."""
    return PROBLEMS[result.problem].methods.get(result.method) if result.built_in else None


def _analysis_of(result: Result) -> type[Measures]:
    if not isinstance(result, Result):
        raise LowprecError(
            f"Only a result of one of lowprec's problems can be analyzed, not this "
            f"{type(result).__name__}. For one from elsewhere, use analyze_qr, analyze_lstsq "
            "or the like."
        )
    kind: type[Measures] = PROBLEMS[result.problem].analysis_of(_method_of(result))
    return kind


def chosen(
    measures: Iterable[str] | None, algorithm: str, keywords: Container[str] = ()
) -> tuple[str, ...]:
    """The measures asked for, each once. By default, all that suit a call with these keywords."""
    valid = PROBLEMS[algorithm].measures
    if measures is None:
        return tuple(name for name, m in valid.items() if not m.needs or m.needs in keywords)
    names = one_or_more(measures)
    for name in names:
        if not isinstance(name, str) or name not in valid:
            raise unknown(f"{algorithm} measure", name, valid)
    return tuple(dict.fromkeys(map(str, names)))


def _require_affordable(result: Result, limit: int, bytes_per_entry: int) -> None:
    """Refuse, before any work, an analysis that could exhaust the memory."""
    m, n = result.shape
    if m * n > limit:
        raise LowprecError(
            f"A is {m} x {n}, more than the limit of {limit:,} entries for this analysis, which "
            f"could need {m * n * bytes_per_entry / 1e9:.2g} GB. Ask for the growth factors only, "
            "or raise the limit with max_entries (--max-entries)."
        )
