"""A label: a word, phone or state, perhaps with its times."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from hmmkit.labels.phone_set import PAUSE_WORD, PAUSES, names_a_pause

SHORTEST_PHRASE = 100_000  # in 100 ns. Labels that share less time than this only hold a place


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
