"""Chooses a model's penalty and language scale, by recognising some of its training utterances."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit import defaults
from hmmkit.acoustic.model import DiscreteModel, Scales
from hmmkit.acoustic.scorer import Scorer
from hmmkit.arrays import Doubles, Ints
from hmmkit.corpus.cross_check import Transcribed
from hmmkit.errors import HmmkitError, UtteranceError
from hmmkit.evaluation.counts import Aligner
from hmmkit.evaluation.matching import Matching
from hmmkit.features.features import FeatureArrays
from hmmkit.graph.bigram_graph import bigram_graph
from hmmkit.graph.compiler import Detail, GraphCompiler
from hmmkit.graph.graph import Event, Graph
from hmmkit.graph.weights import bigram_scale, loop_penalty
from hmmkit.language.bigram import Bigram, count_pairs, estimate_bigram
from hmmkit.language.lexicon import Lexicon
from hmmkit.parallel.batch import Batch
from hmmkit.search.decode import Viterbi

log = logging.getLogger(__name__)

_FACTORS = 1.5 ** np.arange(-2.5, 3)  # on the scale that the model's states suggest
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
    scales = replace(model, scales=None).usual_scales.loop * _FACTORS
    lexicon, tried = _loop_lexicon(training.lexicon, sample), {each.id for each in sample}

    def spoken(words: Iterable[str]) -> list[str]:
        return [word for word in words if word not in lexicon.silence_words]

    others = (spoken(lexicon.parts(each.words)) for each in examples if each.id not in tried)
    bigram = estimate_bigram(count_pairs(others), lexicon.words, None)
    try:
        compiler = partial(
            GraphCompiler, model, lexicon, silence=training.silence, detail=Detail.WORDS
        )
        graphs = [_loop(compiler(), scale) for scale in scales]
        graphs += [_bigram(compiler(), bigram, scale) for scale in scales]
    except HmmkitError:  # as where a set of named triphones lacks some of a free loop's
        return None
    searches = [Viterbi(graph, graph.arc_weights(model.transitions)) for graph in graphs]
    scorer, beam = Scorer(model.mixtures), defaults.LM_BEAM_PER_SCALE * scales.max()

    def errors_in(example: Transcribed) -> list[int]:
        features, said = load(example), spoken(lexicon.parts(example.words))
        aligner, errors, states = Aligner(Matching().costs), [], np.empty(0, np.int32)
        for search in searches:
            if not np.array_equal(states, search.graph.states):
                scores = scorer.score(features, states := search.graph.states).table
            try:
                marks = (mark for mark, _, _ in search.path(scores, beam))
            except UtteranceError:
                return [0] * len(searches)
            heard = spoken(mark.name for mark in marks if mark.event is Event.WORD_END)
            errors.append(sum(aligner.align(said, heard).counts[1:]))
        return errors

    errors = np.sum(list(batch.map(errors_in, sample, per_task=len(sample) // _STRETCHES + 1)), 0)
    found = Scales._make(_best(scales, own) for own in errors.reshape(2, -1))
    message = "A trial on %d utterances gives a penalty of -%g ln N, and a language scale of %g."
    log.info(message, len(sample), *found)
    return found


def _best(scales: Doubles, errors: Ints) -> float:
    """The middle of the valley, which is steadier than its lowest point."""
    weights = np.exp((errors.min() - errors) / (1 + np.sqrt(errors.min()) / 2))
    return round(float(np.exp(np.average(np.log(scales), weights=weights))), 2)


def _loop_lexicon(lexicon: Lexicon, sample: Sequence[Transcribed]) -> Lexicon:
    if len(lexicon.words) <= _LARGEST_LOOP:
        return lexicon
    kept = {*lexicon.silence_words, *(x for each in sample for x in lexicon.parts(each.words))}
    return replace(lexicon, words={x: own for x, own in lexicon.words.items() if x in kept})


def _loop(compiler: GraphCompiler, scale: float) -> Graph:
    compiler.penalty = loop_penalty(compiler, compiler.loop_words(), scale)
    return compiler.loop()


def _bigram(compiler: GraphCompiler, bigram: Bigram, scale: float) -> Graph:
    words = [x for x in compiler.loop_words() if x not in compiler.lexicon.silence_words]
    compiler.lm_scale = bigram_scale(compiler, words, scale)
    return bigram_graph(compiler, bigram, words)
