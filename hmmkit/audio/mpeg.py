"""Counts the frames of MP3 and MP2.

libsndfile stops at the length that a Xing tag states, or that the first frame's size suggests.
"""

from functools import lru_cache
from typing import NamedTuple

from hmmkit.audio.damage import MAY_BE_CUT, STRAY_BYTES, CutShortError, is_filling
from hmmkit.audio.stream import Content, Stream
from hmmkit.patterns import lazy_pattern

_RATES = (44100, 48000, 32000)  # of MPEG-1
_RATE_DIVISORS = {3: 1, 2: 2, 0: 4}  # by the version's code: MPEG-1, 2 and 2.5
_LOW_KILOBITS = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_KILOBITS = {  # by whether it is MPEG-1, and by layer
    (True, 1): (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): _LOW_KILOBITS,
    (False, 3): _LOW_KILOBITS,
}
_START = lazy_pattern(rb"\xff(?=[\xe2-\xff])|ID3[\2-\4]\0")
_LENGTH_TAGS = (b"Xing", b"Info")
_CONVINCING_FRAMES = 3  # so many in a row do not come by chance


class _Frame(NamedTuple):
    size: int
    samples: int
    tag_place: int
    kind: tuple[int, int, bool]  # the same throughout a stream


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or header[0] != 0xFF or header[1] < 0xE0:
        return None
    version, layer = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3)
    speed, rate_code, is_padded = header[2] >> 4, header[2] >> 2 & 3, header[2] >> 1 & 1
    if version == 1 or layer == 4 or speed in (0, 15) or rate_code == 3:
        return None
    is_first, is_mono = version == 3, header[3] >> 6 == 3
    rate = _RATES[rate_code] // _RATE_DIVISORS[version]
    samples = (384, 1152, 1152 if is_first else 576)[layer - 1]
    unit = 4 if layer == 1 else 1
    units = samples * _KILOBITS[is_first, layer][speed - 1] * 125 // (rate * unit) + is_padded
    side_bytes = ((17, 9), (32, 17))[is_first][is_mono]
    return _Frame(units * unit, samples, 4 + side_bytes, (rate, layer, is_mono))


def begins_mpeg(content: Content) -> bool:
    """Raises ValueError for what only begins like it, as quiet samples without a header do."""
    if content[:2] < b"\xff\xe0":
        return False
    frame = _frame(content[:4])
    count, end = _run(content, 0, min(len(content), 1 << 15), frame) if frame else (0, 0)
    if count < 3 * _CONVINCING_FRAMES and 2 * end < len(content):
        raise ValueError("Format not recognised")
    return True


def after_id3(content: Content, place: int) -> int:
    while len(tag := content[place : place + 10]) == 10 and tag.startswith(b"ID3"):
        size = sum((byte & 127) << 7 * power for power, byte in enumerate(tag[:5:-1]))
        place += 10 + size + 10 * bool(tag[5] & 16)
    return place


def mpeg_streams(content: Content, start: int, end: int) -> list[Stream]:
    """There are several if files were joined, and none if no frames can be counted."""
    streams: list[Stream] = []
    place, lacks_frames = start, False
    while found := _START.search(content, place, end):
        first = found.start()
        frame = _frame(content[first : first + 4])
        count, after = _run(content, first, end, frame) if frame else (0, first)
        if frame is None or count < _CONVINCING_FRAMES:
            place = max(after_id3(content, first), first + 1)
            continue
        if lacks_frames:
            raise CutShortError
        stream, place = _stream(content, first, after, frame, count), after
        lacks_frames = count - 1 < _stated_frames(content, first, frame)
        streams.append(stream._replace(doubt=_doubt(content, after, end)))
    if len(streams) == 1 and streams[0].start == after_id3(content, start):
        return [streams[0]._replace(start=start, end=end)]  # libsndfile passes over tags itself
    return streams


def _run(content: Content, place: int, end: int, first: _Frame) -> tuple[int, int]:
    """How many whole frames of one stream follow each other, and where they end."""
    count = 0
    while (frame := _frame(content[place : place + 4])) and place + frame.size <= end:
        tag = place + frame.tag_place
        if frame.kind != first.kind or (count and content[tag : tag + 4] in _LENGTH_TAGS):
            break
        count, place = count + 1, place + frame.size
    return count, place


def _stated_frames(content: Content, place: int, frame: _Frame) -> int:
    tag = content[place + frame.tag_place : place + frame.tag_place + 12]
    return int.from_bytes(tag[8:]) if tag[:4] in _LENGTH_TAGS and tag[7] & 1 else 0


def _stream(content: Content, start: int, end: int, frame: _Frame, count: int) -> Stream:
    if _stated_frames(content, start, frame) >= count - 1:
        return Stream(start, end)
    if content[start + frame.tag_place : start + frame.tag_place + 4] in _LENGTH_TAGS:
        start, count = start + frame.size, count - 1  # without the tag that counts too few
        frame = _frame(content[start : start + 4]) or frame
    # The file must seem so long that a guess from its first frame does not fall short.
    padding = max(frame.size * count - (end - start), 0)
    return Stream(start, end, padding=padding, frames=count * frame.samples)


def _doubt(content: Content, place: int, end: int) -> str | None:
    """About what follows a stream's last frame."""
    if frame := _frame(content[place : min(place + 4, end)]):
        return MAY_BE_CUT if place + frame.size > end else None
    return None if place + 4 > end or is_filling(content, place) else STRAY_BYTES
