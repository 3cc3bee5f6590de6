"""What a search offers for either kind of model, and how an utterance goes through one."""

import logging
import math
import sys
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import NamedTuple, Protocol

from hmmkit.base.errors import UtteranceError, listing
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Utterance
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.decode.options import Level
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Extent, Label, Speaker, has_times, spoken_words
from hmmkit.labels.phrases import Phrase, phrases_of
from hmmkit.language.lexicon import Lexicon

log = logging.getLogger(__name__)


class Found(NamedTuple):
    labels: list[Label]
    track: FeatureArrays | None = None


class Searcher(Protocol):
    lexicon: Lexicon
    phones: Collection[str]
    level: Level  # what its labels are

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        """The transcript is used only as far as the task asks."""


_FAR = TICKS_PER_SECOND // 2

SearcherFor = Callable[[Speaker | None], Searcher]  # each speaker may have an adapted one


class Outcome(NamedTuple):
    labels: list[Label]
    track: FeatureArrays | None
    extent: Extent
    failures: dict[str, UtteranceError]  # of the phrases that are left out
    has_strayed: bool = False  # whether a label now lies far from the times that it came with


def search_whole(
    searcher: Searcher, features: FeatureArrays, transcript: Sequence[Label], front_end: FrontEnd
) -> Outcome:
    labels, track = searcher.search(features, transcript, front_end.frame_period)
    if late := round(front_end.lateness(features.start) * TICKS_PER_SECOND):
        labels = Phrase(late, sys.maxsize, None, []).placed(labels)
    return Outcome(labels, track, _extent(features, front_end), {})


def align(searcher_for: SearcherFor, example: Transcribed, front_end: FrontEnd) -> Outcome:
    """The words of a phrase stay inside it, and what lies between phrases gets no labels."""
    if phrases := phrases_of(example.labels):
        return _align_phrases(searcher_for, example, phrases, front_end)
    outcome = search_whole(searcher_for(None), example.load(), example.labels, front_end)
    has_strayed = has_times(example.labels) and _has_strayed(example.labels, outcome.labels)
    return outcome._replace(has_strayed=has_strayed)


def warn_of_strayed(ids: Sequence[str]) -> None:
    if ids:
        log.warning(
            "As in HVite, the times of single words and phones are not used, and some are now far "
            "from theirs in: %s. To keep words within a stretch, put them in one interval.",
            listing(ids, 5),
        )


def _align_phrases(
    searcher_for: SearcherFor, example: Transcribed, phrases: Sequence[Phrase], front_end: FrontEnd
) -> Outcome:
    whole, labels, failures = example.utterance.load(), list[Label](), {}
    tracks: list[tuple[int, FeatureArrays]] = []
    fit = partial(_fit, searcher_for(None), front_end.frame_period)
    parts = stretches(example.utterance, phrases, front_end, fit)
    for phrase, part in zip(phrases, parts, strict=True):
        searcher = searcher_for(phrase.speaker)
        try:
            features = Transcribed(part, phrase.words).load()
            found = search_whole(searcher, features, phrase.words, front_end)
        except UtteranceError as error:
            failures[part.id] = error
            continue
        labels += phrase.placed(found.labels)
        if found.track is not None:
            tracks.append((front_end.frame_at(phrase.start, whole.start), found.track))
    if len(failures) == len(phrases):
        raise UtteranceError(f"{phrases[0].description}: {next(iter(failures.values()))}")
    if searcher.level == "words":  # phones must stay with their words, even where speakers overlap
        labels.sort(key=lambda label: label.start or 0)
    track = _whole_track(whole, tracks) if tracks else None
    return Outcome(labels, track, _extent(whole, front_end), failures)


def _fit(searcher: Searcher, period: float, part: Utterance, phrase: Phrase) -> float:
    """The log likelihood per frame of a phrase's words, which shows whose channel this is."""
    try:
        labels = searcher.search(part.load(), phrase.words, period).labels
    except UtteranceError:
        return -math.inf
    ticks = sum((label.end or 0) - (label.start or 0) for label in labels)
    return sum(label.score or 0 for label in labels) * period * TICKS_PER_SECOND / max(ticks, 1)


def _whole_track(
    features: FeatureArrays, tracks: Sequence[tuple[int, FeatureArrays]]
) -> FeatureArrays:
    """Between phrases nothing is recovered, and the frames stay as they were observed."""
    values = features.values[:1].copy()
    for first, track in tracks:
        stretch = values[:, first : first + track.frames]
        stretch[:] = track.values[:, : stretch.shape[1]]
    return FeatureArrays(values, None, features.duration, features.start)


def _extent(features: FeatureArrays, front_end: FrontEnd) -> Extent:
    late = front_end.lateness(features.start)
    return Extent(late + features.frames * front_end.frame_period, late + features.duration)


def _has_strayed(given: Sequence[Label], found: Sequence[Label]) -> bool:
    found = spoken_words(found)
    common = {label.name for label in given} & {label.name for label in found}
    before, after = ([x for x in labels if x.name in common] for labels in (given, found))
    return len(before) == len(after) and any(
        max((new.start or 0) - (old.end or 0), (old.start or 0) - (new.end or 0)) > _FAR
        for old, new in zip(before, after, strict=True)
    )
