from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

from hmmkit.base.arrays import Doubles, Ints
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

class SearchSpace(Generic[Mark]):
    def __init__(
        self, graph: SearchGraph[Mark], weights: Doubles, instruction_set: str | None = None
    ) -> None: ...
    def best_path(
        self, scores: ScoreTable, beam: float, most_active: int = 0
    ) -> list[tuple[Mark, int, float]] | None: ...
