"""The stretches of a recording that are aligned, each with its words and its features."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.base import limits
from hmmkit.base.errors import UtteranceError
from hmmkit.base.notices import Notices
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.channels import channels_by_times
from hmmkit.corpus.layout import Placed
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, conformed
from hmmkit.labels.channel_notes import Channels, channels_of
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import Phrase, phrases_of
from hmmkit.labels.spoken_text import TextRules
from hmmkit.labels.turns import lone_name
from hmmkit.sound.decoding import count_seconds

# In seconds. A block is normalised by itself, so it follows a room or a level that changes.
BLOCK_SECONDS, _OVERLAP = 20.0, 0.3


class Turn(NamedTuple):
    """A timed phrase, or a whole recording. Times are in seconds."""

    start: float
    end: float
    speaker: Speaker | None
    words: list[str]
    description: str


@dataclass(frozen=True)
class Recording:
    placed: Placed
    seconds: float
    speakers: list[Speaker | None]
    turns: list[Turn]
    channels: dict[Speaker, int]
    failures: dict[str, str]  # the reason for each phrase that is left out
    named_channels: Channels  # as an STM has them, for sclite
    lone_name: str  # what the transcript calls its only speaker, if anything
    voices: Sequence[int] = ()  # the channels on which a speaker not in `channels` may be

    @property
    def id(self) -> str:
        return self.placed.id

    def on_channel(self, channel: int | None) -> "Recording":
        named = replace(self.placed.named, channel=channel)
        return replace(self, placed=self.placed._replace(named=named), channels={})


class Block(NamedTuple):
    named: NamedPath  # with a span that overlaps its neighbours'
    kept: slice  # of its frames


def read_recording(
    placed: Placed, transcript: Sequence[Label], extractor: Extractor, rules: TextRules
) -> Recording:
    """Its samples are read only to find who is on which channel."""
    named = placed.named
    if not is_audio(named.path):
        raise UtteranceError(f"{named.path} holds features. Give the recording itself.")
    seconds = count_seconds(named.path, extractor.source_of(named.path).headerless)
    name = lone_name(transcript)
    phrases = _without_overlaps(phrases_of(transcript))
    channels, voices = channels_by_times(named, extractor, phrases)
    stated = channels_of(transcript)
    if not phrases:
        words = rules.tokens(label.name for label in transcript)
        if not words:
            raise UtteranceError("has an empty transcript. Write its words there.")
        whole = Turn(0, seconds, None, words, "")
        return Recording(placed, seconds, [None], [whole], {}, {}, stated, name, voices)
    turns, failures = [], {}
    for phrase in phrases:
        start, end = phrase.start / TICKS_PER_SECOND, phrase.end / TICKS_PER_SECOND
        if start >= seconds - limits.OVERRUN_SECONDS:
            reason = f"begins after the recording has ended, at {seconds:.3f} s. Check its times."
            failures[phrase.description] = reason
        elif words := rules.tokens(label.name for label in phrase.words):
            turns.append(Turn(start, min(end, seconds), phrase.speaker, words, phrase.description))
    if not turns:
        raise UtteranceError(f"has no words within its {seconds:.3f} s. Check the transcript.")
    speakers = sorted({phrase.speaker for phrase in phrases}, key=lambda speaker: speaker or ())
    return Recording(placed, seconds, speakers, turns, channels, failures, stated, name, voices)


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

    def __init__(self, extractor: Extractor, wanted: FrontEnd) -> None:
        self.extractor, self._wanted = extractor, wanted

    def on_trial(self) -> "Listener":
        """One that warns of nothing, for channels that may turn out to be someone else's."""
        extractor = copy(self.extractor)
        extractor._notices = _Unheeded()
        return Listener(extractor, self._wanted)

    def blocks(self, recording: Recording, turn: Turn) -> list[Block]:
        named = recording.placed.named
        if turn.speaker in recording.channels:
            named = replace(named, channel=recording.channels[turn.speaker])
        count = max(round((turn.end - turn.start) / BLOCK_SECONDS), 1)
        if count == 1:
            is_whole = (turn.start, turn.end) == (0, recording.seconds)
            return [Block(replace(named, span=None if is_whole else turn[:2]), slice(None))]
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
        features, own = self.extractor.extract(block.named)
        features, own = conformed(features, own, self._wanted, block.named.path, "the model")
        return features.part(block.kept), own

    def _period(self, named: NamedPath) -> float:
        """It may depend on the recording's sample rate."""
        if self._wanted.config.samplerate and self.extractor.config == self._wanted.config:
            return self._wanted.frame_period
        return self.extractor.extract(replace(named, span=(0, 1)))[1].frame_period


def joined(parts: Sequence[FeatureArrays]) -> FeatureArrays:
    """Blocks may differ in how many choices they have, so only the first is kept."""
    if len(parts) == 1:
        return parts[0]
    values = np.concatenate([part.values[:1] for part in parts], axis=1)
    variances = [part.variances[:1] for part in parts if part.variances is not None]
    return FeatureArrays(values, np.concatenate(variances, axis=1) if variances else None)
