from hmmkit.arrays import Doubles, Floats
from hmmkit.graph.graph import Graph

def add_occupancies(
    graph: Graph,
    arc_weights: Doubles,
    scores: Floats,
    beam: float,
    best_only: bool,
    occupancy: Floats,
    arc_counts: Doubles,
) -> float: ...
