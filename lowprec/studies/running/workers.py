"""Where batches run: in this process, or in worker processes on this machine.

The pools of `multiprocessing` and loky do not suit. Their workers outlive a killed parent, and on
one worker's death they fail every batch, not just the guilty one. Those of `multiprocessing` also
import the caller's script again.
"""

import faulthandler
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import IO, Any, NamedTuple, Protocol

from lowprec.errors import LowprecError
from lowprec.studies.running.cases import Batch, Case, Finished

# Ctrl-C reaches the whole process group, and the parent alone should answer it.
_PROGRAM = (
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "from lowprec.studies.running.workers import serve; serve()"
)
_THREAD_SETTINGS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_START_ATTEMPTS = 3
_LOADERS = ("importlib._bootstrap", "numba.core.")
_SAMPLE_SECONDS = 0.02


class WorkerDied(Exception):
    """A worker's process ended while it had a batch."""


class TimedOut(Exception):
    """A worker was ended because the case whose id is the argument reached the time limit."""


class Started(NamedTuple):
    """When a case began; or several, if it is not known which of them is running."""

    cases: tuple[int, ...]
    time: float


class Workers(Protocol):
    """What the runner needs, whether of this process, this machine or a cluster."""

    def capacity(self) -> int:
        """How many batches should be under way at once."""

    def submit(self, batch: Batch) -> Future[Any]:
        """Start a batch."""

    def result(self, future: Future[Any]) -> Finished:
        """The result of a batch that has ended. Raises `WorkerDied` or `TimedOut`."""

    def under_way(self) -> list[Started]:
        """The cases that are running. Another thread may ask."""


def available_cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        return min(cores or 1, math.ceil(quota / period))
    return cores or 1


class _AnnouncedCases(list[Case]):
    """Cases that call `announce` with their id as each is taken up."""

    def __init__(self, cases: Iterable[Case], announce: Callable[[int], None]) -> None:
        super().__init__(cases)
        self._announce = announce

    def __iter__(self) -> Iterator[Case]:
        for case in super().__iter__():
            self._announce(case.head["id"])
            yield case


class ThisProcess:
    """One worker, which is the caller."""

    _started: Started | None = None

    def capacity(self) -> int:
        return 1

    def submit(self, batch: Batch) -> Future[Finished]:
        future: Future[Finished] = Future()
        future.set_result(replace(batch, cases=_AnnouncedCases(batch.cases, self._start)).run())
        self._started = None
        return future

    def result(self, future: Future[Finished]) -> Finished:
        return future.result()

    def under_way(self) -> list[Started]:
        return list(filter(None, [self._started]))

    def _start(self, case: int) -> None:
        self._started = Started((case,), time.monotonic())


class Processes:
    """Worker processes, each fed through its standard input by a thread here."""

    def __init__(self, count: int, time_limit: float | None) -> None:
        self._threads, self._time_limit = ThreadPoolExecutor(count), time_limit
        self._all = [WorkerProcess() for _ in range(count)]
        self._idle: queue.LifoQueue[WorkerProcess] = queue.LifoQueue()
        for process in self._all:
            self._idle.put(process)

    def capacity(self) -> int:
        return 2 * len(self._all)

    def submit(self, batch: Batch) -> Future[Finished]:
        return self._threads.submit(self._run, batch)

    def result(self, future: Future[Finished]) -> Finished:
        return future.result()

    def under_way(self) -> list[Started]:
        return list(filter(None, (process.started for process in self._all)))

    def close(self) -> None:
        """End the workers at once, whatever they are doing."""
        for process in self._all:
            process.stop()
        self._threads.shutdown(cancel_futures=True)
        for process in self._all:
            process.reap()

    def _run(self, batch: Batch) -> Finished:
        process = self._idle.get()
        try:
            return process.run(batch, self._time_limit)
        finally:
            self._idle.put(process)


@contextmanager
def local_workers(
    count: int, time_limit: float | None = None, isolated: bool = False
) -> Iterator[Workers]:
    """`count` workers on this machine. A single one is the caller, unless `isolated` or timed."""
    # macOS's Accelerate takes its limit on threads only from the environment, at start-up.
    limited = sys.platform != "darwin" or os.environ.get("VECLIB_MAXIMUM_THREADS") == "1"
    if count == 1 and limited and not isolated and time_limit is None:
        yield ThisProcess()
        return
    processes = Processes(count, time_limit)
    try:
        yield processes
    finally:
        processes.close()


class WorkerProcess:
    """A worker that is started on first use, and again after it dies."""

    def __init__(self) -> None:
        self.started: Started | None = None
        self._child: Any = None
        self._stopped = False
        self._changing = threading.Lock()

    def run(self, batch: Batch, time_limit: float | None) -> Finished:
        if self._child is None or self._child.poll() is not None:
            self._start()
        reply: Finished | Exception | int = batch.cases[0].head["id"]
        try:
            _send((batch, time_limit), self._child.stdin)
            while isinstance(reply, int):  # the id of the case that it has taken up
                if self._child.stdout.peek(1).startswith(b"T"):  # faulthandler's "Timeout"
                    self.reap()
                    raise TimedOut(reply)
                if isinstance(reply := pickle.load(self._child.stdout), int):
                    self.started = Started((reply,), time.monotonic())
        except (OSError, EOFError, pickle.UnpicklingError):
            self.reap()
            raise WorkerDied from None
        finally:
            self.started = None
        if isinstance(reply, Exception):
            raise reply
        return reply

    def stop(self) -> None:
        with self._changing:
            self._stopped = True
            if self._child is not None:
                self._child.kill()

    def reap(self) -> None:
        if self._child is not None:
            self._child.kill()
            self._child.wait()
            self._child.stdout.close()
            with suppress(OSError):
                self._child.stdin.close()

    def _start(self) -> None:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        environment = os.environ | dict.fromkeys(_THREAD_SETTINGS, "1") | {"PYTHONPATH": path}
        for _ in range(_START_ATTEMPTS):
            self.reap()
            with self._changing:
                if self._stopped:
                    raise WorkerDied
                self._child = subprocess.Popen(
                    [sys.executable, "-P", "-c", _PROGRAM],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment,
                )
            # Whatever a site's start-up files print comes before the worker's own greeting.
            if any(line.endswith(b"ready\n") for line in self._child.stdout):
                return
        raise LowprecError("A worker process cannot start. Use --jobs 1 to run without workers.")


def serve() -> None:
    """The life of a worker. It ends as soon as its parent does."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The pipes leave the standard streams, which a user's function may use. On Windows, loading a
    # library such as OpenBLAS would also deadlock while a thread waits on the standard input.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    import_module("scipy.linalg")
    batches: queue.SimpleQueue[tuple[Batch, float | None]] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                batches.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(BrokenPipeError):
        replies.write(b"ready\n")
        replies.flush()
        while True:
            try:
                reply: Finished | Exception = _run_announced(*batches.get(), replies)
            except Exception as error:
                reply = error
            sys.stdout.flush()  # what a user's function printed; a worker never exits normally
            _send(reply, replies)
    os._exit(0)


def _run_announced(batch: Batch, time_limit: float | None, replies: IO[bytes]) -> Finished:
    timer = None if time_limit is None else _Timer(time_limit, replies)

    def announce(case: int) -> None:
        _send(case, replies)
        if timer:
            timer.restart()

    with timer.running() if timer else nullcontext():
        return replace(batch, cases=_AnnouncedCases(batch.cases, announce)).run()


class _Timer:
    """Ends this worker once a case has had its time, not counting imports and compilation.

    faulthandler does that even while compiled code holds the interpreter's lock. Its report,
    on the pipe of replies, tells the parent why the worker ended.
    """

    def __init__(self, seconds: float, replies: IO[bytes]) -> None:
        self._seconds, self._replies = seconds, replies
        self._deadline = math.inf
        self._changing, self._finished = threading.Lock(), threading.Event()

    def restart(self) -> None:
        with self._changing:
            self._set(time.monotonic() + self._seconds)

    @contextmanager
    def running(self) -> Iterator[None]:
        sampler = threading.Thread(target=self._discount_loading, args=[threading.get_ident()])
        sampler.start()
        try:
            yield
        finally:
            self._finished.set()
            sampler.join()
            faulthandler.cancel_dump_traceback_later()

    def _discount_loading(self, thread: int) -> None:
        before = time.monotonic()
        while not self._finished.wait(_SAMPLE_SECONDS):
            stack, now = traceback.walk_stack(sys._current_frames()[thread]), time.monotonic()
            if any(str(frame.f_globals.get("__name__")).startswith(_LOADERS) for frame, _ in stack):
                with self._changing:
                    self._set(self._deadline + now - before)
            before = now

    def _set(self, deadline: float) -> None:
        self._deadline = deadline
        if math.isfinite(deadline):
            left = max(deadline - time.monotonic(), 0) + 2 * _SAMPLE_SECONDS
            faulthandler.dump_traceback_later(left, file=self._replies, exit=True)


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()
