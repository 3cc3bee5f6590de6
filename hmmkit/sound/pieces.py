"""Where each of the files that were joined into one ends, whether it is whole, and its samples."""

import io
import os
import re
import struct
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from mmap import mmap
from typing import IO, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.file_types import HEADERLESS_SUFFIXES, HTK_WAVEFORM, MPEG_SUFFIXES, has_header
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.sound.source import (
    DAMAGED,
    UNCOUNTED,
    DamageError,
    Headerless,
    check_size,
    rate_of_period,
)

# No decoder tells where a joined file ends. They stop at the first, and pass over a cut.

Content = bytes | mmap

_SLIP_BYTES = 64  # some programs count the header among the data
# A program that writes to a pipe puts 0, or nearly one of these.
_UNKNOWN_SIZES = (0x7F000000, 1 << 31, 1 << 32, 1 << 63, 1 << 64)
FILLING = re.compile(rb"\0*+(?:\Z|ID3|TAG|APETAGEX|LYRICS)")
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_OGG_PAGE = re.compile(rb"(?s)OggS\0(.).{20}(.)")  # its flags, and how many sizes follow
_OGG_FIRST, _OGG_LAST = 2, 4
_MPEG = (  # a tag, or the frame that counts the others
    rb"ID3[\x02-\x04]\0.[\0-\x7f]{4}|TAG[^\x01-\x1f]{122}|APETAGEX|LYRICSBEGIN"
    rb"|\xff[\xe2-\xff].{4}\0{7,30}(?:(?:Xing|Info)...[\x01\x03\x05\x07\x0f]|VBRI.{10})(....)"
)
_LINEAR = {(1, 1): "PCM_U8", (1, 2): "PCM_16", (1, 3): "PCM_24", (1, 4): "PCM_32"}
_LINEAR |= {(3, 4): "FLOAT", (3, 8): "DOUBLE", (6, 1): "ALAW", (7, 1): "ULAW"}
_WIDTHS = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}  # others have 1


class Piece(NamedTuple):
    start: int
    end: int
    layout: Headerless | None = None  # of bare samples
    demuxer: str | None = None  # FFmpeg's, or "" for its choice. None tries libsndfile first
    is_open: bool = False  # whether it lacks the mark of its end
    packets: int = 0  # that an MP3 says it has


class _Chunks(NamedTuple):
    order: Literal["little", "big"]
    first: int = 12
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    uncounted: int = 8  # of the bytes before a chunk's body

    def walk(self, content: Content, place: int) -> Iterator[tuple[bytes, int, int]]:
        """Each chunk's name, and where its body begins and ends."""
        while place < len(content) and (name := _CHUNK_NAME.match(content, place)):
            body = place + self.name_bytes + self.size_bytes
            size = int.from_bytes(content[body - self.size_bytes : body], self.order)
            yield name[0], body, (end := place + self.uncounted + size)
            place = self.padded(content, body, end)

    def padded(self, content: Content, body: int, end: int) -> int:
        """Some programs leave out the bytes that should round off a chunk's size."""
        is_next = end < len(content) and _CHUNK_NAME.match(content, end)
        return max(end if is_next else end + (body - end) % self.alignment, body)


_Kind = _Chunks | str | None  # how a format's chunks lie, or else its demuxer
_FORMATS: dict[bytes, _Kind] = {  # by a beginning that sound will not match by chance
    rb"RIFF....WAVE": _Chunks("little"),
    rb"fLaC[\0\x80]\0\0\x22": None,
    rb"NIST_1A": None,
    rb"RIFX....WAVE": _Chunks("big"),
    rb"RF64....WAVE": _Chunks("little"),
    rb"riff\.\x91\xcf\x11": _Chunks("little", 40, 16, 8, 8, 0),  # W64
    rb"FORM....AIF": _Chunks("big"),
    rb"caff\0\x01\0\0": _Chunks("big", 8, 4, 8, 1, 12),
    rb"\.snd\0\0\0|dns\..\0\0\0": None,  # AU
    rb"OggS\0\x02": "ogg",
    rb"\0\0\0.ftyp": "mov",
    rb"\x1aE\xdf\xa3.{1,8}B\x86\x81": "matroska",
}


def find_pieces(
    content: Content, suffix: str, layout: Headerless | None, is_read_whole: bool
) -> Iterable[Piece]:
    start, size = _after_id3(content, 0), len(content)
    # Only a mark shows that these have a header after all: quiet can look like MP3.
    if layout and (layout.overrules_header or not has_header(content[:12])):
        check_size(size * is_read_whole, limits.FILE_BYTES, "bytes for audio without a header")
        return [Piece(layout.skipped_bytes, size, layout)]
    if suffix in HEADERLESS_SUFFIXES and not has_header(content[:12]):
        raise ValueError("it has no header")
    for signature, kind in _FORMATS.items():
        if (pattern := re.compile(signature, re.DOTALL)).match(content, start):
            return _joined(content, start, pattern, kind)
    if waveform := _htk_waveform(content):
        return [waveform]
    if start or suffix in MPEG_SUFFIXES or b"\xff\xe0" <= content[:2] < b"\xff\xfe":
        is_aac = re.match(rb"\xff[\xf0\xf1\xf8\xf9]", content[start : start + 2])
        return _joined(content, start, re.compile(_MPEG, re.DOTALL), "aac" if is_aac else "mp3")
    return [Piece(0, size, demuxer="gsm" if suffix == ".gsm" else None)]


def _joined(content: Content, start: int, mark: re.Pattern[bytes], kind: _Kind) -> Iterator[Piece]:
    def following(place: int) -> int:
        return found.start() if (found := mark.search(content, min(place, size))) else size

    size, is_open = len(content), False
    while start < size:
        if stated := _stated(content, start, kind):
            first, end, after, settings = stated
            if is_open and first == size:  # to a pipe, libsndfile ends with a header
                return
            is_exact = first <= end <= size and after >= following(after)
            is_unknown = end <= first or any(abs(end - first - x) < 1 << 17 for x in _UNKNOWN_SIZES)
            if is_open := is_unknown and not is_exact:
                end = after = following(first)
            _check_length(content, max(first, end - _SLIP_BYTES), after, limit := following(after))
            if first < limit or (start, limit) == (0, size):
                yield _counted(content, Piece(start, limit), first, min(end, limit), settings)
        elif kind == "ogg":
            yield (link := _ogg_link(content, start))
            limit = following(link.end)
        else:
            count = kind == "mp3" and (found := mark.match(content, start)) and found[1]
            demuxer, limit = kind if isinstance(kind, str) else None, following(start + 1)
            yield Piece(start, limit, demuxer=demuxer, packets=int.from_bytes(count or b""))
        start = _after_id3(content, limit)


def _after_id3(content: Content, place: int) -> int:
    while len(tag := content[place : place + 10]) == 10 and tag.startswith(b"ID3"):
        size = sum((byte & 127) << 7 * power for power, byte in enumerate(tag[:5:-1]))
        place += 10 + size + 10 * bool(tag[5] & 16)
    return place


def _stated(content: Content, start: int, kind: _Kind) -> tuple[int, int, int, bytes] | None:
    """Where a header says that the samples begin and end, and the file, and a WAV's settings."""
    mark = content[start : start + 4]
    if mark in (b".snd", b"dns."):
        offset, size = struct.unpack_from(">II" if mark == b".snd" else "<II", content, start + 4)
        return (first := start + max(offset, 24)), first + size, first + size, b""
    if mark == b"NIST" and not re.search(rb"embedded-|shortpack", content[start : start + 1024]):
        first = start + max(int(content[start + 8 : start + 15]), 16)
        text = content[start:first].partition(b"end_head")[0]
        fields = dict(re.findall(rb"(?m)^(\w+) -\w+ (\d{1,18})\s", text))
        size = int(fields.get(b"sample_count", 0)) * int(fields.get(b"sample_n_bytes", 1))
        if first + size != len(content):  # some corpora count all channels together
            size *= int(fields.get(b"channel_count", 1))
        is_last = first + size < len(content) and content[first + size : first + size + 4] != mark
        return first, (end := first if is_last else first + size), end, b""
    if not isinstance(kind, _Chunks):
        return None
    bodies, data = {}, b"SSND" if mark == b"FORM" else b"data"
    sought = max(content.find(data, start, start + (1 << 16)), start)  # past a chunk of wrong size
    for name, first, end in chain(*(kind.walk(content, x) for x in (start + kind.first, sought))):
        bodies[name] = content[first : min(end, first + 26)]
        if name == data:
            break
    else:
        raise ValueError("its header leads to no samples")
    if mark == b"RF64":
        end = first + int.from_bytes(bodies.get(b"ds64", b"")[8:16], "little")
    after = end
    for name, _, last in kind.walk(content, kind.padded(content, first, end)):
        if name == mark or last > len(content):
            break
        after = max(after, last)
    return first + {b"FORM": 8, b"caff": 4}.get(mark, 0), end, after, bodies.get(b"fmt ", b"")


def _check_length(content: Content, least: int, stated: int, limit: int) -> None:
    if least > limit:
        raise DamageError(DAMAGED)
    if stated + _SLIP_BYTES < limit and not FILLING.match(content, stated, limit):
        raise DamageError(UNCOUNTED)


def _counted(content: Content, piece: Piece, first: int, end: int, settings: bytes) -> Piece:
    """libsndfile misreads a WAV that states no length, and takes floats in W64 for integers."""
    if not settings or content[first : first + 4] in (b"wvpk", b"OggS"):
        return piece
    code, layout = wav_layout(settings, content[piece.start : piece.start + 4] == b"RIFX")
    if layout:
        return Piece(first, end, layout)
    if code == 0x55:  # MP3
        return Piece(first, end, demuxer="mp3")
    # libsndfile takes a byte of padding for one more of GSM's blocks.
    return Piece(piece.start, end - (end - first) % 65, demuxer="") if code == 0x31 else piece


def wav_layout(settings: bytes, is_big: bool) -> tuple[int, Headerless | None]:
    """From a WAV's `fmt ` chunk: its coding's number, and the layout unless it is compressed."""
    fields = struct.unpack("<>"[is_big] + "HHIIHH8xH", settings[:26].ljust(26))
    code, channels, rate, _, block, bits, extended = fields
    encoding = _LINEAR.get((extended if code == 0xFFFE else code, width := (bits + 7) // 8))
    if encoding and block == channels * width > 0:
        return code, Headerless(rate, encoding, ("LITTLE", "BIG")[is_big], channels, 0)
    return code, None


def frame_bytes(layout: Headerless) -> int:
    return layout.channels * _WIDTHS.get(layout.encoding, 1)


def _ogg_link(content: Content, start: int) -> Piece:
    """A link of a chain begins with a first page for each of its tracks."""
    end, flags = start, _OGG_FIRST
    while (page := _OGG_PAGE.match(content, end)) and not page[1][0] & ~flags & _OGG_FIRST:
        flags, body = page[1][0], page.end() + page[2][0]
        end = body + sum(content[page.end() : body])
    if end > len(content) or not (page or FILLING.match(content, end)):
        raise DamageError(DAMAGED)
    return Piece(start, end, demuxer="ogg", is_open=not flags & _OGG_LAST)


def _htk_waveform(content: Content) -> Piece | None:
    """In either byte order."""
    order = {HTK_WAVEFORM: ">", b"\x02\0\0\0": "<"}.get(content[8:12])
    stated, period = struct.unpack_from(f"{order}ii", content) if order else (0, 0)
    if not 0 < period <= 100_000:
        return None
    end = 12 + 2 * stated if stated > 0 else len(content)
    _check_length(content, end, end, len(content))
    rate = rate_of_period(TICKS_PER_SECOND / (TICKS_PER_SECOND // period))  # whole Hz, rounded down
    return Piece(12, end, Headerless(rate, "PCM_16", "BIG" if order == ">" else "LITTLE", 1, 12))


class PieceReader(NamedTuple):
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


def bare_part(file: IO[bytes], start: int, end: int, layout: Headerless) -> PieceReader:
    rate, encoding, order, channels = layout[:4]
    step = frame_bytes(layout)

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

    return PieceReader(rate, channels, max(end - start, 0) // step, read)


def libsndfile_part(
    file: IO[bytes], start: int, end: int, is_read_whole: bool
) -> PieceReader | None:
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
        part = PieceReader(decoder.samplerate, decoder.channels, decoder.frames, read)
        if decoder.seekable() and not is_read_whole:
            return part
        check_size(part.frames * part.channels)
        samples = decoder.read(part.frames, "float32", always_2d=True)
        return part._replace(read=lambda a, b: samples if is_read_whole else samples[a:b].copy())
