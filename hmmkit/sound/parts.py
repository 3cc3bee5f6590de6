"""The samples of one piece of a file, of which any stretch can be read exactly."""

import io
import os
from collections.abc import Callable
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.sound.damage import check_size
from hmmkit.sound.source import Headerless

_WIDTHS = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}  # others have 1


class Part(NamedTuple):
    rate: int
    channels: int
    frames: int
    read: Callable[[int, int], NDArray[Any]]  # 16-bit integers, or floats with full scale at 1
    is_unfinished: bool = False


class FileView(io.RawIOBase):
    """A stretch of a file. It has a place of its own, so threads and forks can share the file."""

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file, self._start, self._end, self._place = file, start, end, start

    readable = seekable = lambda self: True

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._place = max((self._start, self._place, self._end)[whence] + offset, self._start)
        return self._place - self._start

    def readinto(self, buffer: Any, /) -> int:
        first, rest = self._place, memoryview(buffer)[: max(self._end - self._place, 0)]
        while rest and (count := os.preadv(self._file.fileno(), [rest], self._place)):
            self._place, rest = self._place + count, rest[count:]
        return self._place - first


def bare_part(file: IO[bytes], start: int, end: int, layout: Headerless) -> Part:
    rate, encoding, order, channels = layout[:4]
    step = channels * _WIDTHS.get(encoding, 1)

    def read(first: int, last: int) -> NDArray[Any]:
        view = FileView(file, start + first * step, start + last * step)
        # Loading libsndfile takes as long as analysing a hundred sentences, and these need none.
        if code := {"PCM_16": "i2", "FLOAT": "f4"}.get(encoding):
            samples = np.empty((last - first, channels), "<>"[order == "BIG"] + code)
            count = view.readinto(samples.ravel().view("B")) // step
            return samples[:count].astype(code, copy=False)
        if (encoding, order) == ("PCM_24", "LITTLE"):  # each as the top of four bytes
            data = np.zeros((last - first) * step + 1, "B")
            shape = view.readinto(data[1:]) // step, channels
            whole: NDArray[Any] = np.ndarray(shape, "<i4", data, 0, (step, 3)) >> 8
            return np.asarray(whole.astype("f4") / (1 << 23))
        from soundfile import SoundFile

        with SoundFile(view, "r", rate, channels, encoding, order, "RAW") as decoder:
            return np.asarray(decoder.read(last - first, "float32", always_2d=True))

    return Part(rate, channels, max(end - start, 0) // step, read)


def libsndfile_part(file: IO[bytes], start: int, end: int, is_read_whole: bool) -> Part | None:
    """None for what it would not read to the end, or could not cut exactly."""
    from soundfile import LibsndfileError, SoundFile

    def read(first: int, last: int) -> NDArray[Any]:
        with SoundFile(FileView(file, start, end)) as decoder:
            decoder.seek(first)
            return np.asarray(decoder.read(last - first, "float32", always_2d=True))

    is_all = is_read_whole and end - start == os.fstat(file.fileno()).st_size
    try:  # a descriptor is quicker than a view
        decoder = SoundFile(os.dup(file.fileno()) if is_all else FileView(file, start, end))
    except LibsndfileError:
        return None
    with decoder:
        is_uncounted = decoder.frames >> 62 or (not decoder.frames and decoder.format != "NIST")
        if is_uncounted or decoder.format in ("MP3", "OGG"):
            return None
        part = Part(decoder.samplerate, decoder.channels, decoder.frames, read)
        if decoder.seekable() and not is_read_whole:
            return part
        check_size(part.frames * part.channels)
        samples = decoder.read(part.frames, "float32", always_2d=True)
        return part._replace(read=lambda a, b: samples if is_read_whole else samples[a:b].copy())
