from hmmkit.arrays import Doubles, Floats
from hmmkit.graph.graph import Graph

def best_path(
    graph: Graph, arc_weights: Doubles, scores: Floats, beam: float
) -> list[tuple[int, int, float]] | None: ...
