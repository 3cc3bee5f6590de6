from hmmkit.base.arrays import Doubles, Flags, Floats, Ints
from hmmkit.kernels.score_table import ScoreTable

def sums_shape(gaussians: int, dimensions: int) -> tuple[int, int, int]: ...

class MatrixBank:
    def __init__(
        self,
        offsets: Ints,
        weights: Doubles,
        means: Doubles,
        covariances: Doubles,
        instruction_set: str | None = None,
    ) -> None: ...
    def score(
        self,
        values: Floats,
        variances: Floats | None,
        states: Ints,
        scores: Floats,
        factors: Floats | None = None,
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
        factors: Floats | None = None,
        couplings: Doubles | None = None,
    ) -> None: ...

class MatrixScores(ScoreTable):
    def __init__(
        self,
        bank: MatrixBank,
        values: Floats,
        variances: Floats | None,
        states: Ints,
        factors: Floats | None = None,
    ) -> None: ...

class InterleavedScores(ScoreTable):
    def __init__(self, unmarked: ScoreTable, marked: ScoreTable, is_marked: Flags) -> None: ...
