from hmmkit.base.arrays import Doubles, Floats, Ints
from hmmkit.kernels.score_table import ScoreTable

def find_occupancies(
    graph: object,
    arc_weights: Doubles,
    scores: ScoreTable,
    beam: float,
    occupancy: Floats,
    arc_counts: Doubles,
    units: Ints | None = None,
) -> float: ...
