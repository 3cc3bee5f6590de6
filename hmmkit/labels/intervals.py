"""Stretches of text with times in seconds, as annotation programs save them."""

import logging
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, UtteranceError, option
from hmmkit.base.text import PathLike, line_error
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import SHORTEST_PHRASE, Label, Speaker, has_times, in_order
from hmmkit.labels.punctuation import plain_words

log = logging.getLogger(__name__)

_LATEST = limits.SECONDS * TICKS_PER_SECOND


class Interval(NamedTuple):
    line: int
    start: float
    end: float
    text: str


def check_times(path: PathLike, number: int, name: str, start: float, end: float) -> None:
    if end < start:
        raise line_error(path, number, f"{name} ends before it starts. Correct its times.")
    if not 0 <= start <= end <= _LATEST:
        raise line_error(
            path, number, f"{name} lies outside the limits of 0 to {limits.SECONDS:,} seconds."
        )


def ticks_of(path: PathLike, number: int, start: float, end: float, text: str) -> tuple[int, int]:
    """Of an interval in seconds."""
    start, end = start * TICKS_PER_SECOND, end * TICKS_PER_SECOND
    check_times(path, number, text.strip()[:60], start, end)
    return round(start), round(end)


def whole_labels(
    path: PathLike, intervals: Iterable[Interval], speaker: Speaker | None = None
) -> list[Label]:
    """One for each interval, however many words it has. Empty intervals are gaps."""
    return in_order(
        Label(name, *ticks_of(path, *interval), speaker=speaker)
        for interval in intervals
        if (name := interval.text.strip())
    )


def interval_labels(
    path: PathLike, intervals: Iterable[Interval], speaker: Speaker | None = None
) -> list[Label]:
    """The words of an interval all get its times."""
    labels = whole_labels(path, intervals, speaker)
    if not any(len(label.name.split()) > 1 for label in labels):
        return labels
    words = [x._replace(name=word.name) for x in labels for word in plain_words(x.name)]
    if speaker is None and (point := next(filter(_is_point, words), None)):
        fault = f"{point.name} at {seconds(point.start)} s has no length. Give it an end."
        if not all(map(_is_point, words)):  # the other phrases would lose their times
            raise HmmkitError(f"{path}: {fault}")
        log.warning("%s: its times are not used, because %s", path, fault)
        return [Label(word.name) for word in words]
    return _as_turns(words) if speaker is None and len(words) <= len(labels) else words


def annotated_labels(path: PathLike, intervals: Iterable[Interval]) -> list[Label]:
    """Like `interval_labels`, but single words that all stand apart are phrases too."""
    labels = interval_labels(path, intervals)
    stand_apart = all((a.end or 0) < (b.start or 0) for a, b in pairwise(labels))
    return _as_turns(labels) if stand_apart and not any(map(_is_point, labels)) else labels


def _as_turns(labels: Iterable[Label]) -> list[Label]:
    return [label._replace(speaker=Speaker(0, "")) for label in labels]


def _is_point(label: Label) -> bool:
    return label.length < SHORTEST_PHRASE


def require_times(labels: Sequence[Label]) -> None:
    if labels and not has_times(labels):
        raise UtteranceError(
            f"has labels without times. Align them first: hvite-unc {option('align')}."
        )


def seconds(ticks: float | None) -> str:
    return f"{(ticks or 0) / TICKS_PER_SECOND:.7f}".rstrip("0").removesuffix(".")
