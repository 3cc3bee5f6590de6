"""Searches that first adapt to each speaker."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from hmmkit.adapt.affine import Adaptation
from hmmkit.adapt.speakers import Adapter, Voice, owners_in, silent_states
from hmmkit.base.batch import Batch
from hmmkit.base.errors import UtteranceError
from hmmkit.base.units import TICKS_PER_SECOND
from hmmkit.corpus.corpus import Corpus
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.corpus.speakers import Speakers
from hmmkit.corpus.stretches import stretches
from hmmkit.decode.discrete import DiscreteSearcher
from hmmkit.decode.job import Searchers
from hmmkit.decode.options import Level
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.labels.labels import Label, Speaker
from hmmkit.labels.phrases import phrases_of
from hmmkit.language.lexicon import Lexicon

_PASSES = 2


@dataclass(frozen=True)
class _AdaptedSearcher:
    searcher: Searcher
    adaptation: Adaptation

    @property
    def lexicon(self) -> Lexicon:
        return self.searcher.lexicon

    @property
    def phones(self) -> Collection[str]:
        return self.searcher.phones

    @property
    def level(self) -> Level:
        return self.searcher.level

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
    def __init__(self, searcher: DiscreteSearcher, corpus: Corpus, speakers: Speakers) -> None:
        self._searcher, self._front_end = searcher, corpus.front_end
        self._owners = owners_in(corpus, speakers)

    def __call__(self, items: Sequence[Transcribed], batch: Batch) -> Searchers:
        searcher, owners, model = self._searcher, self._owners, self._searcher.model
        adapter = Adapter(model.mixtures, searcher.frame_states, silent_states(model))
        voices, found = self._voices(items), dict[Voice, Adaptation]()
        for _ in range(_PASSES):
            found = adapter.estimate(voices, found, batch)

        def searcher_for(utterance_id: str, speaker: Speaker | None) -> Searcher:
            own = found.get(Voice.of(owners[utterance_id], speaker))
            return searcher if own is None else _AdaptedSearcher(searcher, own)

        return searcher_for

    def _voices(self, items: Sequence[Transcribed]) -> Mapping[Voice, Sequence[Transcribed]]:
        voices: dict[Voice, list[Transcribed]] = {}
        for item in items:
            owner = self._owners[item.id]
            if not (phrases := phrases_of(item.labels) if self._searcher.aligns else []):
                voices.setdefault(Voice(owner), []).append(item)
                continue
            try:
                parts = stretches(item.utterance, phrases, self._front_end)
            except UtteranceError:
                continue  # the search names it
            for phrase, part in zip(phrases, parts, strict=True):
                voice = Voice.of(owner, phrase.speaker)
                voices.setdefault(voice, []).append(Transcribed(part, phrase.words))
        return voices
