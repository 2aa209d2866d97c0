"""All 2^n ways to choose the signs of a small QR factorization, ranked by a measure."""

import math
import warnings
from itertools import product
from typing import Any

from lowprec.analysis.driver import chosen, measure
from lowprec.analysis.run import describe
from lowprec.arithmetic import ArithmeticLike, as_arithmetic
from lowprec.arithmetic.core import with_seed
from lowprec.core.task import Progress
from lowprec.errors import LowprecError, LowprecWarning
from lowprec.inputs import Array, as_matrix, whole_number
from lowprec.problems.qr.declaration import qr
from lowprec.signs.comparison import MAX_COMPARED, require_small
from lowprec.signs.results import SignRanking, SignSequence

MAX_STAGES = 12


def rank_signs(
    A: Any,
    arithmetic: ArithmeticLike = "double",
    by: str = "backward.rowwise",
    *,
    pivoting: str = "none",
    sort_rows: bool = False,
    form: str = "textbook",
    scale: str | bool = "none",
    max_stages: int = MAX_STAGES,
    max_entries: int = MAX_COMPARED,
    progress: Progress | None = None,
) -> SignRanking:
    """Factor A with each of the 2^min(m, n) sequences of signs, and rank them by a measure.

    Where a sign would cancel in v_1, Parlett's formula is used.

    Args:
        A, arithmetic, pivoting, sort_rows, form, scale: As for `qr`.
        by: The name of a measure of QR.
        max_stages, max_entries: The size limits. Each stage doubles the work.
        progress: Called after each sequence with the number done and the total.
    """
    A, ar = as_matrix(A), with_seed(as_arithmetic(arithmetic))
    (name,), stages = chosen([by], "qr"), min(A.shape)
    if stages > whole_number("max_stages", max_stages, 1):
        raise LowprecError(
            f"A has {stages} stages and so 2^{stages} sequences of signs, more than the limit of "
            f"2^{max_stages}. Take fewer columns, or raise it with max_stages (--max-stages)."
        )
    require_small(A, max_entries)
    outcomes = []
    for letters in product("sa", repeat=stages):
        rule = _Choices(letters)
        with warnings.catch_warnings(action="ignore", category=LowprecWarning):
            f = qr(A, ar, pivoting, sort_rows, rule, form, scale=scale)
        outcomes.append((measure(f, name), rule, f.events.first))
        if progress is not None:
            progress(len(outcomes), 2**stages)
    outcomes.sort(key=lambda outcome: (math.isnan(outcome[0]), outcome[0]))

    sequences: list[SignSequence] = []
    for place, (value, rule, events) in enumerate(outcomes, 1):
        tied = sequences and repr(sequences[-1].value) == repr(value)  # NaNs tie too
        rank = sequences[-1].rank if tied else place
        sequences.append(SignSequence(rank, rule.signs, rule.letters, value, rule.names(), events))
    run = describe(f)
    del run.options["sign"]
    return SignRanking(run, name, sequences)


class _Choices:
    """A sign function that follows a letter a stage, and notes the signs that come of it."""

    def __init__(self, letters: tuple[str, ...]) -> None:
        self.letters = "".join(letters)
        self.signs: list[int] = []

    def __call__(self, k: int, x: Array) -> int:
        sign_of_lead = -1 if x[0] < 0 else 1
        self.signs.append(-sign_of_lead if self.letters[k] == "s" else sign_of_lead)
        return self.signs[-1]

    def names(self) -> list[str]:
        followed = {
            "standard": "a" not in self.letters,
            "alternative": "s" not in self.letters,
            "positive": -1 not in self.signs,
        }
        return [name for name, holds in followed.items() if holds]
