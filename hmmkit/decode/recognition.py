"""What is searched in recognition: a user's network, grammar or language model, or a loop."""

import logging
import math

from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.text import PathLike
from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.graph import Graph
from hmmkit.decode.language_graph import language_graph
from hmmkit.decode.weights import weigh_bigram, weigh_network
from hmmkit.language.arpa import read_arpa
from hmmkit.language.bigram import END, START, Bigram
from hmmkit.language.network import Network
from hmmkit.language.options import Language
from hmmkit.language.spelling import respelt
from hmmkit.language.vocabulary import check_vocabulary

log = logging.getLogger(__name__)


def admit_words(compiler: GraphCompiler, network: Network | None) -> None:
    """Checks those of a network, or of the free loop, and has the compiler learn their spelling."""
    if network is None:
        words = list(dict.fromkeys([*compiler.lexicon.words, *compiler.bounded([])]))
    else:
        compiler.lexicon = respelt(compiler.lexicon, words := network.vocabulary)
    check_vocabulary(words, compiler.lexicon, compiler.phones)


def recognition_graph(
    compiler: GraphCompiler, language: Language, length: int | None, allow_empty: bool
) -> Graph:
    if language.lm is not None:
        table = Bigram.table(*read_language_model(compiler, language, language.lm))
        return language_graph(compiler, table)
    words = language.read_network()
    admit_words(compiler, words)
    weigh_network(compiler, language, words)
    if words is None:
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
) -> tuple[Bigram, list[str]]:
    """With the words that both it and the dictionary have. The compiler learns their weights."""
    bigram = read_arpa(path)
    spoken = [word for word in bigram.unigrams if word not in (START, END)]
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
    return bigram, words
