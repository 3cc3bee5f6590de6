"""Recognition and alignment with a discrete-state model, one utterance at a time."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from hmmkit.base import defaults, limits
from hmmkit.base.arrays import Ints
from hmmkit.base.errors import UtteranceError
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import Decoder, SearchGraph, find_path
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import forward_backward
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.recognition import admit_words, recognition_graph
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.labels import Label
from hmmkit.labels.phones import FILLER
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import check_vocabulary
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.model.topology import with_filler


class DiscreteSearcher(Searcher):
    def __init__(self, model: DiscreteModel, options: SearchOptions, words: Iterable[str]) -> None:
        """`words` are those of the transcripts that will be aligned."""
        self.level, self.aligns, self._options = options.level, options.align, options
        self._states_name_phones, words = options.phones and options.states, set(words)
        lexicon = read_lexicon(options.dictionary, model.hmms, words)
        if options.filler and not all(word in lexicon for word in words):
            model, lexicon = with_filler(model), lexicon.with_fillers(words, FILLER, model.hmms)
        self.model, self._scorer = model, Scorer(model.mixtures)
        self._compiler = compiler = GraphCompiler(
            model,
            lexicon,
            silence=options.silence,
            boundary=options.boundary,
            penalty=options.penalty or 0.0,
            detail=Detail.WORDS if options.level == "words" else Detail.PHONES,
        )
        self._shared: SearchGraph | None = None
        self._loops: dict[int, SearchGraph] = {}
        self._latest: tuple[Sequence[str], SearchGraph] | None = None  # transcripts often repeat
        if options.align:
            check_vocabulary(set(compiler.bounded([])), compiler.lexicon, compiler.phones)
        elif options.lengths_from:
            admit_words(compiler, None)
        else:
            graph = recognition_graph(compiler, options, options.length, options.allow_empty)
            self._shared = self._search_of(graph)
        self._beam, self._most_active = _limits(options, compiler.lm_scale)
        self.lexicon, self.phones = compiler.lexicon, compiler.phones

    def decoder(self) -> Decoder:
        """For speech that comes in blocks, each of which goes through `scores`."""
        assert self._shared, "the words to search must not depend on a transcript"
        return Decoder(self._shared, self._beam or math.inf, self._most_active)

    def scores(self, features: FeatureArrays) -> ScoreTable:
        return self._scored(features, [])[1]

    def frame_states(self, features: FeatureArrays, transcript: Sequence[Label]) -> Ints:
        """The model's state at each frame of the best path."""
        search, scores = self._scored(features, transcript)
        return find_path(search, scores, self._beam, self._most_active, states=True).states

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        search, scores = self._scored(features, transcript)
        path = find_path(search, scores, self._beam, self._most_active, self.level == "states")
        if self.level == "states":
            names, with_phones = self.model.state_names, self._states_name_phones
            labels = path.state_labels(frame_period, names, scores.array, with_phones)
        else:
            labels = path.labels(frame_period)
        if not self._options.posteriors:
            return Found(labels)
        return self._summed(search, scores)._replace(labels=labels)

    def summed(self, features: FeatureArrays, transcript: Sequence[Label]) -> Found:
        """The states' posteriors, and one label whose score is summed over all paths."""
        return self._summed(*self._scored(features, transcript))

    def _summed(self, search: SearchGraph, scores: ScoreTable) -> Found:
        graph, states = search.graph, len(self.model.state_names)
        # A beam leaves a narrow band of a transcript's nodes, but not of a network's.
        width = states if self.aligns else max(len(graph.arc_offsets), states)
        if len(scores) * width > limits.SUMMED_CELLS:
            raise UtteranceError(
                f"has {len(scores):,} frames, and posteriors over {width:,} states take at most "
                f"{limits.SUMMED_CELLS // width:,}. Cut it, or give its transcript or fewer words."
            )
        found = forward_backward(graph, search.arc_weights, scores, self._options.beam)
        posteriors = found.states
        if len(graph.states) < states or (graph.states != np.arange(states)).any():
            posteriors = np.zeros((len(scores), states), np.float32)
            posteriors[:, graph.states] = found.states
        total = Label("", 0, 0, found.log_likelihood)
        return Found([total], FeatureArrays(posteriors[None]), is_posteriors=True)

    def _scored(
        self, features: FeatureArrays, transcript: Sequence[Label]
    ) -> tuple[SearchGraph, ScoreTable]:
        search = self._shared or self._search_for([label.name for label in transcript])
        return search, self._scorer.score(features, search.graph.states, self.aligns).table

    def _search_for(self, words: Sequence[str]) -> SearchGraph:
        if self.aligns:
            latest = self._latest
            if latest is None or latest[0] != words:
                latest = self._latest = words, self._search_of(self._compiler.transcript(words))
            return latest[1]
        count = sum(word not in self.lexicon.silence_words for word in words)
        if count not in self._loops:
            self._loops[count] = self._search_of(self._compiler.loop(count))
        return self._loops[count]

    def _search_of(self, graph: Graph) -> SearchGraph:
        return SearchGraph(graph, graph.arc_weights(self.model.transitions))


class SummingSearcher(Searcher):
    """Sums over the paths among which another searcher chooses."""

    def __init__(self, searcher: DiscreteSearcher) -> None:
        self._searcher, self.lexicon, self.phones = searcher, searcher.lexicon, searcher.phones
        self.level = searcher.level

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        return self._searcher.summed(features, transcript)


def _limits(options: SearchOptions, lm_scale: float) -> tuple[float | None, int]:
    """The beam, and the most states to keep alive. Only a bigram is pruned by default."""
    beam, most_active = options.beam, options.max_active
    if options.lm is None or beam == 0:
        return beam, most_active or 0
    beam = beam or max(defaults.LM_BEAM, defaults.LM_BEAM_PER_SCALE * lm_scale)
    return beam, defaults.LM_MAX_ACTIVE if most_active is None else most_active
