"""Compiles transcripts and word networks, through the dictionary, into graphs."""

from collections.abc import Sequence

from hmmkit.errors import HmmkitError
from hmmkit.graph.expand import Expander, PhoneGraph
from hmmkit.graph.expression import Choice, Expression, Repeat, Series, expression_network
from hmmkit.graph.graph import Event, Graph, Mark
from hmmkit.graph.lexicon import Lexicon
from hmmkit.graph.network import Network
from hmmkit.model.model import Model
from hmmkit.model.topology import SILENCE

PAUSE_WORD = "!SIL"

Arrivals = tuple[tuple[int, float], ...]


class GraphCompiler:
    """With `silence`, it adds the silence that docs/dictionaries.md describes."""

    def __init__(
        self,
        model: Model,
        lexicon: Lexicon,
        *,
        silence: bool = True,
        boundary: str | None = None,
        penalty: float = 0.0,
        lm_scale: float = 1.0,
        mark_phones: bool = False,
    ) -> None:
        self.model, self.lexicon = model, lexicon
        self.silence, self.boundary = silence, boundary
        self.penalty, self.lm_scale, self.mark_phones = penalty, lm_scale, mark_phones
        self._provides = silence and SILENCE in model.hmms and lexicon.source is not None
        self._expander = Expander(model)

    def bounded(self, words: Sequence[str]) -> list[str]:
        """A transcript's words, with those that go before and after every utterance."""
        if self.boundary is not None:
            return [self.boundary, *words, self.boundary]
        return self.lexicon.bounded(words) if self.silence else list(words)

    def transcript(self, words: Sequence[str]) -> Graph:
        return self._whole_utterance(Network.chain(self.bounded(words)))

    def loop(self) -> Graph:
        """One or more of the dictionary's words, in any order."""
        lexicon, ends = self.lexicon, self.bounded([])
        left_out = {*ends, *lexicon.silence_words} if ends and lexicon.words_end_in_pauses else ()
        words = [word for word in lexicon.words if word not in left_out and self._takes_time(word)]
        if not words:
            raise HmmkitError(f"{lexicon.source}: has no words to recognise. Add some.")
        # Reversed, as HParse lays out < $words >, so that homophones come out as in HVite.
        loop = Repeat(Choice(words[::-1]), optional=False, looped=True)
        parts: list[Expression] = [*ends[:1], loop, *ends[1:]]
        return self._whole_utterance(expression_network(Series(parts)))

    def network(self, network: Network) -> Graph:
        pauses = self._provides and self.lexicon.is_plain
        return self._compile(network, between=pauses, at_ends=pauses)

    def _takes_time(self, word: str) -> bool:
        return not any(all(map(self.model.is_tee, p.phones)) for p in self.lexicon.words[word])

    def _whole_utterance(self, network: Network) -> Graph:
        between = self._provides and self.lexicon.is_plain
        return self._compile(network, between, at_ends=self._provides and not self.bounded([]))

    def _compile(self, network: Network, between: bool, at_ends: bool) -> Graph:
        graph = PhoneGraph()
        ends = [graph.add() for _ in network.words]
        arrivals: list[list[tuple[int, float]]] = [[] for _ in network.words]
        arrivals[network.start].append((self._pause(graph, 0) if at_ends > between else 0, 0.0))
        for source, target, log_probability in network.links:
            arrivals[target].append((ends[source], self.lm_scale * log_probability))
        # Words that are reached in the same way share the models of their common beginnings.
        roots: dict[Arrivals, int] = {}
        branches: dict[tuple[int, str], int] = {}
        # Of words that sound the same, the one that is linked to first wins, as in HVite.
        for node in dict.fromkeys([network.start, *(link.target for link in network.links)]):
            word, end, arriving = network.words[node], ends[node], arrivals[node]
            if word is None:
                graph.null_arcs += [(source, end, weight) for source, weight in arriving]
                continue
            key = tuple(sorted(arriving))
            if key not in roots:
                entry = graph.add(Mark(Event.WORD_START))
                graph.null_arcs += [(source, entry, weight) for source, weight in arriving]
                roots[key] = self._pause(graph, entry) if between else entry
            self._add_word(graph, word, roots[key], end, branches)
        final = self._pause(graph, ends[network.end]) if at_ends else ends[network.end]
        return self._expander.expand(graph, final)

    def _add_word(
        self,
        graph: PhoneGraph,
        word: str,
        root: int,
        end: int,
        branches: dict[tuple[int, str], int],
    ) -> None:
        pronunciations = self.lexicon.words[word]
        one_output = len({each.output for each in pronunciations}) == 1
        for phones, output, log_probability in pronunciations:
            node = root
            for phone in phones:
                if (node, phone) not in branches:
                    branches[node, phone] = self._phone(graph, node, phone)
                node = branches[node, phone]
            marked = end if one_output else graph.add()
            graph.marks[marked] = Mark(Event.WORD_END, word, output)
            graph.null_arcs.append((node, marked, log_probability + self.penalty))
            if marked != end:
                graph.null_arcs.append((marked, end, 0.0))

    def _phone(self, graph: PhoneGraph, source: int, phone: str) -> int:
        target = graph.add(Mark(Event.PHONE_END, phone) if self.mark_phones else None)
        graph.hmm_arcs.append((source, target, self._expander.hmm_numbers[phone]))
        return target

    def _pause(self, graph: PhoneGraph, before: int) -> int:
        """Adds optional silence, and returns the node after it."""
        paused, after = graph.add(Mark(Event.PAUSE_END, PAUSE_WORD)), graph.add()
        heard = self._phone(graph, before, SILENCE)
        graph.null_arcs += [(before, after, 0.0), (heard, paused, 0.0), (paused, after, 0.0)]
        return after
