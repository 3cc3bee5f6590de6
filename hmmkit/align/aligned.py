"""What alignment finds in a recording."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hmmkit.align.trust import Doubt
from hmmkit.align.turns import Transcription
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label, Speaker


class Time(NamedTuple):
    seconds: float
    deviation: float

    @property
    def ticks(self) -> int:
        return round(self.seconds * TICKS_PER_SECOND)


class TimedPhone(NamedTuple):
    name: str
    start: Time
    end: Time


class TimedWord(NamedTuple):
    name: str
    start: Time
    end: Time
    phones: list[TimedPhone]
    speaker: Speaker | None
    confidence: float | None  # None for a tag, or a word whose sounds are not known


@dataclass
class Aligned:
    recording: Transcription
    words: list[TimedWord] = field(default_factory=list)  # each speaker's are in order
    doubt: Doubt = Doubt(0, 0, 0)  # noqa: RUF009 (it is immutable)
    unspoken: list[str] = field(default_factory=list)  # words for which no speech was found

    @property
    def id(self) -> str:
        return self.recording.id

    def by_speaker(self) -> list[tuple[Speaker | None, list[TimedWord]]]:
        return [(x, [y for y in self.words if y.speaker == x]) for x in self.recording.speakers]


def label_of(timed: TimedWord | TimedPhone) -> Label:
    return Label(timed.name, timed.start.ticks, timed.end.ticks)
