"""Praat's TextGrids, in the long or the short text format."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.base.text import PathLike, as_number, line_error
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels import channel_notes
from hmmkit.labels.intervals import Interval, require_times, seconds
from hmmkit.labels.label_format import Annotation, Entry, Extent, LabelFile
from hmmkit.labels.labels import Label, by_speaker, has_times, spoken_words, words_of
from hmmkit.labels.phrases import joined_phrases
from hmmkit.labels.tiers import Tier, tier_labels, tier_name, transcript_labels

# Only strings and free-standing numbers carry data. The rest, and all after !, is comment.
_TOKEN = r'"((?:[^"]|"")*+)"|!.*|\[[^\[\]\n]*\]|([^\s"=\[]+)'
_Value = TypeVar("_Value", str, float)


def is_textgrid(file: LabelFile) -> bool:
    return "ooTextFile" in file.start


def read_textgrid(file: LabelFile, as_typed: bool = False) -> list[Entry]:
    tiers = list(read_tiers(file.path, file.text))
    labels = (
        transcript_labels(file, tiers) if as_typed else tier_labels(file.path, tiers, file.tier)
    )
    channels = channel_notes.noted_channels(file.text)
    return [Entry(file.id, channel_notes.on_channels(labels, channels))]


def read_tiers(path: PathLike, text: str, with_points: bool = False) -> Iterator[Tier]:
    """The points of a point tier are intervals of no length."""
    line, position, matches = 1, 0, re.finditer(_TOKEN, text)

    def error(wanted: str) -> HmmkitError:
        advice = "Check that the file is whole, and save it from Praat as a text file."
        return line_error(path, line, f"expected {wanted} here. {advice}")

    def following() -> str | float | None:
        nonlocal line, position
        for match in matches:
            value = as_number(match[2] or "") if match[1] is None else match[1].replace('""', '"')
            if value is not None:
                line += text.count("\n", position, match.start())
                position = match.start()
                return value
        return None

    def take(kind: type[_Value]) -> _Value:
        if not isinstance(value := following(), kind):
            raise error("text in quotes" if kind is str else "a number")
        return value

    _, kind = take(str), take(str)
    if kind != "TextGrid":
        raise error(f"a TextGrid, not a {kind[:40]},")
    _ = take(float), take(float)
    for _ in range(int(take(float))):
        kind, name = take(str), take(str)
        *_, count = take(float), take(float), take(float)
        intervals = []
        for _ in range(int(count)):
            start = take(float)
            end = take(float) if kind == "IntervalTier" else start
            intervals.append(Interval(line, start, end, take(str)))
        if with_points or kind == "IntervalTier":
            yield Tier(name.strip(), [each for each in intervals if each.text.strip()])
    if following() is not None:
        raise error("the end of the file, by its counts of tiers and intervals,")


class PointTier(list[Label]):
    """Labels that mark their start, and take no time."""


def write_textgrid(annotation: Annotation) -> str:
    labels, extent = annotation.labels, annotation.extent
    require_times(labels := labels if has_times(labels) else joined_phrases(labels))
    tiers = speakers_tiers(labels, annotation.tier) or {annotation.tier or "words": []}
    if extent is None:
        duration = max((x.end or 0 for x in labels), default=0) / TICKS_PER_SECOND
    else:
        tiers, duration = {x: _fitted(tiers[x], extent) for x in tiers}, extent.recording
    return long_form(tiers, duration) + channel_notes.notes(channel_notes.channels_of(labels))


def speakers_tiers(labels: Sequence[Label], level: str | None = None) -> dict[str, list[Label]]:
    """Each speaker's words, phones and states, as far as the labels name them."""
    tiers: dict[str, list[Label]] = {}
    for speaker, said in sorted(by_speaker(labels).items(), key=lambda item: item[0] or ()):
        levels = {level or "words": said}
        if words_of(said):
            phones = [label.phone for label in said if label.phone]
            lower = {"phones": phones, "states": said} if phones else {level or "phones": said}
            levels = {"words": spoken_words(said)} | lower
        tiers |= {tier_name(speaker, name): each for name, each in levels.items()}
    return tiers


def _fitted(labels: Sequence[Label], extent: Extent) -> list[Label]:
    """What ends with the last frame ends with the recording."""
    last, end = (round(time * TICKS_PER_SECOND) for time in extent)
    return [
        x._replace(end=end) if last - 1 <= (x.end or 0) else x
        for x in labels
        if (x.start or 0) < last - 1
    ]


def long_form(tiers: Mapping[str, Sequence[Label]], duration: float) -> str:
    """Every tier runs from 0 to `duration`, with empty intervals in its gaps."""
    last = round(duration * TICKS_PER_SECOND)
    if not last:
        raise UtteranceError("has no label that takes time, which a TextGrid needs.")

    def time(ticks: int | None) -> str:
        return repr(duration) if ticks == last else seconds(ticks)

    def span(start: int, end: int, indent: int) -> list[str]:
        return [" " * indent + line for line in (f"xmin = {time(start)}", f"xmax = {time(end)}")]

    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *span(0, last, 0)]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, labels) in enumerate(tiers.items(), 1):
        kind = "TextTier" if isinstance(labels, PointTier) else "IntervalTier"
        lines += [f"    item [{number}]:", f'        class = "{kind}"']
        lines += [f"        name = {_quoted(name)}", *span(0, last, 8)]
        if isinstance(labels, PointTier):
            lines.append(f"        points: size = {len(labels)}")
            for place, point in enumerate(labels, 1):
                lines += [f"        points [{place}]:", f"            number = {time(point.start)}"]
                lines.append(f"            mark = {_quoted(point.name)}")
            continue
        intervals = list(_without_gaps(labels, last))
        lines.append(f"        intervals: size = {len(intervals)}")
        for place, (start, end, text) in enumerate(intervals, 1):
            lines += [f"        intervals [{place}]:", *span(start, end, 12)]
            lines.append(f"            text = {_quoted(text)}")
    return "\n".join([*lines, ""])


def _without_gaps(labels: Sequence[Label], last: int) -> Iterator[tuple[int, int, str]]:
    reached = 0
    for label in labels:
        start, end = label.span
        if start == end:  # Praat has no such intervals
            continue
        if start < reached:
            raise UtteranceError(f"has labels that overlap at {seconds(start)} s. A tier cannot.")
        if start > reached:
            yield reached, start, ""
        yield start, end, label.name
        reached = end
    if reached < last:
        yield reached, last, ""


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
