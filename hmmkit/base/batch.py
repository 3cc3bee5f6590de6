"""Runs work over utterances on several cores or a cluster, and counts what could not be done."""

import logging
import operator
import pickle
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol, Self, TypeVar

from hmmkit.base import checksums, errors, forks
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.messages import progress_bar
from hmmkit.base.version import __version__
from hmmkit.base.workers import Workers

log = logging.getLogger(__name__)

# Runs a batch's work on a Dask cluster. Needs the extra `cluster`.
#
# Everything travels as bytes, which the scheduler does not unpack, so only the workers need hmmkit.


Item = TypeVar("Item")
Result = TypeVar("Result")

# A logger, a level, a text, and a mark of those of which only the first is wanted; see `Notices`.
_Message = tuple[str, int, str, object]

_CONNECT_SECONDS, _SECONDS_BETWEEN_LOOKS = 15, 2
_UTTERANCES_PER_TASK = 16  # on a cluster, where each task has a price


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


class Named(Protocol):
    @property
    def id(self) -> str: ...


NamedItem = TypeVar("NamedItem", bound=Named)


class Batch:
    """One command's run over `total` utterances. As a context manager, it ends with the counts."""

    def __init__(self, total: int, workers: Workers) -> None:
        self.total, self.workers = total, workers
        self.skipped: dict[str, str] = {}
        self._partial: set[str] = set()
        self._cluster = None if workers.scheduler is None else Cluster(workers.scheduler)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self.close()
        if error_type is None:
            log.info(self._counts())

    def close(self) -> None:
        if self._cluster is not None:
            self._cluster.close()

    def skip(self, utterance_id: str, reason: object) -> None:
        self.skipped[utterance_id] = str(reason)
        # A phrase is skipped under its utterance's id and its place.
        self._partial |= {utterance_id[: x.start()] for x in re.finditer(r" \(", utterance_id)}
        log.warning("%s: %s", utterance_id, reason)

    def map(
        self,
        work: Callable[[Item], Result],
        items: Sequence[Item],
        per_task: int = 1,
        *,
        may_fork: bool = False,
    ) -> Iterator[Result]:
        """Results in the order of the utterances, with only a few computed ahead.

        `may_fork` says that the work is safe to repeat, and changes nothing in memory that is
        needed later. A fork runs as far ahead as its results fit in a pipe.
        """
        if may_fork and self._cluster is None and forks.suit(items, self.workers.cores):
            checksums.note_work_elsewhere()
            results = forks.map_forked(work, items, self.workers.cores)
        else:
            results = self._results(work, items, per_task)
        return self._counted(results, [1] * len(items))

    def map_groups(
        self, work: Callable[[Sequence[Item]], Result], groups: Sequence[Sequence[Item]]
    ) -> Iterator[Result]:
        """Like `map`, with one result for each group of utterances."""
        return self._counted(self._results(work, groups), list(map(len, groups)))

    def spread(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Like `map`, for parts of utterances. The caller shows the progress."""
        return self._results(work, items)

    def usable(self, items: Sequence[NamedItem]) -> list[NamedItem]:
        return [item for item in items if item.id not in self.skipped]

    def each(
        self,
        work: Callable[[NamedItem], Result],
        items: Sequence[NamedItem],
        *,
        may_fork: bool = False,
    ) -> Iterator[tuple[NamedItem, Result]]:
        """Like `map`, but names and leaves out the utterances that cannot be done."""

        def attempt(item: NamedItem) -> Result | UtteranceError:
            try:
                return work(item)
            except UtteranceError as error:
                return error

        usable = self.usable(items)
        results = self.map(attempt, usable, _UTTERANCES_PER_TASK, may_fork=may_fork)
        for item, result in zip(usable, results, strict=True):
            if isinstance(result, UtteranceError):
                self.skip(item.id, result)
            else:
                yield item, result

    def may_save(self, utterance_id: str | None = None) -> bool:
        """Whether the results, or those of one utterance, lack only what may be skipped."""
        if utterance_id is not None:
            return self.workers.skip_bad or utterance_id not in self._partial
        return not self.skipped or (self.workers.skip_bad and len(self.skipped) < self.total)

    def check(self) -> None:
        """Stops the command, before it saves anything, if it may not go on."""
        if not self.workers.is_sharded and len(self.skipped) == self.total:
            raise HmmkitError(f"No utterance could be done.\n{self._counts()}")
        if self.skipped and not self.workers.skip_bad:
            raise HmmkitError(
                f"Mend the utterances named above, or give {option('skip_bad')} "
                f"to go on without them.\n{self._counts()}"
            )

    def _counts(self) -> str:
        return f"{self.total - len(self.skipped)} done, {len(self.skipped)} skipped"

    def _counted(self, results: Iterator[Result], sizes: Sequence[int]) -> Iterator[Result]:
        with progress_bar(sum(sizes), "utterances") as advance:
            for result, size in zip(results, sizes, strict=True):
                yield result
                advance(size)

    def _results(
        self, work: Callable[[Item], Result], items: Sequence[Item], per_task: int = 1
    ) -> Iterator[Result]:
        if self._cluster is not None:
            checksums.note_work_elsewhere()
            return self._cluster.map(work, items, per_task)
        if self.workers.cores == 1 or len(items) == 1:
            return map(work, items)
        return self._threaded(work, items)

    def _threaded(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        cores, run = self.workers.cores, checksums.current
        pool = ThreadPoolExecutor(cores, initializer=run.set, initargs=(run.get(),))
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(work, item))
                if len(pending) > 2 * cores:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
