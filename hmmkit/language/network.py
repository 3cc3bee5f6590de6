"""Networks of words."""

import math
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

Link = tuple[int, int, float]  # source, target, log probability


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
        return 0.5 < sum(map(math.exp, widest)) < 2

    @property
    def vocabulary(self) -> list[str]:
        return [word for word in dict.fromkeys(self.words) if word is not None]
