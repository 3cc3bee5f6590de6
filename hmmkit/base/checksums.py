"""The SHA-256 of each file that a run reads and writes, taken while its work goes on.

Readers tell of their files through the `note` functions, which do nothing outside a recorded run.
"""

import os
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from stat import S_ISREG
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

_Path = str | os.PathLike[str]
_BLOCK_BYTES = 1 << 22  # a larger file is hashed beside the work
_SHARED_BYTES = 1 << 28  # a larger file is hashed by only the first of the shards that read it


def sha256(data: bytes = b"") -> Any:
    import hashlib  # a run that writes no file does without

    return hashlib.sha256(data)


def file_sha256(path: _Path, is_over: Callable[[], bool] = lambda: False) -> str | None:
    """None unless it is a file that can be read: opening a pipe would use it up."""
    with suppress(OSError, ValueError):
        if not is_over() and S_ISREG((status := os.stat(path)).st_mode):  # noqa: PTH116 (quicker)
            hashed, size, descriptor = sha256(), status.st_size, os.open(path, os.O_RDONLY)
            try:
                for at in range(0, size, _BLOCK_BYTES):
                    if is_over():
                        return None
                    hashed.update(os.pread(descriptor, min(size - at, _BLOCK_BYTES), at))
            finally:
                os.close(descriptor)
            return str(hashed.hexdigest())
    return None


def _size(path: _Path) -> int:
    with suppress(OSError, ValueError):
        return os.path.getsize(path)  # noqa: PTH202
    return 0


class Checksums:
    """Those of one run. Its inputs go by their *places*: paths from the root, links and all."""

    def __init__(self, is_sharded: bool = False) -> None:
        self.is_sharded, self.is_over = is_sharded, False
        self.written: dict[Path, str | None] = {}
        self.shards: dict[str, dict[str, Any]] = {}  # the records of those that it merges
        self._originals: dict[str, str] = {}  # the places of pipes and the like, by their copies
        self.here, self._read = "/", dict[str, str]()
        with suppress(FileNotFoundError):  # it may have been removed
            self.here = str(Path.cwd())
        self._taken, self._expected = set[str](), list[str]()
        self._begun: list[Future[None]] = []

    def place(self, path: _Path) -> str:
        text = "/dev/stdin" if path == "-" else os.fspath(path)
        if "./" in text or "//" in text or text.endswith(("/", "/.")):  # a Path is slow to make
            text = str(Path(text))
        return self._originals.get(text) or os.path.join(self.here, text)  # noqa: PTH118

    def expect(self, paths: Iterable[_Path]) -> None:
        """They wait for whoever reads them, or else for `hurry` or `read`."""
        self._expected += map(self.place, paths)

    def take(self, path: _Path, data: bytes | None = None) -> None:
        place = self.place(path)
        if data is not None and place not in self._read:
            self._taken.add(place)
            self._read[place] = sha256(data).hexdigest()
        elif place not in self._taken:
            self._begin([place], beside=_size(place) > _BLOCK_BYTES)

    def take_copy(self, copy: Path, original: Path) -> None:
        self._originals[str(copy)] = place = self.place(original)
        if found := file_sha256(original) or file_sha256(copy):
            self._taken.add(place)
            self._read[place] = found

    def hurry(self, beside: bool = True) -> None:
        expected, self._expected = dict.fromkeys(self._expected), []
        if places := [place for place in expected if place not in self._taken]:
            self._begin(places, beside)

    def read(self) -> dict[str, str]:
        """By place, all so far that could be read."""
        self.hurry(beside=False)
        for each in self._begun:
            each.result()
        return self._read

    def _begin(self, places: list[str], beside: bool) -> None:
        def hash_all() -> None:
            for place in places:
                if found := file_sha256(place, lambda: self.is_over):
                    self._read.setdefault(place, found)

        self._taken.update(places)
        if beside:
            self._begun.append(self._thread.submit(hash_all))
        else:
            hash_all()

    @cached_property
    def _thread(self) -> "ThreadPoolExecutor":
        from concurrent.futures import ThreadPoolExecutor

        return ThreadPoolExecutor(1)


current: ContextVar[Checksums | None] = ContextVar("checksums", default=None)
os.register_at_fork(after_in_child=lambda: current.set(None))


def note_input(path: _Path, data: bytes | None = None) -> None:
    """A file that is being read. `data` is all of it, where that is at hand, as from a pipe."""
    if checksums := current.get():
        checksums.take(path, data)


def note_copy(copy: Path, original: Path) -> None:
    """A temporary file that is read in place of a pipe or a compressed file."""
    if checksums := current.get():
        checksums.take_copy(copy, original)


def note_listed(paths: Iterable[Path]) -> None:
    """The inputs of a command, of which a shard reads only those of `note_corpus`."""
    if (checksums := current.get()) and not checksums.is_sharded:
        checksums.expect(dict.fromkeys(paths))


def note_corpus(paths: Iterable[Path], earlier: Iterable[Path]) -> None:
    """The file of each utterance that is to be done, and of each that an earlier shard does."""
    if checksums := current.get():
        counts = Counter(paths)
        for path in counts.keys() & earlier:
            if _size(path) > _SHARED_BYTES:
                del counts[path]
        checksums.expect(counts)
        for path, count in counts.items():
            if count > 1:  # nobody will read it whole
                checksums.take(path)


def note_work_elsewhere() -> None:
    """What other processes read is not heard of, so the expected files are hashed meanwhile."""
    if checksums := current.get():
        checksums.hurry()
