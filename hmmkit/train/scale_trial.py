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
from hmmkit.corpus.transcribed import Transcribed
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.decoder import SearchGraph, find_path
from hmmkit.decode.graph import Event
from hmmkit.decode.recognition import bigram_scale, loop_penalty, search_graph
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.lexicon import Lexicon
from hmmkit.model.discrete import DiscreteModel, Scales
from hmmkit.model.scorer import Scorer
from hmmkit.score.counts import Aligner
from hmmkit.score.matching import Matching
from hmmkit.train.speakers import Spoken

log = logging.getLogger(__name__)

_STEP, _WIDENINGS = 1.5, 3  # between the scales that are tried, which go on past a best end
_FEWEST_WORDS, _MOST_WORDS, _LONGEST = 50, 1200, 200  # in all, and in one utterance
_SHARE = 5  # one utterance in so many, at most
_STRETCHES = 4
_LARGEST_LOOP = 300
# Beyond this, the sample's few words are too unlike the task, and their search would take minutes.
_LARGEST_VOCABULARY = 1500


class _NoGraphError(Exception):
    """As where a set of named triphones lacks some of a free loop's."""


def trial_sample(examples: Sequence[Transcribed]) -> list[Transcribed]:
    """A few stretches of the corpus, since neighbours tend to have one speaker. Or none."""
    if len({word for example in examples for word in example.words}) > _LARGEST_VOCABULARY:
        return []
    short = [example for example in examples if len(example.labels) <= _LONGEST]
    words = sum(len(example.labels) for example in short)
    count = min(len(short) // _SHARE, len(short) * _MOST_WORDS // max(words, 1))
    places = np.arange(len(short)) * _STRETCHES % max(len(short), 1) < count
    sample = [example for example, is_in in zip(short, places, strict=True) if is_in]
    return sample if sum(len(example.labels) for example in sample) >= _FEWEST_WORDS else []


def tried_scales(
    model: DiscreteModel,
    sample: Sequence[Spoken],
    examples: Sequence[Transcribed],
    training: GraphCompiler,
    batch: Batch,
) -> Scales | None:
    """The model must not have learnt from the sample, or it would ask for too little.

    The rest of the examples give the bigram.
    """
    lexicon, tried = _loop_lexicon(training.lexicon, sample), {each.id for each in sample}
    others = (_spoken(lexicon, lexicon.parts(x.words)) for x in examples if x.id not in tried)
    bigram = estimate(others, 2, lexicon.words)
    scorer, guess = Scorer(model.mixtures), replace(model, scales=None).usual_scales.loop

    def search(has_bigram: bool, scale: float) -> SearchGraph:
        compiler = GraphCompiler(model, lexicon, silence=training.silence, detail=Detail.WORDS)
        words = compiler.loop_words()
        if has_bigram:
            compiler.lm_scale = bigram_scale(compiler, words := _spoken(lexicon, words), scale)
            return search_graph(compiler, bigram.table(words))
        compiler.penalty = loop_penalty(compiler, words, scale)
        return search_graph(compiler, compiler.loop())

    def errors(has_bigram: bool, scales: Doubles) -> Ints:
        try:
            searches = [search(has_bigram, scale) for scale in scales]
        except HmmkitError:
            raise _NoGraphError from None
        beam = defaults.LM_BEAM_PER_SCALE * scales.max()

        def errors_in(example: Spoken) -> list[int]:
            try:  # the graphs use the same states
                scores = scorer.score(example.load(), searches[0].graph.states).table
            except UtteranceError as error:  # every pass could read it
                raise HmmkitError(f"{example.id}: {error}") from None
            try:
                paths = [find_path(each, scores, beam).marks for each in searches]
            except UtteranceError:
                return [0] * len(searches)
            said, aligner = (
                _spoken(lexicon, lexicon.parts(example.words)),
                Aligner(Matching().costs),
            )
            heard = ((x.name for x, _, _ in path if x.event is Event.WORD_END) for path in paths)
            return [sum(aligner.align(said, _spoken(lexicon, x)).counts[1:]) for x in heard]

        counts = batch.map(errors_in, sample, per_task=len(sample) // _STRETCHES + 1)
        return np.asarray(np.sum(list(counts), axis=0))

    try:
        found = Scales(_best(partial(errors, False), guess), _best(partial(errors, True), guess))
    except _NoGraphError:
        return None
    message = "A trial on %d utterances gives a penalty of -%g ln N, and a language scale of %g."
    log.info(message, len(sample), *found)
    return found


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


def _loop_lexicon(lexicon: Lexicon, sample: Sequence[Spoken]) -> Lexicon:
    if len(lexicon.words) <= _LARGEST_LOOP:
        return lexicon
    kept = {*lexicon.silence_words, *(x for each in sample for x in lexicon.parts(each.words))}
    return replace(lexicon, words={x: ways for x, ways in lexicon.words.items() if x in kept})
