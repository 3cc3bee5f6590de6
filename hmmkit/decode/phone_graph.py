"""A graph whose arcs are HMMs."""

from hmmkit.decode.graph import Mark


class PhoneGraph:
    """Null nodes, joined by HMMs and by arcs that take no time. Node 0 is the start."""

    def __init__(self, nodes: int = 1) -> None:
        self.marks: list[Mark | None] = [None] * nodes
        self.hmm_arcs: list[tuple[int, int, int]] = []
        self.null_arcs: list[tuple[int, int, float]] = []
        self.final = nodes - 1

    def add(self, mark: Mark | None = None) -> int:
        self.marks.append(mark)
        return len(self.marks) - 1
