"""Labels, the intervals and words that they come from, and what a label format is."""

import logging
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hmmkit.base import limits
from hmmkit.base.defaults import TIMIT_RATE
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.text import Line, PathLike, line_error, lines_of
from hmmkit.base.units import TICKS_PER_SECOND, as_ticks
from hmmkit.labels.phones import PAUSE_WORD, PAUSES, names_a_pause

log = logging.getLogger(__name__)

SHORTEST_PHRASE = 100_000  # in 100 ns. Labels that share less time than this only hold a place
# The rest of ASCII's punctuation spells phones, tags such as [noise], and parts of words.
_ASCII_MARKS = '".,;:!?()'
# Unicode calls these punctuation too, but they are spoken, or belong to a word or a phone.
_NOT_MARKS = "§‰‱\u066a\uff03\uff05\uff06\uff20\u2010\u2011\u05f3\u2032‿‖"
_LATEST = limits.SECONDS * TICKS_PER_SECOND
_USUAL_RATES = (8000, 10000, 11025, 20000, 22050, 24000, 32000, 44100, 48000, 96000)
_NEAR, _EXACT = 0.25, 0.06  # seconds between the ends of labels and recording
_MOST_OF_IT = 0.6


class Speaker(NamedTuple):
    place: int  # among the speakers of a recording
    name: str  # empty for the only one
    channel: int | None = None  # counted from 0, if the transcript says on which they speak
    lone_name: str = ""  # what the transcript calls the only one


class Channel(NamedTuple):
    """The two fields by which sclite pairs a CTM with an STM."""

    recording: str
    name: str


class Label(NamedTuple):
    """The words of a phrase each have the times of the whole phrase."""

    name: str
    start: int | None = None  # in 100 ns
    end: int | None = None
    score: float | None = None
    word: str | None = None  # on the first phone of a word
    word_score: float | None = None  # what the word adds to its phones' scores
    output: str | None = None  # what the word prints, if that is known
    phone: "Label | None" = None  # on the first state of a phone
    speaker: Speaker | None = None  # where the times say when someone speaks
    channel: Channel | None = None  # unless the utterance's id and the channel 1 say as much
    probability: float | None = None  # that a recognised word is right

    @property
    def span(self) -> tuple[int, int]:
        """Its start and end, which are 0 if it has none."""
        return self.start or 0, self.end or 0

    @property
    def length(self) -> int:
        return (self.end or 0) - (self.start or 0)

    @property
    def voice(self) -> str:
        """The name of its speaker, which is empty for the only one."""
        return self.speaker.name if self.speaker else ""


def share_times(first: Label, second: Label) -> bool:
    """Whether they are words of one phrase."""
    return (
        first.start == second.start
        and first.end == second.end
        and first.speaker == second.speaker
        and first.length >= SHORTEST_PHRASE
    )


def has_times(labels: Sequence[Label]) -> bool:
    """Whether each has times of its own."""
    return (
        bool(labels)
        and all(label.start is not None for label in labels)
        and not any(a.start == b.start and share_times(a, b) for a, b in pairwise(labels))
    )


def in_order(labels: Iterable[Label]) -> list[Label]:
    return sorted(labels, key=lambda label: label.start or 0)


def by_speaker(labels: Iterable[Label]) -> dict[Speaker | None, list[Label]]:
    """In the order in which they are first heard."""
    groups: dict[Speaker | None, list[Label]] = {}
    for label in labels:
        groups.setdefault(label.speaker, []).append(label)
    return groups


def words_of(labels: Sequence[Label]) -> list[Label]:
    """The words of phones that name theirs."""
    words: list[Label] = []
    for label in labels:
        if label.word is not None:
            words.append(Label(label.word, label.start, label.end, speaker=label.speaker))
        elif words:
            words[-1] = words[-1]._replace(end=label.end)
    return words


def spoken_words(labels: Sequence[Label]) -> list[Label]:
    """The words of a phone alignment, as they print. Other labels are left as they are."""
    if not (words := words_of(labels)):
        return list(labels)
    printed = (_printed(label, label.word) for label in labels if label.word is not None)
    return [word._replace(name=name) for word, name in zip(words, printed, strict=True) if name]


def _printed(first_phone: Label, word: str) -> str:
    if first_phone.output is not None:
        return first_phone.output
    is_silent = first_phone.name.partition("[")[0].lower() in PAUSES and names_a_pause(word)
    return "" if is_silent or word == PAUSE_WORD else word


@cache
def is_mark(character: str) -> bool:
    """Whether it is a sentence's punctuation, in any script."""
    if character.isascii():
        return character in _ASCII_MARKS
    return unicodedata.category(character)[0] == "P" and character not in _NOT_MARKS


def unpunctuated(word: str) -> str:
    """Without the marks around it. Phones such as ?, @: and t_" stay whole, as does (noise)."""
    if word.isalnum():
        return word
    word = word.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    start, end = 0, len(word)
    while start < end and _opens(word, start):
        start += 1
    while start < end and _closes(word, start, end):
        end -= 1
    bare = word[start:end]
    if bare.endswith("'") and word[:start].endswith(("\u2018", "\u201a")):
        bare = bare[:-1]
    elif len(bare) > 2 and bare[0] == "'" and "'" in word[end - 1 :]:
        bare = bare[1:].removesuffix("'")
    return bare if any(map(str.isalnum, bare)) else word


def _opens(word: str, place: int) -> bool:
    character = word[place]
    if character == "(":
        return ")" not in word
    if character == ".":
        return word.startswith("..")
    return is_mark(character) and character not in ",;:!?)"


def _closes(word: str, start: int, end: int) -> bool:
    character, before = word[end - 1], word[start : end - 1]
    if character == ")":
        return "(" not in before
    if character == "'":  # a quotation mark after a full stop, and otherwise an apostrophe
        return bool(before) and is_mark(before[-1])
    return is_mark(character) and not before.endswith("_")


def is_punctuation(word: str) -> bool:
    """Whether it is no word at all. "?" and ":" may be phones."""
    return not word[:1].isalnum() and all(x == "-" or (is_mark(x) and x not in "?:") for x in word)


def plain_words(text: str) -> list[Label]:
    return [Label(word) for word in text.split() if word.isalnum() or not is_punctuation(word)]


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
    check_times(path, number, text.strip()[:60], start * TICKS_PER_SECOND, end * TICKS_PER_SECOND)
    return as_ticks(start), as_ticks(end)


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
    digits = f"{round(ticks or 0):08d}"  # a float would blur the time since 1970
    return f"{digits[:-7]}.{digits[-7:]}".rstrip("0").removesuffix(".")


@dataclass(frozen=True)
class LabelFile:
    """A file to be read, already decoded, with what is known of it."""

    path: PathLike
    text: str
    id: str  # of its utterance, if it holds only one
    is_one_utterance: bool = False  # whether that is known already
    wanted_ids: Collection[str] = ()
    tier: str | None = None
    sample_rate: int = TIMIT_RATE  # for times that count in samples

    @property
    def name(self) -> str:
        return Path(self.path).name

    @property
    def suffix(self) -> str:
        return Path(self.path).suffix.lower()

    @cached_property
    def start(self) -> str:
        return self.text.lstrip()[:40]

    @cached_property
    def lines(self) -> list[Line]:
        return list(lines_of(self.text))

    def report_unused(self, kind: str, names: Iterable[str]) -> None:
        if listed := listing(names, 10):
            log.info("%s: these %s are not used: %s.", self.path, kind, listed)


class Entry(NamedTuple):
    """One utterance's labels as they were read, with their place for messages."""

    id: str
    labels: list[Label]
    line: int = 1
    path: PathLike | None = None  # if they stand in another file than the one being read


class Extent(NamedTuple):
    """In seconds. A recording goes on a little after its last frame begins and ends."""

    frames: float
    recording: float


class Annotation(NamedTuple):
    """One utterance's labels, to be written."""

    id: str
    labels: Sequence[Label]
    tier: str | None = None  # words, phones or states, if that is known
    extent: Extent | None = None  # known only for the results of a search


class LabelFormat(NamedTuple):
    suffixes: tuple[str, ...]  # the first is the usual one
    read: Callable[[LabelFile], Iterable[Entry]] | None = None
    write: Callable[[Annotation], str] | None = None
    recognises: Callable[[LabelFile], bool] | None = None  # under another suffix
    file_per_utterance: bool = False
    header: str = ""  # written before the first utterance


class InSamples(list[Label]):
    """As they were read, which is at TIMIT's rate wherever there may be a recording."""


class Sampling(NamedTuple):
    seconds: float
    rate: int
    is_original: bool = True  # features may be of a recording that was resampled


def counting_rate(labels: list[Label], sampling: Sampling, place: object) -> int:
    """The recording's or, since TIMIT is often resampled and keeps its labels, TIMIT's."""
    samples = max((x.end or 0 for x in labels), default=0) * TIMIT_RATE / TICKS_PER_SECOND
    native = sampling.rate or TIMIT_RATE

    def spare(rate: int) -> float:
        return sampling.seconds - samples / rate

    fitting = [rate for rate in dict.fromkeys((native, TIMIT_RATE)) if spare(rate) > -_EXACT]
    if near := [rate for rate in fitting if spare(rate) < _NEAR]:
        return min(near)
    if not fitting or not (sampling.is_original or any(x.start for x in labels[:1])):
        closest = min(_USUAL_RATES, key=lambda rate: abs(spare(rate)))
        if abs(spare(closest)) < _EXACT:
            return closest
    is_most = samples / TIMIT_RATE > _MOST_OF_IT * sampling.seconds
    if fitting[1:] and native > TIMIT_RATE and is_most:
        raise UtteranceError(
            f"{place}: its times could count samples at the recording's {native} Hz, or at TIMIT's "
            f"{TIMIT_RATE} Hz. Convert it with hled {option('sample_rate')}."
        )
    return fitting[0] if fitting else max(native, TIMIT_RATE)


def at_rate(labels: list[Label], rate: int) -> list[Label]:
    def moved(ticks: int | None) -> int | None:
        return ticks and round(ticks * TIMIT_RATE / rate)

    return [label._replace(start=moved(label.start), end=moved(label.end)) for label in labels]


def fitted(labels: InSamples, sampling: Sampling, place: object) -> list[Label]:
    return at_rate(labels, counting_rate(labels, sampling, place))
