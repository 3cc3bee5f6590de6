"""The phrases of a timed transcript: who says which words, when, and on which channel."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from hmmkit.base.errors import listing, option
from hmmkit.labels.labels import (
    Channel,
    Label,
    Speaker,
    by_speaker,
    has_times,
    seconds,
    share_times,
)

log = logging.getLogger(__name__)


_WORD_BY_WORD = 0.75  # the share of intervals with a single word
Channels = Mapping[str, Channel]  # by the speaker's name, which is empty for the only one
_NOTE = r"\n! Channel (\S+) of (\S+)(?: has (.*\S))?"


class Phrase(NamedTuple):
    start: int  # in 100 ns
    end: int
    speaker: Speaker | None  # None for the only one
    words: list[Label]  # without times

    @property
    def description(self) -> str:
        times = f"{seconds(self.start)}-{seconds(self.end)} s"
        return f"{self.speaker.name}, {times}" if self.speaker and self.speaker.name else times

    def placed(self, labels: Iterable[Label]) -> list[Label]:
        """Labels that were timed from the phrase's start, as they lie in the recording."""
        return [self._placed(label) for label in labels]

    def _placed(self, label: Label) -> Label:
        start, end = (min(self.start + x, self.end) for x in label.span)
        phone = label.phone and self._placed(label.phone)
        return label._replace(start=start, end=end, phone=phone, speaker=self.speaker)


def phrases_of(labels: Sequence[Label]) -> list[Phrase]:
    """None if the labels have no times, or only their own, as HTK's have."""
    if any(label.start is None for label in labels):
        return []
    voices = by_speaker(labels)
    if voices.keys() == {None} and has_times(labels):
        return []
    phrases = [phrase for said in voices.values() for phrase in _phrases_of_speaker(said)]
    return sorted(phrases, key=lambda phrase: phrase.start)


def training_phrases(labels: Sequence[Label]) -> list[Phrase]:
    """None for one speaker's single words either: silence is learnt from the gaps between them."""
    phrases = phrases_of(labels)
    return [] if phrases and phrases[0].speaker is None and has_times(labels) else phrases


def _phrases_of_speaker(labels: Sequence[Label]) -> list[Phrase]:
    """Where the times go word by word, they are too tight, and words that touch make a phrase."""
    runs = _runs(labels, share_times)
    if sum(len(run) == 1 for run in runs) >= _WORD_BY_WORD * len(runs):
        runs = _runs(labels, lambda a, b: share_times(a, b) or a.end == b.start)
    speaker = labels[0].speaker
    if speaker and not speaker.name and speaker.channel is None:
        speaker = None
    return [
        Phrase(run[0].start or 0, run[-1].end or 0, speaker, [Label(x.name) for x in run])
        for run in runs
    ]


def joined_phrases(labels: Sequence[Label]) -> list[Label]:
    """With one label for each phrase."""
    runs = _runs(labels, share_times)
    return [run[0]._replace(name=" ".join(word.name for word in run)) for run in runs]


def _runs(labels: Sequence[Label], join: Callable[[Label, Label], bool]) -> list[list[Label]]:
    runs: list[list[Label]] = []
    for label in labels:
        if runs and join(runs[-1][-1], label):
            runs[-1].append(label)
        else:
            runs.append([label])
    return runs


def warn_of_lost_speakers(transcripts: Iterable[Sequence[Label]], format_name: str) -> None:
    firsts = (labels for labels in transcripts if labels and labels[0].speaker)
    names = {x.voice for labels in firsts for x in labels}
    if len(names) > 1 and format_name != "textgrid":
        log.warning(
            "The format %s does not say who speaks, so the labels of %s are merged. "
            "A TextGrid keeps them apart, and hled %s takes one of its tiers.",
            *(format_name, listing(sorted(filter(None, names)), 5), option("tier")),
        )


def channels_of(labels: Sequence[Label]) -> Channels:
    return {label.voice: label.channel for label in labels if label.channel}


def on_channels(labels: list[Label], channels: Channels) -> list[Label]:
    return [x._replace(channel=channels.get(x.voice)) for x in labels] if channels else labels


def notes(channels: Channels) -> str:
    """Comments for the end of a TextGrid, which has no other place for them."""
    return "".join(
        f"! Channel {name} of {recording}{voice and ' has '}{voice}\n"
        for voice, (recording, name) in channels.items()
    )


def noted_channels(text: str) -> Channels:
    return {voice: Channel(recording, name) for name, recording, voice in re.findall(_NOTE, text)}
