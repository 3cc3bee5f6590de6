"""A stretch of a file that libsndfile can read to its end, and how it is shown to libsndfile."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from mmap import mmap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.audio.source import Headerless
from hmmkit.files.signatures import HEADERLESS_SUFFIXES

Content = bytes | mmap
Patch = tuple[int, bytes]  # a place in the file, and the bytes that should have been there


class Stream(NamedTuple):
    start: int
    end: int
    patches: tuple[Patch, ...] = ()
    padding: int = 0  # zero bytes to show after the end
    frames: int | None = None  # where libsndfile would count too many
    layout: Headerless | None = None
    doubt: str | None = None  # a warning, with %s for the file's name


class _View(io.RawIOBase):
    def __init__(self, file: io.BufferedReader, stream: Stream) -> None:
        self._file, self._stream, self._place = file, stream, stream.start

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        stream = self._stream
        origin = (stream.start, self._place, stream.end + stream.padding)[whence]
        self._place = max(origin + offset, stream.start)
        return self.tell()

    def tell(self) -> int:
        return self._place - self._stream.start

    def readinto(self, buffer: Any, /) -> int:
        stream, first = self._stream, self._place
        target = memoryview(buffer)[: max(stream.end + stream.padding - first, 0)]
        self._file.seek(min(first, stream.end))
        count = self._file.readinto(target[: max(stream.end - first, 0)])
        if stream.padding:
            target[count:], count = bytes(len(target) - count), len(target)
        for place, patch in stream.patches:
            low, high = max(place, first), min(place + len(patch), first + count)
            if low < high:
                target[low - first : high - first] = patch[low - place : high - place]
        self._place += count
        return count


class _PlainDecoder:
    """For 16-bit samples, which can be read in less time than libsndfile takes to open them."""

    format, subtype = "RAW", "PCM_16"

    def __init__(self, file: io.BufferedReader, stream: Stream, layout: Headerless) -> None:
        self._file, self._start = file, stream.start
        self._type = "<i2" if layout.byte_order == "LITTLE" else ">i2"
        self.samplerate, self.channels = layout.sample_rate, layout.channels
        self.frames = max(stream.end - stream.start, 0) // (2 * self.channels)
        self.seek(0)

    def can_seek(self) -> bool:
        return True

    def seek(self, frame: int) -> None:
        self._file.seek(self._start + 2 * self.channels * frame)

    def read(self, frames: int, dtype: str) -> NDArray[Any]:
        samples = np.empty((frames, self.channels) if self.channels > 1 else frames, self._type)
        count = self._file.readinto(samples.data) // (2 * self.channels)
        return samples[:count].astype(dtype, copy=False)


@contextmanager
def opened(path: Path, size: int, stream: Stream) -> Iterator[Any]:
    if stream.layout and stream.layout.encoding == "PCM_16":
        with path.open("rb") as file:
            yield _PlainDecoder(file, stream, stream.layout)
        return
    from hmmkit.audio.libsndfile import Decoder

    is_whole = (stream.start, stream.end) == (0, size)
    is_altered = stream.patches or stream.padding or stream.layout
    if is_whole and not is_altered and path.suffix.lower() not in HEADERLESS_SUFFIXES:
        with Decoder(os.fsencode(path)) as decoder:
            yield decoder
        return
    settings: tuple[object, ...] = ()
    if layout := stream.layout:
        settings = layout.sample_rate, layout.channels, layout.encoding, layout.byte_order, "RAW"
    with path.open("rb") as file, Decoder(_View(file, stream), "r", *settings) as decoder:
        yield decoder
