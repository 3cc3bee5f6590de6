"""A graph whose arcs are HMMs."""

from dataclasses import dataclass, field

from hmmkit.decode.graph import Mark


@dataclass
class PhoneGraph:
    """Null nodes, joined by HMMs and by arcs that take no time. Node 0 is the start."""

    marks: list[Mark | None] = field(default_factory=lambda: [None])
    hmm_arcs: list[tuple[int, int, int]] = field(default_factory=list)
    null_arcs: list[tuple[int, int, float]] = field(default_factory=list)
    final: int = 0

    def add(self, mark: Mark | None = None) -> int:
        self.marks.append(mark)
        return len(self.marks) - 1
