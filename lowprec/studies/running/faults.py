"""Telling a fault of the machine from a failure of the case. Only the second is a result."""

import errno
import pickle
import traceback
from collections.abc import Iterator

from lowprec.core.users.functions import Guarded
from lowprec.errors import LowprecError, MachineError

_OF_THE_MACHINE = (
    *(MachineError, MemoryError, OSError, ImportError),
    *(EOFError, pickle.UnpicklingError, SystemError),
)
_COMPILERS = ("numba", "llvmlite")
_EXHAUSTED = (errno.ENOSPC, errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EIO)


def is_machine_fault(error: BaseException) -> bool:
    """Whether the case might go otherwise on another machine, or on this one later.

    A user's function may stand between the fault and the error, so its causes count too. What
    it raises itself, such as a missing file or module, fails its case, unless resources ran out.
    """
    for cause in _causes(error):
        frames = [frame for frame, _ in traceback.walk_tb(cause.__traceback__)]
        packages = [str(frame.f_globals.get("__name__")).partition(".")[0] for frame in frames]
        no_thread = isinstance(cause, RuntimeError) and "can't start new thread" in str(cause)
        if no_thread or isinstance(cause, MemoryError) or getattr(cause, "errno", 0) in _EXHAUSTED:
            return True
        if (
            frames
            and frames[0].f_code is Guarded.__call__.__code__
            and "lowprec" not in packages[1:]
        ):
            return False
        if isinstance(cause, _OF_THE_MACHINE) or set(packages).intersection(_COMPILERS):
            return True
    return False


def describe_error(error: BaseException) -> str:
    """An exception as a record's message."""
    if isinstance(error, LowprecError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")[:1000]


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    for _ in range(20):  # causes may form a circle
        if error is None:
            return
        yield error
        error = error.__cause__
