from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.kernels.score_table import ScoreTable
from hmmkit.kernels.viterbi import SearchGraph

def find_occupancies(
    graph: SearchGraph[object],
    arc_weights: Doubles,
    scores: ScoreTable,
    beam: float,
    best_only: bool,
    occupancy: Floats,
    arc_counts: Doubles,
    units: Ints | None = None,
) -> float: ...
