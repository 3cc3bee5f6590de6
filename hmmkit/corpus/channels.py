"""Which channel of a recording each of its speakers is on, as far as their times show it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.paths import NamedPath
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import SourceFile
from hmmkit.features.extract import Extractor
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.sound.voices import FRAMES_PER_SECOND, surveyed

if TYPE_CHECKING:
    from hmmkit.sound.decoding import Sound

_CLEAR_LEAD = 1.5
_STRAY_SHARE = 0.05  # of a speaker's time, in which only another's channel may sound
_WORD_FRAMES = 12


def speaker_channels(
    file: SourceFile, phrases: Sequence[Phrase], fit: Callable[[Speaker, int], float] | None = None
) -> dict[Speaker, int]:
    """A speaker who is left out is heard on whichever channels hold speech.

    `fit` gives the log likelihood per frame of a speaker's words on a channel.
    """
    known, voices = channels_by_times(file.named, file.extractor, phrases)
    speakers = sorted({phrase.speaker for phrase in phrases if phrase.speaker})
    if voices and len(speakers) == 1:
        spans = _spans(file.named, phrases, speakers[0])
        fitting = _covering(surveyed(_sound(file.named, file.extractor)).activity(), spans)
        if len(fitting) < 2:  # with none, the words are those of several people
            return {speakers[0]: voices[fitting[0]]} if fitting else {}
    unknown = [speaker for speaker in speakers if speaker not in known]
    if not (voices and unknown):
        return known
    free = [voice for voice in voices if voice not in known.values()]
    if fit and 1 < len(unknown) == len(free):
        # Likelihoods depend on the sound too, so only those on one channel can be compared.
        found = {max(unknown, key=lambda speaker: fit(speaker, voice)): voice for voice in free}
        if len(found) == len(unknown):
            return known | found
    raise undecided(file.named, [speaker.name for speaker in unknown])


def undecided(named: NamedPath, speakers: Sequence[str]) -> UtteranceError:
    return UtteranceError(
        f"{named.path} has different voices on its channels, and the transcript does "
        f"not show which is that of {listing(x or 'its speaker' for x in speakers)}. Give each "
        "turn its own times, or set STEREOMODE to LEFT, RIGHT or MEAN in a config."
    )


def channels_by_times(
    named: NamedPath, extractor: Extractor, phrases: Sequence[Phrase]
) -> tuple[dict[Speaker, int], Sequence[int]]:
    """Each of several speakers is on the channel whose voice falls most within their phrases.

    Also gives the channels among which the others are still to be found. All count from 0.
    """
    if named.channel is not None or extractor.source.channel is not None:
        return {}, ()
    sound = _sound(named, extractor)
    speakers = sorted({phrase.speaker for phrase in phrases if phrase.speaker})
    stated = {speaker: speaker.channel for speaker in speakers if speaker.channel is not None}
    if sound.channels > 1 and stated:
        return stated, ()
    if sound.channels == 1 or len(voices := surveyed(sound).voices) == 1:
        return {}, ()
    if len(speakers) < 2:
        return {}, voices
    active = surveyed(sound).activity()
    speaking = np.zeros((len(speakers), active.shape[1]), bool)
    for row, speaker in zip(speaking, speakers, strict=True):
        for span in _spans(named, phrases, speaker):
            row[span] = True
    heard = speaking.astype(np.float32) @ active.T  # (speakers, voices)
    shares = heard / np.maximum((active & speaking.any(axis=0)).sum(axis=1), 1)
    second, best = np.sort(shares, axis=1)[:, -2:].T
    rows = np.flatnonzero(best > _CLEAR_LEAD * second)
    found = {speakers[row]: voices[shares[row].argmax()] for row in rows}
    unknown, free = set(speakers) - set(found), set(voices) - set(found.values())
    if len(speakers) == len(voices) and len(unknown) == len(free) == 1:
        found[unknown.pop()] = free.pop()
    return found, voices


def _sound(named: NamedPath, extractor: Extractor) -> "Sound":
    from hmmkit.sound.decoding import kept_sound  # only audio pays for its readers

    return kept_sound(named.path, extractor.source_of(named.path).headerless)


def _spans(named: NamedPath, phrases: Sequence[Phrase], speaker: Speaker) -> list[slice]:
    """In the survey's frames."""
    offset = named.span[0] if named.span else 0
    return [
        slice(*(int((offset + time / TICKS_PER_SECOND) * FRAMES_PER_SECOND) for time in phrase[:2]))
        for phrase in phrases
        if phrase.speaker == speaker
    ]


def _covering(active: NDArray[np.bool_], spans: Sequence[slice]) -> list[int]:
    """The voices that sound in every span, and nearly whenever any does."""
    sounding = np.array([active[:, span].any(axis=0).sum() for span in spans])
    voiced = np.array([active[:, span].sum(axis=1) for span in spans])
    is_absent = (voiced[sounding >= _WORD_FRAMES] == 0).any(axis=0)
    is_steady = voiced.sum(axis=0) >= (1 - _STRAY_SHARE) * sounding.sum()
    return np.flatnonzero(is_steady & ~is_absent).tolist()
