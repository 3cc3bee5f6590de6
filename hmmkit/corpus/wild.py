"""A corpus whose wild values are named and count as missing, for training and for a search.

The features of hmmkit's own front ends have none, and are not looked at.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError, listing, option
from hmmkit.base.messages import Notices
from hmmkit.base.workers import Workers
from hmmkit.corpus.corpus import Corpus, Utterance
from hmmkit.corpus.transcribed import TranscribedCorpus
from hmmkit.features.features import FeatureArrays
from hmmkit.features.front_end import FrontEnd, Origin
from hmmkit.features.wild import MOST_NAMED, Burst, Fences, description, wild_among, without
from hmmkit.model.mixtures import Mixtures

log = logging.getLogger(__name__)

_SAMPLE_UTTERANCES, _SAMPLE_FRAMES = 64, 10_000
_GROUP = 128
_NAMED = "%s: %s. Such values count as missing, unless you give %s."


def tamed(data: TranscribedCorpus, workers: Workers) -> TranscribedCorpus:
    """For training. The result depends on the whole corpus, and not on the shard.

    A sample sets the fences. Only a shard that has far values reads the other shards' inputs.
    """
    corpus, utterances = data.corpus, data.corpus.utterances
    if _keeps_all(corpus.front_end, workers):
        return data
    if not (sample := list(_readable(utterances[:: len(utterances) // _SAMPLE_UTTERANCES + 1]))):
        return data
    step = sum(features.frames for _, features in sample) // _SAMPLE_FRAMES + 1
    parts = [features.restricted(1, False).part(slice(None, None, step)) for _, features in sample]
    fences = Fences.of_sample(FeatureArrays.joined(parts))
    del sample, parts
    own = workers.share(utterances)
    bursts, frames = _surveyed(own, fences, workers)
    if not bursts:
        return data
    if len(own) < len(utterances):
        bursts, frames = _surveyed(utterances, fences, workers)
    labels = {x.id: {y.name for y in data.transcripts.find(x.id) or []} for x in utterances}
    wild = wild_among(bursts, frames, labels)
    if real := listing((x.id for x in own if x.id in bursts and x.id not in wild), 5):
        log.info("Values far from all others look like a class, and are kept, in: %s.", real)
    notices, names = Notices(), corpus.front_end.names
    for name, features in _readable([x for x in own if x.id in wild][:MOST_NAMED]):
        found = description(wild[name], features, names)
        notices.warn(_NAMED, name, found, option("keep_wild", True), most=MOST_NAMED)
    mended = [
        replace(x, load=partial(_without, x.load, fences, wild[x.id])) if x.id in wild else x
        for x in utterances
    ]
    return replace(data, corpus=replace(corpus, utterances=mended))


def _keeps_all(front_end: FrontEnd, options: object) -> bool:
    return front_end.origin is Origin.AUDIO or getattr(options, "keep_wild", False)


def _readable(utterances: Sequence[Utterance]) -> Iterator[tuple[str, FeatureArrays]]:
    for utterance in utterances:
        with suppress(UtteranceError):  # training names it
            yield utterance.id, utterance.load()


def _surveyed(
    utterances: Sequence[Utterance], fences: Fences, workers: Workers
) -> tuple[dict[str, list[Burst]], int]:
    """The bursts of those that have any, by id, and the number of all frames."""

    def survey(group: Sequence[Utterance]) -> list[tuple[str, list[Burst], int]]:
        return [(name, fences.bursts(each), each.frames) for name, each in _readable(group)]

    groups = [utterances[first : first + _GROUP] for first in range(0, len(utterances), _GROUP)]
    with closing(Batch(len(utterances), workers)) as batch:
        found = [each for group in batch.map_groups(survey, groups) for each in group]
    return {name: bursts for name, bursts, _ in found if bursts}, sum(x for *_, x in found)


def _without(
    load: Callable[[], FeatureArrays], fences: Fences, bursts: list[Burst]
) -> FeatureArrays:
    return without(features := load(), fences.within(bursts, features))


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
        if (wild := self._fences.within(bursts, features)).mean() > 0.5:
            return features  # it is the model that does not suit them, which adaptation may mend
        found = description(bursts, features, front_end.names)
        self._notices.warn(_NAMED, name, found, option("keep_wild", True), most=MOST_NAMED)
        return without(features, wild)

    def corpus(self, corpus: Corpus) -> Corpus:
        front_end = corpus.front_end

        def load(utterance: Utterance) -> FeatureArrays:
            return self.features(utterance.load(), front_end, utterance.id)

        mended = [replace(each, load=partial(load, each)) for each in corpus.utterances]
        return replace(corpus, utterances=mended)
