"""Decodes a file, or a span of it."""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property, lru_cache
from mmap import ACCESS_READ, mmap
from pathlib import Path
from threading import Lock
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.errors import UtteranceError
from hmmkit.base.text import unreadable
from hmmkit.sound.pieces import Content, Piece, PieceReader, bare_part, find_pieces, libsndfile_part
from hmmkit.sound.source import (
    DAMAGED,
    UNLIKE,
    DamageError,
    Headerless,
    check_rate,
    check_size,
    why_unreadable,
)

_KEPT_FILES = 4
_SMALL_BYTES = 1 << 18  # quicker to read than to map


class Sound:
    """All channels of a file. One that is to be read whole can be read only so, and only once."""

    def __init__(self, path: Path, layout: Headerless | None, is_read_whole: bool = False) -> None:
        self._path, self._files, self.lock = path, ExitStack(), Lock()
        with self._explained():
            if path.is_fifo():
                raise DamageError("is a pipe, which cannot be read here. Save it to a file first.")
            file = self._files.enter_context(path.open("rb", buffering=0))
            pieces = list(find_pieces(_content(file), path.suffix.lower(), layout, is_read_whole))
            self._parts = [x for piece in pieces if (x := self._part(file, piece, is_read_whole))]
            if not self._parts:
                raise ValueError("it holds no samples")
            if len({part[:2] for part in self._parts}) > 1:
                raise DamageError(UNLIKE)
        self.rate, self.channels = self._parts[0][:2]
        check_rate(path, self.rate)
        self.frames = sum(part.frames for part in self._parts)
        self.is_unfinished = any(part.is_unfinished for part in self._parts)

    def __del__(self) -> None:
        self._files.close()

    def read(self, first: int, end: int) -> NDArray[Any]:
        """Of shape (frames, channels), as `Recording.of_samples` takes them."""
        found = []
        with self._explained():
            check_size((min(end, self.frames) - first) * self.channels)
            for part in self._parts:
                if (start := max(first, 0)) <= (last := min(end, part.frames)):
                    found.append(part.read(start, last))
                    if len(found[-1]) < last - start:
                        raise DamageError(DAMAGED)
                first, end = first - part.frames, end - part.frames
        if len(found) == 1:
            return found[0]
        return np.concatenate([x / np.float32(32768) if x.dtype == np.int16 else x for x in found])

    def _part(self, file: IO[bytes], piece: Piece, is_whole: bool) -> PieceReader | None:
        if piece.layout:
            return bare_part(file, piece.start, piece.end, piece.layout)
        if piece.demuxer is None and (part := libsndfile_part(file, *piece[:2], is_whole)):
            return part
        from hmmkit.sound.ffmpeg import ffmpeg_part  # only compressed sound pays for loading PyAV

        try:
            return ffmpeg_part(file, piece, self._store)
        except OSError as error:
            raise DamageError(
                f"cannot be decoded into a temporary file ({error.strerror}). "
                "Name a folder with room in TMPDIR."
            ) from None

    @cached_property
    def _store(self) -> IO[bytes]:
        from tempfile import TemporaryFile

        return self._files.enter_context(TemporaryFile())

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
            return
        except DamageError as error:
            reason = str(error)
        except OSError as error:
            raise UtteranceError(unreadable(self._path, error)) from None
        except (RuntimeError, ValueError, struct.error) as error:  # the first is libsndfile's
            cause = str(getattr(error, "error_string", error)).rstrip(".")
            reason = why_unreadable(self._path, cause)
        raise UtteranceError(f"{self._path} {reason.replace('{}', str(self._path))}")


@lru_cache(_KEPT_FILES)
def _slot(*version: object) -> tuple[Lock, list[Sound | str]]:
    return Lock(), []


def kept_sound(path: Path, layout: Headerless | None) -> Sound:
    """A recording's segments come together, so it is decoded, or refused, once for all of them."""
    try:
        status = path.stat()
    except OSError as error:
        raise UtteranceError(unreadable(path, error)) from None
    lock, found = _slot(path, layout, status.st_ino, status.st_ctime_ns, status.st_size)
    with lock:
        try:
            found[:] = found or [Sound(path, layout)]
        except UtteranceError as error:
            found.append(str(error))
    if isinstance(found[0], str):
        raise UtteranceError(found[0])
    return found[0]


def count_seconds(path: Path, layout: Headerless | None) -> float:
    return (sound := kept_sound(path, layout)).frames / sound.rate


def _content(file: IO[bytes]) -> Content:
    if (size := os.fstat(file.fileno()).st_size) > _SMALL_BYTES:
        with suppress(OSError):  # not every file system can
            return mmap(file.fileno(), 0, access=ACCESS_READ)
    return os.pread(file.fileno(), size, 0)
