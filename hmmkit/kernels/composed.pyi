from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from hmmkit.base.arrays import Doubles, Ints
from hmmkit.kernels.score_table import ScoreTable

class ComposedSpace:
    def __init__(
        self,
        graph: object,
        weights: Doubles,
        roles: Ints,
        table: object | None,
        scale: float,
        bonuses: Doubles,
    ) -> None: ...
    def log_probabilities(self, entries: Sequence[int]) -> list[float]: ...

class ComposedSearch:
    may_stop_in_a_word: bool
    def __init__(
        self,
        space: ComposedSpace,
        beam: float,
        most_active: int,
        traces: bool,
        slack: float,
        density: float,
    ) -> None: ...
    def advance(self, scores: ScoreTable) -> None: ...
    def best(
        self, is_whole: bool
    ) -> tuple[float, int, Sequence[tuple[int, int, int, float]]] | None: ...
    def links(self, slack: float) -> NDArray[Any] | None: ...
