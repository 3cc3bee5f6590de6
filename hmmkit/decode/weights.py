"""The penalty and the language scale that suit a model, for what it is to search."""

import math
from collections.abc import Collection
from itertools import islice

from hmmkit.decode.compiler import GraphCompiler
from hmmkit.language.network import Network
from hmmkit.language.options import Language

# A phone spans fewer frames than a word, and is lost sooner. Chosen on held-out speakers.
_STATES_IN_A_PHONE = 5
_PHONE_PENALTY, _PHONE_SCALE = 0.4, 0.75
_ENOUGH_WORDS = 1000


def loop_penalty(compiler: GraphCompiler, words: Collection[str], scale: float) -> float:
    """What each word would cost by a language model in which all are equally likely."""
    share = _PHONE_PENALTY if _are_phones(compiler, words) else 1
    return -share * scale * math.log(max(len(words), 2))


def bigram_scale(compiler: GraphCompiler, words: Collection[str], scale: float) -> float:
    return scale * (_PHONE_SCALE if _are_phones(compiler, words) else 1)


def weigh_bigram(compiler: GraphCompiler, language: Language, words: Collection[str]) -> None:
    scale = bigram_scale(compiler, words, compiler.model.usual_scales.bigram)
    compiler.penalty, compiler.lm_scale = language.weights(lm_scale=scale)


def weigh_network(compiler: GraphCompiler, language: Language, network: Network | None) -> None:
    """Without a network, for the free loop."""
    words = compiler.loop_words() if network is None else network.vocabulary
    if network is None or _is_like_a_loop(network):
        penalty = loop_penalty(compiler, words, compiler.model.usual_scales.loop)
        compiler.penalty, compiler.lm_scale = language.weights(penalty)
    elif network.has_probabilities:
        weigh_bigram(compiler, language, words)
    else:
        compiler.penalty, compiler.lm_scale = language.weights()


def _is_like_a_loop(network: Network) -> bool:
    """Few words have a weight, or all have the same probability, as HBuild gives them."""
    weights = [weight for *_, weight in network.links if weight]
    is_even = len(set(weights)) == 1 and network.has_probabilities
    return is_even or 2 * len(weights) < len(network.vocabulary)


def _are_phones(compiler: GraphCompiler, words: Collection[str]) -> bool:
    hmms, known = compiler.model.hmms, compiler.lexicon.words
    spoken = [known[word][0].phones for word in islice(words, _ENOUGH_WORDS) if word in known]
    # A phone that has only triphones is no HMM by itself.
    states = sum(len(hmms[x].states) if x in hmms else 3 for phones in spoken for x in phones)
    return states <= _STATES_IN_A_PHONE * len(spoken)
