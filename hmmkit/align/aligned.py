"""What alignment finds in a recording."""

from dataclasses import dataclass, field
from typing import NamedTuple

from hmmkit.align.trust import Doubt
from hmmkit.align.turns import Recording
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.labels.labels import Label, Speaker


class Time(NamedTuple):
    seconds: float
    deviation: float

    @property
    def ticks(self) -> int:
        return round(self.seconds * TICKS_PER_SECOND)


class Phone(NamedTuple):
    name: str
    start: Time
    end: Time


class Word(NamedTuple):
    text: str
    speaker: Speaker | None
    phones: list[Phone]
    confidence: float | None  # None for a tag, or a word whose sounds are not known

    @property
    def start(self) -> Time:
        return self.phones[0].start

    @property
    def end(self) -> Time:
        return self.phones[-1].end


@dataclass
class Aligned:
    recording: Recording
    words: list[Word] = field(default_factory=list)  # each speaker's are in order
    doubt: Doubt = Doubt(0, 0, 0)  # noqa: RUF009 (it is immutable)
    unspoken: list[str] = field(default_factory=list)  # words for which no speech was found

    @property
    def id(self) -> str:
        return self.recording.id

    def speaker_name(self, speaker: Speaker | None) -> str:
        return speaker.name if speaker and speaker.name else self.recording.placed.speaker

    def phone_labels(self) -> list[Label]:
        """The first phone of each word names it. Pauses have no labels."""
        labels = []
        for text, speaker, phones, _ in self.words:
            own = [Label(x.name, x.start.ticks, x.end.ticks, speaker=speaker) for x in phones]
            labels += [own[0]._replace(word=text, output=text), *own[1:]]
        return labels
