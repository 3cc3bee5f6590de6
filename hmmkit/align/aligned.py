"""What alignment finds in a recording."""

from collections.abc import Sequence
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


class Timed(NamedTuple):
    """A word, or one of its phones."""

    name: str
    start: Time
    end: Time
    phones: Sequence["Timed"] = ()
    speaker: Speaker | None = None
    confidence: float | None = None  # None for a tag, or a word whose sounds are not known

    @property
    def label(self) -> Label:
        return Label(self.name, self.start.ticks, self.end.ticks)


class Aligned(NamedTuple):
    recording: Transcription
    words: list[Timed]  # each speaker's are in order
    doubt: Doubt
    unspoken: list[str]  # words for which no speech was found

    @property
    def id(self) -> str:
        return self.recording.id

    def by_speaker(self) -> list[tuple[Speaker | None, list[Timed]]]:
        return [(x, [y for y in self.words if y.speaker == x]) for x in self.recording.speakers]
