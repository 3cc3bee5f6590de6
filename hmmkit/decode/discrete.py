"""Recognition and alignment with a discrete-state model, one utterance at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from hmmkit.base import defaults, limits
from hmmkit.base.arrays import Ints
from hmmkit.base.errors import UtteranceError, option, require
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import Decoder, SearchGraph, find_path, finished
from hmmkit.decode.graph import Graph
from hmmkit.decode.occupancy import forward_backward
from hmmkit.decode.options import SearchOptions
from hmmkit.decode.recognition import (
    admit_words,
    language_graph,
    search_graph,
    what_may_be_said,
)
from hmmkit.decode.searcher import Found, Searcher
from hmmkit.features.features import FeatureArrays
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.labels.labels import Label
from hmmkit.labels.phones import FILLER
from hmmkit.language.dictionary import read_lexicon
from hmmkit.language.lexicon import check_vocabulary
from hmmkit.language.table import LanguageTable
from hmmkit.lattices.lattice import Lattice
from hmmkit.lattices.probabilities import unit_of, with_probabilities
from hmmkit.lattices.rescoring import Rescorer
from hmmkit.model.discrete import DiscreteModel
from hmmkit.model.scorer import Scorer
from hmmkit.model.shifts import MeanShifts, Shifter
from hmmkit.model.topology import with_filler

_BLOCK_CELLS, _BLOCK_FRAMES = 1 << 19, 64  # of scores: so many stay in the cache; the kernels' step
_MOST_LINKS_PER_FRAME = 60  # before pruning; clean speech has about ten
_ROUGH_BEAM, _ROUGH_STATES = 0.65, 600  # the first is a share of the usual beam


class _Blocks:
    def __init__(self, scorer: Scorer, features: FeatureArrays, states: Ints, on_demand: bool):
        self._scorer, self._features, self._arguments = scorer, features, (states, on_demand)
        self._step = max(_BLOCK_CELLS // max(len(states), 1) // _BLOCK_FRAMES, 1) * _BLOCK_FRAMES

    def __len__(self) -> int:
        return self._features.frames

    def __iter__(self) -> Iterator[ScoreTable]:
        for first in range(0, len(self), self._step):
            part = self._features.part(slice(first, first + self._step))
            yield self._scorer.score(part, *self._arguments).table

    def whole(self) -> ScoreTable:
        if len(self) * (states := len(self._arguments[0])) > limits.SCORED_CELLS:
            raise UtteranceError(
                f"has {len(self):,} frames, and with {states:,} states this search has memory for "
                f"{limits.SCORED_CELLS // states:,}. Cut it, or ask only for words or phones."
            )
        return self._scorer.score(self._features, *self._arguments).table


class DiscreteSearcher(Searcher):
    def __init__(self, model: DiscreteModel, options: SearchOptions, words: Iterable[str]) -> None:
        """`words` are those of the transcripts that will be aligned."""
        self.level, self.aligns, self._options = options.level, options.align, options
        self._states_name_phones, words = options.phones and options.states, set(words)
        lexicon = read_lexicon(options.dictionary, model.hmms, words)
        if options.filler and not all(word in lexicon for word in words):
            model, lexicon = with_filler(model), lexicon.with_fillers(words, FILLER, model.hmms)
        self.model, self._scorer = model, Scorer(model.mixtures)
        self.shifter = Shifter(model)
        self._compiler = compiler = GraphCompiler(
            model,
            lexicon,
            silence=options.silence,
            boundary=options.boundary,
            penalty=options.penalty or 0.0,
            detail=Detail.WORDS if options.level == "words" else Detail.PHONES,
        )
        self._shared: SearchGraph | None = None
        self._table: LanguageTable | None = None
        self._has_lattices = options.lattices is not None or bool(options.word_probabilities)
        self._loops: dict[int, SearchGraph] = {}
        self._latest: tuple[Sequence[str], SearchGraph] | None = None  # transcripts often repeat
        if options.align:
            check_vocabulary(set(compiler.bounded([])), compiler.lexicon, compiler.phones)
        elif options.lengths_from:
            admit_words(compiler, None)
        else:
            source = what_may_be_said(compiler, options, options.length, options.allow_empty)
            self._table = source if isinstance(source, LanguageTable) else None
            self._shared = self._search_of(source)
        self.is_large = self._table is not None and self._table.is_large
        self._beam, self._most_active = _limits(options, compiler, self.is_large)
        if self._shared and self.is_large:
            usual = _limits(replace(options, beam=None), compiler, True)[0] or math.inf
            _check_room(self._shared, self._beam, self._most_active, usual)
            narrow = min(self._beam or math.inf, _ROUGH_BEAM * usual)
            self._rough = narrow, min(self._most_active or _ROUGH_STATES, _ROUGH_STATES)
        self.lexicon, self.phones = compiler.lexicon, compiler.phones

    def shifts_for(self, paths: Iterable[tuple[FeatureArrays, Ints]]) -> MeanShifts | None:
        return self.shifter.estimate(self._scorer, paths)

    def shifted(self, shifts: MeanShifts) -> "DiscreteSearcher":
        """The same search, with a speaker's own means."""
        searcher = copy(self)
        searcher._scorer = self.shifter.scorer(shifts)
        return searcher

    def decoder(self, states: bool = False) -> Decoder:
        """For speech that comes in blocks, each of which goes through `scores`."""
        assert self._shared, "the words to search must not depend on a transcript"
        return Decoder(self._shared, self._beam or math.inf, self._most_active, states)

    def scores(self, features: FeatureArrays) -> ScoreTable:
        return self._scored(features, [])[1].whole()

    def frame_states(self, features: FeatureArrays, transcript: Sequence[Label]) -> Ints:
        """The model's state at each frame of the best path."""
        search, scores = self._scored(features, transcript)
        return find_path(search, scores, self._beam, self._most_active, states=True).states

    def rough_states(self, features: FeatureArrays, transcript: Sequence[Label]) -> Ints:
        """Good enough to adapt by, for which the sounds matter and not the words."""
        if not (self._shared and self.is_large):
            return self.frame_states(features, transcript)
        scores = _Blocks(self._scorer, features, self._shared.graph.states, on_demand=True)
        return find_path(self._shared, scores, *self._rough, states=True).states

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        search, blocks = self._scored(features, transcript)
        table = blocks.whole() if self.level == "states" else None
        density = math.inf if self._options.lattice_beam else _MOST_LINKS_PER_FRAME
        pruning = self._beam, self._most_active, table is not None, self._lattice_beam, density
        path, decoder = finished(search, blocks if table is None else table, *pruning)
        if table is None:
            labels = path.labels(frame_period)
        else:
            names, with_phones = self.model.state_names, self._states_name_phones
            labels = path.state_labels(frame_period, names, table.array, with_phones)
        found = self.summed(features, transcript) if self._options.posteriors else Found([])
        if self._has_lattices:
            lattice = self._lattice(decoder, frame_period, self._lattice_beam)
            found = found._replace(lattice=lattice)
            if self._options.word_probabilities:
                labels = with_probabilities(lattice, labels)
        return found._replace(labels=labels)

    @property
    def _lattice_beam(self) -> float:
        unit = unit_of(self._compiler.lm_scale, self._compiler.penalty)
        return self._has_lattices * (self._options.lattice_beam or defaults.LATTICE_BEAM) * unit

    def _lattice(self, decoder: Decoder, frame_period: float, beam: float) -> Lattice:
        """In noise, so many words may fit alike that the usual beam must narrow."""
        raw = decoder.lattice(frame_period, beam)
        assert raw is not None  # since there is a path
        try:
            return self._rescorer.rescored(raw, beam, thin=True)
        except UtteranceError:
            if self._options.lattice_beam or beam < 1:
                raise
        return self._lattice(decoder, frame_period, beam / 2)

    @cached_property
    def _rescorer(self) -> Rescorer:
        return Rescorer(self._table)

    @cached_property
    def _all_paths(self) -> SearchGraph:
        """Paths can be summed only where the graph holds the whole language model."""
        assert self._table and self._shared
        if not (self.is_large or self._has_lattices):
            return self._shared
        require(
            self._table.pairs <= limits.SUMMED_PAIRS,
            f"{self._options.lm}: is too large for the states' posteriors. "
            f"Give a transcript or a grammar, or take the words' from {option('lattices')}.",
        )
        return search_graph(self._compiler, language_graph(self._compiler, self._table))

    def summed(self, features: FeatureArrays, transcript: Sequence[Label]) -> Found:
        """The states' posteriors, and one label whose score is summed over all paths."""
        search = self._all_paths if self._table else self._scored(features, transcript)[0]
        graph, states = search.graph, len(self.model.state_names)
        scores = _Blocks(self._scorer, features, graph.states, self.aligns)
        # A beam leaves a narrow band of a transcript's nodes, but not of a network's.
        width = states if self.aligns else max(len(graph.arc_offsets), states)
        if len(scores) * width > limits.SUMMED_CELLS:
            raise UtteranceError(
                f"has {len(scores):,} frames, and posteriors over {width:,} states take at most "
                f"{limits.SUMMED_CELLS // width:,}. Cut it, or give its transcript or fewer words."
            )
        found = forward_backward(graph, search.arc_weights, scores.whole(), self._options.beam)
        posteriors = found.states
        if len(graph.states) < states or (graph.states != np.arange(states)).any():
            posteriors = np.zeros((len(scores), states), np.float32)
            posteriors[:, graph.states] = found.states
        total = Label("", 0, 0, found.log_likelihood)
        return Found([total], FeatureArrays(posteriors[None]), is_posteriors=True)

    def _scored(
        self, features: FeatureArrays, transcript: Sequence[Label]
    ) -> tuple[SearchGraph, _Blocks]:
        search = self._shared or self._search_for([label.name for label in transcript])
        return search, _Blocks(self._scorer, features, search.graph.states, self.aligns)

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

    def _search_of(self, source: Graph | LanguageTable) -> SearchGraph:
        return search_graph(self._compiler, source, self._has_lattices)


class SummingSearcher(Searcher):
    """Sums over the paths among which another searcher chooses."""

    def __init__(self, searcher: DiscreteSearcher) -> None:
        self._searcher, self.lexicon, self.phones = searcher, searcher.lexicon, searcher.phones
        self.level = searcher.level

    def search(
        self, features: FeatureArrays, transcript: Sequence[Label], frame_period: float
    ) -> Found:
        return self._searcher.summed(features, transcript)


def _limits(
    options: SearchOptions, compiler: GraphCompiler, is_tree: bool
) -> tuple[float | None, int]:
    """The beam, and the most states to keep alive. Only a language model is pruned by default."""
    beam, most_active, scale = options.beam, options.max_active, compiler.lm_scale
    if options.lm is None or beam == 0:
        return beam, most_active or 0
    usual = max(defaults.LM_BEAM, defaults.LM_BEAM_PER_SCALE * scale), defaults.LM_MAX_ACTIVE
    if is_tree:
        scale = max(scale, compiler.model.usual_scales.bigram)
        usual = (
            max(defaults.TREE_BEAM, defaults.TREE_BEAM_PER_SCALE * scale),
            defaults.TREE_MAX_ACTIVE,
        )
    return beam or usual[0], usual[1] if most_active is None else most_active


def _check_room(search: SearchGraph, beam: float | None, most_active: int, usual: float) -> None:
    """A beam of a few times the usual one holds most of a large language model."""
    is_wide = not beam or beam > 3 * usual
    require(
        not is_wide or min(most_active or math.inf, search.most_tokens) <= limits.ACTIVE_STATES,
        f"This search could have {search.most_tokens:,} states alive, and there is memory for "
        f"{limits.ACTIVE_STATES:,}. Give {option('max_active')}, or a narrower {option('beam')}.",
    )
