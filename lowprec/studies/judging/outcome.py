"""What a result folder comes to: its counts, and the verdict on each claim."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from lowprec.display import Displayed
from lowprec.display.page import Block, Code, Notes, Page, counted
from lowprec.studies.judging.claims import Claim, set_aside
from lowprec.studies.judging.enclosures import declared_measures, lower_ends
from lowprec.studies.judging.verdicts import Verdict
from lowprec.studies.storing.counterexamples import is_saved, replay_command
from lowprec.studies.storing.records import STATUSES, Record, strict
from lowprec.studies.storing.store import Results

_TONES = {"supported": "good", "refuted": "bad"}


class Remark(NamedTuple):
    """Something that the reader must know of a study, with the case to replay if there is one."""

    text: str
    witness: Record | None = None


class StudyOutcome(Displayed):
    """The verdicts of a study. It prints as the summary that `lowprec run` shows.

    Attributes:
        folder: The result folder.
        cases: The number of cases in the study.
        complete: Whether every case has been run.
        statuses: How many are `ok`, `overflow`, `breakdown` and `error`.
        verdicts: One for each claim, in order.
        violations: The number of cases that violate a proved bound.
    """

    def __init__(self, results: Results) -> None:
        self.folder, self.cases, self._results = results.folder, results.cases, results
        self.statuses: Counter[str] = Counter()
        self.complete = results.done == results.cases
        declared = declared_measures(results.study["algorithm"])
        self.verdicts = [
            Verdict(Claim.from_dict(claim), self.complete, declared, results.manifest["axes"])
            for claim in results.study["claim"]
        ]
        enclosed = lower_ends(results.study["measures"], declared)
        self._without_lower_end: Counter[str] = Counter()
        self.violations = 0
        self._first: dict[str, Record] = {}
        for record in results:
            self.statuses[record["status"]] += 1
            self._first.setdefault(record["status"], record)
            self._without_lower_end.update(
                name for name, lower in enclosed.items() if lower not in record["measures"]
            )
            if _violated(record):
                self.violations += 1
                self._first.setdefault("violated", record)
            for verdict in self.verdicts:
                verdict.add(record)
        find_replays(self)

    @property
    def passed(self) -> bool:
        """Whether each claim is supported and no proved bound is violated, and some case ran."""
        supported = all(verdict.verdict == "supported" for verdict in self.verdicts)
        return supported and not self.violations and self.statuses["error"] < self.statuses.total()

    def to_dict(self) -> dict[str, Any]:
        """The outcome as strict JSON."""
        return {
            "title": self._results.study["title"],
            "folder": str(self.folder),
            "cases": self.cases,
            "complete": self.complete,
            "statuses": {status: self.statuses[status] for status in STATUSES},
            "violations": self.violations,
            "without_lower_end": dict(self._without_lower_end),
            "claims": [strict(verdict.to_dict()) for verdict in self.verdicts],
            "passed": self.passed,
        }

    def page(self, inside: bool = False) -> Page:
        """With `inside`, the commands are for a reader who is in the result folder."""
        blocks: list[Block | None] = []
        for text, witness in remarks(self):
            words, _, lines = text.partition("\n")  # those of a user's function
            blocks += [Code(words, lines) if lines else words, self._replay(witness, inside)]
        for number, verdict in enumerate(self.verdicts, 1):
            claim, replay = verdict.claim, self._replay(verdict.counterexample, inside)
            heading = ": ".join(
                filter(None, [f"Claim {number} is {verdict.headline}", claim.title])
            )
            notes = Notes([str(claim), verdict.evidence(), *verdict.caveats])
            tone = _TONES.get(verdict.verdict, "doubtful")
            blocks.append(Page(heading, [notes, replay], tone=tone))
        return Page(self._results.study["title"], blocks)

    def _replay(self, witness: Record | None, inside: bool) -> Block | None:
        if witness is None:
            return None
        if command := replay_of(self, witness, Path() if inside else self.folder):
            return Code(f"Replay it{', in the result folder,' * inside} with:", command)
        return "Run the study again to save this case's matrix."


def results_of(outcome: StudyOutcome) -> Results:
    """The cases that were judged, although a run may have added more since."""
    return outcome._results


def remarks(outcome: StudyOutcome) -> list[Remark]:
    """The counts of cases, and the first of each kind of failure."""
    done, first = outcome.statuses.total(), outcome._first
    tally = ", ".join(filter(None, [f"{outcome.statuses['ok']:,} ok", set_aside(outcome.statuses)]))
    size = counted(outcome.cases, "case")
    found = [Remark(f"{size if outcome.complete else f'Unfinished, {done:,} of {size}'}: {tally}.")]
    for name, count in outcome._without_lower_end.items():
        text = (
            f"An earlier release stored {count:,} of the {counted(done, 'case')}. In those, {name} "
            "has no lower end, and may be missing or far above the upper end that lowprec gives "
            "now. For both ends, run the study into another folder."
        )
        found.append(Remark(text))
    for status in ("breakdown", "error"):
        if record := first.get(status):
            found.append(Remark(f"The first {status}, case {record['id']}: {record['message']}"))
    if record := first.get("violated"):
        check = _violated(record)[0]
        text = (
            f"A proved bound is violated in {counted(outcome.violations, 'case')}, which is a bug "
            f"in lowprec or in the theorem. In case {record['id']}, {check['measure']} is "
            f"{check['measured']!r}, against {check['bound']:.3g} ({check['source']})."
        )
        found.append(Remark(text, record))
    return found


def witnesses(outcome: StudyOutcome) -> list[Record]:
    """The cases whose matrices must be saved."""
    cases = [remark.witness for remark in remarks(outcome)]
    return list(filter(None, [*cases, *(verdict.counterexample for verdict in outcome.verdicts)]))


def find_replays(outcome: StudyOutcome) -> None:
    """Give its command to each refuted claim whose counterexample is saved."""
    for verdict in outcome.verdicts:
        if verdict.counterexample:
            verdict.replay = replay_of(outcome, verdict.counterexample, outcome.folder)


def replay_of(outcome: StudyOutcome, witness: Record, seen_as: Path) -> str | None:
    """The command that replays a saved case, for one who reaches the folder as `seen_as`."""
    if not is_saved(outcome.folder, witness["id"]):
        return None
    return replay_command(outcome._results.study, witness, seen_as)


def _violated(record: Record) -> list[dict[str, Any]]:
    return [check for check in record["checks"] if check["verdict"] == "violated"]
