"""The page of a report."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from lowprec.analysis.checks import (
    ALLOWS_ANYTHING,
    INFINITE,
    NOT_APPLICABLE,
    Check,
    is_error,
    tightest,
)
from lowprec.analysis.run import Run
from lowprec.core.preparation import InputRounding
from lowprec.core.registry import PROBLEMS
from lowprec.display.page import (
    Block,
    Cell,
    Footnotes,
    Marked,
    Notes,
    Table,
    plain_number,
    scientific,
)
from lowprec.errors import on_command_line

_TONES = {"violated": "bad", "exceeded": "doubtful", "holds": "good"}
_GLOSSES = {
    "calibrated": "A calibrated bound's constant was set by experiment.",
    "first-order": "A first-order bound leaves out terms in u^2.",
    "probabilistic": "A probabilistic bound may fail by chance.",
    "estimate": "An estimate is no bound, only the size to expect.",
    "vacuous": "A vacuous bound rules nothing out.",
    "inconclusive": "Inconclusive means that only an upper end is over the bound.",
}
_VERDICTS = (
    "violated",
    "exceeded",
    "inconclusive",
    "holds",
    "vacuous",
    NOT_APPLICABLE,
    "undefined",
)


def title(run: Run) -> str:
    """The algorithm and the size."""
    origin = " from elsewhere" if run.events is None else ""
    return f"{PROBLEMS[run.algorithm].title}{origin}, {run.shape[0]} x {run.shape[1]}"


def _rounding(name: str, change: InputRounding, u: float) -> str:
    if not change.changed:
        return f"{name} is exact in this format"
    entries = "1 entry" if change.changed == 1 else f"{change.changed} entries"
    tiny = f", {change.underflowed} underflowed" if change.underflowed else ""
    return (
        f"{entries} of {name} rounded, by at most {plain_number(change.componentwise / u)} u{tiny}"
    )


def circumstances(run: Run) -> dict[str, str]:
    """What stands at the head of a report, by label."""
    ar, problem = run.arithmetic, PROBLEMS[run.algorithm]
    usual = problem.method().options  # the minor ones go without saying at their defaults
    tacit = [(o.name, o.default) for o in usual if o.name not in problem.positional]
    options = ", ".join(
        name.replace("_", " ") + ("" if value is True else f" {value}")
        for name, value in run.options.items()
        if value and (name, value) not in tacit
    )
    rounding = "; ".join(_rounding(*item, ar.u) for item in run.input_rounding.items())
    events = run.events.in_words(run.shape[1], run.Q_events) if run.events else ""
    lines = {
        "arithmetic": f"{ar}; u = 2^{math.log2(ar.u):.0f} = {ar.u:.2e}",
        "method": ", ".join(
            filter(None, (run.method, "not simulated" if run.native else "", options))
        ),
        "scaling": "" if run.scaling == "none" else run.scaling,
        "input": rounding,
        "events": f"{events} (only those that show in the result)" if run.native else events,
        "xi": "" if run.xi is None else f"{plain_number(run.xi)}, how far b outgrew the rows of A",
    }
    return {label: text for label, text in (lines | run.notes).items() if text}


def _values(x: float, name: str, u: float) -> tuple[str, str]:
    return (scientific(x), plain_number(x / u)) if is_error(name) else (plain_number(x), "")


def short_table(
    measures: Mapping[str, float], checks: Sequence[Check], omitted: Mapping[str, str], u: float
) -> list[Block]:
    """Each measure on one line, beside the tightest of its bounds whose hypotheses hold."""
    rows: list[list[Cell]] = []
    words: set[str] = set()
    for name, value in measures.items():
        beside: list[Cell] = ["-", "", "undefined" if math.isnan(value) else "none applies"]
        if check := tightest(checks, name):
            bound = plain_number(check.bound / u if is_error(name) else check.bound)
            words |= {check.kind, check.verdict}
            beside = [bound, check.kind, verdict_cell(check.verdict, "")]
        rows.append([name, *_values(value, name, u), *beside])
    header = ["measure", "value", "in u", "bound", "kind", "verdict"]
    standings = [check.standing for check in checks if check.verdict != "undefined"]
    outcome = "One is VIOLATED" if "violated" in standings else "No proved bound is violated"
    how = "--all-bounds" if on_command_line.get() else "report.all_bounds()"
    glosses = "".join(f"{gloss} " for word, gloss in _GLOSSES.items() if word in words)
    rest = f"Error bounds are in u. {glosses}{outcome}; {how} shows all {len(standings)}."
    return [
        Table(header, rows, "<>>><<"),
        " ".join([*_left_out(omitted), rest if standings else ""]).strip(),
    ]


def _left_out(omitted: Mapping[str, str]) -> list[str]:
    return [
        f"Left out, since {reason}: {', '.join(k for k, why in omitted.items() if why == reason)}."
        for reason in dict.fromkeys(omitted.values())
    ]


def long_table(
    measures: Mapping[str, float], checks: Sequence[Check], omitted: Mapping[str, str], u: float
) -> list[Block]:
    """Each measure, with all its bounds below it."""
    rows: list[list[Cell]] = []
    footnotes = Footnotes()
    for name, value in measures.items():
        rows.append([Marked(name, "strong"), *_values(value, name, u)])
        for check in (check for check in checks if check.measure == name):
            reasons = check.reason.split("; ")  # the verdict says as much as two of them
            cited = footnotes.cite(r for r in reasons if r not in (INFINITE, ALLOWS_ANYTHING))
            verdict = verdict_cell(check.standing, cited)
            if check.verdict == "undefined":
                rows[-1][3:] = ["", verdict]
            else:
                bound = _values(check.bound, name, u)
                rows.append([f"  {check.source}", *bound, check.kind, verdict])
    table = Table(["measure, and its bounds", "value", "in u", "kind", "verdict"], rows, "<>><<")
    outcome = tally(check.standing for check in checks)
    return [table, Notes([*footnotes.lines(), *_left_out(omitted), outcome])]


def verdict_cell(verdict: str, cited: str) -> Cell:
    """A verdict in its colour, with the letters of its footnotes."""
    text = f"{verdict.upper() if verdict == 'violated' else verdict} {cited}".rstrip()
    return Marked(text, _TONES[verdict]) if verdict in _TONES else text


def tally(verdicts: Iterable[str]) -> str:
    """Whether a proved bound is violated, and how often each verdict was given."""
    counts = Counter(verdicts)
    each = ", ".join(f"{verdict} {counts[verdict]}" for verdict in _VERDICTS if counts[verdict])
    outcome = "A PROVED BOUND IS VIOLATED" if counts["violated"] else "No proved bound is violated"
    return f"{outcome} ({each or 'no checks'})."
