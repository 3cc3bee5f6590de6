"""Runs work over utterances on several cores, and keeps count of what could not be done."""

import logging
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol, Self, TypeVar

from hmmkit.base import forks
from hmmkit.base.cluster import Cluster
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.progress import progress_bar
from hmmkit.base.workers import Workers

log = logging.getLogger(__name__)

_UTTERANCES_PER_TASK = 16  # on a cluster, where each task has a price


class Named(Protocol):
    @property
    def id(self) -> str: ...


Item = TypeVar("Item")
NamedItem = TypeVar("NamedItem", bound=Named)
Result = TypeVar("Result")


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
            return self._cluster.map(work, items, per_task)
        return map(work, items) if self.workers.cores == 1 else self._threaded(work, items)

    def _threaded(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        pool = ThreadPoolExecutor(cores := self.workers.cores)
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
