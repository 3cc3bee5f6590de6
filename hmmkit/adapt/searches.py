"""Searches that first adapt to each speaker."""

from collections.abc import Mapping, Sequence

from hmmkit.adapt.speakers import adapt_speakers, along_best_paths, owners_in
from hmmkit.adapt.transforms import Adaptation, Adaptations, Talker
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError, listing, option
from hmmkit.base.text import PathLike
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretches
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.decode.discrete import DiscreteSearcher
from hmmkit.decode.job import Searchers
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import phrases_of

_PASSES = 2


class _AdaptedSearcher:
    def __init__(self, searcher: Searcher, adaptation: Adaptation) -> None:
        self.searcher, self.adaptation = searcher, adaptation
        self.lexicon, self.phones, self.level = searcher.lexicon, searcher.phones, searcher.level

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        """The scores are likelihoods of the frames as they were, and so compare with others."""
        found = self.searcher.search(self.adaptation.apply(features), transcript, frame_period)
        per_tick = self.adaptation.log_determinant / (frame_period * TICKS_PER_SECOND)

        def rescored(label: Label) -> Label:
            score = (label.score or 0) + per_tick * ((label.end or 0) - (label.start or 0))
            return label._replace(score=score, phone=label.phone and rescored(label.phone))

        return Found(list(map(rescored, found.labels)))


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
        elif absent := [" - ".join(filter(None, x)) for x in talkers if x not in found]:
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
