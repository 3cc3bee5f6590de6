"""Recognition and alignment with a discrete-state model, one utterance at a time."""

from collections.abc import Collection, Iterable, Sequence

from hmmkit.base import defaults
from hmmkit.base.arrays import Ints
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.graph import Graph
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.recognition import admit_words, recognition_graph
from hmmkit.decode.searcher import Found
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.labels import Label
from hmmkit.labels.phone_set import FILLER
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.vocabulary import check_vocabulary
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.filler import with_filler
from hmmkit.model.scorer import Scorer


class DiscreteSearcher:
    def __init__(self, model: DiscreteModel, options: SearchOptions, words: Iterable[str]) -> None:
        """`words` are those of the transcripts that will be aligned."""
        task, language, vocabulary = options.task, options.language, options.vocabulary
        self.level, self._task, self._confidence = options.level, task, options.confidence
        self._states_name_phones, words = options.states_name_phones, set(words)
        lexicon = read_lexicon(vocabulary.dictionary, model.hmms, words)
        if vocabulary.filler and not all(word in lexicon for word in words):
            model, lexicon = with_filler(model), lexicon.with_fillers(words, FILLER, model.hmms)
        self._scorer = Scorer(model.mixtures)
        self._compiler = compiler = GraphCompiler(
            model,
            lexicon,
            silence=vocabulary.silence,
            boundary=vocabulary.boundary,
            penalty=language.penalty or 0.0,
            detail=Detail.WORDS if options.level == "words" else Detail.PHONES,
        )
        self._shared: SearchGraph | None = None
        self._loops: dict[int, SearchGraph] = {}
        if task.align:
            check_vocabulary(set(compiler.bounded([])), compiler.lexicon, compiler.phones)
        elif task.lengths_known:
            admit_words(compiler, None)
        else:
            graph = recognition_graph(compiler, language, task.length, task.allow_empty)
            self._shared = self._search_of(graph)
        self._beam, self._most_active = _limits(options, compiler.lm_scale)

    @property
    def lexicon(self) -> Lexicon:
        return self._compiler.lexicon

    @property
    def phones(self) -> Collection[str]:
        return self._compiler.phones

    @property
    def model(self) -> DiscreteModel:
        return self._compiler.model

    @property
    def aligns(self) -> bool:
        return self._task.align

    def frame_states(self, features: FeatureArrays, transcript: Sequence[Label]) -> Ints:
        """The model's state at each frame of the best path."""
        return find_path(*self._scored(features, transcript), self._beam, states=True).states

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        search, scores = self._scored(features, transcript)
        path = find_path(search, scores, self._beam, self._most_active, self.level == "states")
        if self.level != "states":
            return Found(path.labels(frame_period))
        names, with_phones = self.model.state_names, self._states_name_phones
        return Found(path.state_labels(frame_period, names, scores.array, with_phones))

    def _scored(
        self, features: FeatureArrays, transcript: Sequence[Label]
    ) -> tuple[SearchGraph, ScoreTable]:
        search = self._shared or self._search_for([label.name for label in transcript])
        features = features.restricted(self._confidence, alternatives=True)
        return search, self._scorer.score(features, search.graph.states, self._task.align).table

    def _search_for(self, words: Sequence[str]) -> SearchGraph:
        if self._task.align:
            return self._search_of(self._compiler.transcript(words))
        count = sum(word not in self.lexicon.silence_words for word in words)
        if count not in self._loops:
            self._loops[count] = self._search_of(self._compiler.loop(count))
        return self._loops[count]

    def _search_of(self, graph: Graph) -> SearchGraph:
        return SearchGraph(graph, graph.arc_weights(self.model.transitions))


def _limits(options: SearchOptions, lm_scale: float) -> tuple[float | None, int]:
    """The beam, and the most states to keep alive. Only a bigram is pruned by default."""
    beam, most_active = options.pruning.beam, options.pruning.max_active
    if options.language.lm is None or beam == 0:
        return beam, most_active or 0
    beam = beam or max(defaults.LM_BEAM, defaults.LM_BEAM_PER_SCALE * lm_scale)
    return beam, defaults.LM_MAX_ACTIVE if most_active is None else most_active
