"""A corpus whose wild values are named and count as missing, for training and for a search.

The features of hmmkit's own front ends have none, and are not looked at.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from hmmkit.base.arrays import Floats
from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.base.messages import Notices
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd
from hmmkit.features.wild import MOST_NAMED, Burst, Fences, description, wild_among
from hmmkit.model.mixtures import Mixtures

log = logging.getLogger(__name__)

_RUNS, _RUN_LENGTH, _SAMPLE_FRAMES = 12, 4, 4000

Load = Callable[[], FeatureArrays]


def tamed(data: TranscribedCorpus, workers: Workers) -> TranscribedCorpus:
    """For training. The result depends on the whole corpus, and not on the shard or the jobs."""
    corpus, utterances = data.corpus, data.corpus.utterances
    if _keeps_all(corpus.front_end, workers) or not (fences := _fences_of(utterances)):
        return data
    survey = _Survey(data, fences, workers)
    if workers.is_remote:  # a survey would travel with each task
        load, chosen = survey.mending, set(survey.wild())
    else:
        load, chosen = survey.watching, {each.id for each in utterances}
    mended = [replace(x, load=load(x)) if x.id in chosen else x for x in utterances]
    return replace(data, corpus=replace(corpus, utterances=mended))


def _fences_of(utterances: Sequence[Utterance]) -> Fences | None:
    """From a sample, in runs of neighbours because an archive reads those together."""
    step = max(len(utterances) // _RUNS, _RUN_LENGTH)
    sample = [x for number, x in enumerate(utterances) if number % step < _RUN_LENGTH]

    def thinned(array: Floats) -> Floats:
        return array[:1, :: array.shape[1] * len(sample) // _SAMPLE_FRAMES + 1].copy()

    parts = [features.mapped(thinned) for _, features in _readable(sample)]
    return Fences.of_sample(FeatureArrays.joined(parts)) if parts else None


class _Survey:
    """Ordinary data need none, so the corpus is read for it only when a far value turns up."""

    def __init__(self, data: TranscribedCorpus, fences: Fences, workers: Workers) -> None:
        self._data, self._fences, self._workers = data, fences, workers
        self._lock, self._ordinary = threading.Lock(), set[str]()
        self._wild: dict[str, list[Burst]] | None = None

    def watching(self, utterance: Utterance) -> Load:
        def load() -> FeatureArrays:
            features = utterance.load()
            if utterance.id in self._ordinary:
                return features
            if self._fences.bursts(features) and utterance.id in (wild := self.wild()):
                return self._fences.without(wild[utterance.id], features)
            self._ordinary.add(utterance.id)
            return features

        return load

    def mending(self, utterance: Utterance) -> Load:
        mend = partial(self._fences.without, self.wild()[utterance.id])
        return lambda: mend(utterance.load())

    def wild(self) -> dict[str, list[Burst]]:
        with self._lock:
            if self._wild is None:
                self._wild = self._judged()
            return self._wild

    def _judged(self) -> dict[str, list[Burst]]:
        """Also names those of this shard."""
        corpus, frames, bursts = self._data.corpus, 0, {}
        for name, features in _readable(corpus.utterances):
            frames += features.frames
            if found := self._fences.bursts(features):
                bursts[name] = found
        find = self._data.transcripts.find
        labels = {x.id: {label.name for label in find(x.id) or []} for x in corpus.utterances}
        wild = wild_among(bursts, frames, labels)
        share = self._workers.share(corpus.utterances)
        if kept := listing((x.id for x in share if x.id in bursts and x.id not in wild), 5):
            log.info("Values far from all others look like real data, and are kept, in: %s.", kept)
        notices = Notices()
        for name, features in _readable([x for x in share if x.id in wild][:MOST_NAMED]):
            _name(notices, name, description(wild[name], features, corpus.front_end.names))
        return wild


def _name(notices: Notices, name: str, found: str) -> None:
    message = "%s: %s. Such values count as missing, unless you give %s."
    notices.warn(message, name, found, option("keep_wild", True), most=MOST_NAMED)


def _keeps_all(front_end: FrontEnd, options: object) -> bool:
    return not front_end.may_be_wild or getattr(options, "keep_wild", False)


def _readable(utterances: Sequence[Utterance]) -> Iterator[tuple[str, FeatureArrays]]:
    for utterance in utterances:
        with suppress(UtteranceError):  # training names it
            yield utterance.id, utterance.load()


class Tamer:
    """For a search, where a value is wild if it is far from every Gaussian of the model.

    The path would go wherever the widest of them is, and its score would lose all its digits.
    """

    def __init__(self, mixtures: Mixtures, options: object) -> None:
        self._fences = Fences.of_gaussians(mixtures.means, mixtures.diagonals)
        self._options, self._notices = options, Notices()

    def features(self, features: FeatureArrays, front_end: FrontEnd, name: str) -> FeatureArrays:
        if _keeps_all(front_end, self._options) or not (bursts := self._fences.bursts(features)):
            return features
        if self._fences.beyond(self._fences.usual, features).mean() > 0.5:
            return features  # it is the model that does not suit them, which adaptation may mend
        _name(self._notices, name, description(bursts, features, front_end.names))
        return self._fences.without(bursts, features)

    def corpus(self, corpus: Corpus) -> Corpus:
        front_end = corpus.front_end
        return corpus.loaded_by(lambda each: self.features(each.load(), front_end, each.id))
