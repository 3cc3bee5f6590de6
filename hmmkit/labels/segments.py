"""Stretches of recordings, as in Kaldi's `segments`: ID RECORDING START END [CHANNEL]."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError
from hmmkit.base.output import text_output
from hmmkit.base.text import PathLike, as_number, line_error, quote, read_lines, split_words


class Segment(NamedTuple):
    id: str
    recording: str
    start: float
    end: float | None  # None for the recording's end
    channel: int | None = None  # counted from 0


def read_segments(path: PathLike) -> list[Segment]:
    segments: dict[str, Segment] = {}
    for number, line in read_lines(path):
        fields = split_words(line)
        start, end = map(as_number, fields[2:4]) if len(fields) in (4, 5) else (None, None)
        if start is None or end is None:
            raise line_error(
                path, number, "expected ID RECORDING START END [CHANNEL], with times in seconds."
            )
        if not 0 <= start <= (start if end == -1 else end) <= limits.SECONDS:
            raise line_error(
                path, number, f"{fields[0]} needs 0 <= START <= END <= {limits.SECONDS:,} seconds."
            )
        if fields[0] in segments:
            raise line_error(path, number, f"{fields[0]} is listed twice. Give each its own id.")
        if fields[4:] and not re.fullmatch("[0-9]{1,4}", fields[4]):
            raise line_error(
                path,
                number,
                f"{fields[4]} is not a channel. Write 0 for the first, 1 for the next.",
            )
        channel = int(fields[4]) if fields[4:] else None
        until = None if end == -1 else end
        segments[fields[0]] = Segment(fields[0], fields[1], start, until, channel)
    if not segments:
        raise HmmkitError(f"{path}: lists no segments. Check the step that wrote it.")
    return list(segments.values())


def write_segments(path: PathLike, segments: Iterable[Segment]) -> None:
    """For those that have an end and no channel."""
    with text_output(path) as stream:
        for name, recording, start, end, _ in segments:
            stream.write(f"{quote(name)} {quote(recording)} {start:.7f} {end:.7f}\n")
