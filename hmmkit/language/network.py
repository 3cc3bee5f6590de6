"""Networks of words."""

from collections.abc import Iterable
from dataclasses import dataclass, field

Link = tuple[int, int, float]  # source, target, log probability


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

    @property
    def vocabulary(self) -> list[str]:
        return [word for word in dict.fromkeys(self.words) if word is not None]
