"""Utterances that are stretches of recordings, or of other utterances' features."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from hmmkit.base.errors import HmmkitError, UtteranceError, listing
from hmmkit.base.paths import NamedPath, check_ids
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus, Utterance, is_archive, require_distinct
from hmmkit.corpus.stretches import kept_features
from hmmkit.features.extract import is_audio
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.segments import Segment, read_segments

log = logging.getLogger(__name__)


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
