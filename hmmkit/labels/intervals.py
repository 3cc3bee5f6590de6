"""Stretches of text with times in seconds, as annotation programs save them."""

from collections.abc import Iterable
from typing import NamedTuple

from hmmkit.files.text import PathLike
from hmmkit.labels.labels import Label
from hmmkit.labels.mlf import check_times
from hmmkit.labels.punctuation import plain_words
from hmmkit.units import TICKS_PER_SECOND


class Interval(NamedTuple):
    line: int
    start: float
    end: float
    text: str


def interval_labels(path: PathLike, intervals: Iterable[Interval]) -> list[Label]:
    """Empty intervals are gaps. If any holds several words, all lose their times."""
    labels = []
    for line, start, end, text in intervals:
        if name := text.strip():
            first, last = start * TICKS_PER_SECOND, end * TICKS_PER_SECOND
            check_times(path, line, name[:60], first, last)
            labels.append(Label(name, round(first), round(last)))
    labels.sort(key=lambda label: label.start or 0)
    if any(len(label.name.split()) > 1 for label in labels):
        return [word for label in labels for word in plain_words(label.name)]
    return labels


def seconds(ticks: float | None) -> str:
    return f"{(ticks or 0) / TICKS_PER_SECOND:.7f}".rstrip("0").removesuffix(".")
