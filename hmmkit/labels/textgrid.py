"""Praat's TextGrids, and which tiers of an annotation hold its transcript."""

import math
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, combinations, starmap
from typing import NamedTuple, TypeVar

from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.text import PathLike, as_number, line_error
from hmmkit.base.units import TICKS_PER_SECOND, as_ticks
from hmmkit.labels import phrases
from hmmkit.labels.labels import (
    Annotation,
    Entry,
    Extent,
    Interval,
    Label,
    LabelFile,
    Speaker,
    annotated_labels,
    by_speaker,
    has_times,
    in_order,
    interval_labels,
    require_times,
    seconds,
    spoken_words,
    words_of,
)
from hmmkit.labels.phones import CLASSES, names_a_pause, plain_phone
from hmmkit.labels.phrases import joined_phrases

_WORD_TIERS = ("words", "word")
_SEPARATOR = " - "  # as in SPEAKER - words
# Words in the names of tiers that hold a level of an alignment, the same speech again, or remarks.
_ALIGNED = {"word", "phone", "phoneme", "segment", "state", "syllable", "mau"}
_LEVELS = _ALIGNED | {"sentence", "utterance", "phrase", "phonetic", "ipa", "ort", "ortho", "kan"}
_REMARKS = {"note", "comment", "translation", "gloss", "glosse", "tone", "event", "noise"}
# Where only words will do, these too are known for what they are.
_ALL_REMARKS = _REMARKS | {"gesture", "gaze", "topic", "task", "style", "background", "silence"}
_ALL_REMARKS |= {"confidence", "ft", "ge", "gls", "mb", "morph", "morpheme", "pos"}
_SOUNDS = {"phone", "phoneme", "phonetic", "phon", "ipa", "kan", "syllable", "state", "vowel"}
_SHORTEST_WORDS = 2.5  # letters on average. Shorter labels are phones
_PHONES = frozenset().union(*CLASSES.values())
# Only strings and free-standing numbers carry data. The rest, and all after !, is comment.
_TOKEN = r'"((?:[^"]|"")*+)"|!.*|\[[^\[\]\n]*\]|([^\s"=\[]+)'
_Value = TypeVar("_Value", str, float)


class Tier(NamedTuple):
    name: str
    intervals: list[Interval]  # those that have text

    def is_named(self, kinds: set[str]) -> bool:
        words = re.findall(r"[^\W\d_]+", self.name.casefold())
        return any(word in kinds or word.removesuffix("s") in kinds for word in words)

    @property
    def words(self) -> list[str]:
        return [word for interval in self.intervals for word in interval.text.split()]


def names_remarks(name: str) -> bool:
    return Tier(name, []).is_named(_ALL_REMARKS)


def are_phones(names: Sequence[str]) -> bool:
    """Whether they are ARPAbet's. A few, such as "oh", "uh" and single letters, may be words."""
    said = [plain_phone(name) for name in names if not names_a_pause(name)]
    are_vowels = (name in CLASSES["vowel"] - {"ah", "uh", "er", "eh", "ow", "aw"} for name in said)
    return sum(name in _PHONES for name in said) >= 0.9 * len(said) and any(are_vowels)


def tier_name(speaker: Speaker | None, level: str) -> str:
    return f"{speaker.name}{_SEPARATOR}{level}" if speaker and speaker.name else level


def tier_labels(path: PathLike, tiers: Sequence[Tier], wanted: str | None) -> list[Label]:
    """Of the tier `wanted`. By default, of the only one, that of the words, or each speaker's."""
    levels = _WORD_TIERS if wanted is None else (wanted.casefold(),)
    chosen = [tier for tier in tiers if tier.name.casefold() in levels]
    count = len(chosen)
    parted = ((*tier.name.rpartition(_SEPARATOR), tier.intervals) for tier in tiers)
    speakers = [Tier(name, said) for name, _, level, said in parted if level.casefold() in levels]
    if speakers and not chosen:
        return _speakers_labels(path, speakers)
    if not chosen and wanted is None:
        chosen = list(tiers) if len(tiers) == 1 else [x for x in tiers if not x.is_named(_REMARKS)]
        if _are_speakers(chosen):
            return _speakers_labels(path, chosen)
    if len(chosen) != 1:
        advice = "" if wanted else ", or name each speaker's tier SPEAKER - words"
        raise HmmkitError(
            f"{path}: has {count or 'no'} interval tiers named {wanted or 'words'}. It has: "
            f"{listing(x.name for x in tiers) or 'none'}. "
            f"Take one with hled {option('tier')}{advice}."
        )
    read = interval_labels if chosen[0].is_named(_ALIGNED) else annotated_labels
    return read(path, chosen[0].intervals)


def transcript_labels(file: LabelFile, tiers: Sequence[Tier]) -> list[Label]:
    """Like `tier_labels`, but it finds the words among tiers of any names."""
    filled = [tier for tier in tiers if tier.intervals]
    chosen = [x for x in filled if x.name.casefold().rpartition(_SEPARATOR)[2] in _WORD_TIERS]
    if chosen:
        labels = tier_labels(file.path, chosen, None)
    elif len(chosen := speech_tiers(filled)) == 1:
        labels = annotated_labels(file.path, chosen[0].intervals)
    else:
        labels = _speakers_labels(file.path, [x._replace(name=x.name or "unnamed") for x in chosen])
    file.report_unused(
        "tiers", (x.name for x in filled if x not in chosen and not x.is_named(_SOUNDS))
    )
    return labels


def speech_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """One for each speaker: no remarks, no phones, and only one level of the same speech."""
    kept: list[Tier] = []
    for tier in tiers:
        if not tier.intervals or tier.is_named(_SOUNDS | _ALL_REMARKS) or are_phones(tier.words):
            continue
        place = next((n for n, other in enumerate(kept) if _are_levels(tier, other)), None)
        if place is None:
            kept.append(tier)
        elif _is_better(tier, kept[place]):
            kept[place] = tier
    return kept


def _are_levels(first: Tier, second: Tier) -> bool:
    return _divides(first.intervals, second.intervals) or _divides(
        second.intervals, first.intervals
    )


def _is_better(tier: Tier, other: Tier) -> bool:
    """Whether it has the same words in longer phrases, or phrases where the other has headings."""
    if len(tier.intervals) == len(other.intervals) and other.is_named({"speaker", "turn"}):
        return True
    count, others = len(tier.words), len(other.words)
    if count > 2 * others:
        return count > len(tier.intervals)
    return len(tier.intervals) < len(other.intervals) and (
        2 * count > others or sum(map(len, other.words)) < _SHORTEST_WORDS * others
    )


def _are_speakers(tiers: Sequence[Tier]) -> bool:
    return (
        len(tiers) > 1
        and all(tier.name and not tier.is_named(_LEVELS) for tier in tiers)
        and not any(starmap(_are_levels, combinations(tiers, 2)))
    )


def _divides(finer: Sequence[Interval], coarser: Sequence[Interval]) -> bool:
    """Whether it has all the boundaries of the other, or is a run of words within the other."""
    if not coarser or (len(finer) == 1 and len(finer[0].text.split()) > 1):
        return False  # two people may each have one interval for the whole recording
    starts, ends = {x.start for x in finer}, {x.end for x in finer}
    if all(x.start in starts and x.end in ends for x in coarser):
        return True
    if not starts & ends or any(len(x.text.split()) != 1 for x in finer):
        return False
    spans = sorted((x.start, x.end) for x in coarser)
    reach = [-math.inf, *accumulate((end for _, end in spans), max)]
    return all(x.end <= reach[bisect_right(spans, (x.start, math.inf))] for x in finer)


def _speakers_labels(path: PathLike, tiers: Sequence[Tier]) -> list[Label]:
    names = [tier.name for tier in tiers]
    if twice := listing(dict.fromkeys(name for name in names if names.count(name) > 1)):
        raise HmmkitError(f"{path}: has several tiers for {twice}. Give each its own name.")
    return in_order(
        label
        for place, (name, intervals) in enumerate(tiers)
        for label in interval_labels(path, intervals, Speaker(place, name))
    )


def is_textgrid(file: LabelFile) -> bool:
    return "ooTextFile" in file.start


def read_textgrid(file: LabelFile, as_typed: bool = False) -> list[Entry]:
    tiers = list(read_tiers(file.path, file.text))
    labels = (
        transcript_labels(file, tiers) if as_typed else tier_labels(file.path, tiers, file.tier)
    )
    channels = phrases.noted_channels(file.text)
    return [Entry(file.id, phrases.on_channels(labels, channels))]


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
    return long_form(tiers, duration) + phrases.notes(phrases.channels_of(labels))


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
    last, end = map(as_ticks, extent)
    return [
        x._replace(end=end) if last - 1 <= (x.end or 0) else x
        for x in labels
        if (x.start or 0) < last - 1
    ]


def long_form(tiers: Mapping[str, Sequence[Label]], duration: float) -> str:
    """Every tier runs from 0 to `duration`, with empty intervals in its gaps."""
    last = as_ticks(duration)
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
