from hmmkit.base.arrays import Doubles, Ints
from hmmkit.kernels.score_table import ScoreTable

class SearchSpace:
    def __init__(
        self, graph: object, weights: Doubles, instruction_set: str | None = None
    ) -> None: ...

class Search:
    def __init__(
        self, space: SearchSpace, width: float, most_active: int, traces: bool
    ) -> None: ...
    def advance(self, scores: ScoreTable) -> None: ...
    def best(self, is_whole: bool) -> tuple[float, int, Ints, Ints, Doubles] | None: ...
