"""Who is on which channel, by how well their words fit, where their times do not show it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from hmmkit.align.turns import SpokenTurn, Transcription
from hmmkit.base.arrays import Doubles
from hmmkit.corpus.channels import undecided

# The confidence of each word of these turns, on a channel or, with None, on all that hold speech.
Trial = Callable[[Transcription, Sequence[SpokenTurn], int | None], Doubles]

_TRIED_SECONDS = 60
_CLEAR_LEAD = 1.15
_LOST_CONFIDENCE, _MOST_LOST = 0.5, 1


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
