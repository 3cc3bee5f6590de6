"""Runs a batch's work on a Dask cluster. Needs the extra `cluster`.

Everything travels as bytes, which the scheduler does not unpack, so only the workers need hmmkit.
"""

import logging
import operator
import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

from hmmkit.base import errors
from hmmkit.base.errors import HmmkitError, option
from hmmkit.base.version import __version__

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

# A logger, a level, a text, and a mark of those of which only the first is wanted; see `Notices`.
_Message = tuple[str, int, str, object]

_CONNECT_SECONDS, _SECONDS_BETWEEN_LOOKS = 15, 2


class _WorkerListener(logging.Handler):
    """Hears one thread of a worker. Each message is shown where a local run would show it."""

    def __init__(self) -> None:
        super().__init__()
        self.heard: list[_Message] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if threading.get_ident() == self._thread:
            notice = getattr(record, "notice", None)
            self.heard.append((record.name, record.levelno, record.getMessage(), notice))


class _Work:
    """A function that is unpacked once on each worker that needs it."""

    def __init__(self, packed: bytes, version: str, level: int) -> None:
        """What is packed is the function, and the wording of the door in use."""
        self.packed, self.version, self.level = packed, version, level

    def __reduce__(self) -> tuple[object, ...]:
        return _Work, (self.packed, self.version, self.level)

    @cached_property
    def unpacked(self) -> Any:
        if self.version != __version__:
            raise HmmkitError(f"A worker has hmmkit {__version__}. Install {self.version} there.")
        return pickle.loads(self.packed)

    def __call__(self, items: bytes) -> bytes:
        from cloudpickle import dumps

        return bytes(dumps(list(map(self._outcome, pickle.loads(items)))))

    def _outcome(self, item: object) -> tuple[list[_Message], object, Exception | None]:
        logger, listener = logging.getLogger("hmmkit"), _WorkerListener()
        logger.setLevel(self.level)
        logger.addHandler(listener)
        try:
            work, errors.wording = self.unpacked
            return listener.heard, work(item), None
        except Exception as error:
            return listener.heard, None, error
        finally:
            logger.removeHandler(listener)


def _has_no_traceback(record: logging.LogRecord) -> bool:
    """Dask logs several when it loses its scheduler, which one error of ours reports."""
    return not record.exc_info


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise HmmkitError(
                f"{option('scheduler')} needs Dask. "
                "Install hmmkit with its extra: pip install '.[cluster]'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise HmmkitError(
                f"{address}: no Dask scheduler answers ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints."
            ) from None
        self._address, self._has_workers, self._notices = address, True, set[object]()
        for handler in logging.getLogger("distributed").handlers:
            handler.addFilter(_has_no_traceback)

    def close(self) -> None:
        with suppress(OSError):
            self._client.close()
        for handler in logging.getLogger("distributed").handlers:
            handler.removeFilter(_has_no_traceback)

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], per_task: int
    ) -> Iterator[Result]:
        """Results in order. Dask runs a task again if its worker dies."""
        from cloudpickle import dumps

        packed = dumps(_Work(dumps((work, errors.wording)), __version__, log.getEffectiveLevel()))
        parts = (dumps(items[at : at + per_task]) for at in range(0, len(items), per_task))
        for outcomes in self._run(packed, parts):
            for messages, result, error in pickle.loads(outcomes):
                self._show(messages)
                if error is not None:
                    raise error
                yield result

    def _run(self, work: bytes, parts: Iterator[bytes]) -> Iterator[bytes]:
        submit, pending = self._client.submit, deque[Any]()
        try:
            # A task and not scattered data, so that it too is made again after a worker's death.
            shared = submit(pickle.loads, work, pure=False)
            for part in parts:
                pending.append(submit(operator.call, shared, part, pure=False))
                while len(pending) > 2 * self._threads() + 2:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        except Exception as error:  # Dask has no one kind of error for a lost scheduler
            cause = str(error).partition("\n")[0] or type(error).__name__
            raise HmmkitError(
                f"{self._address}: the cluster failed ({cause}). Check that the scheduler runs and "
                "that the workers have this hmmkit and enough memory; then run this command again."
            ) from None

    def _result(self, future: Any) -> bytes:
        while not future.done():
            try:
                future.result(timeout=_SECONDS_BETWEEN_LOOKS)
            except TimeoutError:
                self._threads()
        self._has_workers = True  # one may have joined since the last look, and may yet be lost
        return bytes(future.result())

    def _threads(self) -> int:
        """Says so when there are none left."""
        threads = int(sum(self._client.nthreads().values()))
        if self._has_workers and not threads:
            log.info("Waiting for workers to join %s.", self._address)
        self._has_workers = threads > 0
        return threads

    def _show(self, messages: list[_Message]) -> None:
        for logger, level, text, notice in messages:
            if notice is None or notice not in self._notices:
                self._notices.add(notice)
                logging.getLogger(logger).log(level, "%s", text)
