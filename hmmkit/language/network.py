"""Networks of words, those without some sentences, and word-pair grammars."""

import math
import re
from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

from hmmkit.base.errors import HmmkitError, listing
from hmmkit.base.text import PathLike, line_error, read_lines

Link = tuple[int, int, float]  # source, target, log probability
Sentence = tuple[str, ...]
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_BOUNDARY = "SENTENCE-END"  # which also begins a sentence


def reached(
    starts: Iterable[int], onward: Sequence[Iterable[int]], stops: Container[int] = ()
) -> set[int]:
    """The nodes on any way from these, which goes no further once it has come to a stop."""
    found = set(starts)
    waiting = list(found)
    while waiting:
        if (node := waiting.pop()) not in stops:
            waiting += (new := set(onward[node]) - found)
            found |= new
    return found


def keep_best(weights: dict[int, float], node: int, weight: float) -> None:
    weights[node] = max(weights.get(node, weight), weight)


@dataclass
class Network:
    words: list[str | None] = field(default_factory=list)  # None for a node that only joins links
    links: list[Link] = field(default_factory=list)
    start: int = 0
    end: int = 0
    is_stochastic: bool = False  # its weights are known to be probabilities, and unequal ones

    @classmethod
    def chain(cls, words: Iterable[str]) -> "Network":
        nodes = [None, *words]
        return cls(nodes, [(n, n + 1, 0.0) for n in range(len(nodes) - 1)], 0, len(nodes) - 1)

    def add(self, word: str | None = None) -> int:
        self.words.append(word)
        return len(self.words) - 1

    def link(self, source: int, target: int, log_probability: float = 0.0) -> None:
        self.links.append((source, target, log_probability))

    def backwards(self) -> "Network":
        links = [(target, source, weight) for source, target, weight in self.links]
        return Network(self.words, links, self.end, self.start)

    def embed(self, part: "Network") -> tuple[int, int]:
        """Adds a copy of another network, and returns the nodes of its start and its end."""
        first = len(self.words)
        self.words += part.words
        self.links += [(first + source, first + target, x) for source, target, x in part.links]
        return first + part.start, first + part.end

    def followers(self) -> list[dict[int, float]]:
        """For each node, those that its links lead to, with the best weight to each."""
        onward: list[dict[int, float]] = [{} for _ in self.words]
        for source, target, weight in self.links:
            keep_best(onward[source], target, weight)
        return onward

    def connected(self) -> "Network | None":
        """Only the nodes on some way from the start to the end. None if there is no way."""
        onward, back = (reached([x.start], x.followers()) for x in (self, self.backwards()))
        if not (kept := onward & back):
            return None
        places = {node: place for place, node in enumerate(sorted(kept))}
        links = [(places[a], places[b], w) for a, b, w in self.links if a in kept and b in kept]
        return Network([self.words[x] for x in places], links, places[self.start], places[self.end])

    def with_even_choices(self) -> "Network":
        """The same sentences, with equal probabilities for all that can come after a word."""
        onward = self.followers()
        kept = [n for n, word in enumerate(self.words) if word or n in (self.start, self.end)]
        places = {node: place for place, node in enumerate(kept)}
        even = Network([self.words[x] for x in kept], [], places[self.start], places[self.end])
        forks: dict[tuple[int, ...], int] = {}

        @cache
        def choices(*targets: int) -> tuple[int, ...]:
            return tuple(sorted(places[x] for x in reached(targets, onward, places) if x in places))

        for node in kept:
            if not (next_words := choices(*onward[node])):
                continue
            if next_words not in forks:
                forks[next_words] = even.add()
                weight = -math.log(len(next_words))
                even.links += [(forks[next_words], other, weight) for other in next_words]
            even.link(places[node], forks[next_words])
        return even

    @property
    def is_weighted(self) -> bool:
        return any(weight for *_, weight in self.links)

    @property
    def has_probabilities(self) -> bool:
        """At its widest fork, weights that already hold a scale or a penalty do not add up to 1."""
        forks: dict[int, list[float]] = {}
        for source, _, weight in self.links:
            if weight:
                forks.setdefault(source, []).append(min(weight, 10))
        widest: list[float] = max(forks.values(), key=len, default=[])
        return self.is_stochastic or 0.5 < sum(map(math.exp, widest)) < 2

    @property
    def vocabulary(self) -> list[str]:
        return [word for word in dict.fromkeys(self.words) if word is not None]


def excluding(network: Network, sentences: Collection[Sentence]) -> Network:
    """Nodes are copied for each beginning of the sentences. A path that departs joins the old."""
    beginnings = {words[:count] for words in sentences for count in range(len(words) + 1)}
    onward, new = network.followers(), Network()
    new.start, new.end = new.add(), new.add()
    copies: dict[tuple[int, Sentence | None], int] = {}
    waiting: list[tuple[int, Sentence | None]] = []

    def enter(source: int, said: Sentence | None, node: int, weight: float) -> None:
        """`said` is None on a path that has departed from all the sentences."""
        if (word := network.words[node]) is not None and said is not None:
            said = longer if (longer := (*said, word)) in beginnings else None
        if (node, said) not in copies:
            copies[node, said] = new.add(word)
            waiting.append((node, said))
        new.link(source, copies[node, said], weight)

    enter(new.start, (), network.start, 0.0)
    for node, said in waiting:  # which grows meanwhile
        if node == network.end and said not in sentences:
            new.link(copies[node, said], new.end)
        for target, weight in onward[node].items():
            enter(copies[node, said], said, target, weight)
    return new


def read_word_pairs(path: PathLike, first: str | None, last: str | None) -> Network:
    """`first` and `last` are the words, if any, at the ends of every sentence."""
    followers: dict[str, list[str]] = {}
    current: list[str] | None = None
    for number, text in read_lines(path, comment=_COMMENT):
        for word in text.split():
            if word.startswith(">"):
                current = followers.setdefault(word[1:], [])
            elif current is None:
                raise line_error(path, number, "expected >WORD, and then the words that follow it.")
            else:
                current.append(word)
    used = {_BOUNDARY, *(word for words in followers.values() for word in words)}
    if absent := listing(sorted(word for word in used if not followers.get(word)), 10):
        raise HmmkitError(f"{path}: does not say what follows {absent}. Add a line >WORD for each.")
    network = Network([first])
    nodes = {x: network.add(x) for x in followers if x in used and x != _BOUNDARY}
    network.end = network.add(last)
    for word, node in {_BOUNDARY: network.start, **nodes}.items():
        for other in followers[word]:
            network.link(node, nodes.get(other, network.end), -math.log(len(followers[word])))
    return network
