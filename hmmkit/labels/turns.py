"""Who says what between which times, as subtitles and tables of turns have it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from hmmkit.base.text import PathLike
from hmmkit.labels.intervals import Interval, interval_labels, ticks_of
from hmmkit.labels.labels import Label, Speaker, in_order

UNNAMED = "unknown"  # who speaks before anyone is named
CLOCK = r"(?:\d{1,9}:){1,2}\d\d?(?:[.,]\d+)?"
_STAMP = rf"[\[(]?{CLOCK}[\])]?"
_NAME = r"[^\W\d_][\w.'\u2019-]{0,29}(?: [\w.'\u2019#()/-]{1,30}){0,3}?"
_PREFIX = (
    rf"(?:{_STAMP}\s+)?(?:>>+\s*|[-\u2013\u2014]\s*)?[\[*]{{0,2}}({_NAME})[\]*]{{0,2}}"
    rf"(?:\s+{_STAMP})?:\**(?:\s+|$)"
)
_HEADING = rf"({_NAME})(?:(?:\s\s|\t)\s*{_STAMP}| [\[(]{CLOCK}[\])])"


def clock_seconds(text: str) -> float:
    """Of 1:02:03.5, 02:03,5 or 3.5."""
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


def named_lines(lines: Sequence[str]) -> list[tuple[str | None, str]]:
    """The speaker that each line names, as "Anna: yes" does, and the rest of the line.

    A word before a colon may also be spoken. So a name must recur, or be in capitals where the rest
    is not, or stand among lines that mostly have one.
    """
    matches = [re.fullmatch(_HEADING, line) or re.match(_PREFIX, line) for line in lines]
    counts = Counter(match[1] for match in matches if match)
    is_dialogue = counts.total() > 1 and 2 * counts.total() >= len(lines)

    def parted(line: str, match: re.Match[str] | None) -> tuple[str | None, str]:
        if match:
            name, rest = match[1], line[match.end() :]
            capitals = [word[0] == word[0].upper() for word in name.split()]
            is_marked = counts[name] > 1 or (name.isupper() and rest != rest.upper())
            if (is_marked or capitals[-1]) if is_dialogue else (is_marked and all(capitals)):
                return name, rest
        return None, line

    return list(map(parted, lines, matches))


def turn_labels(path: PathLike, turns: Iterable[tuple[str, Interval, int | None]]) -> list[Label]:
    """Each has a speaker's name, an interval and a channel.

    Its words make a phrase. Turns of one speaker that overlap make one phrase.
    """
    voices: dict[tuple[str, int | None], list[Interval]] = {}
    for name, interval, channel in turns:
        if interval.text.strip():
            ticks_of(path, *interval)  # names a fault at its own line
            voices.setdefault((name, channel), []).append(interval)
    uses, labels = Counter(name for name, _ in voices), []
    for place, ((name, channel), intervals) in enumerate(voices.items()):
        shown = name or UNNAMED if uses[name] == 1 else f"{name or 'channel'} {channel}"
        speaker = (
            Speaker(place, shown, channel) if len(voices) > 1 else Speaker(0, "", channel, name)
        )
        labels += interval_labels(path, _without_overlaps(intervals), speaker)
    return in_order(labels)


def lone_name(labels: Sequence[Label]) -> str:
    """What a transcript calls its only speaker, if anything."""
    return labels[0].speaker.lone_name if labels and labels[0].speaker else ""


def _without_overlaps(intervals: Iterable[Interval]) -> list[Interval]:
    kept: list[tuple[Interval, list[str]]] = []
    for each in sorted(intervals, key=lambda interval: interval.start):
        if kept and (each.start < (last := kept[-1][0]).end or each.start == last.start):
            kept[-1] = last._replace(end=max(last.end, each.end)), kept[-1][1]
        else:
            kept.append((each, []))
        kept[-1][1].append(each.text)
    return [each._replace(text=" ".join(texts)) for each, texts in kept]
