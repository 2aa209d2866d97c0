"""A user's function line by line: the line to blame, and the format that each line needs."""

from lowprec.lines.blaming import Blame, blame
from lowprec.lines.tuning import Tuning, tune

__all__ = ["Blame", "Tuning", "blame", "tune"]
