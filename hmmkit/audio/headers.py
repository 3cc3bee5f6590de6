"""Formats whose headers count the bytes of their samples: WAV, W64, AIFF, CAF, AU, SPHERE, HTK.

libsndfile believes a count that is too low, and says nothing of one that is too high.
"""

import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

from hmmkit.audio.damage import UNCOUNTED, CutShortError, DamageError, is_filling
from hmmkit.audio.mpeg import mpeg_streams
from hmmkit.audio.source import Headerless, rate_of_period
from hmmkit.audio.stream import Content, Patch, Stream
from hmmkit.files.signatures import HTK_WAVEFORM
from hmmkit.patterns import lazy_pattern
from hmmkit.units import TICKS_PER_SECOND

Order = Literal["little", "big"]

_SLIP_BYTES = 64  # some programs count the header among the data
# A program that writes to a pipe puts 0, or nearly one of these.
_UNKNOWN_SIZES = (0x7F000000, 1 << 31, 1 << 32, 1 << 63, 1 << 64)
_CHUNK_NAME = lazy_pattern(rb"[ -~]{4}")
_PCM, _GSM, _MP3 = 1, 0x31, 0x55  # among WAV's encodings
_DISGUISED = (b"wvpk", b"OggS")  # compressed sound that a WAV header may call plain
_GSM_BLOCK_BYTES, _GSM_BLOCK_FRAMES = 65, 320


class _Count(NamedTuple):
    """A field of a header that counts the bytes from `origin` onwards."""

    place: int
    width: int
    order: Order
    origin: int

    def end(self, content: Content) -> int:
        field = content[self.place : self.place + self.width]
        return self.origin + int.from_bytes(field, self.order)

    def patch(self, end: int) -> Patch:
        if end - self.origin >= 1 << 8 * self.width:
            raise DamageError("is too long for its format. Save it as FLAC or W64.")
        return self.place, (end - self.origin).to_bytes(self.width, self.order)


class _Header(NamedTuple):
    first: int  # where the samples begin
    end: int  # where it says that they end
    after: int  # and where the chunks that follow them do
    counts: tuple[_Count, ...] = ()
    encoding: int = 0
    layout: Headerless | None = None  # of plain 16-bit samples


class _Chunks(NamedTuple):
    """How a format lays out its chunks, each of which has a name, a size and a body."""

    order: Order
    first: int = 12
    name_bytes: int = 4
    size_bytes: int = 4
    alignment: int = 2
    counts_itself: bool = False
    samples_name: bytes = b"data"
    bytes_before_samples: int = 0

    def size_field(self, place: int) -> _Count:
        origin = place if self.counts_itself else place + self.name_bytes + self.size_bytes
        return _Count(place + self.name_bytes, self.size_bytes, self.order, origin)

    def walk(self, content: Content, place: int) -> Iterator[tuple[bytes, int, int]]:
        """Each chunk's name, place and end, as far as there are chunks."""
        while name := _CHUNK_NAME.match(content, place):
            end = self.size_field(place).end(content)
            yield name[0], place, end
            if not place < end < len(content):
                return
            place = self.padded(content, place, end)

    def padded(self, content: Content, place: int, end: int) -> int:
        """Some programs leave out the bytes that should round off a chunk's size."""
        is_next = end < len(content) and content[end] and _CHUNK_NAME.match(content, end)
        return end if is_next else end + (place - end) % self.alignment


def _chunked(chunks: _Chunks, content: Content, start: int) -> _Header | None:
    places: dict[bytes, int] = {}
    for name, place, _ in chunks.walk(content, start + chunks.first):
        places[name] = place
        if name == chunks.samples_name:
            break
    else:  # libsndfile too looks past a chunk of the wrong size
        if (place := content.find(chunks.samples_name, start, start + (1 << 16))) < 0:
            return None
    to_body, mark = chunks.name_bytes + chunks.size_bytes, content[start : start + 4]
    count, outer = chunks.size_field(place), () if mark == b"caff" else (chunks.size_field(start),)
    if mark == b"RF64" and b"ds64" in places:
        sizes = places[b"ds64"] + to_body
        count = _Count(sizes + 8, 8, "little", count.origin)
        outer = (_Count(sizes, 8, "little", start + to_body),)
    end = count.end(content)
    after = chunks.padded(content, place, end)
    for name, own, own_end in chunks.walk(content, min(after, len(content))):
        if name == mark or own_end > len(content):
            break
        after = chunks.padded(content, own, own_end)
    first = place + to_body + chunks.bytes_before_samples
    settings = places.get(b"fmt ", len(content)) + to_body
    encoding = _encoding(content[settings : settings + 16], chunks.order)
    return _Header(first, end, after, (count, *outer), *encoding)


def _encoding(settings: bytes, order: Order) -> tuple[int, Headerless | None]:
    fields = "<HHIIHH" if order == "little" else ">HHIIHH"
    encoding, channels, rate, _, frame_bytes, bits = struct.unpack(fields, settings.ljust(16))
    is_plain = (encoding, bits) == (_PCM, 16) and frame_bytes == 2 * channels > 0
    return encoding, Headerless(rate, "PCM_16", order.upper(), channels, 0) if is_plain else None


def _au(order: Order, content: Content, start: int) -> _Header:
    first = max(_Count(start + 4, 4, order, start).end(content), start + 24)
    count = _Count(start + 8, 4, order, first)
    return _Header(first, count.end(content), count.end(content), (count,))


def _sphere(content: Content, start: int) -> _Header | None:
    text = content[start : start + 1024]
    size = re.match(rb"NIST_1A\s+(\d{3,6})\s", text)
    if size is None or re.search(rb"embedded-|shortpack", text):
        return None
    first = start + int(size[1])
    text = content[start:first].partition(b"end_head")[0]
    fields = dict(re.findall(rb"(?m)^(\w+) -\w+ (\d{1,18})\s", text))
    size_of_one = int(fields.get(b"sample_count", 0)) * int(fields.get(b"sample_n_bytes", 1))
    # Some corpora count the samples of all channels together.
    is_together = first + size_of_one == len(content)
    end = first + size_of_one * (1 if is_together else int(fields.get(b"channel_count", 1)))
    if end > len(content):
        raise CutShortError
    is_followed = content[end : end + 4] == b"NIST"
    end = end if is_followed or end == len(content) else first  # all that follows is samples
    return _Header(first, end, end)


_W64 = _Chunks("little", first=40, name_bytes=16, size_bytes=8, alignment=8, counts_itself=True)
_AIFF = _Chunks("big", samples_name=b"SSND", bytes_before_samples=8)
_CAF = _Chunks("big", first=8, size_bytes=8, alignment=1, bytes_before_samples=4)
# By a file's first bytes: a pattern that samples will not match by chance, and the reader.
FORMATS: dict[bytes, tuple[bytes, Callable[[Content, int], _Header | None]]] = {
    b"RIFF": (rb"(?s)RIFF....WAVE", partial(_chunked, _Chunks("little"))),
    b"RIFX": (rb"(?s)RIFX....WAVE", partial(_chunked, _Chunks("big"))),
    b"RF64": (rb"(?s)RF64....WAVE", partial(_chunked, _Chunks("little"))),
    b"riff": (rb"riff\.\x91\xcf\x11", partial(_chunked, _W64)),
    b"FORM": (rb"(?s)FORM....AIF", partial(_chunked, _AIFF)),
    b"caff": (rb"caff\0\x01\0\0", partial(_chunked, _CAF)),
    b".snd": (rb"\.snd\0\0\0", partial(_au, "big")),
    b"dns.": (rb"(?s)dns\..\0\0\0", partial(_au, "little")),
    b"NIST": (rb"NIST_1A", _sphere),
}


def counted_streams(content: Content, start: int) -> Iterator[Stream]:
    """There are several if files were joined."""
    signature, read_header = FORMATS[content[start : start + 4]]
    pattern, size, was_uncounted = re.compile(signature), len(content), False
    while start < size:
        header = read_header(content, start) if pattern.match(content, start) else None
        if header is None:  # libsndfile will say what is wrong
            yield Stream(start, size)
            return
        if was_uncounted and header.first == size:  # to a pipe, libsndfile ends with a header
            return
        found = pattern.search(content, header.after) if header.after < size else None
        limit = found.start() if found else size
        is_exact = header.first <= header.end <= size and header.after >= limit
        if was_uncounted := not is_exact and _is_unknown(header.end - header.first):
            found = pattern.search(content, min(header.first, size))
            limit = found.start() if found else size
        elif header.end > size + _SLIP_BYTES:
            raise CutShortError
        if header.first > limit:
            raise CutShortError
        if header.first < limit or (start, limit) == (0, size):
            yield from _streams_of(content, header, Stream(start, limit), was_uncounted)
        start = limit


def _is_unknown(size: int) -> bool:
    return size <= 0 or any(abs(size - usual) < 1 << 17 for usual in _UNKNOWN_SIZES)


def _streams_of(
    content: Content, header: _Header, stream: Stream, is_uncounted: bool
) -> list[Stream]:
    end = stream.end if is_uncounted else min(header.end, stream.end)
    if header.encoding == _MP3:
        return mpeg_streams(content, header.first, end) or [stream]
    if not is_uncounted and header.after + _SLIP_BYTES < stream.end:
        doubt = None if is_filling(content, header.after) else UNCOUNTED
        stream = stream._replace(end=header.after, doubt=doubt)
    if header.layout and content[header.first : header.first + 4] not in _DISGUISED:
        return [stream._replace(start=header.first, end=end, layout=header.layout)]
    if is_uncounted:
        stream = stream._replace(patches=tuple(count.patch(end) for count in header.counts))
    if header.encoding == _GSM:  # libsndfile takes a byte of padding for one more block
        blocks = (end - header.first) // _GSM_BLOCK_BYTES
        stream = stream._replace(frames=blocks * _GSM_BLOCK_FRAMES)
    return [stream]


def htk_stream(content: Content) -> Stream | None:
    """None unless it is an HTK waveform, in either byte order."""
    order = {HTK_WAVEFORM: ">", b"\2\0\0\0": "<"}.get(content[8:12])
    stated, period = struct.unpack_from(f"{order}ii", content) if order else (0, 0)
    if not 0 < period <= 100_000:
        return None
    frames = (len(content) - 12) // 2
    if stated > frames:
        raise CutShortError
    rate = rate_of_period(TICKS_PER_SECOND / (TICKS_PER_SECOND // period))  # whole Hz, rounded down
    layout = Headerless(rate, "PCM_16", "BIG" if order == ">" else "LITTLE", 1, 12)
    end = 12 + 2 * (stated if stated > 0 else frames)
    doubt = None if end + _SLIP_BYTES >= len(content) or is_filling(content, end) else UNCOUNTED
    return Stream(12, end, layout=layout, doubt=doubt)
