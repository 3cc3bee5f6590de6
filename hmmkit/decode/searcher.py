"""What a search offers for either kind of model, and how utterances go through one."""

import logging
import math
import sys
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND, as_ticks
from hmmkit.corpus.collection import Transcripts
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.transcribed import Transcribed, TranscribedCorpus, unlabelled
from hmmkit.corpus.transcripts import read_transcripts
from hmmkit.decode.options import HviteUnc, Level
from hmmkit.features.archive import writing_archive
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.labels.labels import Annotation, Extent, Label, Speaker, has_times, spoken_words
from hmmkit.labels.output import LabelOutput
from hmmkit.labels.phrases import (
    Phrase,
    channels_of,
    on_channels,
    phrases_of,
    warn_of_lost_speakers,
)
from hmmkit.language.lexicon import Lexicon
from hmmkit.lattices.lattice import Lattice
from hmmkit.lattices.writing import lattice_text, writing_lattices

log = logging.getLogger(__name__)

_FAR_SECONDS, _FAR_FRAMES = 0.5, 10


class Found(NamedTuple):
    labels: list[Label]
    track: FeatureArrays | None = None  # a row for each frame: recovered values, or posteriors
    is_posteriors: bool = False
    lattice: Lattice | None = None


class Searcher(Protocol):
    lexicon: Lexicon
    phones: Collection[str]
    level: Level  # what its labels are

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        """The transcript is used only as far as the task asks."""


SearcherFor = Callable[[Speaker | None], Searcher]  # each speaker may have an adapted one


class Outcome(NamedTuple):
    labels: list[Label]
    track: FeatureArrays | None
    extent: Extent
    failures: dict[str, UtteranceError]  # of the phrases that are left out
    is_posteriors: bool = False
    has_strayed: bool = False  # whether a label now lies far from the times that it came with
    lattice: Lattice | None = None


def search_whole(
    searcher: Searcher, features: FeatureArrays, transcript: Sequence[Label], front_end: FrontEnd
) -> Outcome:
    labels, track, is_posteriors, lattice = searcher.search(
        features, transcript, front_end.frame_period
    )
    if late := as_ticks(front_end.lateness(features.start)):
        labels = Phrase(late, sys.maxsize, None, []).placed(labels)
        lattice = lattice and lattice._replace(times=lattice.times + late / TICKS_PER_SECOND)
    track = track and track.lasting(features.duration, features.start)
    return Outcome(labels, track, _extent(features, front_end), {}, is_posteriors, lattice=lattice)


def align(searcher_for: SearcherFor, example: Transcribed, front_end: FrontEnd) -> Outcome:
    """The words of a phrase stay inside it, and what lies between phrases gets no labels."""
    if phrases := phrases_of(example.labels):
        return _align_phrases(searcher_for, example, phrases, front_end)
    outcome = search_whole(searcher_for(None), example.load(), example.labels, front_end)
    far = as_ticks(max(_FAR_SECONDS, _FAR_FRAMES * front_end.frame_period))
    has_strayed = has_times(example.labels) and _has_strayed(example.labels, outcome.labels, far)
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
    track = _whole_track(whole, tracks, found.is_posteriors) if tracks else None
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
    features: FeatureArrays, tracks: Sequence[tuple[int, FeatureArrays]], is_posteriors: bool
) -> FeatureArrays:
    """Between phrases no state has a frame, and values stay as they were observed."""
    shape = 1, features.frames, tracks[0][1].values.shape[2]
    values = np.zeros(shape, np.float32) if is_posteriors else features.values[:1].copy()
    for first, track in tracks:
        stretch = values[:, first : first + track.frames]
        stretch[:] = track.values[:, : stretch.shape[1]]
    return FeatureArrays(values, None, features.duration, features.start)


def _extent(features: FeatureArrays, front_end: FrontEnd) -> Extent:
    late = front_end.lateness(features.start)
    return Extent(late + features.frames * front_end.frame_period, late + features.duration)


def _has_strayed(given: Sequence[Label], found: Sequence[Label], far: int) -> bool:
    found = spoken_words(found)
    common = {label.name for label in given} & {label.name for label in found}
    before, after = ([x for x in labels if x.name in common] for labels in (given, found))
    return len(before) == len(after) and any(
        max((new.start or 0) - (old.end or 0), (old.start or 0) - (new.end or 0)) > far
        for old, new in zip(before, after, strict=True)
    )


Searchers = Callable[[str, Speaker | None], Searcher]  # for an utterance's id and a speaker in it


class Adapt(Protocol):
    def __call__(self, items: Sequence[Transcribed], batch: Batch) -> Searchers: ...

    def save(self, path: PathLike) -> None: ...


class SearchJob:
    def __init__(self, corpus: Corpus, options: HviteUnc) -> None:
        self._corpus, self._options = corpus, options
        self._utterances = options.share(corpus.utterances)
        self._transcripts = Transcripts("")
        if options.align or options.lengths_from:
            labels = options.lengths_from or options.labels
            self._transcripts = read_transcripts(labels, self._utterances)
        self.ids = [utterance.id for utterance in self._utterances]
        self.files = self._transcripts.files
        self.words = self._transcripts.names if options.align else set()  # to be aligned

    def run(
        self,
        searcher: Searcher,
        states: Sequence[str],
        output: LabelOutput,
        adapt: Adapt | None = None,
    ) -> dict[str, str]:
        """`states` name the posteriors. Returns why each utterance that was skipped was, by id."""
        front_end, tracks = self._corpus.front_end, self._options.track or self._options.posteriors
        columns = front_end.of_own_columns(states) if self._options.posteriors else front_end
        lattices = self._options.lattices

        def search(searchers: Searchers, item: Transcribed) -> tuple[str, str, Outcome]:
            if self._options.align:
                outcome = align(partial(searchers, item.id), item, front_end)
            else:
                features = item.utterance.load()
                outcome = search_whole(searchers(item.id, None), features, item.labels, front_end)
            labels = on_channels(outcome.labels, channels_of(item.labels))
            annotation = Annotation(item.id, labels, searcher.level, outcome.extent)
            slf = lattice_text(outcome.lattice, item.id) if outcome.lattice and lattices else ""
            return output.text(annotation), slf, outcome._replace(labels=[], lattice=None)

        with self._corpus.batch(self._options) as batch, ExitStack() as outputs:
            items, strayed = self._items(searcher, batch), []
            if self._options.align:
                warn_of_lost_speakers((item.labels for item in items), output.format_name)
            searchers = adapt(items, batch) if adapt else lambda _, __: searcher
            write, archive = outputs.enter_context(output.writing()), None
            if tracks is not None:
                archive = outputs.enter_context(writing_archive(tracks, columns))
            write_slf = outputs.enter_context(writing_lattices(lattices)) if lattices else None
            results = batch.each(partial(search, searchers), items, may_fork=True)
            for item, (text, slf, outcome) in results:
                write(item.id, text)
                if write_slf:
                    write_slf(item.id, slf)
                if archive is not None and outcome.track is not None:
                    archive.add(item.id, outcome.track)
                strayed += [item.id] * outcome.has_strayed
                for phrase, reason in outcome.failures.items():
                    batch.total += 1  # so that the rest of its recording counts as done
                    batch.skip(phrase, reason)
            if adapt and self._options.save_transforms:
                adapt.save(self._options.save_transforms)
            warn_of_strayed(strayed)
            batch.check()
        return batch.skipped

    def _items(self, searcher: Searcher, batch: Batch) -> list[Transcribed]:
        data = TranscribedCorpus(self._corpus, self._transcripts)
        if self._options.align:
            remedy = f"{option('filler')} lets any sounds stand in for such words."
            return data.examples(searcher.lexicon, searcher.phones, batch, remedy)
        if self._options.lengths_from:
            return data.labelled_examples(batch)
        return unlabelled(self._utterances)
