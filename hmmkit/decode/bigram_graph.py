"""The graph of a bigram: an arc for each pair that was seen, and one back-off node for the rest."""

import math
from collections import defaultdict
from collections.abc import Sequence

from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.graph import WORD_START, Graph
from hmmkit.decode.phone_graph import PhoneGraph
from hmmkit.language.bigram import END, START, Bigram

_SHARED_AFTER_BACK_OFF, _SHARED_AFTER_A_WORD = 3, 2  # phones
_MANY_FOLLOWERS = 120


def bigram_graph(compiler: GraphCompiler, bigram: Bigram, words: Sequence[str]) -> Graph:
    return compiler.expander.expand(_Builder(compiler, bigram).build(words))


class _Builder:
    def __init__(self, compiler: GraphCompiler, bigram: Bigram) -> None:
        self.compiler, self.bigram, self.graph = compiler, bigram, PhoneGraph()
        self.back_off = self.graph.add()
        # After a back-off or a word with many followers, words share their first phones, and each
        # branch carries the weight of its likeliest word. Far fewer paths then crowd the beam.
        # That would blur the scores of phones, so not where they are wanted.
        self.shares = compiler.detail is not Detail.PHONES
        self.branches: dict[tuple[int, str], tuple[int, float]] = {}
        self.ways: dict[str, list[tuple[Sequence[str], list[int]]]] = {}  # phones, and their nodes

    def build(self, words: Sequence[str]) -> PhoneGraph:
        compiler, bigram, graph = self.compiler, self.bigram, self.graph
        bounds = compiler.bounded([])
        between = compiler.pauses_between
        before, after = {END: graph.add()}, {START: self._boundary(0, bounds[:1])}
        for word in sorted(words, key=lambda word: -bigram.unigrams[word]):
            before[word] = graph.add(None if self.shares else WORD_START)
            end = self._add_word(word, before[word], self._weight(word, bigram.unigrams[word]))
            after[word] = compiler.add_pause(graph, end) if between else end
        followers = defaultdict(list)
        for (first, second), log_probability in bigram.bigrams.items():
            if first in after and second in before and log_probability > -math.inf:
                followers[after[first]].append((self._weight(second, log_probability), second))
        for node, own in followers.items():
            shares = self.shares and len(own) > _MANY_FOLLOWERS
            for weight, word in sorted(own, reverse=True) if shares else own:
                if shares and word != END:
                    self._through_tree(node, word, weight, _SHARED_AFTER_A_WORD)
                else:
                    self._link(node, before[word], weight)
        for word, node in after.items():
            self._link(node, self.back_off, self._weight(END, bigram.back_offs.get(word, 0.0)))
        self._link(self.back_off, before[END], self._weight(END, bigram.unigrams.get(END, 0.0)))
        graph.final = (
            before[END] if between and not bounds else self._boundary(before[END], bounds[1:])
        )
        return graph

    def _weight(self, word: str, log_probability: float) -> float:
        if log_probability == -math.inf:
            return log_probability
        return self.compiler.lm_scale * log_probability + self.compiler.penalty * (word != END)

    def _link(self, source: int, target: int, weight: float) -> None:
        if weight > -math.inf:
            self.graph.null_arcs.append((source, target, weight))

    def _boundary(self, node: int, words: Sequence[str]) -> int:
        compiler = self.compiler
        if not words:
            return compiler.add_pause(self.graph, node) if compiler.provides_silence else node
        self._link(node, entry := self.graph.add(WORD_START), compiler.penalty)
        return self._add_word(words[0], entry, -math.inf)

    def _add_word(self, word: str, entry: int, backed_off: float) -> int:
        compiler, graph, end = self.compiler, self.graph, self.graph.add()
        self.ways[word] = []
        for number, (phones, _, log_probability) in enumerate(compiler.lexicon.words[word]):
            nodes = [graph.add()]
            self._link(entry, nodes[0], 0.0)
            for phone in phones:
                nodes.append(compiler.add_phone(graph, nodes[-1], phone))
            compiler.end_word(graph, word, number, nodes[-1], end, log_probability)
            self.ways[word].append((phones, nodes))
        if self.shares and backed_off > -math.inf:
            self._through_tree(self.back_off, word, backed_off, _SHARED_AFTER_BACK_OFF)
        else:
            self._link(self.back_off, entry, backed_off)
        return end

    def _through_tree(self, root: int, word: str, weight: float, depth: int) -> None:
        """Likelier words must come first."""
        for phones, nodes in self.ways[word]:
            # The last phone is the word's own, because it has a copy for many next phones.
            node, paid, shared = root, 0.0, phones[: min(depth, len(phones) - 1)]
            for phone in shared:
                if (node, phone) not in self.branches:
                    self._link(node, before := self.graph.add(), weight - paid)
                    after = self.compiler.add_phone(self.graph, before, phone)
                    self.branches[node, phone] = after, weight
                node, paid = self.branches[node, phone]
            self._link(node, nodes[len(shared)], weight - paid)
