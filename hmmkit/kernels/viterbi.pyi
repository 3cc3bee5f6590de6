from collections.abc import Sequence
from typing import Protocol, TypeVar

from hmmkit.arrays import Doubles, Ints
from hmmkit.kernels.score_table import ScoreTable

Mark = TypeVar("Mark", covariant=True)

class SearchGraph(Protocol[Mark]):
    """What the searches read of hmmkit.graph.graph.Graph."""

    @property
    def marks(self) -> Sequence[Mark | None]: ...
    @property
    def columns(self) -> Ints: ...
    @property
    def arc_offsets(self) -> Ints: ...
    @property
    def arc_targets(self) -> Ints: ...
    @property
    def start(self) -> int: ...
    @property
    def final(self) -> int: ...

def best_path(
    graph: SearchGraph[Mark],
    arc_weights: Doubles,
    scores: ScoreTable,
    beam: float,
    most_active: int = 0,
) -> list[tuple[Mark, int, float]] | None: ...
