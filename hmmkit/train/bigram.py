"""Estimates a bigram from users' sentences."""

import logging
import math
from collections.abc import Sequence

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.corpus.collection import Transcripts
from hmmkit.language.lexicon import Lexicon, spellings
from hmmkit.language.ngrams import END, START, Bigram, count_pairs, estimate_bigram

log = logging.getLogger(__name__)


def sentences_of(transcripts: Transcripts, ids: Sequence[str]) -> list[list[str]]:
    """Of these utterances or, if none are named, of all."""
    ids = ids or list(transcripts.labels)
    if absent := listing(each for each in ids if transcripts.find(each) is None):
        raise HmmkitError(f"{transcripts.source}: has no labels for {absent}. Add them.")
    return [[label.name for label in transcripts.find(each) or []] for each in ids]


def train_bigram(
    sentences: Sequence[Sequence[str]],
    lexicon: Lexicon | None,
    discount: float | None,
    source: object,
) -> Bigram:
    """With a lexicon, words are spelt as in it, silence is left out, and unseen words are kept."""
    vocabulary, left_out = set(), {START, END}
    if lexicon is not None:
        known = spellings(lexicon, (word for words in sentences for word in words))
        sentences = [[known.get(word, word) for word in words] for words in sentences]
        left_out |= set(lexicon.silence_words)
        vocabulary = lexicon.words.keys() - left_out
    pairs = count_pairs([word for word in words if word not in left_out] for words in sentences)
    if pairs.keys() <= {(START, END)}:
        raise HmmkitError(f"{source}: has no words to count. Add some.")
    bigram = estimate_bigram(pairs, vocabulary, discount)
    total = sum(count * bigram.bigrams[pair] for pair, count in pairs.items())
    log.info(
        "%d sentences, %d words, %d bigrams; their own perplexity is %.1f",
        len(sentences),
        len(bigram.unigrams) - 2,
        len(pairs),
        math.exp(-total / pairs.total()),
    )
    return bigram
