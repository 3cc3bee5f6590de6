"""A recording's turns, each with its words and its features, and who is on which channel."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.arrays import Doubles
from hmmkit.base.errors import UtteranceError
from hmmkit.base.messages import Notices
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.lists import Placed
from hmmkit.corpus.stretches import channels_by_times, undecided
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, conformed
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import Channels, Phrase, channels_of, phrases_of
from hmmkit.labels.spoken_text import TextRules
from hmmkit.labels.turns import lone_name
from hmmkit.sound.decoding import count_seconds

# In seconds. A block is normalised by itself, so it follows a room or a level that changes.
BLOCK_SECONDS, _OVERLAP = 20.0, 0.3
_TRIED_SECONDS = 60
_CLEAR_LEAD = 1.15
_LOST_CONFIDENCE, _MOST_LOST = 0.5, 1


class SpokenTurn(NamedTuple):
    """A timed phrase, or a whole recording. Times are in seconds."""

    start: float
    end: float
    speaker: Speaker | None
    words: list[str]
    description: str


@dataclass(frozen=True)
class Transcription:
    """A recording, with what its transcript says of it."""

    placed: Placed
    seconds: float
    speakers: list[Speaker | None]
    turns: list[SpokenTurn]
    channels: dict[Speaker, int]
    failures: dict[str, str]  # the reason for each phrase that is left out
    named_channels: Channels  # as an STM has them, for sclite
    lone_name: str  # what the transcript calls its only speaker, if anything
    voices: Sequence[int] = ()  # the channels on which a speaker not in `channels` may be

    @property
    def id(self) -> str:
        return self.placed.id

    def on_channel(self, channel: int | None) -> "Transcription":
        named = replace(self.placed.named, channel=channel)
        return replace(self, placed=self.placed._replace(named=named), channels={})


class Block(NamedTuple):
    named: NamedPath  # with a span that overlaps its neighbours'
    kept: slice | None = None  # of its frames, unless it is the whole turn


def read_recording(
    placed: Placed, transcript: Sequence[Label], extractor: Extractor, rules: TextRules
) -> Transcription:
    """Its samples are read only to find who is on which channel."""
    named = placed.named
    if not is_audio(named.path):
        raise UtteranceError(f"{named.path} holds features. Give the recording itself.")
    seconds = count_seconds(named.path, extractor.source_of(named.path).headerless)
    phrases = _without_overlaps(phrases_of(transcript))
    channels, voices = channels_by_times(named, extractor, phrases)
    turns, failures = [], {}
    if not phrases:
        _check_names(transcript, rules)
        if not (words := rules.tokens(label.name for label in transcript)):
            raise UtteranceError("has an empty transcript. Write its words there.")
        turns.append(SpokenTurn(0, seconds, None, words, ""))
    for phrase in phrases:
        start, end = phrase.start / TICKS_PER_SECOND, phrase.end / TICKS_PER_SECOND
        if start >= seconds - limits.OVERRUN_SECONDS:
            reason = f"begins after the recording has ended, at {seconds:.3f} s. Check its times."
            failures[phrase.description] = reason
        elif words := rules.tokens(label.name for label in phrase.words):
            turns.append(
                SpokenTurn(start, min(end, seconds), phrase.speaker, words, phrase.description)
            )
    if not turns:
        raise UtteranceError(f"has no words within its {seconds:.3f} s. Check the transcript.")
    speakers = sorted({x.speaker for x in phrases or turns}, key=lambda speaker: speaker or ())
    stated, name = channels_of(transcript), lone_name(transcript)
    return Transcription(placed, seconds, speakers, turns, channels, failures, stated, name, voices)


def _check_names(transcript: Sequence[Label], rules: TextRules) -> None:
    """Prose is read without the dictionary, so a word such as fo: may be taken for a name."""
    for speaker in filter(None, dict.fromkeys(label.speaker for label in transcript)):
        if rules.keeps(word := f"{speaker.name or speaker.lone_name}:".split()[-1]):
            raise UtteranceError(
                f"has {word} near the start of a line, where it may be a speaker's name or the "
                "dictionary's word. Rename the speaker, or join such lines to those before them."
            )


def _without_overlaps(phrases: Sequence[Phrase]) -> list[Phrase]:
    """One speaker's phrases that overlap become one, since a tier holds one word at a time."""
    merged: list[Phrase] = []
    lasts: dict[Speaker | None, int] = {}
    for phrase in phrases:
        place = lasts.get(phrase.speaker)
        if place is not None and phrase.start < (last := merged[place]).end:
            words = last.words + phrase.words
            merged[place] = last._replace(end=max(last.end, phrase.end), words=words)
        else:
            lasts[phrase.speaker] = len(merged)
            merged.append(phrase)
    return merged


class _Unheeded(Notices):
    def warn(self, message: str, subject: object, *details: object, most: int = 1) -> None:
        pass


class Listener:
    """Makes the model's features of a turn, a block at a time, so that memory stays small."""

    def __init__(self, extractor: Extractor, wanted: FrontEnd, variance_scale: float = 1) -> None:
        self.extractor, self._wanted, self._variance_scale = extractor, wanted, variance_scale

    def on_trial(self) -> "Listener":
        """One that warns of nothing, for channels that may turn out to be someone else's."""
        extractor = copy(self.extractor)
        extractor._notices = _Unheeded()
        return Listener(extractor, self._wanted, self._variance_scale)

    def blocks(self, recording: Transcription, turn: SpokenTurn) -> list[Block]:
        named = recording.placed.named
        if turn.speaker in recording.channels:
            named = replace(named, channel=recording.channels[turn.speaker])
        count = max(round((turn.end - turn.start) / BLOCK_SECONDS), 1)
        if count == 1:
            is_whole = (turn.start, turn.end) == (0, recording.seconds)
            return [Block(replace(named, span=None if is_whole else turn[:2]))]
        period = self._period(named)
        frames, overlap = (turn.end - turn.start) / period, math.ceil(_OVERLAP / period)
        blocks = []
        for first, end in pairwise(round(frames * n / count) for n in range(count + 1)):
            lead = min(first, overlap)
            span = turn.start + (first - lead) * period, turn.start + (end + overlap) * period
            part = replace(named, span=(span[0], min(span[1], turn.end)))
            blocks.append(Block(part, slice(lead, lead + end - first)))
        return blocks

    def features(self, block: Block) -> tuple[FeatureArrays, FrontEnd]:
        features, made = self.extractor.extract(block.named)
        features = features.restricted(self._variance_scale, alternatives=True)
        features, front_end = conformed(features, made, self._wanted, block.named.path, "the model")
        return features.part(block.kept or slice(None)), front_end

    def _period(self, named: NamedPath) -> float:
        """It may depend on the recording's sample rate."""
        if self._wanted.config.samplerate and self.extractor.config == self._wanted.config:
            return self._wanted.frame_period
        return self.extractor.extract(replace(named, span=(0, 1)))[1].frame_period


def joined(parts: Sequence[FeatureArrays]) -> FeatureArrays:
    """Blocks may differ in how many choices they have, so only the first is kept."""
    if len(parts) == 1:
        return parts[0]
    return FeatureArrays.joined([part.restricted(1, alternatives=False) for part in parts])


# The confidence of each word of these turns, on a channel or, with None, on all that hold speech.
Trial = Callable[[Transcription, Sequence[SpokenTurn], int | None], Doubles]


def with_channels(recording: Transcription, trial: Trial) -> Transcription:
    """Raises `UtteranceError` if one of several speakers fits no channel best."""
    voices, known = recording.voices, dict(recording.channels)
    if not voices:
        return recording
    if len(recording.speakers) == 1:
        return _of_one_speaker(recording, trial)
    for speaker in filter(None, recording.speakers):
        turns = [turn for turn in recording.turns if turn.speaker == speaker]
        if speaker in known or not turns:
            continue
        before = accumulate((turn.end - turn.start for turn in turns), initial=0.0)
        turns = [turn for turn, x in zip(turns, before, strict=False) if x < _TRIED_SECONDS]
        fits = [trial(recording, turns, voice).sum() for voice in voices]
        if max(fits) <= _CLEAR_LEAD * sorted(fits)[-2]:
            raise undecided(recording.placed.named, [speaker.name])
        known[speaker] = voices[int(np.argmax(fits))]
    return replace(recording, channels=known)


def _of_one_speaker(recording: Transcription, trial: Trial) -> Transcription:
    """A transcript without names may be one party's or everyone's, and none of it may be lost."""
    together, *alone = (trial(recording, recording.turns, x) for x in (None, *recording.voices))
    best = int(np.argmax([each.sum() for each in alone]))
    lost = np.count_nonzero(together - alone[best] > _LOST_CONFIDENCE)
    if lost > _MOST_LOST or alone[best].sum() < together.sum():
        return recording
    return recording.on_channel(recording.voices[best])
