"""The steps of hlstats: users' sentences are counted, and models are mixed, pruned and measured."""

import logging
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.base.errors import HmmkitError, listing, option
from hmmkit.base.paths import as_paths
from hmmkit.base.text import PathLike
from hmmkit.corpus.collection import Transcripts
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.dictionary import read_dictionary
from hmmkit.language.kneser_ney import estimate
from hmmkit.language.lexicon import Lexicon, compounds_of, spellings
from hmmkit.language.ngram_editing import cut, fitted_weights, mixed, pruned
from hmmkit.language.ngrams import END, START, UNKNOWN, Ngrams
from hmmkit.language.options import Hlstats
from hmmkit.language.sentences import Sentences

log = logging.getLogger(__name__)

_USUAL_ORDER = 2


class Perplexity(NamedTuple):
    """Each sentence's end counts as a word does. Unknown words are left out."""

    perplexity: float
    sentences: int
    words: int
    unknown: int


def sentences_of(transcripts: Transcripts, ids: Sequence[str]) -> Sentences:
    """Of these utterances or, if none are named, of all."""
    ids = ids or list(transcripts.labels)
    if absent := listing(each for each in ids if transcripts.find(each) is None):
        raise HmmkitError(f"{transcripts.source}: has no labels for {absent}. Add them.")
    return Sentences.of([label.name for label in transcripts.find(each) or []] for each in ids)


def language_model(options: Hlstats, labelled: Sentences) -> tuple[Ngrams, Perplexity | None]:
    lexicon = read_dictionary(options.dictionary) if options.dictionary else None
    held_out, measured = (
        None if path is None else _spelt(Sentences.read(path), lexicon, path)
        for path in (options.held_out, options.perplexity)
    )
    models = list(map(read_ngrams, paths := as_paths(options.lm)))
    if sources := [*as_paths(options.text), *as_paths(options.labels)]:
        text = Sentences.joined([labelled, *map(Sentences.read, as_paths(options.text))])
        text, order = _spelt(text, lexicon, listing(map(str, sources), 3)), options.order
        vocabulary = lexicon.words.keys() - set(lexicon.silence_words) if lexicon else ()
        models.insert(0, estimate(text, order or _USUAL_ORDER, vocabulary, options.discount))
    model = models[0]
    if len(models) > 1:
        _require_one_case(models)
        weights = np.array(options.shares or np.ones(len(models)), float)
        weights = weights / weights.sum() if held_out is None else fitted_weights(models, held_out)
        names = [*["the counts"] * bool(sources), *paths]
        shares = (f"{weight:.3f} for {name}" for weight, name in zip(weights, names, strict=True))
        log.info("The weights are %s.", listing(shares))
        model = mixed(models, weights)
    if options.order:
        if options.order > model.order:
            raise HmmkitError(
                f"{paths[0]}: has the order {model.order}, which {option('order')} cannot raise. "
                "Estimate a model from text."
            )
        model = cut(model, options.order)
    if options.prune:
        model = pruned(model, options.prune)
    counts = (f"{len(x.keys):,} {order}-grams" for order, x in enumerate(model.levels, 1))
    log.info("The model has %s.", listing(counts))
    return model, None if measured is None else _perplexity(model, measured, options.perplexity)


def _require_one_case(models: Sequence[Ngrams]) -> None:
    first, *others = ({*model.words} - {START, END} for model in models)
    for words in others:
        alike = {x.casefold() for x in first} & {x.casefold() for x in words}
        if 2 * len(first & words) < len(alike):
            raise HmmkitError(
                f"The models to mix spell their words in different case, such as {min(alike)}. "
                f"Give {option('dictionary')} to respell a text, or change the case."
            )


def _spelt(text: Sentences, lexicon: Lexicon | None, source: object) -> Sentences:
    """In the lexicon's words, if there is one, and without silence or marks of sentences."""
    ways = {word: [word] for word in text.words if word.lower() not in (START, END)}
    if lexicon is not None:
        entries, silent = spellings(lexicon, ways), set(lexicon.silence_words)
        absent = ways.keys() - lexicon.words.keys() - entries.keys()
        compounds, unknown, counts = compounds_of(lexicon, absent), Counter[str](), text.counts()
        for word in ways:
            if word not in absent or word in compounds:
                parts = compounds.get(word, [entries.get(word, word)])
                ways[word] = [part for part in parts if part not in silent]
            elif any(map(str.isalnum, word)):
                ways[word], unknown[word] = [UNKNOWN], counts[word]
            else:
                ways[word] = []  # a dash, or other punctuation that stands alone
        if unknown:
            commonest = listing(f"{word} ({count})" for word, count in unknown.most_common(10))
            message = (
                f"{source}: {unknown.total():,} of its {sum(counts.values()):,} words are not "
            )
            message += f"in {lexicon.source}. The commonest are {commonest}."
            if 2 * unknown.total() > sum(counts.values()):
                raise HmmkitError(f"{message} Add them, or leave out {option('dictionary')}.")
            log.warning("%s They count as %s.", message, UNKNOWN)
    text = text.rewritten(lambda word: ways.get(word, ()))
    if not text.words:
        raise HmmkitError(f"{source}: has no words. Add some.")
    return text


def _perplexity(model: Ngrams, text: Sentences, source: PathLike | None) -> Perplexity:
    logs, sentences = text.log_probabilities(model), int((text.tokens < 0).sum())
    words, unknown = len(logs) - sentences, int(np.isnan(logs).sum())
    if 2 * unknown > words:
        absent = listing((text.words[x] for x in dict.fromkeys(text.tokens[np.isnan(logs)])), 5)
        raise HmmkitError(
            f"{source}: the model lacks {unknown:,} of its {words:,} words, such as {absent}. If "
            f"they differ only in case or punctuation, give the model's {option('dictionary')}."
        )
    return Perplexity(float(np.exp(-np.nanmean(logs))), sentences, words, unknown)
