"""Compiles transcripts and word networks into graphs, through the dictionary and with silence."""

from collections.abc import Callable, Collection, Sequence
from enum import Enum, auto
from functools import partial, reduce
from typing import NamedTuple

from hmmkit.base.errors import HmmkitError
from hmmkit.decode.contexts import NamingRule, fit_contexts
from hmmkit.decode.expand import Expander
from hmmkit.decode.graph import WORD_START, Event, Graph, Mark, PhoneGraph
from hmmkit.labels.phones import PAUSE_WORD, SILENCE, names_a_pause
from hmmkit.language.grammar import Choice, Repeat, Series, expression_network
from hmmkit.language.lexicon import Lexicon
from hmmkit.language.network import Network
from hmmkit.model.discrete import DiscreteModel

_Arrivals = tuple[tuple[int, float], ...]
# Training meets each transcript in every pass. Past this size, memory matters more than that.
_KEPT_ARCS = 250_000
_PAUSE_END = Mark(Event.PAUSE_END, PAUSE_WORD)


class Pauses(NamedTuple):
    between: bool = False
    at_ends: bool = False
    silence_words: Collection[str] = ()  # need no pause beside them


def with_pauses(
    network: Network,
    scale: float,
    pauses: Pauses,
    add_pause: Callable[[PhoneGraph, int], int],
    add_word: Callable[[PhoneGraph, str, int, int], None],
) -> PhoneGraph:
    """A pause goes before each word, and words that are reached in the same way share it.

    `add_pause` returns the node after its silence, and `add_word` joins two nodes by a word.
    """
    graph = PhoneGraph(1 + len(network.words))
    ends = range(1, len(graph.marks))
    arrivals: list[list[tuple[int, float]]] = [[] for _ in network.words]
    silent = {ends[n] for n, word in enumerate(network.words) if word in pauses.silence_words}
    first = add_pause(graph, 0) if pauses.at_ends and not pauses.between else 0
    arrivals[network.start].append((first, 0.0))
    for source, target, log_probability in network.links:
        arrivals[target].append((ends[source], scale * log_probability))

    # A word's own score must not take in the weights of the null nodes before it.
    is_weighted = network.is_weighted
    after_weights = {
        ends[n] for n, word in enumerate(network.words) if is_weighted and word is None
    }
    roots: dict[tuple[_Arrivals, bool], int] = {}
    # Of words that sound the same, the one that is linked to first wins, as in HVite.
    for node in dict.fromkeys([network.start, *[link[1] for link in network.links]]):
        word, end, arriving = network.words[node], ends[node], arrivals[node]
        if word is None:
            graph.null_arcs += [(source, end, weight) for source, weight in arriving]
            continue
        is_paused = pauses.between
        if is_paused and silent:
            is_paused = end not in silent and any(source not in silent for source, _ in arriving)
        key = tuple(sorted(arriving)), is_paused
        if key not in roots:
            entry, weight = key[0][0]
            if weight or len(arriving) > 1 or entry in after_weights:
                entry = graph.add(WORD_START)
                graph.null_arcs += [(source, entry, weight) for source, weight in arriving]
            roots[key] = add_pause(graph, entry) if is_paused else entry
        add_word(graph, word, roots[key], end)
    if (last := ends[network.end]) in after_weights and pauses.at_ends:
        graph.marks[last] = WORD_START  # nor must the last pause's
    graph.final = add_pause(graph, last) if pauses.at_ends and last not in silent else last
    return graph


class Detail(Enum):
    """What the best path through a graph will tell."""

    NONE = auto()
    WORDS = auto()
    PHONES = auto()


class GraphCompiler:
    """With `silence`, it adds the silence that docs/reference/dictionaries.md describes."""

    def __init__(
        self,
        model: DiscreteModel,
        lexicon: Lexicon,
        *,
        silence: bool = True,
        boundary: str | None = None,
        penalty: float = 0.0,
        lm_scale: float = 1.0,
        detail: Detail = Detail.NONE,
        naming: NamingRule | None = None,
    ) -> None:
        self.model, self.detail = model, detail
        self.lexicon, self._contexts = fit_contexts(model, lexicon, naming)
        self.crosses_words = self._contexts is not None
        self.silence, self.boundary = silence, boundary
        self.penalty, self.lm_scale = penalty, lm_scale
        self.provides_silence = silence and SILENCE in model.hmms and lexicon.source is not None
        self.pauses_between = (
            self.provides_silence
            and not self.lexicon.words_have_pauses
            and boundary not in self.lexicon.silence_words
        )
        self.expander = Expander(model, self._contexts)
        self.phones = frozenset(self.expander.hmm_numbers)
        self._marks_words = detail is not Detail.NONE
        marked = self.phones if detail is Detail.PHONES else ()
        self._phone_marks = {x: Mark(Event.PHONE_END, self.plain_phone(x)) for x in marked}
        self._kept: dict[tuple[str, ...], Graph] = {}
        self._room = 0 if self._marks_words else _KEPT_ARCS

    def plain_phone(self, phone: str) -> str:
        """One of `phones`, without its position in a word."""
        if (table := self._contexts) is None:
            return phone
        return table.phones[table.centres[self.expander.hmm_numbers[phone]]]

    def bounded(self, words: Sequence[str]) -> list[str]:
        """A transcript's words, with those that go before and after every utterance."""
        if self.boundary is not None:
            return [self.boundary, *words, self.boundary]
        return self.lexicon.bounded(words) if self.silence else list(words)

    def transcript(self, words: Sequence[str]) -> Graph:
        graph = self._kept.get(key := tuple(words))
        if graph is None:
            graph = self._chain(self.bounded(words), self._pauses_among(words))
            if len(graph.arc_targets) <= self._room:
                self._room -= len(graph.arc_targets)
                self._kept[key] = graph
        return graph

    def loop(self, length: int | None = None, optional: bool = False) -> Graph:
        """Any of the dictionary's words in any order; or `length` of them or, if optional, none."""
        if length == 0:
            return self.transcript([])
        return self._compile(self.loop_network(length, optional), self.loop_pauses(length))

    def loop_words(self, length: int | None = None) -> list[str]:
        lexicon, ends = self.lexicon, self.bounded([])
        left_out = {*ends, *lexicon.silence_words}
        if length is None and not (ends and lexicon.words_have_pauses):  # pauses may be words
            left_out = {*lexicon.silence_words} - {*ends} if self.provides_silence else set()
        words = [word for word in lexicon.words if word not in left_out and self.takes_time(word)]
        if not words:
            raise HmmkitError(f"{lexicon.source}: has no words to recognise. Add some.")
        return words

    def can_be_silent(self, length: int | None = None) -> bool:
        """Whether a loop has silence to put in place of its words."""
        return any(self.loop_pauses(length)[:2]) or bool(self.bounded([]))

    def loop_network(self, length: int | None = None, optional: bool = False) -> Network:
        words, ends = self.loop_words(length), self.bounded([])
        optional = optional or (length is None and self.can_be_silent())
        # Reversed, as HParse lays out < $words >, so that homophones come out as in HVite.
        choice = Choice(words[::-1])
        body = choice if length is None else Series([choice] * length)
        middle = Repeat(body, optional, looped=length is None)
        return expression_network(Series([*ends[:1], middle, *ends[1:]]))

    def network(self, network: Network, pauses: Pauses | None = None) -> Graph:
        return self._compile(network, pauses or self.network_pauses(network))

    def names_in_context(self, phones: Sequence[str]) -> list[str]:
        """The names of the HMMs that a path's phones used, where they have HTK's names."""
        contexts = self._contexts
        return list(phones) if contexts is None else contexts.names(phones, self.model.hmms)

    def takes_time(self, word: str) -> bool:
        return not any(all(map(self.model.is_tee, p.phones)) for p in self.lexicon.words[word])

    @property
    def pauses(self) -> Pauses:
        """Those of a sentence, whether a transcript's or a bigram's."""
        at_ends = self.provides_silence and not self.bounded([])
        return Pauses(self.pauses_between, at_ends, frozenset(self.lexicon.silence_words))

    def loop_pauses(self, length: int | None = None) -> Pauses:
        """None are added where the word at the ends is silence, and is in the loop too."""
        pauses = self.pauses
        has_silence = length is None and any(x in pauses.silence_words for x in self.bounded([]))
        return Pauses() if has_silence else pauses

    def network_pauses(self, network: Network) -> Pauses:
        """A user's network that has silence words is searched as written."""
        has_silence = not set(self.lexicon.silence_words).isdisjoint(network.words)
        return Pauses(True, True) if self.pauses_between and not has_silence else Pauses()

    def _pauses_among(self, words: Sequence[str]) -> Pauses:
        """A transcript that begins and ends with the word for silence is aligned as written."""
        pauses, ends = self.pauses, [*words[:1], *words[-1:]]
        has_silence = ends and all(x in pauses.silence_words and names_a_pause(x) for x in ends)
        return Pauses() if has_silence else pauses

    def _chain(self, words: Sequence[str], pauses: Pauses) -> Graph:
        """Labels that name HMMs are many, and in training need only to be laid end to end."""
        needs_more = self._marks_words or self.crosses_words or self.penalty or self.lexicon.source
        if words and not needs_more and self.phones.issuperset(words):
            return self.expander.chain(words)[0]
        return self._compile(Network.chain(words), pauses)

    def _compile(self, network: Network, pauses: Pauses) -> Graph:
        # Words that are reached in the same way share the models of their common beginnings.
        add_word = partial(self.add_word, {})
        phones = with_pauses(network, self.lm_scale, pauses, self.add_pause, add_word)
        return self.expander.expand(phones)

    def add_word(
        self,
        branches: dict[tuple[int, str], int],
        graph: PhoneGraph,
        word: str,
        root: int,
        end: int,
    ) -> None:
        if word in self.lexicon.compounds:
            self._add_compound(graph, word, root, end)
            return
        for phones, output, log_probability in self.lexicon.words[word]:
            node, weight = root, log_probability + self.penalty
            joins_directly = phones and not weight and not self._marks_words
            for phone in phones[:-1] if joins_directly else phones:
                if (node, phone) not in branches:
                    branches[node, phone] = self.add_phone(graph, node, phone)
                node = branches[node, phone]
            if joins_directly:
                graph.hmm_arcs.append((node, end, self.expander.hmm_numbers[phones[-1]]))
            else:
                self.end_word(graph, word, output, node, end, weight)

    def _add_compound(self, graph: PhoneGraph, word: str, node: int, end: int) -> None:
        """Its parts follow one another as words do, but the path records only the whole."""
        for number, part in enumerate(self.lexicon.compounds[word]):
            if number and self.pauses_between:
                node = self.add_pause(graph, node, mark=None)
            after = graph.add()
            for phones, _, log_probability in self.lexicon.words[part]:
                last = reduce(partial(self.add_phone, graph), phones, node)
                graph.null_arcs.append((last, after, log_probability))
            node = after
        self.end_word(graph, word, word, node, end, self.penalty)

    def end_word(
        self, graph: PhoneGraph, word: str, output: str, node: int, end: int, weight: float
    ) -> None:
        """Joins the node after a pronunciation's last phone to the word's end."""
        mark = Mark(Event.WORD_END, word, output) if self._marks_words else None
        if mark and any(each.output != output for each in self.lexicon.words.get(word, ())):
            marked = graph.add(mark)  # the pronunciations print different things
            graph.null_arcs += [(node, marked, weight), (marked, end, 0.0)]
        else:
            graph.marks[end] = mark
            graph.null_arcs.append((node, end, weight))

    def add_phone(self, graph: PhoneGraph, source: int, phone: str) -> int:
        target = graph.add(self._phone_marks.get(phone))
        graph.hmm_arcs.append((source, target, self.expander.hmm_numbers[phone]))
        return target

    def add_pause(
        self, graph: PhoneGraph, before: int, mark: Mark | None = _PAUSE_END, weight: float = 0.0
    ) -> int:
        """Adds optional silence, and returns the node after it."""
        paused, after = graph.add(mark), graph.add()
        heard = self.add_phone(graph, before, SILENCE)
        graph.null_arcs += [(before, after, 0.0), (heard, paused, weight), (paused, after, 0.0)]
        return after
