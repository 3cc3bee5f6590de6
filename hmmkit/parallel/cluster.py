"""Runs a batch's work on a Dask cluster. Needs the extra `cluster`."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

from hmmkit.errors import HmmkitError
from hmmkit.version import __version__

log = logging.getLogger(__name__)

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 15


class _Work:
    """A function that travels as bytes, and is unpacked once on each worker that needs it."""

    def __init__(self, packed: bytes, version: str) -> None:
        self.packed, self.version = packed, version

    def __reduce__(self) -> tuple[type["_Work"], tuple[bytes, str]]:
        return _Work, (self.packed, self.version)

    @cached_property
    def function(self) -> Any:
        if self.version != __version__:
            raise HmmkitError(f"A worker has hmmkit {__version__}. Install {self.version} there.")
        return pickle.loads(self.packed)

    def run(self, items: bytes) -> list[Any]:
        return list(map(self.function, pickle.loads(items)))


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise HmmkitError(
                "--scheduler needs Dask. Install hmmkit with its extra: pip install '.[cluster]'"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise HmmkitError(
                f"{address}: no Dask scheduler answers ({error}). Start one with `dask scheduler`, "
                "and give the address that it prints."
            ) from None
        self._address = address
        if not self._threads():
            log.info("Waiting for workers to join %s.", address)

    def close(self) -> None:
        self._client.close()

    def map(
        self, work: Callable[[Item], Result], items: Sequence[Item], per_task: int
    ) -> Iterator[Result]:
        """Results in order. Dask runs a task again if its worker dies."""
        from concurrent.futures import CancelledError

        from cloudpickle import dumps
        from distributed import KilledWorker

        submit, pending = self._client.submit, deque[Any]()
        try:
            # A task and not scattered data, so that it too is made again after a worker's death.
            shared = submit(_Work, dumps(work), __version__, pure=False)
            for first in range(0, len(items), per_task):
                packed = dumps(items[first : first + per_task])
                pending.append(submit(_Work.run, shared, packed, pure=False))
                while len(pending) > 2 * self._threads() + 2:
                    yield from pending.popleft().result()
            while pending:
                yield from pending.popleft().result()
        except (KilledWorker, CancelledError, OSError, ImportError) as error:
            raise HmmkitError(
                f"{self._address}: the cluster failed ({error}). Check that the scheduler runs and "
                "that the workers have hmmkit and enough memory; then run this command again."
            ) from None

    def _threads(self) -> int:
        return int(sum(self._client.nthreads().values()))
