"""Goes once its users have moved to `language_graph`."""

from collections.abc import Sequence

from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.graph import Graph
from hmmkit.decode.language_graph import language_graph
from hmmkit.language.bigram import Bigram


def bigram_graph(compiler: GraphCompiler, bigram: Bigram, words: Sequence[str]) -> Graph:
    return language_graph(compiler, bigram.table(words))
