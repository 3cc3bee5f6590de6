"""All the words of a language model as one loop, in which they share their beginnings."""

from collections.abc import Sequence
from itertools import pairwise

from hmmkit.decode.compiler import GraphCompiler
from hmmkit.decode.graph import Event, Graph, Mark, PhoneGraph
from hmmkit.labels.phones import PAUSES
from hmmkit.lattices.lattice import Entry

END_OF_CHOSEN = Mark(Event.WORD_END)  # of whichever word the path has chosen


def lexical_tree(
    compiler: GraphCompiler, words: Sequence[str], pause: float
) -> tuple[Graph, list[Entry]]:
    """The first word is the sentence's end, and so is the first entry. The rest are in tree order.

    A word is chosen where its phones part from all others', or else before its last sound. From
    there on, words share their endings: otherwise each would have its own copy of the last phone
    for everything that can follow. A pause after a word has the weight `pause`.
    """
    ways = sorted(
        (phones, -weight, place, variant, output)
        for place, word in enumerate(words[1:], 1)
        for variant, (phones, output, weight) in enumerate(compiler.lexicon.words[word])
    )
    entries = [Entry(words[0], "", is_pause=True)]
    entries += [Entry(words[x], output, variant, -cost) for _, cost, x, variant, output in ways]
    spoken = [way[0] for way in ways]
    common = [0, *(_in_common(*pair) for pair in pairwise(spoken)), 0]

    graph, bounds = PhoneGraph(), compiler.bounded([])
    root, after_word = graph.add(), graph.add()
    _link(graph, _edge(compiler, graph, 0, bounds[:1], pauses=True), root)
    _link(
        graph,
        compiler.add_pause(graph, after_word, weight=pause)
        if compiler.pauses_between
        else after_word,
        root,
    )
    _link(graph, root, last := graph.add(Mark(Event.WORD_CHOSEN, "0")))
    graph.final = _edge(compiler, graph, last, bounds[1:], pauses=not compiler.pauses_between)
    endings: dict[tuple[str, ...], int] = {}

    def ending(phones: tuple[str, ...]) -> int:
        if phones not in endings:
            endings[phones] = node = graph.add()
            after = compiler.add_phone(graph, node, phones[0])
            if len(phones) == 1:
                _link(graph, after, after := graph.add(END_OF_CHOSEN))
            _link(graph, after, ending(phones[1:]) if len(phones) > 1 else after_word)
        return endings[phones]

    branch = [root]  # the nodes along the latest word
    for entry, (phones, (behind, ahead)) in enumerate(
        zip(spoken, pairwise(common), strict=True), 1
    ):
        last = len(phones) - 1 - (len(phones) > 1 and phones[-1] in PAUSES)
        shared = min(max(behind, ahead), last)
        del branch[behind + 1 :]
        for phone in phones[len(branch) - 1 : shared]:
            if (before := branch[-1]) == root:  # all words' ends then meet for each first phone
                _link(graph, root, before := graph.add())
            branch.append(compiler.add_phone(graph, before, phone))
        _link(graph, branch[shared], chosen := graph.add(Mark(Event.WORD_CHOSEN, str(entry))))
        _link(graph, chosen, ending(phones[shared:]))
    return compiler.expander.expand(graph), entries


def _in_common(first: Sequence[str], second: Sequence[str]) -> int:
    for count, (a, b) in enumerate(zip(first, second, strict=False)):
        if a != b:
            return count
    return min(len(first), len(second))


def _link(graph: PhoneGraph, source: int, target: int) -> None:
    graph.null_arcs.append((source, target, 0.0))


def _edge(
    compiler: GraphCompiler, graph: PhoneGraph, node: int, words: Sequence[str], pauses: bool
) -> int:
    """Adds the word or the pause at one end of a sentence, and returns the node after it."""
    if not words:
        return compiler.add_pause(graph, node) if pauses and compiler.provides_silence else node
    compiler.add_word({}, graph, words[0], node, end := graph.add())
    return end
