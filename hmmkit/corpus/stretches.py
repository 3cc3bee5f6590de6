"""Utterances that are stretches of recordings, and the channel that each speaker is on."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hmmkit.base import limits
from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.paths import NamedPath, check_ids
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus, SourceFile, Utterance, is_archive, require_distinct
from hmmkit.features.extract import Extractor, is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.editing import Segment, read_segments
from hmmkit.labels.labels import Speaker
from hmmkit.labels.phrases import Phrase
from hmmkit.sound.recording import FRAMES_PER_SECOND, surveyed

log = logging.getLogger(__name__)

if TYPE_CHECKING:
    from hmmkit.sound.decoding import Sound

_CLEAR_LEAD = 1.5
_STRAY_SHARE = 0.05  # of a speaker's time, in which only another's channel may sound
_WORD_FRAMES = 12
_KEPT_RECORDINGS = 4
_TRIED_PHRASES = 10
_NAMELESS = Speaker(0, "")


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


def stretches(
    whole: Utterance,
    phrases: Sequence[Phrase],
    front_end: FrontEnd,
    fit: Callable[[Utterance, Phrase], float] | None = None,
) -> list[Utterance]:
    """Audio is analysed phrase by phrase, each on its speaker's channel. Features are cut.

    `fit` gives the log likelihood per frame of a phrase in a stretch.
    """
    file = whole.file if whole.file and is_audio(whole.path) else None

    def stretch(phrase: Phrase, channels: dict[Speaker, int]) -> Utterance:
        name = stretch_id(whole, phrase)
        if file is None:
            return Utterance(name, whole.path, partial(_phrase_features, whole, phrase, front_end))
        offset, limit = file.named.span or (0, None)
        start, end = (offset + time / TICKS_PER_SECOND for time in (phrase.start, phrase.end))
        # The last window reaches past the phrase, so that the frames fill it.
        end += max(2 * front_end.first_frame_centre - front_end.frame_period, 0)
        channel = channels.get(phrase.speaker or _NAMELESS, file.named.channel)
        part = replace(file.named, span=(start, min(end, limit or end)), channel=channel)
        return Utterance(name, whole.path, partial(file.load, part))

    def speakers_fit(speaker: Speaker, channel: int) -> float:
        tried = [phrase for phrase in phrases if phrase.speaker == speaker][:_TRIED_PHRASES]
        return sum(fit(stretch(x, {speaker: channel}), x) for x in tried) / len(tried) if fit else 0

    if not any(phrase.speaker for phrase in phrases):
        phrases = [phrase._replace(speaker=_NAMELESS) for phrase in phrases]
    found = speaker_channels(file, phrases, speakers_fit) if file else {}
    return [stretch(phrase, found) for phrase in phrases]


def stretch_id(whole: Utterance, phrase: Phrase) -> str:
    return f"{whole.id} ({phrase.description})"


@lru_cache(_KEPT_RECORDINGS)
def kept_features(whole: Utterance) -> FeatureArrays:
    """The parts of a recording come together, so it is analysed once for all of them."""
    return whole.load()


def _phrase_features(whole: Utterance, phrase: Phrase, front_end: FrontEnd) -> FeatureArrays:
    features, period = kept_features(whole), front_end.frame_period
    first, end = (front_end.frame_at(x, features.start) for x in (phrase.start, phrase.end))
    if first >= features.frames or end > features.frames + front_end.overrun(
        limits.OVERRUN_SECONDS
    ):
        raise UtteranceError(
            f"runs past the end of {whole.id}, which lasts {features.frames * period:.2f} s. "
            "Check its times."
        )
    wait = max(front_end.lateness(features.start) - phrase.start / TICKS_PER_SECOND, 0)
    part = features.part(slice(first, max(end, first + 1)))
    return part.lasting((end - first) * period, wait or None)


def _segment_features(whole: Utterance, segment: Segment, front_end: FrontEnd) -> FeatureArrays:
    features = kept_features(whole)
    first = front_end.frame_at(round(segment.start * TICKS_PER_SECOND), features.start)
    end, late = features.frames, front_end.lateness(features.start)
    if segment.end is not None:
        end = front_end.frame_at(round(segment.end * TICKS_PER_SECOND), features.start)
        front_end.check_labels_end(end, features.frames)
    if first >= min(end, features.frames):
        raise UtteranceError(f"holds no frame of {segment.recording}. Check its times.")
    until = min(late + features.duration, segment.end or math.inf)
    duration, wait = max(until - max(segment.start, late), 1e-7), max(late - segment.start, 0)
    return features.part(slice(first, end)).lasting(duration, wait or None)


def _segments_of(path: PathLike, recordings: Iterable[str]) -> list[Segment]:
    """In the order of the recordings. Those of other recordings are passed over."""
    listed, places = read_segments(path), {name: place for place, name in enumerate(recordings)}
    wanted = sorted((x for x in listed if x.recording in places), key=lambda x: places[x.recording])
    check_ids(segment.id for segment in wanted)
    if not wanted:
        raise HmmkitError(f"{path}: names none of the inputs. Check its second column.")
    if len(wanted) < len(listed):
        log.info("%d segments of %s are of other recordings.", len(listed) - len(wanted), path)
    cut = {segment.recording for segment in wanted}
    if unused := listing((name for name in places if name not in cut), 5):
        log.warning("%s has no segments of these inputs, so they are not used: %s.", path, unused)
    return wanted


def cut_corpus(corpus: Corpus, segments: PathLike) -> Corpus:
    wholes = {utterance.id: utterance for utterance in corpus.utterances}
    wanted = _segments_of(segments, wholes)
    if with_channels := listing((x.id for x in wanted if x.channel is not None), 5):
        raise HmmkitError(
            f"{segments}: names a channel for {with_channels}, but features have no channels. "
            "Give only recordings, or remove the fifth column."
        )
    parts = []
    for segment in wanted:
        whole = wholes[segment.recording]
        load = partial(_segment_features, whole, segment, corpus.front_end)
        parts.append(Utterance(segment.id, whole.path, load))
    return replace(corpus, utterances=parts)


def are_recordings(paths: Iterable[NamedPath]) -> bool:
    return all(is_audio(named.path) and not is_archive(named.path) for named in paths)


def cut_recordings(recordings: Sequence[NamedPath], segments: PathLike) -> list[NamedPath]:
    """Each will be analysed as if it were a file of its own."""
    require_distinct(recordings)
    wholes = {named.id: named for named in recordings}
    return [
        NamedPath(
            name, wholes[x].path, (start, end), wholes[x].channel if channel is None else channel
        )
        for name, x, start, end, channel in _segments_of(segments, wholes)
    ]
