from hmmkit.base.arrays import Doubles, Ints
from hmmkit.kernels.score_table import ScoreTable

class ChainAligner:
    def __init__(self, states: Ints, matrices: Ints, logs: Doubles) -> None: ...
    def align(
        self, chains: Ints, starts: Ints, ends: Ints, scores: ScoreTable
    ) -> tuple[Doubles, Doubles, Ints]: ...
