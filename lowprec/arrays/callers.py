"""Who is asking, where Python and NumPy do not say.

`"%g" % x` and `float(x)` make the same request of x, as do `np.r_[x, 1]` and `np.asarray(x)`.
Only the stack tells them apart.
"""

import dis
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FrameType


def is_percent_formatting(frame: FrameType) -> bool:
    """Whether the frame is in the middle of `a % b`. Only text converts its operand there."""
    return frame.f_lasti in _percent_offsets(frame.f_code)


@lru_cache(maxsize=256)
def _percent_offsets(code: CodeType) -> frozenset[int]:
    steps = dis.get_instructions(code)
    return frozenset(s.offset for s in steps if s.opname == "BINARY_OP" and "%" in s.argrepr)


def numpy_call(frame: FrameType) -> FrameType | None:
    """The frame at which the stack entered NumPy, if `frame` is one of NumPy's."""
    return next(reversed([*_frames_within(frame, "numpy")]), None)


def numpy_name(frame: FrameType) -> str:
    """The qualified name of the function that `numpy_call` finds, or an empty string."""
    call = numpy_call(frame)
    return call.f_code.co_qualname if call else ""


def _frames_within(frame: FrameType | None, package: str) -> Iterator[FrameType]:
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] == package:
        yield frame
        frame = frame.f_back
