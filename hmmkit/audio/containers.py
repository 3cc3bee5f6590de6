"""Finds the streams in a file of any format, so that none of its sound is left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from mmap import ACCESS_READ, mmap
from pathlib import Path

from hmmkit.audio.damage import SEVERAL_TRACKS, STRAY_BYTES, CutShortError, is_filling
from hmmkit.audio.headers import FORMATS, counted_streams, htk_stream
from hmmkit.audio.mpeg import after_id3, begins_mpeg, mpeg_streams
from hmmkit.audio.source import Headerless
from hmmkit.audio.stream import Content, Stream, opened
from hmmkit.files.signatures import HEADERLESS_SUFFIXES, MARKS, MPEG_SUFFIXES
from hmmkit.patterns import lazy_pattern

_SMALL_BYTES = 1 << 18  # quicker to read than to map
_FLAC = lazy_pattern(rb"fLaC[\0\x80]\0\0\x22")
_FLAC_LENGTH = 21  # the place of five bytes, whose last 36 bits count the frames
_OGG_PAGE = lazy_pattern(rb"(?s)OggS\0(.).{20}(.)")  # its flags, and how many sizes follow
_OGG_FIRST, _OGG_LAST = 2, 4


def find_streams(path: Path, size: int, layout: Headerless | None) -> list[Stream]:
    suffix = path.suffix.lower()
    with _content(path, size) as content:
        # Only a mark shows that these have a header after all: quiet can look like MP3.
        has_header = content[:4].startswith(MARKS) and not (layout and layout.overrules_header)
        if (layout or suffix in HEADERLESS_SUFFIXES) and not has_header:
            if layout is None:
                raise ValueError("it has no header")
            return [Stream(min(layout.skipped_bytes, size), size, layout=layout)]
        start = after_id3(content, 0)
        mark, streams = content[start : start + 4], []
        if mark in FORMATS:
            streams = list(counted_streams(content, start))
        elif mark == b"fLaC":
            streams = list(_flac_streams(path, content, start))
        elif mark == b"OggS":
            streams = list(_ogg_streams(content, start))
        elif waveform := htk_stream(content):
            streams = [waveform]
        elif start or suffix in MPEG_SUFFIXES or begins_mpeg(content):
            streams = mpeg_streams(content, 0, size)
    return streams or [Stream(0, size)]


@contextmanager
def _content(path: Path, size: int) -> Iterator[Content]:
    with path.open("rb", buffering=0) as file:
        try:
            mapped = mmap(file.fileno(), 0, access=ACCESS_READ) if size > _SMALL_BYTES else None
        except OSError:  # not every file system can
            mapped = None
        # The map closes with its last user, which may be a match in an error's traceback.
        yield mapped or (file.readall() if size else b"")


def _flac_streams(path: Path, content: Content, start: int) -> Iterator[Stream]:
    while start < len(content):
        following = _FLAC.search(content, start + 1)
        stream = Stream(start, following.start() if following else len(content))
        place = start + _FLAC_LENGTH
        field = int.from_bytes(content[place : place + 5])
        if not field % (1 << 36):
            frames = _decoded_frames(path, len(content), stream)
            patch = place, (field + frames).to_bytes(5)  # libsndfile needs it to seek
            stream = stream._replace(patches=(patch,), frames=frames)
        yield stream
        start = stream.end


def _decoded_frames(path: Path, size: int, stream: Stream) -> int:
    with opened(path, size, stream) as decoder:
        return sum(iter(lambda: len(decoder.read(1 << 16, "int16")), 0))


def _ogg_streams(content: Content, start: int) -> Iterator[Stream]:
    """The links of a chain. In each, every track has a first page and a last."""
    place, tracks, ended = start, 0, 0
    while page := _OGG_PAGE.search(content, place):
        flags, body = page[1][0], page.end() + page[2][0]
        place = body + sum(content[page.end() : body])
        if place > len(content):
            raise CutShortError
        if not tracks and not flags & _OGG_FIRST:
            continue
        start = start if tracks else page.start()
        tracks, ended = tracks + bool(flags & _OGG_FIRST), ended + bool(flags & _OGG_LAST)
        if ended == tracks:
            following = _OGG_PAGE.match(content, place)
            is_clean = following[1][0] & _OGG_FIRST if following else is_filling(content, place)
            doubt = SEVERAL_TRACKS if tracks > 1 else None if is_clean else STRAY_BYTES
            yield Stream(start, place, doubt=doubt)
            tracks = ended = 0
    if tracks:
        raise CutShortError
