"""Recognition and alignment with a discrete-state model, one utterance at a time."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from hmmkit.features.features import Features
from hmmkit.graph.compiler import GraphCompiler
from hmmkit.graph.cross_check import Transcribed
from hmmkit.graph.graph import Graph
from hmmkit.graph.lexicon import Lexicon
from hmmkit.labels.labels import Label
from hmmkit.scores.scorer import Scorer
from hmmkit.search.decode import decode
from hmmkit.search.states import state_labels


class Found(NamedTuple):
    labels: list[Label]
    track: Features | None = None


class Recogniser(Protocol):
    @property
    def lexicon(self) -> Lexicon: ...
    @property
    def phones(self) -> Collection[str]: ...
    def search(self, item: Transcribed, features: Features, frame_period: float) -> Found: ...


@dataclass
class DiscreteRecogniser:
    """It searches `graph`; without one, each transcript, or any words that are as many."""

    compiler: GraphCompiler
    scorer: Scorer
    graph: Graph | None
    by_length: bool
    beam: float | None
    most_active: int
    states: bool
    _loops: dict[int, Graph] = field(default_factory=dict)

    @property
    def lexicon(self) -> Lexicon:
        return self.compiler.lexicon

    @property
    def phones(self) -> Collection[str]:
        return self.compiler.phones

    def search(self, item: Transcribed, features: Features, frame_period: float) -> Found:
        model, aligns = self.compiler.model, self.graph is None and not self.by_length
        graph = self.compiler.transcript(item.words) if aligns else self.graph or self._loop(item)
        scores = self.scorer.score(features, graph.states, on_demand=aligns).table
        search = graph, graph.arc_weights(model.transitions), scores, self.beam, frame_period
        labels = decode(*search, self.most_active)
        return Found(state_labels(*search, model.state_names, labels) if self.states else labels)

    def _loop(self, item: Transcribed) -> Graph:
        count = sum(word not in self.lexicon.silence_words for word in item.words)
        if count not in self._loops:
            self._loops[count] = self.compiler.loop(count)
        return self._loops[count]
