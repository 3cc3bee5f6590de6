"""The one loop that adapts to speakers, and searches that use its transforms."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from itertools import groupby
from operator import add
from typing import Any, TypeVar

import numpy as np

from hmmkit.adapt.estimate import estimate_adaptation
from hmmkit.adapt.statistics import SpeakerStatistics, speaker_statistics
from hmmkit.adapt.transforms import Adaptation, Adaptations, Talker
from hmmkit.base.arrays import Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.messages import Notices
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.decode.discrete import DiscreteSearcher
from hmmkit.decode.searcher import Found, Searcher, Searchers
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import phrases_of
from hmmkit.model.discrete import DiscreteModel

log = logging.getLogger(__name__)


Key = TypeVar("Key")
Speech = TypeVar("Speech")

_GROUP = 8  # utterances summed in one task, whatever the number of cores
_PASSES = 2
_IDLE = "Not adapted, for lack of frames that are neither silence nor missing or vague: %s."


def adapt_speakers(
    speech: Mapping[Key, Sequence[Speech]],
    statistics_of: Callable[[Speech, Adaptation | None], SpeakerStatistics],
    spread: Callable[..., Iterator[SpeakerStatistics]],
    passes: int = 1,
    notices: Notices | None = None,
) -> dict[Key, Adaptation]:
    """Each pass gives `statistics_of` what the last one found for the speaker.

    `spread` is one of a `Batch`'s maps. Only a few speakers' statistics are held at a time.
    """

    def gather(group: Sequence[Any]) -> SpeakerStatistics:
        return reduce(add, (statistics_of(part, so_far) for _, part, so_far in group))

    found: dict[Key, Adaptation] = {}
    for _ in range(passes):
        groups = [
            [(speaker, part, found.get(speaker)) for part in parts[first : first + _GROUP]]
            for speaker, parts in speech.items()
            for first in range(0, len(parts), _GROUP)
        ]
        results = zip((group[0][0] for group in groups), spread(gather, groups), strict=True)
        idle = []
        for speaker, sums in groupby(results, lambda result: result[0]):
            total = reduce(add, (statistics for _, statistics in sums))
            found[speaker] = estimate_adaptation(total, found.get(speaker))
            if not total.is_worth_a_frame:
                idle.append(str(speaker))
    if idle:
        (notices or Notices()).warn(_IDLE, listing(idle, 10))
    return found


def along_best_paths(
    model: DiscreteModel, frame_states: Callable[[FeatureArrays, Sequence[Label]], Ints]
) -> Callable[[Transcribed, Adaptation | None], SpeakerStatistics]:
    """An utterance's statistics by a search. Its silence would teach the room, not the speaker."""
    mixtures, pauses = model.mixtures, model.hmms.keys() & model.phone_set.silence
    silent = [state for name in pauses for state in model.hmms[name].states]

    def statistics_of(example: Transcribed, so_far: Adaptation | None) -> SpeakerStatistics:
        try:
            features = example.utterance.load()
            states = frame_states(so_far.apply(features) if so_far else features, example.labels)
        except UtteranceError:  # the pass that uses the adaptation names it
            return SpeakerStatistics.empty(mixtures.means.shape[1])
        states[np.isin(states, silent)] = -1
        return speaker_statistics(mixtures, features, states, so_far)

    return statistics_of


def owners_in(corpus: Corpus, speakers: Speakers) -> dict[str, str]:
    """By id. If no speakers are given, each utterance is its own."""
    ids = [each.id for each in corpus.utterances]
    names = {each.id: each.file.named.full_name for each in corpus.utterances if each.file}
    if (owners := speakers.find(ids, names)) is None and len(ids) > 1:
        log.info(
            "Each utterance is adapted to alone. For more gain, give %s or %s.",
            *(option("speakers"), option("speaker_mask")),
        )
    return owners or {name: name for name in ids}


class _AdaptedSearcher:
    def __init__(self, searcher: Searcher, adaptation: Adaptation) -> None:
        self.searcher, self.adaptation = searcher, adaptation
        self.lexicon, self.phones, self.level = searcher.lexicon, searcher.phones, searcher.level

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        """The scores are likelihoods of the frames as they were, and so compare with others."""
        found = self.searcher.search(self.adaptation.apply(features), transcript, frame_period)
        totals = np.cumsum(np.append(0, self.adaptation.log_jacobians(features)))
        ticks = np.arange(len(totals)) * frame_period * TICKS_PER_SECOND

        def rescored(label: Label) -> Label:
            before, after = np.interp([label.start or 0, label.end or 0], ticks, totals)
            score = (label.score or 0) + float(after - before)
            return label._replace(score=score, phone=label.phone and rescored(label.phone))

        return found._replace(labels=list(map(rescored, found.labels)))


class SearchAdapter:
    """Estimates the speakers' transforms, unless it is given the file `transforms`."""

    def __init__(
        self,
        searcher: DiscreteSearcher,
        corpus: Corpus,
        speakers: Speakers,
        transforms: PathLike | None = None,
    ) -> None:
        self._searcher, self._front_end, self._source = searcher, corpus.front_end, transforms
        self._found = Adaptations.load(transforms, self._front_end) if transforms else Adaptations()
        self._owners = owners_in(corpus, speakers)

    def __call__(self, items: Sequence[Transcribed], batch: Batch) -> Searchers:
        searcher, owners, found = self._searcher, self._owners, self._found
        talkers = self._talkers(items)
        if not self._source:
            statistics_of = along_best_paths(searcher.model, searcher.frame_states)
            found.update(adapt_speakers(talkers, statistics_of, batch.map_groups, _PASSES))
        elif absent := [str(x) for x in talkers if x not in found]:
            raise HmmkitError(
                f"{self._source}: has no transform for {listing(absent, 10)}. Say who speaks as "
                f"when it was made, with {option('speakers')} or {option('speaker_mask')}, or "
                f"give {option('adapt')} in its place."
            )

        def searcher_for(utterance_id: str, speaker: Speaker | None) -> Searcher:
            adaptation = found.get(Talker.of(owners[utterance_id], speaker))
            return _AdaptedSearcher(searcher, adaptation) if adaptation else searcher

        return searcher_for

    def save(self, path: PathLike) -> None:
        """Once the search is done."""
        settings = {"command": "hvite-unc", "align": self._searcher.aligns, "passes": _PASSES}
        self._found.save(path, self._front_end, settings)

    def _talkers(self, items: Sequence[Transcribed]) -> Mapping[Talker, Sequence[Transcribed]]:
        talkers: dict[Talker, list[Transcribed]] = {}
        for item in items:
            owner = self._owners[item.id]
            if not (phrases := phrases_of(item.labels) if self._searcher.aligns else []):
                talkers.setdefault(Talker(owner), []).append(item)
                continue
            try:
                parts = stretches(item.utterance, phrases, self._front_end)
            except UtteranceError:
                continue  # the search names it
            for phrase, part in zip(phrases, parts, strict=True):
                talker = Talker.of(owner, phrase.speaker)
                talkers.setdefault(talker, []).append(Transcribed(part, phrase.words))
        return talkers
