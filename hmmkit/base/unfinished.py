"""Temporary files and folders, known by name so that a signal can remove them."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_paths: set[Path] = set()
os.register_at_fork(after_in_child=_paths.clear)  # a copy of the process removes only its own


@contextmanager
def unfinished(path: Path) -> Iterator[Path]:
    """Whatever is still at `path` when the block ends is removed."""
    _paths.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _paths.discard(path)


def remove_all() -> None:
    for path in _paths.copy():
        _remove(path)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
