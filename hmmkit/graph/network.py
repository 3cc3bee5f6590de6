"""Networks of words."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple


class Link(NamedTuple):
    source: int
    target: int
    log_probability: float


@dataclass
class Network:
    words: list[str | None] = field(default_factory=list)  # None for a node that only joins links
    links: list[Link] = field(default_factory=list)
    start: int = 0
    end: int = 0

    @classmethod
    def chain(cls, words: Iterable[str]) -> "Network":
        network = cls([None])
        for word in words:
            previous, network.end = network.end, network.add(word)
            network.link(previous, network.end)
        return network

    def add(self, word: str | None = None) -> int:
        self.words.append(word)
        return len(self.words) - 1

    def link(self, source: int, target: int, log_probability: float = 0.0) -> None:
        self.links.append(Link(source, target, log_probability))

    @property
    def vocabulary(self) -> list[str]:
        return [word for word in dict.fromkeys(self.words) if word is not None]
