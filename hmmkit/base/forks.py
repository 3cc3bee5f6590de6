"""Shares many short pieces of work among copies of this process.

Threads would spend such work waiting for the interpreter, and can be slower than one core.
A copy hands over plain results only. Whatever warns or fails in a copy is done again in this
process, so messages and errors are those of a run on one core. Work must be safe to repeat.
"""

import logging
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from typing import BinaryIO, NoReturn, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_PER_COPY = 16  # items are dealt out in turn, which only evens out over many
_PIPE_BYTES, _BUFFER_BYTES = 1 << 20, 1 << 18  # how far a copy may run ahead
_SECONDS_BETWEEN_DELIVERIES = 0.02

# Only the program sets this, since a caller from Python may hold threads and locks of its own.
ARE_ALLOWED = ContextVar("forks are allowed", default=False)


def suit(items: Sequence[object], cores: int) -> bool:
    is_safe = ARE_ALLOWED.get() and sys.platform == "linux"  # macOS's libraries break in a copy
    return is_safe and 1 < cores <= len(items) // _FEWEST_PER_COPY


def map_forked(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int
) -> Iterator[Result]:
    """Results in order. The share of a copy that dies, or never starts, is done here."""
    with ExitStack() as stack:
        pipes: list[BinaryIO] = []
        with suppress(OSError):
            for number in range(cores):
                reading, writing = _pipe()
                pipes.append(stack.enter_context(reading))
                with writing:
                    if not (pid := os.fork()):
                        _serve(work, items[number::cores], writing, pipes)
                stack.callback(_end, pid, reading)
        for place, item in enumerate(items):
            delivered: list[Result] = []
            with suppress(IndexError, EOFError, pickle.UnpicklingError):
                delivered = pickle.load(pipes[place % cores])
            yield delivered[0] if delivered else work(item)


def _pipe() -> tuple[BinaryIO, BinaryIO]:
    import fcntl

    reading, writing = os.pipe()
    if sys.platform == "linux":
        with suppress(OSError):  # a user's pipes have a limit in all
            fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return os.fdopen(reading, "rb", _BUFFER_BYTES), os.fdopen(writing, "wb", _BUFFER_BYTES)


class _CopyListener(logging.Handler):
    def __init__(self, usual: list[logging.Handler]) -> None:
        super().__init__()
        self.has_heard, self._usual = False, usual

    def emit(self, record: logging.LogRecord) -> None:
        if getattr(record, "happens_once", False):  # doing the work again would not tell of it
            for handler in self._usual:
                handler.handle(record)
        else:
            self.has_heard = True


def _serve(
    work: Callable[[Item], Result], items: Sequence[Item], out: BinaryIO, others: list[BinaryIO]
) -> NoReturn:
    try:
        for pipe in others:  # so that writing fails once the first process is gone
            pipe.close()
        logger = logging.getLogger("hmmkit")
        listener, due = _CopyListener(logger.handlers), 0.0
        logger.handlers = [listener]
        with out:
            for item in items:
                listener.has_heard = False
                result = work(item)
                pickle.dump([] if listener.has_heard else [result], out, pickle.HIGHEST_PROTOCOL)
                if (now := time.monotonic()) > due:
                    out.flush()
                    due = now + _SECONDS_BETWEEN_DELIVERIES
    finally:
        os._exit(0)  # open outputs and their clean-up belong to the first process


def _end(pid: int, pipe: BinaryIO) -> None:
    pipe.close()  # which stops the copy at its next delivery
    with suppress(ChildProcessError):  # where SIGCHLD is ignored
        os.waitpid(pid, 0)
