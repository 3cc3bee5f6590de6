from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.kernels.score_table import ScoreTable

METHODS: dict[str, int]

def sums_shape(gaussians: int, dimensions: int) -> tuple[int, int, int]: ...
def instruction_sets() -> list[str]: ...

class _Bank:
    def score(
        self, values: Floats, variances: Floats | None, states: Ints, scores: Floats
    ) -> None: ...
    def accumulate(
        self,
        values: Floats,
        variances: Floats | None,
        states: Ints,
        occupancy: Floats,
        method: int,
        counts: Doubles,
        sums: Doubles,
    ) -> None: ...

class GaussianBank(_Bank):
    def __init__(
        self,
        offsets: Ints,
        weights: Doubles,
        means: Doubles,
        variances: Doubles,
        instruction_set: str | None = None,
    ) -> None: ...

class ScoresOnDemand(ScoreTable):
    def __init__(
        self, bank: GaussianBank, values: Floats, variances: Floats | None, states: Ints
    ) -> None: ...
