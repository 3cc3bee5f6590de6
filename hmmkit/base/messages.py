"""What is said beside the results: warnings that come once, and progress bars on a terminal."""

import io
import logging
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, TextIO, TypeVar, cast

log = logging.getLogger(__name__)

Item = TypeVar("Item")


class Notices:
    def __init__(self) -> None:
        self._given: dict[tuple[str, int], list[str]] = {}

    def warn(self, message: str, subject: object, *details: object, most: int = 1) -> None:
        """Once for a subject however often it is read, and for only `most` subjects."""
        mark = [str(subject)]
        for place in range(most):
            held = self._given.setdefault((message, place), mark)  # safe among threads, unlocked
            if held is mark:
                is_last = 0 < place == most - 1
                text = message + is_last * " No more such are named."
                log.warning(text, subject, *details, extra={"notice": (message, place)})
            if held == mark:
                return


@cache
def _bar_type() -> Any:
    from tqdm import tqdm  # scripts never pay for this import

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # a fork must not start beside tqdm's thread

    Bar.set_lock(threading.RLock())  # tqdm's own is a semaphore, which a signal would leak
    return Bar


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Gives a function that takes the number of units just done."""
    if total < 2 or not (log.isEnabledFor(logging.INFO) and sys.stderr and sys.stderr.isatty()):
        yield lambda _: None
        return
    with _bar_type()(total=total, unit=f" {unit}", leave=False, miniters=1) as bar:
        yield bar.update


def bars_hidden() -> AbstractContextManager[object]:
    """Whatever is written to the terminal within this block appears above the bars."""
    has_bars = _bar_type.cache_info().currsize
    return _bar_type().external_write_mode(sys.stderr) if has_bars else nullcontext()


class _Terminal(io.TextIOBase):
    def write(self, text: str, /) -> int:
        with bars_hidden():
            print(text, end="", flush=True)
        return len(text)


def above_bars() -> TextIO:
    """Standard output where it shares the screen with the bars."""
    return cast(TextIO, _Terminal())


def counted(items: Sequence[Item], unit: str) -> Iterator[Item]:
    """The items, with a bar that advances as each is finished with."""
    with progress_bar(len(items), unit) as advance:
        for item in items:
            yield item
            advance(1)
