"""The graph that training, alignment and recognition search, and its graph of phones."""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.kernels.arcs import weigh_arcs
from hmmkit.model.discrete import Transitions


class Event(Enum):
    WORD_START = auto()
    PHONE_END = auto()
    WORD_END = auto()
    PAUSE_END = auto()  # of silence that the toolkit provided
    WORD_CHOSEN = auto()  # in a lexical tree. Its name is the number of the one entry still meant


class Mark(NamedTuple):
    event: Event
    name: str = ""
    output: str = ""


WORD_START = Mark(Event.WORD_START)


class Graph(NamedTuple):
    """Null nodes come first, each before those it leads to; then the nodes that use a frame."""

    marks: list[Mark | None]  # per null node: what a path that crosses it records
    columns: Ints  # per emitting node: its place in states, and so its column of scores
    states: Ints  # the model's states that the graph uses
    arc_offsets: Ints  # node i has the arcs arc_offsets[i]:arc_offsets[i + 1]
    arc_targets: Ints
    arc_constants: Doubles  # log weights that training leaves alone
    arc_transitions: Ints  # place in the model's transitions, or -1
    start: int
    final: int
    places: Ints = np.zeros(0, np.int32)  # per emitting node: its place in its HMM, if it has one

    def arc_weights(self, transitions: Transitions) -> Doubles:
        return weigh_arcs(self.arc_constants, self.arc_transitions, transitions.logs)

    def fewest_frames(self) -> float:
        """The length of the shortest path; infinite if there is none."""
        offsets, targets = self.arc_offsets.tolist(), self.arc_targets.tolist()
        queue, seen = deque([(self.start, 0)]), set()
        while queue:
            node, frames = queue.popleft()
            if node == self.final:
                return frames
            if node not in seen:
                seen.add(node)
                for target in targets[offsets[node] : offsets[node + 1]]:
                    if target < len(self.marks):
                        queue.appendleft((target, frames))
                    else:
                        queue.append((target, frames + 1))
        return math.inf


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
