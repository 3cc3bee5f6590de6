"""What recognition searches (a network, grammar, language model or loop), and its weights."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import islice

from hmmkit.base.errors import HmmkitError, listing, option, require
from hmmkit.base.text import PathLike
from hmmkit.decode.compiler import Detail, GraphCompiler
from hmmkit.decode.graph import WORD_START, Graph, PhoneGraph
from hmmkit.language.arpa import read_arpa
from hmmkit.language.lexicon import check_vocabulary, respelt
from hmmkit.language.network import Network
from hmmkit.language.ngrams import END, NO_HISTORY, START, Bigram, LanguageTable
from hmmkit.language.options import Language

log = logging.getLogger(__name__)

# The graph of a language model's table: a node for each state, and an arc for each listed word.
#
# A word's sounds are laid out once for each state that it leads to. As in HVite, a path may back
# off even from a state that lists its word.

_SHARED_AFTER_BACK_OFF, _SHARED_AFTER_A_WORD = 3, 2  # phones
_MANY_FOLLOWERS = 120

_Ways = list[tuple[Sequence[str], list[int]]]  # each pronunciation's phones, and their nodes
# A phone spans fewer frames than a word, and is lost sooner. Chosen on held-out speakers.
_STATES_IN_A_PHONE = 5
_PHONE_PENALTY, _PHONE_SCALE = 0.4, 0.75
_ENOUGH_WORDS = 1000


def language_graph(compiler: GraphCompiler, table: LanguageTable) -> Graph:
    return compiler.expander.expand(_Builder(compiler).build(table))


class _Builder:
    def __init__(self, compiler: GraphCompiler) -> None:
        self.compiler, self.graph = compiler, PhoneGraph()
        # After a back-off or a word with many followers, words share their first phones, and each
        # branch carries the weight of its likeliest word. Far fewer paths then crowd the beam.
        # That would blur the scores of phones, so not where they are wanted.
        self.shares = compiler.detail is not Detail.PHONES
        self.branches: dict[tuple[int, str], tuple[int, float]] = {}

    def build(self, table: LanguageTable) -> PhoneGraph:
        compiler, graph = self.compiler, self.graph
        bounds, between = compiler.bounded([]), compiler.pauses_between
        root, last = graph.add(), graph.add()
        # Each word with a state that it leads to, and its log probability without a history.
        lowest = sorted(table.arcs[NO_HISTORY], key=lambda arc: -arc[1])
        copies = {(word, after): log_probability for word, log_probability, after in lowest}
        for arcs in table.arcs.values():
            copies |= {(x, after): -math.inf for x, _, after in arcs if (x, after) not in copies}
        ways_in = Counter(after for word, after in copies if word != END)
        ways_in.update([table.start, *(lower for _, lower in table.back_offs.values())])
        nodes = {x: graph.add() for x in ways_in if ways_in[x] > 1 and x != NO_HISTORY}
        nodes[NO_HISTORY] = root

        def arrive(node: int, state: int) -> None:
            if nodes.setdefault(state, node) != node:  # a state with one way in needs no node
                self._link(node, nodes[state], 0.0)

        arrive(self._boundary(0, bounds[:1]), table.start)
        entries: dict[tuple[str, int], tuple[int, _Ways]] = {}
        for (word, after), log_probability in copies.items():
            if word == END:
                entries[word, after] = last, []
                continue
            entry = graph.add(None if self.shares else WORD_START)
            end, ways = self._add_word(word, entry)
            entries[word, after], weight = (entry, ways), self._weight(word, log_probability)
            self._enter(root, entry, ways, weight, _SHARED_AFTER_BACK_OFF * self.shares)
            arrive(compiler.add_pause(graph, end) if between else end, after)
        nodes |= {x: graph.add() for x in (ways_in.keys() | table.arcs.keys()) - nodes.keys()}
        for state, arcs in table.arcs.items():
            listed = [
                (self._weight(x, p), x, n) for x, p, n in arcs if state != NO_HISTORY or x == END
            ]
            depth = _SHARED_AFTER_A_WORD * (self.shares and len(listed) > _MANY_FOLLOWERS)
            for weight, word, after in sorted(listed, reverse=True) if depth else listed:
                self._enter(nodes[state], *entries[word, after], weight, depth)
        for state, node in nodes.items():
            if state in table.back_offs:
                log_weight, lower = table.back_offs[state]
                self._link(node, nodes[lower], self._weight(END, log_weight))
        graph.final = last if between and not bounds else self._boundary(last, bounds[1:])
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
        return self._add_word(words[0], entry)[0]

    def _add_word(self, word: str, entry: int) -> tuple[int, _Ways]:
        compiler, graph, end, ways = self.compiler, self.graph, self.graph.add(), _Ways()
        for phones, output, log_probability in compiler.lexicon.words[word]:
            nodes = [graph.add()]
            self._link(entry, nodes[0], 0.0)
            for phone in phones:
                nodes.append(compiler.add_phone(graph, nodes[-1], phone))
            compiler.end_word(graph, word, output, nodes[-1], end, log_probability)
            ways.append((phones, nodes))
        return end, ways

    def _enter(self, source: int, entry: int, ways: _Ways, weight: float, depth: int) -> None:
        """Through a tree of up to `depth` shared phones. Likelier words must come first."""
        if not (depth and ways and weight > -math.inf):
            self._link(source, entry, weight)
            return
        for phones, nodes in ways:
            # The last phone is the word's own, because it has a copy for many next phones.
            node, paid, shared = source, 0.0, phones[: min(depth, len(phones) - 1)]
            for phone in shared:
                if (node, phone) not in self.branches:
                    self._link(node, before := self.graph.add(), weight - paid)
                    after = self.compiler.add_phone(self.graph, before, phone)
                    self.branches[node, phone] = after, weight
                node, paid = self.branches[node, phone]
            self._link(node, nodes[len(shared)], weight - paid)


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
