"""What figures call the measures and the bounds."""

import re
from collections.abc import Iterable

from lowprec.errors import choose
from lowprec.inputs import one_or_more

BOUND_LABELS = {
    "proved": "worst-case bound",
    "running": "running bound",
    "calibrated": "calibrated bound",
    "probabilistic": "probabilistic bound",
    "first-order": "first-order bound",
    "estimate": "estimate",
}
"""By family, from the best founded."""
_DEFINED = {
    "orthogonality": ("loss of orthogonality", r"\|Q^TQ - I\,\|_2"),
    "backward.factors": (
        "backward error against the factors",
        r"\;\mathrm{max}_i\, |r_i|\,/\,(|L||U||x|)_i",
    ),
}
_WORDS = {
    "backward.rowwise_lower": "lower end of the row-wise backward error",
    "backward.witness": "row-wise size of the reflectors' witness",
    "residual.constraints": "residual of the constraints",
    "forward.constrained": "error against the constrained solution",
}
_NOUNS = {"forward": "forward error", "backward": "backward error", "growth": "growth factor"}
_QUALIFIERS = {"rowwise": "row-wise", "columnwise": "column-wise"}


def bound_family(source: str, kind: str) -> str:
    """A bound's kind; but running bounds, though proved, are drawn apart from the worst case."""
    return "running" if source == "running" else kind


def chosen_families(given: str | Iterable[str], others: Iterable[str] = ()) -> list[str]:
    """The families of bounds that a user asks to have drawn. `none` stands for no family."""
    valid = [*BOUND_LABELS, *others, "none"]
    names = dict.fromkeys(choose("bound", name, valid) for name in one_or_more(given))
    return [name for name in names if name != "none"]


def measure_words(measure: str) -> str:
    """A measure in words."""
    noun, _, qualifier = measure.partition(".")
    if measure in _WORDS:
        return _WORDS[measure]
    if noun == "forward" and not qualifier.endswith("wise"):
        return f"forward error in {qualifier}"
    if measure in _DEFINED:
        return _DEFINED[measure][0]
    return f"{_QUALIFIERS.get(qualifier, qualifier)} {_NOUNS.get(noun, noun)}".strip()


def measure_label(measure: str, over_u: bool = False) -> str:
    """A measure in words and Matplotlib's mathematics."""
    label = re.sub(r" in (\w)$", r" in $\1$", measure_words(measure))
    if measure in _DEFINED:
        label += f" ${_DEFINED[measure][1]}$"
    return f"{label} / $u$" if over_u else label
