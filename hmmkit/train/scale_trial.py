"""Chooses a model's penalty and language scale, by recognising some of its training utterances."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit.base import defaults
from hmmkit.base.arrays import Doubles, Ints
from hmmkit.base.batch import Batch
from hmmkit.base.errors import HmmkitError, UtteranceError
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.decode.bigram_graph import bigram_graph
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import Viterbi
from hmmkit.decode.graph import Event, Graph
from hmmkit.decode.weights import bigram_scale, loop_penalty
from hmmkit.features.features import FeatureArrays
from hmmkit.language.bigram import Bigram, count_pairs, estimate_bigram
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel, Scales
from hmmkit.model.scorer import Scorer
from hmmkit.score.counts import Aligner
from hmmkit.score.matching import Matching

log = logging.getLogger(__name__)

_STEP, _WIDENINGS = 1.5, 3  # between the scales that are tried, which go on past a best end
_FEWEST_WORDS, _MOST_WORDS, _LONGEST = 50, 1200, 200  # in all, and in one utterance
_SHARE = 5  # one utterance in so many, at most
_STRETCHES = 4
_LARGEST_LOOP = 300


def trial_sample(examples: Sequence[Transcribed]) -> list[Transcribed]:
    """A few stretches of the corpus, since neighbours tend to have one speaker. Or none."""
    short = [example for example in examples if len(example.labels) <= _LONGEST]
    words = sum(len(example.labels) for example in short)
    count = min(len(short) // _SHARE, len(short) * _MOST_WORDS // max(words, 1))
    places = np.arange(len(short)) * _STRETCHES % max(len(short), 1) < count
    sample = [example for example, is_in in zip(short, places, strict=True) if is_in]
    return sample if sum(len(example.labels) for example in sample) >= _FEWEST_WORDS else []


def tried_scales(
    model: DiscreteModel,
    sample: Sequence[Transcribed],
    examples: Sequence[Transcribed],
    load: Callable[[Transcribed], FeatureArrays],
    training: GraphCompiler,
    batch: Batch,
) -> Scales | None:
    """The model must not have learnt from the sample, or it would ask for too little.

    The rest of the examples give the bigram.
    """
    lexicon, tried = _loop_lexicon(training.lexicon, sample), {each.id for each in sample}
    others = (_spoken(lexicon, lexicon.parts(x.words)) for x in examples if x.id not in tried)
    bigram = estimate_bigram(count_pairs(others), lexicon.words, None)
    compiler = partial(GraphCompiler, model, lexicon, silence=training.silence, detail=Detail.WORDS)
    guess = replace(model, scales=None).usual_scales.loop

    def errors(graph_for: Callable[[GraphCompiler, float], Graph], scales: Doubles) -> Ints:
        graphs = [graph_for(compiler(), scale) for scale in scales]
        count = _ErrorCounter(
            model, lexicon, graphs, defaults.LM_BEAM_PER_SCALE * scales.max(), load
        )
        counts = batch.map(count, sample, per_task=len(sample) // _STRETCHES + 1)
        return np.asarray(np.sum(list(counts), axis=0), np.int32)

    try:
        found = Scales._make(
            _best(partial(errors, x), guess) for x in (_loop, partial(_bigram, bigram))
        )
    except HmmkitError:  # as where a set of named triphones lacks some of a free loop's
        return None
    message = "A trial on %d utterances gives a penalty of -%g ln N, and a language scale of %g."
    log.info(message, len(sample), *found)
    return found


class _ErrorCounter:
    """Counts an utterance's errors in each of some graphs, which use the same states."""

    def __init__(
        self,
        model: DiscreteModel,
        lexicon: Lexicon,
        graphs: Sequence[Graph],
        beam: float,
        load: Callable[[Transcribed], FeatureArrays],
    ) -> None:
        self._searches = [Viterbi(x, x.arc_weights(model.transitions)) for x in graphs]
        self._scorer = Scorer(model.mixtures)
        self._lexicon, self._beam, self._load = lexicon, beam, load

    def __call__(self, example: Transcribed) -> list[int]:
        lexicon, aligner, errors = self._lexicon, Aligner(Matching().costs), []
        scores = self._scorer.score(self._load(example), self._searches[0].graph.states).table
        said = _spoken(lexicon, lexicon.parts(example.words))
        for search in self._searches:
            try:
                marks = (mark for mark, _, _ in search.path(scores, self._beam))
            except UtteranceError:
                return [0] * len(self._searches)
            heard = _spoken(lexicon, (x.name for x in marks if x.event is Event.WORD_END))
            errors.append(sum(aligner.align(said, heard).counts[1:]))
        return errors


def _best(errors_at: Callable[[Doubles], Ints], guess: float) -> float:
    """The middle of the valley, which is steadier than its lowest point."""
    scales = guess * _STEP ** np.arange(-2.5, 3)
    errors, onward = errors_at(scales), _STEP ** np.arange(1, 4)
    for _ in range(_WIDENINGS):
        if errors[-1] < errors[:-1].min():
            scales = np.append(scales, more := scales[-1] * onward)
            errors = np.append(errors, errors_at(more))
        elif errors[0] < errors[1:].min():
            scales = np.append(more := scales[0] / onward[::-1], scales)
            errors = np.append(errors_at(more), errors)
        else:
            break
    weights = np.exp((errors.min() - errors) / (1 + np.sqrt(errors.min()) / 2))
    return round(float(np.exp(np.average(np.log(scales), weights=weights))), 2)


def _spoken(lexicon: Lexicon, words: Iterable[str]) -> list[str]:
    return [word for word in words if word not in lexicon.silence_words]


def _loop_lexicon(lexicon: Lexicon, sample: Sequence[Transcribed]) -> Lexicon:
    if len(lexicon.words) <= _LARGEST_LOOP:
        return lexicon
    kept = {*lexicon.silence_words, *(x for each in sample for x in lexicon.parts(each.words))}
    return replace(lexicon, words={x: own for x, own in lexicon.words.items() if x in kept})


def _loop(compiler: GraphCompiler, scale: float) -> Graph:
    compiler.penalty = loop_penalty(compiler, compiler.loop_words(), scale)
    return compiler.loop()


def _bigram(bigram: Bigram, compiler: GraphCompiler, scale: float) -> Graph:
    words = _spoken(compiler.lexicon, compiler.loop_words())
    compiler.lm_scale = bigram_scale(compiler, words, scale)
    return bigram_graph(compiler, bigram, words)
