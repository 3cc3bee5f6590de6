"""What recognition searches (a network, grammar, language model or loop), and its weights."""

import logging
import math
from collections.abc import Collection
from itertools import islice

from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.text import PathLike
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.decoder import SearchGraph
from hmmkit.decode.graph import Graph
from hmmkit.language.arpa import read_ngrams
from hmmkit.language.lexicon import check_vocabulary, respelt
from hmmkit.language.network import Network
from hmmkit.language.ngrams import END, START, Ngrams
from hmmkit.language.options import Language
from hmmkit.language.table import LanguageTable

log = logging.getLogger(__name__)

# A phone spans fewer frames than a word, and is lost sooner. Chosen on held-out speakers.
_STATES_IN_A_PHONE = 5
_PHONE_PENALTY, _PHONE_SCALE = 0.4, 0.75
_ENOUGH_WORDS = 1000
_SLOW_LOOP = 5000  # words


def search_graph(
    compiler: GraphCompiler, source: Graph | LanguageTable, lattices: bool = False
) -> SearchGraph:
    if isinstance(source, LanguageTable) and not (lattices or source.is_large):
        source = language_graph(compiler, source)
    if isinstance(source, LanguageTable) or lattices:
        from hmmkit.decode.composed import ComposedGraph

        return ComposedGraph.of(compiler, source)
    return SearchGraph(source, source.arc_weights(compiler.model.transitions))


def language_graph(compiler: GraphCompiler, table: LanguageTable) -> Graph:
    """With an arc for every word from every state, so that each sentence has exactly one route."""
    network = Network([*compiler.bounded([])] or [None, None], end=1)
    states, copies = {table.start: network.add()}, dict[tuple[int, int], int]()
    network.link(network.start, states[table.start])
    for state in (waiting := [table.start]):  # which grows meanwhile
        for word, (log_probability, after) in table.followers(state).items():
            if log_probability == -math.inf:
                continue
            if word and after not in states:
                states[after] = network.add()
                waiting.append(after)
            if word and (word, after) not in copies:
                copies[word, after] = network.add(table.words[word])
                network.link(copies[word, after], states[after])
            network.link(states[state], copies.get((word, after), network.end), log_probability)
    return compiler.network(network, compiler.pauses)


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
    if network.is_stochastic:
        return False
    weights = [weight for *_, weight in network.links if weight]
    is_even = len(set(weights)) == 1 and network.has_probabilities
    return is_even or 2 * len(weights) < len(network.vocabulary)


def _are_phones(compiler: GraphCompiler, words: Collection[str]) -> bool:
    hmms, known = compiler.model.hmms, compiler.lexicon.words
    spoken = [known[word][0].phones for word in islice(words, _ENOUGH_WORDS) if word in known]
    # A phone that has only triphones is no HMM by itself.
    states = sum(len(hmms[x].states) if x in hmms else 3 for phones in spoken for x in phones)
    return states <= _STATES_IN_A_PHONE * len(spoken)


def admit_words(compiler: GraphCompiler, network: Network | None) -> None:
    """Checks those of a network, or of the free loop, and has the compiler learn their spelling."""
    if network is None:
        words = list(dict.fromkeys([*compiler.lexicon.words, *compiler.bounded([])]))
    else:
        compiler.lexicon = respelt(compiler.lexicon, words := network.vocabulary)
    check_vocabulary(words, compiler.lexicon, compiler.phones)


def what_may_be_said(
    compiler: GraphCompiler, language: Language, length: int | None, allow_empty: bool
) -> Graph | LanguageTable:
    if language.lm is not None:
        return Ngrams.table(*read_language_model(compiler, language, language.lm))
    words = language.read_network()
    admit_words(compiler, words)
    weigh_network(compiler, language, words)
    if words is None:
        if (count := len(compiler.lexicon.words)) > _SLOW_LOOP:
            log.warning("A free loop of %d words is slow and poor. Give %s.", count, option("lm"))
        require(
            not allow_empty or compiler.can_be_silent(length),
            f"{option('allow_empty')} needs silence to put in place of words: "
            f"a model sil, or {option('boundary')}.",
        )
        return compiler.loop(length, allow_empty)
    graph = compiler.network(words)
    if not len(graph.states) or graph.fewest_frames() == math.inf:
        raise HmmkitError(
            f"{language.network or language.grammar}: no words lead from its start to its end. "
            "Add them."
        )
    return graph


def read_language_model(
    compiler: GraphCompiler, language: Language, path: PathLike
) -> tuple[Ngrams, list[str]]:
    """With the words that both it and the dictionary have. The compiler learns their weights."""
    model = read_ngrams(path)
    spoken = [word for word in model.words if word not in (START, END)]
    lexicon = compiler.lexicon = respelt(compiler.lexicon, spoken)
    known = [word for word in spoken if word in lexicon.words]
    check_vocabulary([*(known or spoken), *compiler.bounded([])], lexicon, compiler.phones)
    if unknown := [
        word for word in spoken if word not in lexicon.words and word.lower() != "<unk>"
    ]:
        log.warning(
            "%d words of %s are not in %s, and cannot be recognised: %s.",
            len(unknown),
            path,
            lexicon.source or "the model",
            listing(unknown, 10),
        )
    if not (words := [word for word in known if compiler.takes_time(word)]):
        raise HmmkitError(f"{path}: has no words to recognise. Add some.")
    weigh_bigram(compiler, language, words)
    return model, words
