"""Mixes and prunes back-off language models."""

from collections.abc import Sequence

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.language.ngrams import END, START, Level, Ngrams
from hmmkit.language.sentences import Sentences

_LEAST_MASS = 1e-7  # less than this is lost in single precision
_MOST_STEPS, _SETTLED = 1000, 1e-6


def mixed(models: Sequence[Ngrams], weights: Doubles) -> Ngrams:
    """Each n-gram that any of them lists gets its weighted mean. The others back off."""
    words = list(dict.fromkeys(word for model in models for word in model.words))
    mixture = Ngrams(words, [])
    inward = [mixture.places(model.words) for model in models]
    outward = [model.places(words) for model in models]

    def means(rows: Ints) -> Doubles:
        shares = (
            np.exp(x.log_probabilities(y[rows])) for x, y in zip(models, outward, strict=True)
        )
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(weights @ list(shares)))

    logs = means(np.arange(len(words), dtype=np.int32)[:, None]).astype(np.float32)
    mixture.levels.append(Level.of_words(logs, np.zeros_like(logs)))
    for order in range(2, max(model.order for model in models) + 1):
        pairs = zip(models, inward, strict=True)
        rows = np.vstack([places[x.rows(order)] for x, places in pairs if x.order >= order])
        mixture = mixture.extended(rows, *np.zeros((2, len(rows)), np.float32))
        mixture.levels[-1].log_probabilities[:] = means(mixture.rows(order))
    return _normalised(mixture)


def fitted_weights(models: Sequence[Ngrams], text: Sentences) -> Doubles:
    """Those that make the text likeliest, by expectation and maximisation."""
    shares = np.nan_to_num(np.exp([text.log_probabilities(model) for model in models]))
    shares, weights = shares[:, shares.any(axis=0)], np.full(len(models), 1 / len(models))
    for _ in range(_MOST_STEPS if shares.size else 0):
        before, weights = weights, weights * (shares / (weights @ shares)).mean(axis=1)
        if abs(weights - before).max() < _SETTLED:
            break
    return weights


def cut(model: Ngrams, order: int) -> Ngrams:
    *levels, top = model.levels[:order]
    return Ngrams(model.words, [*levels, top._replace(back_offs=np.zeros_like(top.back_offs))])


def pruned(model: Ngrams, threshold: float) -> Ngrams:
    """Without each n-gram whose loss alone raises the perplexity by less than this share.

    This is Stolcke's criterion (1998). What a kept n-gram begins or ends with is kept too.
    """
    chances = np.exp(model.levels[0].log_probabilities, dtype=float)  # of meeting each n-gram
    chances[model.words.index(START)] = chances[model.words.index(END)]
    kept = [np.ones(len(model.words), bool)]
    for below, level in zip(model.levels, model.levels[1:], strict=False):
        own, lower, left, left_below = _masses(below, level)
        histories = level.histories
        old, left, chances = (
            np.log(left / left_below)[histories],
            left[histories],
            chances[histories],
        )
        new = np.log((left + own) / (left_below[histories] + lower))
        with np.errstate(divide="ignore", invalid="ignore"):
            loss = np.where(own, own * (np.log(own / lower) - new), 0) + left * (old - new)
            kept.append(chances * loss >= np.log1p(threshold))
        chances *= own
    for order in range(model.order - 1, 1, -1):
        level, chosen = model.levels[order], kept[order]
        kept[order - 1][level.histories[chosen]] = kept[order - 1][level.lower[chosen]] = True
    result = cut(model, 1)
    for order, (level, chosen) in enumerate(zip(model.levels[1:], kept[1:], strict=True), 2):
        logs = level.log_probabilities[chosen]
        result = result.extended(model.rows(order, chosen), logs, np.zeros_like(logs))
    return _normalised(result)


def _masses(below: Level, level: Level) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """The probabilities of each n-gram and its lower one, and what each history leaves of both."""
    own = np.exp(level.log_probabilities, dtype=float)
    lower = np.exp(below.log_probabilities, dtype=float)[level.lower]
    left, left_below = (
        np.maximum(1 - np.bincount(level.histories, shares, len(below.keys)), _LEAST_MASS)
        for shares in (own, lower)
    )
    return own, lower, left, left_below


def _normalised(model: Ngrams) -> Ngrams:
    """Sets its back-off weights so that the probabilities after each history add up to 1."""
    for below, level in zip(model.levels, model.levels[1:], strict=False):
        *_, left, left_below = _masses(below, level)
        below.back_offs[:] = np.log(left / left_below)
    return model
