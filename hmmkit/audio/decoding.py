"""Decodes a file, or a span of it."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit import limits
from hmmkit.audio import damage
from hmmkit.audio.checks import MOST_NAMED, check_rate
from hmmkit.audio.containers import find_streams
from hmmkit.audio.source import Headerless
from hmmkit.audio.stream import Stream, opened
from hmmkit.errors import UtteranceError
from hmmkit.files.paths import Span
from hmmkit.files.text import unreadable
from hmmkit.notices import Notices

_MP3_LEAD_FRAMES = 1 << 15  # an MP3 frame draws on those before it
_KEPT_FILES = 2


class _File(NamedTuple):
    path: Path
    size: int
    version: tuple[int, int]  # so that a changed file is not taken from a cache
    layout: Headerless | None


class _Part(NamedTuple):
    stream: Stream
    frames: int
    rate: int
    channels: int


def decode(
    path: Path, layout: Headerless | None, span: Span | None, notices: Notices
) -> tuple[NDArray[Any], int]:
    """The samples, as `Recording.of_samples` takes them, and their rate."""
    with _reading(path, layout) as file:
        return _whole(file, notices) if span is None else _segment(file, span, notices)


def count_channels(path: Path, layout: Headerless | None) -> int:
    with _reading(path, layout) as file:
        return _parts(file)[0].channels


def count_seconds(path: Path, layout: Headerless | None) -> float:
    with _reading(path, layout) as file:
        return sum(part.frames / part.rate for part in _parts(file))


@contextmanager
def _reading(path: Path, layout: Headerless | None) -> Iterator[_File]:
    """Turns any failure within the block into a message about the recording."""
    try:
        status = path.stat()
        if stat.S_ISFIFO(status.st_mode):  # it could be read only once
            raise UtteranceError(f"{path} is a pipe. Save the recording to a file first.")
        yield _File(path, status.st_size, (status.st_ino, status.st_ctime_ns), layout)
        return
    except damage.DamageError as error:
        reason = str(error).replace("{}", str(path))
    except (RuntimeError, TypeError, ValueError, OSError) as error:  # the first is libsndfile's
        cause = str(getattr(error, "error_string", error)).rstrip(".")
        try:
            reason = damage.why_unreadable(path, cause)
        except OSError as failure:
            raise UtteranceError(unreadable(path, failure)) from None
    raise UtteranceError(f"{path} {reason}")


def _whole(file: _File, notices: Notices) -> tuple[NDArray[Any], int]:
    parts, pieces = [], []
    for stream in find_streams(file.path, file.size, file.layout):
        with opened(file.path, file.size, stream) as decoder:
            parts.append(_part(file, stream, decoder))
            _check_size(sum(part.frames * part.channels for part in parts))
            pieces.append(_read(decoder, parts[-1].frames))
    _check_parts(file, parts, notices)
    return _joined(pieces), parts[0].rate


def _segment(file: _File, span: Span, notices: Notices) -> tuple[NDArray[Any], int]:
    parts = _parts(file)
    _check_parts(file, parts, notices)
    rate, frames = parts[0].rate, sum(part.frames for part in parts)
    first, end = round(span[0] * rate), frames if span[1] is None else round(span[1] * rate)
    if first >= frames or end > frames + limits.OVERRUN_SECONDS * rate:
        raise UtteranceError(
            f"runs past the end of {file.path}, which lasts {frames / rate:.3f} s. "
            "Check its times, and that the recording is whole."
        )
    _check_size((min(end, frames) - first) * parts[0].channels)
    pieces = []
    for part in parts:
        if first < part.frames and end >= 0:
            pieces.append(_stretch(file, part, max(first, 0), min(end, part.frames)))
        first, end = first - part.frames, end - part.frames
    return _joined(pieces), rate


@lru_cache(_KEPT_FILES)
def _parts(file: _File) -> list[_Part]:
    """A recording's segments come together, so it is searched once for all of them."""
    parts = []
    for stream in find_streams(file.path, file.size, file.layout):
        with opened(file.path, file.size, stream) as decoder:
            parts.append(_part(file, stream, decoder))
    return parts


def _part(file: _File, stream: Stream, decoder: Any) -> _Part:
    check_rate(file.path, decoder.samplerate)
    if decoder.format == "RAW" and stream.layout is None:  # libsndfile went by the suffix
        if decoder.subtype == "ULAW":  # which for .au and .snd tells nothing
            raise ValueError("Format not recognised")
        stream = stream._replace(doubt=damage.GUESSED_FROM_NAME)
    frames = decoder.frames if stream.frames is None else stream.frames
    return _Part(stream, frames, decoder.samplerate, decoder.channels)


def _check_parts(file: _File, parts: list[_Part], notices: Notices) -> None:
    for part in parts:
        if (part.rate, part.channels) != (parts[0].rate, parts[0].channels):
            raise damage.DamageError(
                "joins recordings that differ in sample rate or channels. Give them one by one, "
                "or convert it: ffmpeg -i {} new.wav"
            )
        if part.stream.doubt:
            notices.warn(part.stream.doubt, file.path, most=MOST_NAMED)


def _check_size(samples: int) -> None:
    if samples > limits.SAMPLES:
        raise damage.DamageError(
            f"passes the limit of {limits.SAMPLES:,} samples. Cut it with hcopy --segments."
        )


def _stretch(file: _File, part: _Part, first: int, end: int) -> NDArray[Any]:
    with opened(file.path, file.size, part.stream) as decoder:
        if not decoder.can_seek():
            return _all_of(file, part)[first:end].copy()
        lead = min(first, _MP3_LEAD_FRAMES) if decoder.format == "MP3" else 0
        decoder.seek(first - lead)
        return _read(decoder, lead + end - first)[lead:]


@lru_cache(_KEPT_FILES)
def _all_of(file: _File, part: _Part) -> NDArray[Any]:
    _check_size(part.frames * part.channels)
    with opened(file.path, file.size, part.stream) as decoder:
        return _read(decoder, part.frames)


def _read(decoder: Any, frames: int) -> NDArray[Any]:
    # NumPy converts 16-bit samples several times faster than libsndfile does.
    samples: NDArray[Any] = decoder.read(
        frames, "int16" if decoder.subtype == "PCM_16" else "float32"
    )
    if len(samples) < frames:
        raise damage.CutShortError
    return samples


def _joined(pieces: list[NDArray[Any]]) -> NDArray[Any]:
    if len(pieces) == 1:
        return pieces[0]
    scale = np.float32(1 / 32768)
    return np.concatenate([x * scale if x.dtype == np.int16 else x for x in pieces])
