"""The few conversions of rounded numbers that are granted, since none leads to work in double.

NumPy hands on neither `np.r_` nor a call whose rounded numbers are in a list. It converts the
arguments instead. A caller that is not recognized here is refused.
"""

from types import FrameType
from typing import Any

import numpy as np

from lowprec.arrays.callers import is_percent_formatting, numpy_call, numpy_name
from lowprec.arrays.operands import Held
from lowprec.arrays.refusals import into_plain_array, into_plain_number

_GIVING_INDICES = "argmax", "argmin", "argsort"
_JOINING = "AxisConcatenator.__getitem__"


def to_number(x: Held, caller: FrameType) -> Any:
    """The plain number, for a caller that makes text or indices of it."""
    if is_percent_formatting(caller) or numpy_name(caller) in _GIVING_INDICES:
        return x._data
    raise into_plain_number()


def to_array(x: Any, caller: FrameType) -> Any:
    """What `__array__` gives this caller."""
    name = numpy_name(caller)
    if name in _GIVING_INDICES:
        return np.array(x._data)
    if name == "sum" and _adds_one_by_one(numpy_call(caller)):
        return _as_objects(x)
    if name == caller.f_code.co_qualname == _JOINING:
        piece = _as_objects(x).view(_Piece)
        piece.source = x
        return piece
    raise into_plain_array()


def _adds_one_by_one(call: Any) -> bool:
    """Whether this np.sum is that of the arithmetic if NumPy adds the terms as objects."""
    terms = call.f_locals.get("a")
    if not isinstance(terms, list | tuple) or call.f_locals.get("dtype") is not None:
        return False
    # After a rounded first term, every addition has a rounded operand.
    if not isinstance(terms[0], Held) or isinstance(terms[0]._data, np.ndarray):
        return False
    settings = terms[0]._unit.arithmetic
    return bool(settings.summation == "recursive" and settings.accumulate is None)


def _as_objects(x: Any) -> Any:
    entries = np.empty(x.size, object)
    for i, entry in enumerate(x.flat):
        entries[i] = entry
    return entries.reshape(x.shape)


class _Piece(np.ndarray[Any, Any]):
    """Rounded numbers on their way through `np.r_` or `np.c_`, which end by joining the pieces."""

    source: Any

    def __array_finalize__(self, parent: Any) -> None:
        self.source = getattr(parent, "source", None)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        pieces = [np.asarray(piece) for piece in args[0]]
        return self.source.__array_function__(function, types, (pieces,), kwargs)
